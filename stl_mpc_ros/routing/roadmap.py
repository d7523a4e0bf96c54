"""The quickest routes that keep to a set of rules: a slow zone is a slower edge, a one-way aisle a
directed one, and a closed door none at all."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stl_mpc_ros.arrays import Bools, Floats, Ints, as_complex
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.routing.budget import Budget
from stl_mpc_ros.routing.clearance import PASSAGE_SHARE, ClearanceField
from stl_mpc_ros.routing.lattice_graph import LatticeGraph
from stl_mpc_ros.routing.manoeuvres.move import Manoeuvre
from stl_mpc_ros.routing.rules import limits_speed, margin_at_any_heading, speed_limits
from stl_mpc_ros.routing.settings import RouteSettings
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.cloud import PointCloud
from stl_mpc_ros.world.geometry import best_margin, corners
from stl_mpc_ros.world.lattice import Tree, sampled

_JUMP = 0.7  # share of an edge that may break a rule which is checked only at the samples
_MAX_TREE_NODES = 30_000_000  # in all the shortest-path trees that are cached
_MAX_NETWORKS, _MAX_MANOEUVRES = 24, 500
_SPARE_TREES = 32  # that are cached beyond those of the present goals
_BARRED_COST = 2000.0  # per m; finite, so that a robot in a closed zone has a way out
_SHORTEST_CUT = 5  # nodes, up to which a route is not straightened
_WORK_PER_EDGE = 1e-3  # of a tree; a network takes about three times as much


class Restrictions(NamedTuple):
    kept: frozenset[Condition] = frozenset()
    avoided: frozenset[Condition] = frozenset()  # kept too, unless that takes a long detour


class Route(NamedTuple):
    points: Floats
    is_barred: bool = False
    is_cramped: bool = False  # somewhere along it the turning circle may not fit


@dataclass(eq=False)
class _Network:
    costs: sparse.csr_matrix
    seconds: Floats  # by edge, at full speed; infinite where it is barred
    trees: dict[int, tuple[Tree, Floats]]  # by root, each with the seconds from every node


class Roadmap:
    """The lattice is built only once a straight line is not good enough."""

    def __init__(
        self,
        robot: RobotModel,
        dt: float,
        field: ClearanceField,
        between_samples: bool,
        is_rough: bool = False,
    ) -> None:
        """It may be rough where the branch search corrects its routes."""
        self.robot, self.system, self.field = robot, robot.sampled(dt), field
        self._between_samples, self.is_rough = between_samples, is_rough
        self._graph: LatticeGraph | None = None
        self._networks: dict[tuple[Restrictions, RouteSettings], _Network] = {}
        self._speed_limits: dict[tuple[Condition, float], Floats] = {}
        self._points: Floats = np.zeros((1, 2))
        self._rules: set[Condition] = set()
        self._standing: frozenset[Condition] = frozenset()
        self._reach = self._width = 0.0
        self._is_joined = False
        self.closed: list[complex] = []  # cramped spots that the robot's shape cannot pass
        self.manoeuvres: dict[Hashable, Manoeuvre] = {}  # found among the present obstacles
        self.budget = Budget(0)  # the budget that routes are charged to

    def see(self, seen: PointCloud | None) -> None:
        if self.closed and (before := self.field.obstacles.seen) is not None:
            gone = as_complex(before.apart_from(seen, self.field.squeeze))
            reach = 2 * self.field.obstacles.radius
            self.closed = [each for each in self.closed if (np.abs(gone - each) > reach).all()]
        self.field, self.manoeuvres = self.field.with_seen(seen), {}
        self._graph = None
        self._is_joined = False

    def close(self, spot: complex) -> None:
        """Bars the cramped edges round it, until the laser sees something near it go."""
        self.closed.append(spot)
        self._networks = {}

    def cover(
        self,
        points: Floats,
        standing: frozenset[Condition],
        rules: Collection[Condition],
        width: float,
        reach: float,
    ) -> None:
        """Makes the lattice cover routes between these points, of which the first is the robot's.
        They keep the `standing` rules and some of the others, and stay within `reach` metres."""
        graph = self._graph
        if graph is not None and self.field.obstacles.map is None:
            is_covered = ((points >= graph.box[0]) & (points <= graph.box[1])).all()
            if not is_covered or not self._rules.issuperset(rules):
                self._graph = None
        if len(self.manoeuvres) > _MAX_MANOEUVRES:
            self.manoeuvres = {}
        self._points, self._standing = points, standing
        self._is_joined = False
        self._rules.update(rules)
        self._width, self._reach = width, reach

    @property
    def graph(self) -> LatticeGraph:
        if self._graph is None:
            self._lay(LatticeGraph.over(self.field, self._box(), self.is_rough))
        assert self._graph is not None
        # Refine the lattice while a place is cut off, unless only rules that can be jumped do that.
        while not self._is_joined and (self._between_samples or self.field.obstacles):
            start, places = self._points[0], self._points[1:]
            places = places[self.field.narrow.margin(places, self._standing) > 0]
            cut_off = places[~self._graph.joins(start, places, self._standing)]
            may_help = len(cut_off) and self.field.may_join(start, cut_off).any()
            if may_help and (finer := self._graph.finer()):
                self._lay(finer)
            else:
                self._is_joined = True
        return self._graph

    def is_straight(
        self, start: Floats, end: Floats, rules: Restrictions, settings: RouteSettings
    ) -> bool:
        conditions = rules.kept | rules.avoided
        if not (conditions or self.field.obstacles or settings.tabu_points):
            return True
        count = int(min(np.abs(end - start).max() / min(settings.clearance, 0.2) * 2, 4000)) + 3
        shares = np.arange(count) / (count - 1)
        points = start + shares[:, None] * (end - start)
        if is_tabu(points, settings).any():
            return False
        # The ends may lie near a wall, but the line must leave it and not come back.
        ramp = shares * (0.1 * math.dist(start, end))

        def is_clear(margin: Floats) -> bool:
            needed = np.minimum(
                np.minimum(margin[0] + ramp, margin[-1] + ramp[::-1]), settings.clearance
            )
            return bool((margin >= needed - 1e-9).all())

        if self.field.obstacles:
            margin = self.field.margin(points)
            clear_lengths = margin[1:] + margin[:-1] + 2 * self.field.obstacles.radius
            if (
                not is_clear(margin)
                or margin[1:].min() <= 0
                or clear_lengths.min() < math.dist(*points[:2])
            ):
                return False
        top = self.system.top_speed
        return all(
            margin_at_any_heading(rule, points, top).min() >= 0
            if limits_speed(rule)
            else is_clear(best_margin(rule, points))
            for rule in conditions
        )

    def route(
        self, start: Floats, end: Floats, rules: Restrictions, settings: RouteSettings
    ) -> Route:
        """A straight line if that will do, or else the lattice's path."""
        if self.is_straight(start, end, rules, settings):
            return Route(np.array([start, end]))
        route = self.path(start, end, rules, settings)
        # Only a round speed limit gains from straightening; limits per axis lose no time here.
        if self.system.round_speed and not route.is_barred:
            return route._replace(points=self.straightened(route.points, rules, settings))
        return route

    def path(
        self, start: Floats, end: Floats, rules: Restrictions, settings: RouteSettings
    ) -> Route:
        """The quickest on the lattice."""
        graph, network = self.graph, self._network(rules, settings)
        first, last = graph.nodes(np.array([start, end]), rules.kept)
        nodes = self._tree(network, last)[0].path_from(first)
        if nodes[-1] != last:
            return Route(np.array([start, end]), is_barred=True)
        edges = graph.edges.numbers(nodes[:-1], nodes[1:])
        # The end nodes only make a kink, unless the way without them leads through a wall.
        points = graph.lattice.points[nodes]
        keeps = (
            len(nodes) > 2 and self._cuts_wall(*e)
            for e in ((start, points[1:2]), (end, points[-2:-1]))
        )
        nodes = nodes[1 - next(keeps) : len(nodes) - 1 + next(keeps)]
        path = np.concatenate([[start], graph.lattice.points[nodes], [end]])
        smooth = (path[:-2] + path[1:-1] + path[2:]) / 3
        path[1:-1] = np.where(graph.lattice.centred[nodes, None], path[1:-1], smooth)
        is_barred, is_cramped = np.isinf(network.seconds[edges]), graph.is_cramped[edges]
        return Route(path, bool(is_barred.any()), bool(is_cramped.any()))

    def straightened(self, path: Floats, rules: Restrictions, settings: RouteSettings) -> Floats:
        """Replaces parts of a route by straight lines, splitting it at its farthest corner."""
        if len(path) <= _SHORTEST_CUT:
            return path
        if self.is_straight(path[0], path[-1], rules, settings):
            return path[[0, -1]]
        x, y = path[-1] - path[0]
        offsets = path[1:-1] - path[0]
        deviations = np.abs(offsets @ [y, -x])
        corner = 1 + int(deviations.argmax()) if deviations.max() > 1e-6 else len(path) // 2
        corner = int(np.clip(corner, 2, len(path) - 3))
        before, after = (
            self.straightened(part, rules, settings) for part in (path[: corner + 1], path[corner:])
        )
        return np.concatenate([before, after[1:]])

    def cruise_seconds(
        self, nodes: Ints, root: int, rules: Restrictions, settings: RouteSettings
    ) -> Floats:
        """From each node to the root, at full speed throughout; infinite if the route is barred."""
        return np.asarray(self._tree(self._network(rules, settings), root)[1][nodes])

    def _cuts_wall(self, start: Floats, end: Floats) -> bool:
        grid = self.field.obstacles.map
        if grid is None or math.dist(start, end[0]) < 2 * self.field.narrow.obstacles.radius:
            return False
        gaps = grid.rough_distance(np.linspace(start, end[0], 12))
        return bool(gaps.min() < min(gaps[0], self.field.narrow.obstacles.radius / 2) - 1e-9)

    def _lay(self, graph: LatticeGraph) -> None:
        self._graph = graph
        self._networks, self._speed_limits = {}, {}

    def _box(self) -> Floats:
        obstacles, ends = self.field.obstacles, self._points
        if obstacles.map is not None:
            points = obstacles.map.free_outline
            return np.array([points.min(axis=0) - 0.1, points.max(axis=0) + 0.1])
        outlines = [shape.outline for shape in obstacles.shapes.values()]
        points = np.concatenate([ends, *outlines, *map(corners, self._rules)])
        points = np.r_[ends, np.clip(points, ends[0] - self._reach, ends[0] + self._reach)]
        pad = 1.5 * self._width + 2 * obstacles.radius + 0.04 * np.ptp(points, axis=0).max()
        if obstacles.seen is None:
            return np.array([points.min(axis=0) - pad, points.max(axis=0) + pad])
        # What lies beyond all that was seen counts as free. Whole metres keep the nodes in place.
        points = np.r_[points, obstacles.seen.points]
        return np.array([np.floor(points.min(axis=0) - pad), np.ceil(points.max(axis=0) + pad)])

    def _tree(self, network: _Network, root: int) -> tuple[Tree, Floats]:
        """Caches the trees, and drops the least recently used."""
        found = network.trees.pop(root, None)
        if found is None:
            size = network.costs.shape[0]
            if size * sum(len(each.trees) for each in self._networks.values()) > _MAX_TREE_NODES:
                for each in self._networks.values():
                    each.trees.clear()
            tree = Tree(network.costs, root)
            found = tree, tree.totals(self.graph.edges, network.seconds)
            self.budget.left -= _WORK_PER_EDGE * network.costs.nnz
        network.trees[root] = found
        while len(network.trees) > len(self._points) + _SPARE_TREES:
            del network.trees[next(iter(network.trees))]
        return found

    def _network(self, rules: Restrictions, settings: RouteSettings) -> _Network:
        """Caches the networks, and drops the least recently used."""
        key = rules, settings
        is_known = key in self._networks
        self._networks[key] = (
            self._networks.pop(key) if is_known else self._new_network(rules, settings)
        )
        if len(self._networks) > _MAX_NETWORKS:
            del self._networks[next(iter(self._networks))]
        return self._networks[key]

    def _new_network(self, rules: Restrictions, settings: RouteSettings) -> _Network:
        graph, top = self.graph, self.system.top_speed
        self.budget.left -= 3 * _WORK_PER_EDGE * len(graph.tails)
        leeway = 0.0 if self._between_samples else _JUMP

        def narrowness(margin: Floats) -> Floats:
            by_node = np.clip(1 - margin / settings.clearance, 0, 1) ** 2
            return np.asarray(np.maximum(by_node[graph.tails], by_node[graph.heads]))

        margin = graph.margin
        speeds = np.full(len(graph.tails), top)
        factor = np.ones(len(speeds))
        is_barred = np.zeros(len(speeds), dtype=bool)
        is_squeezed = margin + self.field.squeeze < PASSAGE_SHARE * self.field.least_gap
        factor += settings.last_resort_cost * (is_squeezed[graph.tails] | is_squeezed[graph.heads])
        if self.field.squeeze:
            factor += graph.is_cramped * (
                settings.cramped_cost
                + settings.narrow_cost * narrowness(margin + self.field.squeeze)
            )
            tails = as_complex(graph.lattice.points[graph.tails]) if self.closed else 0j
            for spot in self.closed:
                speeds[graph.is_cramped & (np.abs(tails - spot) < self.field.obstacles.radius)] = (
                    0.0
                )
        if rules.kept:
            held = np.min([graph.rule_margin(each) for each in rules.kept], axis=0)
            margin = np.minimum(margin, held)
            outside = np.maximum(graph.overlap(held) - leeway, 0)
            factor += (1.0 if settings.jumps else _BARRED_COST) * (outside > 0) * (0.1 + outside)
            is_barred = (outside > 0) & (not settings.jumps)
        if rules.avoided:
            untriggered = np.min([graph.rule_margin(each) for each in rules.avoided], axis=0)
            factor += settings.trigger_cost * np.minimum(graph.overlap(untriggered), 1)
            factor += settings.narrow_cost * narrowness(untriggered)
        for rule in filter(limits_speed, rules.kept):
            speeds = np.minimum(speeds, self._edge_speeds(rule, settings.clearance / 2))
        is_barred |= speeds == 0
        factor += settings.narrow_cost * narrowness(margin) + _BARRED_COST * (speeds == 0)
        if settings.tabu_points:
            factor += (
                settings.last_resort_cost * is_tabu(graph.lattice.points, settings)[graph.tails]
            )
        lengths = self.system.length_of(graph.moves)
        speeds = np.where(speeds > 0, speeds, top)
        costs = (
            factor * (lengths + settings.length_share * (graph.lengths - lengths) + 1e-9) / speeds
        )
        return _Network(
            graph.edges.weighted(costs), np.where(is_barred, np.inf, lengths / speeds), {}
        )

    def _edge_speeds(self, rule: Condition, approach: float) -> Floats:
        if (rule, approach) not in self._speed_limits:
            graph, top = self.graph, self.system.top_speed
            points = graph.lattice.points
            near = sampled(lambda each: margin_at_any_heading(rule, each, top), points) < approach
            edges = np.flatnonzero(near[graph.tails] | near[graph.heads])
            moves = graph.moves[edges]
            speeds = np.full(len(graph.tails), top)
            directions = moves / np.maximum(self.system.length_of(moves), 1e-9)[:, None]
            middles = points[graph.tails[edges]] + moves / 2
            speeds[edges] = speed_limits(rule, middles, directions, top, approach)
            self._speed_limits[rule, approach] = speeds
        return self._speed_limits[rule, approach]


def is_tabu(points: Floats, settings: RouteSettings) -> Bools:
    offsets = points[:, None] - np.reshape(settings.tabu_points, (-1, 2))
    return np.asarray((np.abs(offsets).max(axis=-1) < settings.tabu_radius).any(axis=-1))
