"""Who passes where first: an action dependency graph (Hoenig et al., 2019).

The graph has no cycle, so its earliest open step can always be driven, and no delay can cause a
deadlock. Times only decide where a new route goes in the order. They are seconds from `now`.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from stl_mpc_ros.arrays import Floats, Ints, as_columns
from stl_mpc_ros.fleet.traffic.occupancy import OccupancyLimit, enters, occupancies, queued
from stl_mpc_ros.fleet.traffic.route import Hold, ReservedRoute
from stl_mpc_ros.fleet.traffic.times import ENTRY, EXIT, FOLLOWER, GATE, IS_LIMIT, LEADER, Times

LEAD_OUT = 6  # steps in which a robot may get away from one that is too near


class PassingOrder:
    """Robots go by number. A copy is cheap, and lets a change be tried out."""

    def __init__(self) -> None:
        self.routes: dict[int, ReservedRoute] = {}
        self.dependencies: Ints = np.zeros((0, 6), dtype=int)
        self.occupancy_limits: tuple[OccupancyLimit, ...] = ()
        self.now = 0.0
        self.cut: frozenset[int] = frozenset()  # the robots whose routes others have cut short
        self.moved: frozenset[int] = (
            frozenset()
        )  # and those that others have moved off their parking
        self._times: Times | None = None

    def copy(self) -> PassingOrder:
        return copy.copy(self)

    def advance_to(self, now: float) -> None:
        """Call it after grants have grown, too."""
        self.now, self._times = now, None

    def note_progress(self, robot: int, point: int) -> None:
        route, self._times = self.routes[robot], None
        route.progress, route.reached_at, route.free_since = point, self.now, math.inf

    @property
    def times(self) -> Times:
        if self._times is None:
            self._times = Times(self.routes, self._open(), self.now, self.barriers())
        return self._times

    def update(self, robot: int, route: ReservedRoute) -> None:
        """For a route with the same points."""
        self.routes, self._times = {**self.routes, robot: route}, None

    def set_holds(self, robot: int, holds: Mapping[str, Hold]) -> None:
        if holds != (route := self.routes[robot]).holds:
            self.update(robot, replace(route, holds=holds))

    def remove(self, robot: int) -> None:
        self.routes = {number: each for number, each in self.routes.items() if number != robot}
        self.dependencies, self._times = self._apart_from(robot), None

    def commit(self, robot: int, route: ReservedRoute, claims: Floats) -> bool:
        """Put a route in the order, by the time at which it claims each point from its progress
        on. False, and no change, if that would make a cycle or leave somebody waiting for good."""
        trial = self.copy()
        rows = _dependencies(self.times, robot, route, claims)
        trial.routes, trial._times = {**self.routes, robot: route}, None
        trial.dependencies = np.r_[self._apart_from(robot), rows]
        if any(enters(each, robot, route) for each in self.occupancy_limits):
            if not trial._queue_up(self.times, (robot, route, claims)):
                return False
            rows = trial.dependencies
        if len(trial._hopeless(rows)) or trial.times.has_cycle:
            return False
        vars(self).update(vars(trial))
        return True

    def place(self, robot: int, route: ReservedRoute) -> None:
        """A route that the robot holds already, whole. It comes first everywhere."""
        rows = _dependencies(self.times, robot, route)
        self.dependencies = np.r_[self._apart_from(robot), rows]
        self.update(robot, route)
        self.shorten(robot, route.last)
        self._stop_short_of([e for e in self.occupancy_limits if enters(e, robot, route)])

    def set_occupancy_limits(self, limits: Sequence[OccupancyLimit]) -> None:
        new = [each for each in limits if each not in self.occupancy_limits]
        self.occupancy_limits, self._times = tuple(limits), None
        self._stop_short_of(new)
        trial = self.copy()  # without the waits for those that are lifted
        is_queued = trial._queue_up(self.times) and not len(trial._hopeless(trial.dependencies))
        if is_queued and not trial.times.has_cycle:
            vars(self).update(vars(trial))

    def barriers(self) -> list[tuple[int, int, float]]:
        """For each way into a zone that is closed for now: the robot, its gate, and until when."""
        return [
            (robot, route.gates.item(entry - route.first), limit.until)
            for limit in self.occupancy_limits
            if not limit.most and limit.until < math.inf
            for robot, route in self.routes.items()
            for entry in enters(limit, robot, route)
            if entry > route.granted
        ]

    def shorten(self, robot: int, last: int) -> None:
        """The route ends there. Whoever would wait for it for good is cut short too."""
        ends = {robot: last}
        while ends:
            self.routes = self.routes | {n: self.routes[n].until(end) for n, end in ends.items()}
            rows, lasts = self._open(), self._by_robot("last")
            is_left = rows[:, GATE] < lasts[rows[:, FOLLOWER]]
            self.dependencies = rows[is_left & (rows[:, ENTRY] <= lasts[rows[:, LEADER]])]
            hopeless = self._hopeless(self.dependencies)
            ends = dict(hopeless[np.argsort(-hopeless[:, GATE]), :LEADER].tolist())
            self.cut = self.cut.union(ends)
        self._times = None

    def limits(self) -> dict[int, tuple[int, int]]:
        """For each robot that has to wait somewhere: the first such point, and for whom."""
        rows = self._open()
        gates = np.full(max(self.routes, default=0) + 1, np.iinfo(int).max)
        np.minimum.at(gates, rows[:, FOLLOWER], rows[:, GATE])
        first = rows[rows[:, GATE] == gates[rows[:, FOLLOWER]]]
        return {follower: (gate, leader) for follower, gate, leader in first[:, :ENTRY].tolist()}

    def is_awaited(self, robot: int) -> bool:
        """Whether another robot's route leads over what it holds."""
        rows = self._open()
        return bool((rows[rows[:, LEADER] == robot, ENTRY] <= self.routes[robot].granted).any())

    def _queue_up(self, times: Times, new: tuple[int, ReservedRoute, Floats] | None = None) -> bool:
        """Replaces the dependencies of the occupancy limits. False if it cannot."""
        parts = [self.dependencies[self.dependencies[:, IS_LIMIT] == 0]]
        for limit in self.occupancy_limits:
            if (rows := queued(limit, occupancies(limit, times, new))) is None:
                return False
            parts.append(np.insert(rows, IS_LIMIT, 1, axis=1))
        self.dependencies, self._times = np.concatenate(parts), None
        return True

    def _stop_short_of(self, limits: Sequence[OccupancyLimit]) -> None:
        """Those that are yet to be granted a way into these zones must be routed anew."""
        for limit, robot in ((each, n) for each in limits for n in each.zones if n in self.routes):
            route = self.routes[robot]
            if max(enters(limit, robot, route), default=-1) > route.granted:
                self.shorten(robot, route.granted)
                self.cut |= {robot}

    def _open(self) -> Ints:
        """The dependencies, less those that the robots' progress has met."""
        rows = self.dependencies
        self.dependencies = rows[self._by_robot("progress")[rows[:, LEADER]] < rows[:, EXIT]]
        return self.dependencies

    def _hopeless(self, rows: Ints) -> Ints:
        leaders = rows[:, LEADER]
        is_beyond = rows[:, EXIT] > self._by_robot("last")[leaders]
        return np.asarray(rows[is_beyond | (self._by_robot("is_stalled")[leaders] > 0)])

    def _apart_from(self, robot: int) -> Ints:
        rows = self.dependencies
        return np.asarray(rows[(rows[:, FOLLOWER] != robot) & (rows[:, LEADER] != robot)])

    def _by_robot(self, name: str) -> Ints:
        values = np.zeros(max(self.routes, default=0) + 1, dtype=int)
        values[list(self.routes)] = [getattr(each, name) for each in self.routes.values()]
        return values


