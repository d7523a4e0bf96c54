"""The lattice as one robot may drive it: its size, its limits, its rules and what it has seen."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import cKDTree

from stl_mpc_ros.arrays import Bools, Complexes, Floats, Ints, as_columns
from stl_mpc_ros.fleet.traffic.lattice import LONGEST_STEP, TrafficLattice
from stl_mpc_ros.fleet.traffic.settings import TrafficSettings
from stl_mpc_ros.routing.intent import Mobility, Polyline
from stl_mpc_ros.routing.rules import limits_speed, margin_at_any_heading, speed_limits
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.geometry import best_margin
from stl_mpc_ros.world.lattice import sampled

_RULE_MARGIN = 0.05  # m, at probes that are about twice as far apart
_FITTED_MARGIN = 0.015  # m, where the lattice runs along the middle of each passage between rules
_SEEN_GAP = 0.1  # m more from what was seen, whose points are sparse
_PROBES, _FITTED_PROBES = np.linspace(0, 1, 7), np.linspace(0, 1, 25)
_CACHED, _CACHED_LINKS = 32, 2000  # rules, and points


class CostTree(NamedTuple):
    """The cheapest ways from every node to some goals."""

    costs: Floats
    onward: Ints  # the next node; at a goal, one that the lattice does not have

    def path_from(self, node: int) -> list[int]:
        path, onward = [node], self.onward.item
        while 0 <= (node := onward(node)) < len(self.costs):
            path.append(node)
        return path


class Network:
    """`seconds` and `costs` are by edge, and infinite where it is barred."""

    def __init__(
        self,
        lattice: TrafficLattice,
        mobility: Mobility,
        rules: tuple[Condition, ...],
        seen: Polyline,
        settings: TrafficSettings,
    ) -> None:
        self.lattice, self.mobility, self._rules = lattice, mobility, rules
        self._seen = np.array(seen, dtype=complex)
        self._seen_tree = cKDTree(as_columns(self._seen))
        self._rule_margin = _FITTED_MARGIN if lattice.rules else _RULE_MARGIN
        self._links: dict[complex, dict[int, float]] = {}
        gaps = lattice.edge_clearance - mobility.radius
        is_barred, speeds = gaps < 0.8 * mobility.least_gap, np.full(len(gaps), mobility.speed)
        for rule in rules:
            margins = _edge_margins(lattice, rule)
            is_barred |= margins < self._rule_margin
            gaps = np.minimum(gaps, margins)
            if limits_speed(rule):
                limits = _edge_speeds(lattice, rule, mobility.speed, mobility.is_round)
                speeds = np.minimum(speeds, limits)
        if seen:
            reach = math.hypot(self._seen_reach, LONGEST_STEP * lattice.pitch / 2)
            is_near = lattice.covered(self._seen, reach)
            close = np.flatnonzero(is_near[lattice.tails] | is_near[lattice.heads])
            ends = lattice.points[lattice.tails[close]], lattice.points[lattice.heads[close]]
            is_barred[close] |= self._seen_margins(_probed(*ends)).min(axis=1, initial=1.0) < 0
        lengths = length_of(lattice.moves, mobility.is_round)
        speeds = np.where(is_barred, 0.0, speeds)
        self.seconds: Floats = np.where(speeds > 0, lengths / np.maximum(speeds, 1e-9), np.inf)
        clearance = _RULE_MARGIN if settings.is_tight else settings.clearance
        factor = 1 + settings.narrow_cost * np.clip(1 - gaps / clearance, 0, 1) ** 2
        if settings.is_tight:
            factor *= 1 + settings.left_cost * (lattice.clearance_on_the_right > mobility.radius)
        factor *= 1 + settings.length_share * (np.abs(lattice.moves) / lengths - 1)
        self.costs: Floats = factor * self.seconds

    @property
    def turning(self) -> float:
        """The seconds that are lost in a right angle. It goes with one minus the cosine."""
        return self.mobility.ramp + 1 / self.mobility.turn_rate

    @cached_property
    def components(self) -> Ints:
        """A label for each node, which is the same where edges join them."""
        lattice, is_open = self.lattice, self.costs < math.inf
        edges = lattice.tails[is_open], lattice.heads[is_open]
        graph = sparse.csr_matrix((self.costs[is_open], edges), (len(lattice.points),) * 2)
        return np.asarray(csgraph.connected_components(graph, directed=False)[1])

    def seconds_along(self, points: Complexes) -> Floats:
        """For each step of a path that is off the lattice."""
        return length_of(np.diff(points), self.mobility.is_round) / self.mobility.speed

    def joins(self, place: complex, spots: Sequence[complex]) -> bool:
        """If not, the lattice may be too coarse for a way that the robot itself has found."""
        labels = self.components
        ends = (labels[node] for spot in spots for node in self.links(spot))
        return not {labels[node] for node in self.links(place)}.isdisjoint(ends)

    def links(self, point: complex) -> Mapping[int, float]:
        """The nodes that a straight line joins to a point, each with its seconds."""
        if point not in self._links:
            if len(self._links) >= _CACHED_LINKS:
                self._links.clear()
            self._links[point] = self._find_links(point)
        return self._links[point]

    def _find_links(self, point: complex) -> dict[int, float]:
        lattice = self.lattice
        nodes = lattice.near(point, LONGEST_STEP * lattice.pitch)
        ends = lattice.points[nodes]
        nodes = nodes[self.are_clear(point, ends)] if len(nodes) else nodes
        moves = length_of(lattice.points[nodes] - point, self.mobility.is_round)
        return dict(zip(nodes.tolist(), (moves / self.mobility.speed).tolist(), strict=True))

    def are_clear(self, start: complex, ends: Complexes) -> Bools:
        """For straight lines. The start may be too near something, if they come no nearer."""
        margins = self._margins(_probed(np.full(len(ends), start), ends, bool(self.lattice.rules)))
        is_clear = margins >= np.minimum(margins[..., :1] - 0.005, 0.0)
        return np.asarray(is_clear.all(axis=(0, 2)))

    def is_obstructed(self, path: Complexes) -> bool:
        """Whether something that was seen lies on it. Its ends may be near such things."""
        if len(path) < 4 or not len(self._seen):
            return False
        return bool(self._seen_margins(_probed(path[1:-2], path[2:-1])).min() < -_SEEN_GAP / 2)

    def tree_to(self, goals: Ints, costs: Floats, tolls: Floats | None = None) -> CostTree:
        """Each goal has a cost for ending there. `tolls` are by node, for each second at it."""
        lattice, count = self.lattice, len(self.lattice.points)
        weights = self.costs if tolls is None else self.costs * (1 + tolls[lattice.heads])
        weights = weights[lattice.opposites]
        # One more node leads to the goals, at their costs.
        starts = np.r_[lattice.first_edges, len(weights) + len(goals)]
        graph = sparse.csr_matrix(
            (np.r_[weights, costs + 1e-9], np.r_[lattice.heads, goals], starts), (count + 1,) * 2
        )
        totals, onward = csgraph.dijkstra(graph, indices=count, return_predecessors=True)
        return CostTree(totals[:-1], onward[:-1])

    def tree_to_spots(
        self, spots: Sequence[complex], spot_cost: float, tolls: Floats | None = None
    ) -> CostTree:
        ends: dict[int, float] = {}
        for index, spot in enumerate(spots):
            for node, seconds in self.links(spot).items():
                ends[node] = min(ends.get(node, math.inf), seconds + spot_cost * (index > 0))
        return self.tree_to(np.array(list(ends), dtype=int), np.array([*ends.values()]), tolls)

    def way(self, start: complex, tree: CostTree) -> Complexes | None:
        """From a point to the nearest of the tree's goals; None if none can be reached."""
        costs = {node: seconds + tree.costs[node] for node, seconds in self.links(start).items()}
        first = min(costs, key=costs.__getitem__, default=None)
        if first is None or costs[first] == math.inf:
            return None
        return np.append(start, self.lattice.points[tree.path_from(first)])

    @property
    def _seen_reach(self) -> float:
        return self.mobility.radius + self.mobility.least_gap + _SEEN_GAP

    def _seen_margins(self, points: Complexes) -> Floats:
        return np.asarray(self._seen_tree.query(as_columns(points))[0] - self._seen_reach)

    def _margins(self, points: Complexes) -> Floats:
        """One table for the walls, one for each rule, and one for what was seen."""
        mobility, columns = self.mobility, as_columns(points)
        found = [self.lattice.clearance_at(points) - mobility.radius - 0.8 * mobility.least_gap]
        found += (best_margin(rule, columns) - self._rule_margin for rule in self._rules)
        return np.array([*found, self._seen_margins(points)] if len(self._seen) else found)


