"""Finds the manoeuvre for one cramped part of a route."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from operator import itemgetter

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes, Floats
from stl_mpc_ros.routing.budget import Budget
from stl_mpc_ros.routing.manoeuvres import curves, lanes
from stl_mpc_ros.routing.manoeuvres.move import Manoeuvre, joined
from stl_mpc_ros.routing.manoeuvres.search import IsGoal, search
from stl_mpc_ros.routing.manoeuvres.space import Space
from stl_mpc_ros.world.frames import Pose, wrapped

_NEAR = 0.8  # m from the route's way out, within which a manoeuvre's will do
_LONGEST_ESCAPE, _SEARCHED_ESCAPE = 30.0, 2.0  # m
_START_YAWS = np.linspace(-math.pi, math.pi, 36, endpoint=False)
_START_SHIFTS = 0, 0.15, -0.15, 0.15j, -0.15j  # m
_NEAR_YAW, _LEAST_DEPTH = 0.3, 0.04  # rad, m; so near to a pose has a search arrived
_RASTER_ERROR = 0.01  # m
_ASTERN_COST, _GAP_WORTH = 1.0, 20.0  # m of driving that it costs, and that a metre of gap is worth
_ENOUGH = 0.08  # m of gap along a lane
_SAME_WAY = 0.3  # m; guides whose ends are so alike share their manoeuvre
_LANE_WORK, _BATCH_WORK = 200, 60

_IsJoined = Callable[[complex], bool]  # whether open floor joins that point to the route


@dataclass(eq=False)
class Passages:
    """Each method gives an empty manoeuvre if it finds none. A `guide` is the route's way."""

    space: Space
    budget: Budget
    known: dict[Hashable, Manoeuvre] = field(default_factory=dict)  # found before, in this space
    stuck_at: complex | None = None  # the point of the guide at which the last search failed

    def through(
        self, guide: Complexes, cramped: slice, may_enter: _IsJoined, may_leave: _IsJoined
    ) -> Manoeuvre:
        """From open floor to open floor. The guide has some of that at each end."""

        def is_joined(moves: Manoeuvre) -> bool:
            return may_enter(moves[0].start.position) and may_leave(moves[-1].end.position)

        space, inside = self.space, guide[cramped]
        key = _rough(inside[0]), _rough(inside[-1]), space.rules
        if (moves := self.known.get(key)) is None or (moves and not is_joined(moves)):
            moves = self.known[key] = (
                self._best(filter(is_joined, lanes.through(space, inside)), None, inside)
                or self._along_a_wall(inside, may_enter, may_leave)
                or self._searched_through(guide, cramped, may_enter)
            )
        return moves

    def _along_a_wall(
        self, guide: Complexes, may_enter: _IsJoined, may_leave: _IsJoined
    ) -> Manoeuvre:
        def way_out(neck: Pose, gear: complex, is_joined: _IsJoined) -> Manoeuvre:
            found = curves.away_from(self.space, neck, gear)
            usable = (each for each in found if is_joined(each[0].end.position))
            return self._best(usable, None, np.array([neck.position]))

        for gear in self.space.robot.gears[::2]:
            neck = curves.in_the_neck(self.space, guide, gear)
            if (after := way_out(neck, gear, may_leave)) and (
                before := way_out(neck, -gear, may_enter)
            ):
                return (joined(before[0].reversed(), after[0]),)
        return ()

    def _searched_through(
        self, guide: Complexes, cramped: slice, may_enter: _IsJoined
    ) -> Manoeuvre:
        space = self.space
        points = (guide[: cramped.start + 1 : 6, None] + np.array(_START_SHIFTS)).ravel()
        entries = [complex(each) for each in points[space.is_open(points)] if may_enter(each)]
        starts = [Pose(each, yaw) for each in entries or [guide[0]] for yaw in _START_YAWS]
        return self._searched(
            guide, starts, space.robot.gears, self._near(guide[cramped.stop - 1 :])
        )

    def out(self, start: Pose, guide: Complexes, cramped: slice, sign: int = 1) -> Manoeuvre:
        """From a pose to open floor. With a `sign` of -1, it is to be driven the other way."""
        gears, inside = tuple(sign * each for each in self.space.robot.gears), guide[cramped]
        if (key := (start, _rough(inside[-1]), sign, self.space.rules)) in self.known:
            return self.known[key]
        found = lanes.out_from(self.space, start, inside, gears)
        onward = max(gears, key=lambda gear: ((inside[-1] - inside[0]) / gear / start.heading).real)
        near, bent = (
            (each for each in some if abs(each[-1].end.position - inside[-1]) < 2 * _NEAR)
            for some in (found, curves.away_from(self.space, start, onward))
        )
        self.known[key] = (
            self._best(near, start.yaw, inside, sign)
            or self._best(bent, start.yaw, inside, sign)
            or self._searched(guide, [start], gears, self._near(guide[cramped.stop - 1 :]), sign)
        )
        return self.known[key]

    def escape(self, start: Pose, sign: int = 1) -> Manoeuvre:
        """Like `out`, to any open floor."""
        if (key := (start, sign, self.space.rules)) not in self.known:
            self.known[key] = self._escape(start, sign)
        return self.known[key]

    def _escape(self, start: Pose, sign: int) -> Manoeuvre:
        space, gears = self.space, tuple(sign * each for each in self.space.robot.gears)
        ray = np.linspace(0j, _SEARCHED_ESCAPE, 41)
        guides = [start.applied_to(gear * ray) for gear in gears]
        found = (m for g in guides for m in lanes.out_from(space, start, g, gears, _LONGEST_ESCAPE))
        bent = (each for gear in gears for each in curves.away_from(space, start, gear))
        if plain := self._best(itertools.chain(found, bent), start.yaw, guides[0][:1], sign):
            return plain
        searched = (
            self._searched(each, [start], gears, lambda points, _: space.is_open(points), sign)
            for each in guides[:2]
        )
        return next(filter(None, searched), ())

    def between(self, start: Pose, end: Pose, guide: Complexes, depth: float) -> Manoeuvre:
        """It may end so much short of the position `end`."""
        if lane := self._best(lanes.between(self.space, start, end), start.yaw, guide):
            return lane

        def is_goal(points: Complexes, yaws: Floats) -> Bools:
            is_near = np.abs(points - end.position) < max(depth, _LEAST_DEPTH)
            return np.asarray(is_near & (np.cos(yaws - end.yaw) > math.cos(_NEAR_YAW)))

        moves = self._searched(guide, [start], self.space.robot.gears, is_goal)
        moves = moves and lanes.facing(moves, end.yaw)
        return moves if moves and self.space.fits(moves, start.yaw, _RASTER_ERROR) else ()

    @staticmethod
    def into(end: Pose, way_out: Manoeuvre) -> Manoeuvre:
        """Turns a way out with a `sign` of -1 into the way in."""
        moves = tuple(each.reversed() for each in reversed(way_out))
        return moves and lanes.facing(moves, end.yaw)

    def _near(self, beyond: Complexes) -> IsGoal:
        def is_goal(points: Complexes, _: Floats) -> Bools:
            is_near = np.abs(points[:, None] - beyond).min(axis=1) < _NEAR / 2
            return np.asarray(is_near & self.space.is_open(points) if is_near.any() else is_near)

        return is_goal

    def _best(
        self, found: Iterable[Manoeuvre], yaw: float | None, guide: Complexes, sign: int = 1
    ) -> Manoeuvre:
        space, radius = self.space, self.space.robot.radius
        self.budget.left -= _LANE_WORK

        def metres(moves: Manoeuvre) -> float:
            move = moves[0]
            turn = 0.0 if yaw is None else abs(wrapped(move.start.yaw - yaw))
            way = move.length + float(abs(moves[-1].end.position - guide[-1])) + turn * radius
            return way + _ASTERN_COST * (move.gear != sign)

        best, least = Manoeuvre(), math.inf
        for moves in sorted(found, key=metres):
            if metres(moves) > least:  # whatever its gap
                break
            if (gap := space.mean_gap(moves, yaw)) is not None:
                cost = metres(moves) + _GAP_WORTH * max(_ENOUGH - gap, 0.0)
                best, least = min((best, least), (moves, cost), key=itemgetter(1))
        return best

    def _searched(
        self,
        guide: Complexes,
        starts: list[Pose],
        gears: tuple[complex, ...],
        is_goal: IsGoal,
        sign: int = 1,
    ) -> Manoeuvre:
        moves, self.stuck_at, work = search(self.space, guide, starts, gears, is_goal, sign)
        self.budget.left -= _LANE_WORK + _BATCH_WORK * work
        yaw = starts[0].yaw if len(starts) == 1 else None
        return moves if moves and self.space.fits(moves, yaw, _RASTER_ERROR) else ()


def _rough(point: complex) -> tuple[int, int]:
    return round(point.real / _SAME_WAY), round(point.imag / _SAME_WAY)