def _dependencies(
    times: Times, robot: int, route: ReservedRoute, claims: Floats | None = None
) -> Ints:
    """Between a route and all the others, wherever their discs overlap. With no
    `claims`, all of it is held."""
    points, reaches = route.points[route.ahead], route.reaches[route.ahead]
    pad = complex(1, 1) * (reaches.max() + times.reaches.max(initial=0.0))
    low = complex(points.real.min(), points.imag.min()) - pad
    high = complex(points.real.max(), points.imag.max()) + pad
    x, y = times.points.real, times.points.imag
    in_box = (low.real < x) & (x < high.real) & (low.imag < y) & (y < high.imag)
    near = np.flatnonzero(in_box & (times.robots != robot))
    trees = (cKDTree(as_columns(e), balanced_tree=False) for e in (points, times.points[near]))
    pairs = next(trees).sparse_distance_matrix(next(trees), pad.real, output_type="ndarray")
    pairs = pairs[pairs["v"] < reaches[pairs["i"]] + times.reaches[near[pairs["j"]]]]
    own, other, apart = pairs["i"], near[pairs["j"]], pairs["v"] + 1e-6
    numbers, is_held = route.progress + own, times.is_held[other]

    # Robots that are too near each other already may move, as long as they come no nearer.
    own_end = route.point(route.granted)
    is_leaving = is_held & (numbers <= route.granted + LEAD_OUT)
    is_leaving &= apart >= np.abs(own_end - times.points[other])
    beyond = np.maximum(times.numbers[other] - times.granted[other], 0)
    is_left = (numbers <= route.granted) & (beyond <= LEAD_OUT)
    is_left &= apart >= np.abs(times.points[other - beyond] - points[own])
    counts = ~(is_leaving | is_left | (is_held & (numbers <= route.granted)))
    own, other, numbers = own[counts], other[counts], numbers[counts]

    is_first = numbers <= route.granted
    if claims is not None:
        is_first |= claims[own] < times.claims[other]
    me, robots, theirs = np.full(len(own), robot), times.robots[other], times.numbers[other]
    leads = np.c_[robots, times.gates[other], me, numbers]
    follows = np.c_[me, route.gates[route.ahead][own], robots, theirs]
    runs = _as_runs(np.concatenate([leads[is_first], follows[~is_first]]))
    return np.insert(runs, IS_LIMIT, 0, axis=1)


def _as_runs(rows: Ints) -> Ints:
    """Joins the rows that differ only in having successive points of the leader."""
    rows = rows[np.lexsort(rows.T[::-1])]
    changes = np.diff(rows, axis=0, prepend=-2, append=-2)
    is_break = changes[:, :ENTRY].any(axis=1) | (np.abs(changes[:, ENTRY]) > 1)
    return np.asarray(np.c_[rows[is_break[:-1]], rows[is_break[1:], ENTRY] + 1])
