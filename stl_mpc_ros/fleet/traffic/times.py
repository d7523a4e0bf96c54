"""The earliest times that the passing order allows. They are seconds from now."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from stl_mpc_ros.arrays import Bools, Floats, Ints
from stl_mpc_ros.fleet.traffic.route import ReservedRoute

# The columns of a dependency: the follower may not leave its gate until the leader, which is in
# its way from the point of entry on, has reached the exit. The last is 1 for an occupancy limit.
FOLLOWER, GATE, LEADER, ENTRY, EXIT, IS_LIMIT = range(6)
_APART = 1e7  # s; more than any route takes
_LEEWAY, _MOST_OVERDUE = 1.0, 60.0  # s


class Times:
    """All points that lie ahead of all robots, in one row."""

    def __init__(
        self,
        by_robot: Mapping[int, ReservedRoute],
        rows: Ints,
        now: float,
        barriers: Sequence[tuple[int, int, float]] = (),
    ) -> None:
        """A barrier has a robot, its gate, and the time at which that is expected to open."""
        self.routes, self._rows, self._now, self._barriers = by_robot, rows, now, barriers
        routes = list(self.routes.values())
        counts = np.array([each.last - each.progress + 1 for each in routes], dtype=int)
        self._ends = counts.cumsum()
        self._starts = self._ends - counts
        # A point's place in the row is its number plus its robot's offset.
        self.offsets = np.zeros(max(self.routes, default=0) + 1, dtype=int)
        self.offsets[list(self.routes)] = self._starts - [each.progress for each in routes]
        self.robots: Ints = np.repeat(np.array(list(self.routes), dtype=int), counts)
        self.numbers: Ints = np.arange(counts.sum()) - self.offsets[self.robots]
        self.points = np.concatenate([np.zeros(0, complex), *(e.points[e.ahead] for e in routes)])
        self.reaches = np.repeat([each.reach for each in routes], counts).astype(float)
        self._seconds = np.concatenate([np.zeros(0), *(e.seconds[e.ahead] for e in routes)])
        self.gates = np.concatenate([np.zeros(0, int), *(e.gates[e.ahead] for e in routes)])
        self.granted: Ints = np.repeat(np.array([e.granted for e in routes], dtype=int), counts)
        self.is_held: Bools = self.numbers <= self.granted
        self.headways = np.repeat([each.headway for each in routes], counts)
        self.is_for_good = np.repeat(np.array([e.is_stalled for e in routes], dtype=bool), counts)
        self.is_for_good[self._ends - 1] = True
        for robot, route in ((n, e) for n, e in self.routes.items() if e.is_stalled):
            self.reaches[self.span(robot)] = route.reaches[route.ahead]
        self._waiting = self.offsets[rows[:, FOLLOWER]] + rows[:, GATE]
        self._awaited = self.offsets[rows[:, LEADER]] + rows[:, EXIT]

    def span(self, robot: int) -> slice:
        route, offset = self.routes[robot], self.offsets.item(robot)
        return slice(offset + route.progress, offset + route.last + 1)

    @property
    def has_cycle(self) -> bool:
        """Among the steps, each of which is known by the point that it leaves."""
        inner = np.delete(np.arange(len(self.points)), self._ends - 1)
        edges = np.r_[inner, self._awaited - 1], np.r_[inner + 1, self._waiting]
        graph = sparse.csr_matrix((np.ones(len(edges[0])), edges), (len(self.points),) * 2)
        return bool(csgraph.connected_components(graph, connection="strong")[0] < len(self.points))

    @cached_property
    def departures(self) -> Floats:
        """The longest paths of the graph: along each route at once, and from route to route until
        nothing changes."""
        earliest, lasting = np.zeros(len(self.points)), self._seconds.copy()
        lasting[self._starts] = -_APART  # so that no route delays the next in the row
        for robot, route in self.routes.items():
            offset, expected = self.offsets.item(robot), route.free_since + route.headway
            for point, opens, dwell in route.holds.values():
                dwell = dwell if dwell < math.inf else 0.0  # the route ends there
                if point == route.progress:
                    opens = max(opens, route.reached_at)
                    expected = min(expected, opens + dwell) if point < route.last else expected
                elif point > route.progress:
                    lasting[offset + point] += dwell
                if point >= route.progress:
                    at = offset + point
                    earliest[at] = max(earliest[at], opens + dwell - self._now)
            # One that is overdue is taken to need as long again.
            overdue = min(self._now - expected - _LEEWAY, _MOST_OVERDUE)
            earliest[offset + route.progress] = max(earliest[offset + route.progress], overdue)
        for robot, gate, opens in self._barriers:
            at = self.offsets.item(robot) + gate
            earliest[at] = max(earliest[at], opens - self._now)
        total = lasting.cumsum()
        lead = self._seconds[self._awaited] + self.headways[self._waiting]
        while True:
            departures = np.maximum.accumulate(earliest - total) + total
            allowed = departures[self._awaited - 1] + lead
            if not len(late := np.flatnonzero(allowed > departures[self._waiting] + 1e-3)):
                return np.asarray(departures)
            np.maximum.at(earliest, self._waiting[late], allowed[late])

    @cached_property
    def arrivals(self) -> Floats:
        arrivals = np.roll(self.departures, 1) + self._seconds
        arrivals[self._starts] = 0.0
        return np.asarray(arrivals)

    @cached_property
    def claims(self) -> Floats:
        """When each point is taken."""
        gates = np.where(self.is_held, 0, self.offsets[self.robots] + self.gates)
        return np.asarray(np.where(self.is_held, -math.inf, self.departures[gates]))

    @cached_property
    def releases(self) -> Floats:
        """When it is given back."""
        return np.asarray(np.where(self.is_for_good, math.inf, np.roll(self.arrivals, -1)))

    def arrival(self, robot: int, point: int) -> float:
        return float(self.arrivals[self.offsets[robot] + point])

    def must_leave_by(self, robot: int, point: int) -> float:
        """When the first of those who wait for the robot to get off that point sets off."""
        rows = self._rows
        is_behind = (rows[:, LEADER] == robot) & (rows[:, ENTRY] <= point) & (rows[:, EXIT] > point)
        return float(self.departures[self._waiting[is_behind]].min(initial=math.inf))

    def leaders(self, robot: int) -> list[int]:
        """Those that it lets pass, whether it stands for them or takes a longer way."""
        awaited = self._awaited[self.robots[self._waiting] == robot]
        return sorted(set(self.robots[awaited].tolist()) - {robot})

    def waits(self, robot: int) -> dict[int, float]:
        """The seconds for which it stands for each other robot."""
        rows = np.flatnonzero(self.robots[self._waiting] == robot)
        waiting, awaited = self._waiting[rows], self._awaited[rows]
        binds = self.arrivals[awaited] + self.headways[waiting] > self.departures[waiting] - 0.01
        leaders = dict(
            zip(waiting[binds].tolist(), self.robots[awaited[binds]].tolist(), strict=True)
        )
        found: dict[int, float] = {}
        for at, leader in leaders.items():
            found[leader] = found.get(leader, 0.0) + float(self.departures[at] - self.arrivals[at])
        return found
