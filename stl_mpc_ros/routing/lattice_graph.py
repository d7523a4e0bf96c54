"""The free floor as a lattice, fine enough to join the places that the robot must get to."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable
from weakref import WeakValueDictionary

import numpy as np
from scipy.sparse import csgraph

from stl_mpc_ros.arrays import Bools, Floats, Ints
from stl_mpc_ros.routing.clearance import ClearanceField
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.geometry import best_margin
from stl_mpc_ros.world.lattice import Graph, Lattice, sampled
from stl_mpc_ros.world.obstacles import Obstacles

_FEWEST_POINTS, _USUAL_POINTS, _POINTS_FOR_DOORS = 900, 20_000, 60_000
_MAX_POINTS, _MAX_MAP_POINTS = 150_000, 450_000
_REFINEMENT = 5  # times as many points in a finer lattice
_MAP_SPACING, _COARSEST_SPACING = 8, 0.4  # cells and m, at most; routes would cut corners
_USUAL_SPACING, _FINEST_SPACING = 0.2, 0.1  # m; finer only where a place seems cut off
_KNOWN_POINTS = 20_000  # whose nearest node is cached


class LatticeGraph:
    """Its edges are directed, and none touches an obstacle. Margins are the turning circle's, so
    they are negative along a cramped edge, where only the true shape fits."""

    def __init__(self, field: ClearanceField, box: Floats, count: int) -> None:
        self.field, self.box, self.count = field, box, count
        self.lattice = lattice = Lattice(box, count)
        self.margin = sampled(field.margin, lattice.points)
        if (grid := field.obstacles.map) is not None:
            # A rough margin could make two discs of free space overlap across a thin wall.
            near = (self.margin > -field.squeeze) & (
                self.margin + field.obstacles.radius < lattice.spacing + grid.resolution
            )
            self.margin[near] = sampled(field.exact_margin, lattice.points[near])
        if field.obstacles:
            lattice.centre_in_passages(self.margin, field.exact_margin)
        spare, exact = self.margin + field.squeeze, field.exact_margin
        if field.squeeze and field.obstacles:
            lattice.centre_in_passages(spare, lambda points: exact(points) + field.squeeze)
            self.margin = spare - field.squeeze
        tails, heads = lattice.edges(spare > 0)
        free = lattice.are_free(tails, heads, spare, lambda points: exact(points) + field.squeeze)
        is_open = np.ones(free.sum(), dtype=bool)
        if field.squeeze:
            is_open = lattice.are_free(tails[free], heads[free], self.margin, exact)
            is_open &= np.minimum(self.margin[tails], self.margin[heads])[free] >= field.least_gap
        self.is_cramped: Bools = ~np.r_[is_open, is_open]
        self.tails, self.heads = np.r_[tails[free], heads[free]], np.r_[heads[free], tails[free]]
        self.moves = lattice.points[self.heads] - lattice.points[self.tails]
        self.lengths = np.maximum(np.hypot(*self.moves.T), 1e-9)
        self.edges = Graph(len(self.margin), self.tails, self.heads)
        self._has_edge = np.bincount(self.tails, minlength=len(self.margin)) > 0
        self._has_open_edge = np.bincount(self.tails[~self.is_cramped], minlength=len(spare)) > 0
        self._margins: dict[Condition, Floats] = {}
        self._nodes: dict[tuple[float, float, frozenset[Condition]], int] = {}
        self._labels: dict[frozenset[Condition], Ints] = {}

    @classmethod
    def over(cls, field: ClearanceField, box: Floats, is_rough: bool) -> LatticeGraph:
        """Picks the lattice's size. It may be rough where the LP search corrects the routes."""
        obstacles, area = field.narrow.obstacles, float((box[1] - box[0]).prod())
        count = int(np.clip(area / _USUAL_SPACING**2, _FEWEST_POINTS, _USUAL_POINTS))
        if obstacles.map is not None:
            spacing = min(_MAP_SPACING * obstacles.map.resolution, _COARSEST_SPACING)
            count = max(_USUAL_POINTS, int(area / spacing**2))
        elif obstacles.seen is not None:
            count = int(np.clip(area / _FINEST_SPACING**2, _FEWEST_POINTS, _USUAL_POINTS))
        elif is_rough:
            count = _FEWEST_POINTS
        if obstacles.has_passage_under(2 * math.sqrt(area / count)):
            # A door shows only if a row of nodes lies well within the robot's radius of its wall.
            fine = int(area / max(0.75 * obstacles.radius, _FINEST_SPACING) ** 2)
            count = max(count, min(fine, _POINTS_FOR_DOORS))
        return _shared(field, box, min(count, _most_points(obstacles, box)))

    def finer(self) -> LatticeGraph | None:
        most = _most_points(self.field.obstacles, self.box)
        if self.count >= most:
            return None
        return _shared(self.field, self.box, min(self.count * _REFINEMENT, most))

    def rule_margin(self, rule: Condition) -> Floats:
        if rule not in self._margins:
            self._margins[rule] = sampled(lambda each: best_margin(rule, each), self.lattice.points)
        return self._margins[rule]

    def overlap(self, margin: Floats) -> Floats:
        """For each edge, the share of it that is not proved to have a positive margin."""
        return np.asarray(
            np.clip(1 - (margin[self.tails] + margin[self.heads]) / self.lengths, 0, 2)
        )

    def nodes(self, points: Floats, rules: frozenset[Condition]) -> list[int]:
        """For each point, a node near it and on its own side of any wall."""
        if len(self._nodes) > _KNOWN_POINTS:
            self._nodes.clear()
        keys = [(x, y, rules) for x, y in points.tolist()]
        if new := [at for at, key in enumerate(keys) if key not in self._nodes]:
            found = self._nearest(points[new], rules).tolist()
            self._nodes.update(zip((keys[at] for at in new), found, strict=True))
        return [self._nodes[key] for key in keys]

    def _nearest(self, points: Floats, rules: Collection[Condition]) -> Ints:
        nodes, spacing = self.lattice.around(points), self.lattice.spacing
        spare = self.margin[nodes] + self.field.squeeze
        margin = np.min([spare, *(self.rule_margin(r)[nodes] for r in rules)], axis=0)
        distance = np.linalg.norm(self.lattice.points[nodes] - points[:, None], axis=-1)
        in_sight = margin + self.field.narrow.margin(points, rules)[:, None] >= distance
        merit = (np.minimum(margin, spacing) - 0.9 * distance) / spacing
        merit += 2 * in_sight + 8 * self._has_edge[nodes] + self._has_open_edge[nodes]
        return np.asarray(nodes[np.arange(len(nodes)), merit.argmax(axis=1)])

    def joins(self, start: Floats, points: Floats, rules: frozenset[Condition]) -> Bools:
        if rules not in self._labels:
            is_open = np.ones(len(self.tails))
            for rule in rules:
                is_open *= self.overlap(self.rule_margin(rule)) == 0
            graph = self.edges.weighted(is_open).copy()
            graph.eliminate_zeros()
            self._labels[rules] = csgraph.connected_components(graph, directed=False)[1]
        labels = self._labels[rules][self.nodes(np.r_[[start], points], rules)]
        return np.asarray(labels[1:] == labels[0])


_IN_USE: WeakValueDictionary[Hashable, LatticeGraph] = WeakValueDictionary()


def _shared(field: ClearanceField, box: Floats, count: int) -> LatticeGraph:
    """The like robots of a simulated team would else each build the same one."""
    obstacles = field.obstacles
    if obstacles.map is None or obstacles.seen is not None:
        return LatticeGraph(field, box, count)
    body = obstacles.radius, obstacles.corners, field.least_gap
    key = obstacles.map, *obstacles.shapes.values(), body, box.tobytes(), count
    if (graph := _IN_USE.get(key)) is None:
        graph = _IN_USE[key] = LatticeGraph(field, box, count)
    return graph


def _most_points(obstacles: Obstacles, box: Floats) -> int:
    if obstacles.seen is not None:
        # This floor is rebuilt often, and a place that is cut off is most often really blocked.
        return int(np.clip((box[1] - box[0]).prod() / _FINEST_SPACING**2, 1, _POINTS_FOR_DOORS))
    if obstacles.map is None:
        return _MAX_POINTS
    return min(int((box[1] - box[0]).prod() / obstacles.map.resolution**2), _MAX_MAP_POINTS)
