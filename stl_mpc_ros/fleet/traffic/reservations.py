"""When each place is free of the other robots, as one robot's search needs to know it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes, Floats, Ints
from stl_mpc_ros.fleet.traffic.lattice import TrafficLattice
from stl_mpc_ros.fleet.traffic.occupancy import closures, gaps_to, nodes_at
from stl_mpc_ros.fleet.traffic.passing_order import PassingOrder
from stl_mpc_ros.fleet.traffic.route import ReservedRoute
from stl_mpc_ros.routing.grant import LANE
from stl_mpc_ros.stl.condition import Condition

Intervals = list[tuple[float, float]]  # safe ones, in order
_ALWAYS: Intervals = [(-math.inf, math.inf)]
_ROOMS_AROUND = 15.0  # m


class Reservations:
    def __init__(
        self, lattice: TrafficLattice, order: PassingOrder, robot: int, speed: float
    ) -> None:
        times = order.times
        self._lattice, self._times, self.robot = lattice, times, robot
        own = times.routes[robot]
        self.reach = own.reach
        # A robot that cuts in may take half of the headway of the one behind it.
        self._claims = times.claims - times.headways / 2
        self._releases = times.releases + own.headway
        self._is_other = times.robots != robot
        self._closed: list[tuple[Condition, float, float]] = []  # zones that are full, and when
        for limit in (each for each in order.occupancy_limits if robot in each.zones):
            zone, place = limit.zones[robot], own.point(own.progress)
            across = np.abs(lattice.points[nodes_at(lattice, zone)] - place).max(initial=0.0)
            found = closures(limit, times, robot, order.now, 2 * across / speed + own.headway)
            self._closed += [(zone, begins, ends) for begins, ends in found]
        rooms = self._of_rooms(own.point(own.progress))
        parts = zip(self._of_routes(), rooms, *self._of_zones(), strict=True)
        nodes, begins, ends = map(np.concatenate, parts)
        by_node = np.argsort(nodes)
        self._nodes: Ints = nodes[by_node].astype(int)
        self._begins, self._ends = begins[by_node], ends[by_node]
        counts = np.bincount(self._nodes, minlength=len(lattice.points))
        self._rows = np.append(0, counts.cumsum())
        self.known: dict[int, Intervals] = {}  # by node

    def at_node(self, node: int) -> Intervals:
        first, end = self._rows.item(node), self._rows.item(node + 1)
        found = _ALWAYS
        if end > first:
            begins, ends = self._begins[first:end].tolist(), self._ends[first:end].tolist()
            found = _gaps(zip(begins, ends, strict=True))
        self.known[node] = found
        return found

    def along(self, points: Complexes, is_leaving: bool = False) -> Intervals:
        """In which all of these points are free. If the robot `is_leaving` the first, whoever is
        too near that already does not count."""
        times = self._times
        offsets = times.points - points[0]
        span = np.abs(points - points[0]).max() + self.reach + times.reaches
        near = np.flatnonzero(self._is_other & (np.abs(offsets) < span))
        distances = np.abs(times.points[near, None] - points)
        is_in_the_way = distances < (self.reach + times.reaches[near])[:, None]
        if is_leaving:
            is_in_the_way &= ~times.is_held[near, None] | (distances < distances[:, :1] - 1e-7)
            is_in_the_way[:, 0] = False
        near = near[is_in_the_way.any(axis=1)]
        taken = list(zip(self._claims[near].tolist(), self._releases[near].tolist(), strict=True))
        taken += [(b, e) for zone, b, e in self._closed if gaps_to(zone, points).min() < LANE]
        return _gaps(taken)

    def too_near(self, point: complex, depth: float = 0.0) -> Complexes:
        """The points that others hold, and that the robot overlaps so deeply if it is there."""
        times = self._times
        is_near = np.abs(times.points - point) < self.reach + times.reaches - depth
        return np.asarray(times.points[is_near & times.is_held & self._is_other])

    def is_taken_for_good(self, by: Floats) -> Bools:
        """The nodes that somebody stands on from their times on, at the latest."""
        lasting = np.flatnonzero(self._ends == math.inf)
        nodes = self._nodes[lasting]
        is_taken = np.zeros(len(by), dtype=bool)
        is_taken[nodes[self._begins[lasting] <= by[nodes]]] = True
        return is_taken

    def is_beside_an_end(self) -> Bools:
        """The nodes at which the robot would leave no way between itself and one that stays."""
        times = self._times
        ends = times.is_for_good & self._is_other
        distances = 3 * self.reach + times.reaches[ends] + self._lattice.pitch
        return self._lattice.covered(times.points[ends], distances)

    def _of_routes(self) -> tuple[Ints, Floats, Floats]:
        """Each time that a node is taken: the node, from when, and until when."""
        times = self._times
        others = [(n, e) for n, e in times.routes.items() if n != self.robot]
        passes = [_passes(self._lattice, route, self.reach) for _, route in others]
        nodes, firsts, lasts = np.concatenate([np.zeros((3, 0), dtype=int), *passes], axis=1)
        owners = np.repeat(np.arange(len(others)), [each.shape[1] for each in passes])
        progress = np.array([route.progress for _, route in others], dtype=int)[owners]
        offsets = times.offsets[[number for number, _ in others]][owners]
        ahead = np.flatnonzero(lasts >= progress)
        firsts, lasts = (
            np.asarray(offsets + e, dtype=int)[ahead] for e in (np.maximum(firsts, progress), lasts)
        )
        return nodes[ahead], self._claims[firsts], self._releases[lasts]

    def _of_zones(self) -> Iterator[tuple[Ints, Floats, Floats]]:
        for zone, begins, ends in self._closed:
            nodes = np.flatnonzero(nodes_at(self._lattice, zone))
            yield nodes, np.full(len(nodes), begins), np.full(len(nodes), ends)

    def _of_rooms(self, place: complex) -> tuple[Ints, Floats, Floats]:
        """The same for the rooms that others hold. Those far away are given back in time."""
        times = self._times
        rooms = np.concatenate([each.rooms[each.ahead] for each in times.routes.values()])
        is_wide = (rooms > 0) & self._is_other & ~times.is_for_good
        wide = np.flatnonzero(is_wide & (np.abs(times.points - place) < _ROOMS_AROUND))
        distances = times.reaches[wide] + rooms[wide] + self.reach
        nodes, points = self._lattice.pairs(times.points[wide], distances)
        return nodes, self._claims[wide[points]], self._releases[wide[points]]


def _passes(lattice: TrafficLattice, route: ReservedRoute, reach: float) -> Ints:
    """Each time that a route is in the way of a robot at a node: the node, and the route's first
    and last point then."""
    if (key := (lattice, reach)) not in route.passes:
        nodes, points = lattice.pairs(route.points, route.reaches + reach)
        order = np.lexsort((points, nodes))
        nodes, points = nodes[order], points[order] + route.first
        is_break = np.diff(nodes, prepend=-1, append=-1) != 0
        is_break[1:-1] |= np.diff(points) > 1
        begins, ends = is_break[:-1], is_break[1:]
        route.passes[key] = np.array([nodes[begins], points[begins], points[ends]], dtype=int)
    return route.passes[key]


def _gaps(taken: Iterable[tuple[float, float]]) -> Intervals:
    found, free = [], -math.inf
    for begin, end in sorted(taken):
        if begin > free:
            found.append((free, begin))
        if end > free:
            free = end
    return [*found, (free, math.inf)] if free < math.inf else found
