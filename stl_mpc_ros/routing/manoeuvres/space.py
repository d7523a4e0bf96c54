"""Where the robot has room to turn, and whether its true shape fits along a manoeuvre."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes, Floats, Ints, as_columns
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.routing.clearance import ClearanceField
from stl_mpc_ros.routing.manoeuvres.move import SPACING, Manoeuvre, Move, joined, swept
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.frames import Pose

ROOMY = 0.25  # m of gap, beyond which more is of no use to a manoeuvre
_TURNING_GAP = 0.025  # m, or the padding if that is more: the safety filter needs all of that
_RUN_UP, _RUN_UP_GAP = 0.45, 0.12  # m
_ROUNDING = 0.002  # m
_RECOVERY = 0.05  # m of gap for each m driven, which a robot that starts too near must gain


@dataclass(frozen=True, eq=False)
class Space:
    """Gaps are beyond the robot's padding."""

    field: ClearanceField
    robot: RobotModel
    rules: frozenset[Condition] = frozenset()

    def turning_gaps(self, points: Complexes) -> Floats:
        return self.field.exact_margin(as_columns(points))

    def is_open(self, points: Complexes) -> Bools:
        """Whether a route may use each point without regard to the heading."""
        return np.asarray(self.turning_gaps(points) >= self.field.least_gap)

    def is_cramped(self, position: complex) -> bool:
        """Whether a robot that stands there may be unable to turn."""
        if not self.field.squeeze:
            return False
        needed = max(_TURNING_GAP - self.robot.padding, 0.0)
        return bool(self.turning_gaps(np.array([position]))[0] < needed)

    def first_open(self, paths: Complexes) -> Ints:
        """Along each row, the index at which open floor begins; -1 if an obstacle comes first."""
        gaps = self.turning_gaps(paths)
        is_open = gaps >= self.field.least_gap
        ends = (is_open | (gaps + self.field.obstacles.radius < SPACING)).argmax(axis=-1)
        return np.where(np.take_along_axis(is_open, ends[..., None], -1)[..., 0], ends, -1)

    def is_lawful(self, points: Complexes) -> Bools:
        return np.asarray(self.field.rule_margin(as_columns(points), self.rules) > 0)

    def gaps(self, points: Complexes, yaws: Floats, within: float = ROOMY) -> Floats:
        return np.minimum(self.field.obstacles.clearance_at(points, yaws, within), within)

    def fits(self, moves: Manoeuvre, yaw: float | None = None, leeway: float = 0.0) -> bool:
        return self.mean_gap(moves, yaw, leeway, SPACING) is not None

    def mean_gap(
        self, moves: Manoeuvre, yaw: float | None, leeway: float = 0.0, within: float = ROOMY
    ) -> float | None:
        """None if they do not fit, with that `leeway` out of the padding. They set out from the
        `yaw` if the robot has one already, and it may then start too near to something."""
        points, yaws, along = swept(moves, yaw, self.field.obstacles.radius)
        is_lawful = self.is_lawful(points)
        if not is_lawful[is_lawful.argmax() :].all():
            return None
        gaps = self.gaps(points, yaws, within)
        needed = 0.0 if yaw is None else np.minimum(gaps[0] + _RECOVERY * along, 0.0)
        leeway = min(leeway + _ROUNDING, self.robot.padding / 2)
        return float(gaps.mean()) if (gaps >= needed - leeway).all() else None

    def open_metres(self, start: complex, direction: complex) -> float:
        """How far a line goes on over open floor, without ending near the next obstacle."""
        points = start + direction * np.arange(0, _RUN_UP + SPACING / 2, SPACING)
        gaps = np.where(self.is_lawful(points), self.turning_gaps(points), -np.inf)
        gaps = gaps[np.cumprod(gaps >= self.field.least_gap - _ROUNDING).astype(bool)]
        is_best = gaps >= min(gaps.max(initial=0.0), _RUN_UP_GAP)
        return SPACING * float(np.flatnonzero(is_best).max(initial=0))

    def with_run_up(self, move: Move) -> Move:
        """Begun sooner, so that the robot has some way in which to line up."""
        start = move.start
        metres = self.open_metres(start.position, -move.gear * start.heading)
        before = Move.straight(start @ Pose(-move.gear * metres), move.gear, metres)
        return replace(joined(before, move), dock=move.dock, run_up=metres, run_out=move.run_out)

    def with_run_out(self, move: Move) -> Move:
        """Ended later, so that the robot need not stop before it drives on."""
        metres = self.open_metres(move.end.position, move.gear * move.end.heading)
        after = Move.straight(move.end, move.gear, metres)
        return replace(joined(move, after), run_up=move.run_up, run_out=metres)
