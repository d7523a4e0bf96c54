"""One move of a manoeuvre. It is plain data, which the controller sends to the follower."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats
from stl_mpc_ros.world.docks import Dock
from stl_mpc_ros.world.frames import Pose, wrapped

SPACING = 0.025  # m between two poses
_FOLLOWED = 0.03  # m and rad of a localiser's corrections, which an approach to a dock follows


@dataclass(frozen=True, eq=False)
class Move:
    """The robot turns on the spot to the first yaw, the short way round, and then drives along
    the poses to rest. It may have no length."""

    points: Complexes
    yaws: Floats  # without jumps of a whole turn
    gear: complex = 1  # the direction of travel in the body's frame
    dock: Dock | None = None  # that it enters or leaves
    run_up: float = 0.0  # m at its start that lie on open floor, and so may bend
    run_out: float = 0.0  # m at its end that do, and so need not be driven
    speeds: Floats | None = None  # the limit at each pose, once it is known
    anchor: Pose | None = None  # at a dock: the odom-to-map transform as it began

    @classmethod
    def straight(cls, start: Pose, gear: complex, metres: float, dock: Dock | None = None) -> Move:
        along = np.linspace(0, metres, math.ceil(metres / SPACING) + 1 + (metres == 0))
        return cls(start.applied_to(gear * along + 0j), np.full(len(along), start.yaw), gear, dock)

    @cached_property
    def along(self) -> Floats:
        return np.append(0.0, np.abs(np.diff(self.points)).cumsum())

    @property
    def length(self) -> float:
        return float(self.along[-1])

    @property
    def start(self) -> Pose:
        return Pose(complex(self.points[0]), float(self.yaws[0]))

    @property
    def end(self) -> Pose:
        return Pose(complex(self.points[-1]), float(self.yaws[-1]))

    @property
    def enters_dock(self) -> bool:
        return self.dock is not None and self.gear.real * self.dock.approach > 0

    @property
    def leaves_dock(self) -> bool:
        return self.dock is not None and not self.enters_dock

    def points_at(self, metres: Floats) -> Complexes:
        return np.asarray(np.interp(metres, self.along, self.points))

    def yaws_at(self, metres: Floats) -> Floats:
        return np.asarray(np.interp(metres, self.along, self.yaws))

    def yaw_at(self, metres: float) -> float:
        return float(np.interp(metres, self.along, self.yaws))

    def locate(self, position: complex) -> complex:
        """How far along it a position is, and as the imaginary part, how far to the left."""
        at = int(np.abs(self.points - position).argmin())
        offset = (position - self.points[at]) / cmath.rect(1, self.yaws[at]) / self.gear
        return complex(self.along[at] + offset)

    def part(self, first: float, last: float) -> Move:
        """Between two distances along it."""
        first, last = (min(max(each, 0.0), self.length) for each in (first, max(first, last)))
        at = np.linspace(first, last, math.ceil((last - first) / SPACING) + 1 + (last == first))
        return replace(
            self,
            points=self.points_at(at),
            yaws=self.yaws_at(at),
            run_up=max(self.run_up - first, 0.0),
            run_out=max(self.run_out - (self.length - last), 0.0),
            speeds=None if self.speeds is None else np.interp(at, self.along, self.speeds),
        )

    def reversed(self) -> Move:
        return Move(self.points[::-1], self.yaws[::-1], -self.gear)

    def under(self, correction: Pose) -> Move:
        """Where it lies once the localiser has changed its mind. At a dock it keeps its place in
        the odometry's frame, so that a jump cannot swing the line."""
        if self.anchor is None or self.anchor == correction:
            return self
        end, followed = self.end, _FOLLOWED * self.enters_dock
        drift = end.inverse() @ correction @ self.anchor.inverse() @ end
        shift, turn = (
            each * max(1 - followed / abs(each), 0.0) if each else 0.0
            for each in (drift.position, drift.yaw)
        )
        frame = end @ Pose(complex(shift), turn.real) @ end.inverse()
        return replace(
            self,
            points=frame.applied_to(self.points),
            yaws=self.yaws + frame.yaw,
            dock=self.dock and replace(self.dock, pose=frame @ self.dock.pose),
            anchor=None,
        )


Manoeuvre = tuple[Move, ...]


def joined(first: Move, second: Move) -> Move:
    """As one move, which has no dock and no run-up. The second must go on where the first ends."""
    yaws = np.unwrap(np.r_[first.yaws, second.yaws])
    whole = Move(np.r_[first.points, second.points], yaws, first.gear)
    return whole.part(0.0, whole.length)


def points_of(moves: Manoeuvre) -> Complexes:
    return np.concatenate([each.points for each in moves])


def turn_to(pose: Pose) -> Move:
    return Move.straight(pose, 1, 0.0)


def swept(moves: Manoeuvre, yaw: float | None, radius: float) -> tuple[Complexes, Floats, Floats]:
    """Every pose from that yaw on, with those of the turns; and the way driven by then.
    At a dock they stop short of the berth."""
    points: list[Complexes] = []
    yaws: list[Floats] = []
    for move in moves:
        if yaw is not None:
            turn = wrapped(move.start.yaw - yaw)
            yaws.append(yaw + np.linspace(0, turn, math.ceil(abs(turn) * radius / SPACING) + 1))
            points.append(np.full(len(yaws[-1]), move.start.position))
        points.append(move.points)
        yaws.append(move.yaws)
        if move.dock is not None:
            points[-2:] = map(move.dock.short_of_berth, points[-2:])
        yaw = move.end.yaw
    path = np.concatenate(points)
    return path, np.concatenate(yaws), np.append(0.0, np.abs(np.diff(path)).cumsum())