def length_of(moves: Complexes, is_round: bool) -> Floats:
    """In the norm of the speed limit."""
    x, y = np.abs(moves.real), np.abs(moves.imag)
    return np.asarray(np.hypot(x, y) if is_round else np.maximum(x, y))


def _probed(starts: Complexes, ends: Complexes, is_fine: bool = False) -> Complexes:
    shares = _FITTED_PROBES if is_fine else _PROBES
    return np.asarray(starts[:, None] + (ends - starts)[:, None] * shares)


@lru_cache(maxsize=_CACHED)
def _edge_margins(lattice: TrafficLattice, rule: Condition) -> Floats:
    """The least along each edge, at the velocity that suits the rule best."""

    def margin(points: Floats) -> Floats:
        return best_margin(rule, points)

    at_nodes = sampled(margin, as_columns(lattice.points))
    margins = np.minimum(at_nodes[lattice.tails], at_nodes[lattice.heads])
    close = np.flatnonzero((margins > 0) & (margins < lattice.pitch))
    starts = lattice.points[lattice.tails[close]]
    probes = _probed(starts, lattice.points[lattice.heads[close]], bool(lattice.rules))
    found = sampled(margin, as_columns(probes.ravel())).reshape(probes.shape)
    margins[close] = found.min(axis=1, initial=math.inf)
    return np.asarray(margins)


@lru_cache(maxsize=_CACHED)
def _edge_speeds(lattice: TrafficLattice, rule: Condition, top: float, is_round: bool) -> Floats:
    points = as_columns(lattice.points)
    near = sampled(lambda some: margin_at_any_heading(rule, some, top), points) < lattice.pitch
    edges = np.flatnonzero(near[lattice.tails] | near[lattice.heads])
    moves, speeds = lattice.moves[edges], np.full(len(lattice.tails), top)
    middles = points[lattice.tails[edges]] + as_columns(moves / 2)
    directions = as_columns(moves / length_of(moves, is_round))
    speeds[edges] = speed_limits(rule, middles, directions, top, lattice.pitch / 2)
    return speeds
