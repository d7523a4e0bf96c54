"""The quickest routes that keep to a set of rules: a slow zone is a slower edge, a one-way aisle a
directed one, and a closed door none at all."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stl_mpc_ros.arrays import Bools, Floats
from stl_mpc_ros.lp.system import DoubleIntegrator
from stl_mpc_ros.schedule.routes.floor import Floor, Room
from stl_mpc_ros.schedule.routes.rules import limits_speed, margin_at_any_heading, speed_limits
from stl_mpc_ros.schedule.routes.style import Style
from stl_mpc_ros.schedule.routes.work import Work
from stl_mpc_ros.schedule.settings import ROUTES
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.cloud import PointCloud
from stl_mpc_ros.world.geometry import best_margin, corners
from stl_mpc_ros.world.lattice import Tree, sampled

_JUMP = 0.7  # share of an edge that may break a rule which is checked only at the samples
_MAX_TREE_NODES = 30_000_000  # in all the shortest-path trees that are cached
_MAX_NETWORKS = 24
_SHORTEST_CUT = 5  # nodes, up to which a route is not straightened
_TREE_WORK, _NETWORK_WORK, _PATHS_WORK = 1e-3, 3e-3, 20  # the first two are per edge


class Restrictions(NamedTuple):
    kept: frozenset[Condition] = frozenset()
    avoided: frozenset[Condition] = frozenset()  # kept too, unless that takes a long detour


@dataclass(eq=False)
class _Network:
    costs: sparse.csr_matrix
    seconds: Floats  # by edge, at full speed; infinite where it is barred
    trees: dict[int, Tree] = field(default_factory=dict)


class Roadmap:
    """The floor's lattice is built only once a straight line is not good enough."""

    def __init__(
        self, system: DoubleIntegrator, room: Room, between_samples: bool, is_rough: bool
    ) -> None:
        self.system, self.room = system, room
        self._between_samples, self.is_rough = between_samples, is_rough
        self._floor: Floor | None = None
        self._networks: dict[tuple[Restrictions, Style], _Network] = {}
        self._speed_limits: dict[tuple[Condition, float], Floats] = {}
        self._points: Floats = np.zeros((1, 2))
        self._rules: set[Condition] = set()
        self._standing: frozenset[Condition] = frozenset()
        self._reach = self._width = 0.0
        self._is_joined = False
        self.work = Work(0)  # the budget that routes are charged to

    def see(self, seen: PointCloud | None) -> None:
        self.room = self.room.with_seen(seen)
        self._floor = None
        self._is_joined = False

    def cover(
        self,
        points: Floats,
        standing: frozenset[Condition],
        rules: Collection[Condition],
        width: float,
        reach: float,
    ) -> None:
        """Makes the floor cover routes between these points, of which the first is the robot's.
        They keep the `standing` rules and some of the others, and stay within `reach` metres."""
        floor = self._floor
        if floor is not None and self.room.obstacles.map is None:
            is_covered = ((points >= floor.box[0]) & (points <= floor.box[1])).all()
            if not is_covered or not self._rules.issuperset(rules):
                self._floor = None
        self._points, self._standing = points, standing
        self._is_joined = False
        self._rules.update(rules)
        self._width, self._reach = width, reach

    @property
    def floor(self) -> Floor:
        if self._floor is None:
            self._lay(Floor.over(self.room, self._box(), self.is_rough))
        assert self._floor is not None
        # Refine the floor while a place is cut off, unless only rules that can be jumped do that.
        while not self._is_joined and (self._between_samples or self.room.obstacles):
            start, places = self._points[0], self._points[1:]
            places = places[self.room.margin(places, self._standing) > 0]
            cut_off = places[~self._floor.joins(start, places, self._standing)]
            may_help = len(cut_off) and self.room.may_join(start, cut_off).any()
            if may_help and (finer := self._floor.finer()):
                self._lay(finer)
            else:
                self._is_joined = True
        return self._floor

    def is_straight(self, start: Floats, end: Floats, rules: Restrictions, style: Style) -> bool:
        conditions = rules.kept | rules.avoided
        if not (conditions or self.room.obstacles or style.tabu_points):
            return True
        count = int(min(np.abs(end - start).max() / min(style.width, 0.2) * 2, 4000)) + 3
        shares = np.arange(count) / (count - 1)
        points = start + shares[:, None] * (end - start)
        if is_tabu(points, style).any():
            return False
        # The ends may lie near a wall, but the line must leave it and not come back.
        ramp = shares * (0.1 * math.dist(start, end))

        def is_clear(margin: Floats) -> bool:
            needed = np.minimum(np.minimum(margin[0] + ramp, margin[-1] + ramp[::-1]), style.width)
            return bool((margin >= needed - 1e-9).all())

        if self.room.obstacles:
            margin = self.room.margin(points)
            clear_lengths = margin[1:] + margin[:-1] + 2 * self.room.obstacles.radius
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

    def path(
        self, start: Floats, end: Floats, rules: Restrictions, style: Style
    ) -> tuple[Floats, bool]:
        """The quickest route's points, and whether it is barred."""
        floor, network = self.floor, self._network(rules, style)
        first, last = floor.nodes(np.array([start, end]), rules.kept)
        nodes = self._tree(network, last).path_from(first)
        if nodes[-1] != last:
            return np.array([start, end]), True
        is_barred = np.isinf(network.seconds[floor.graph.numbers(nodes[:-1], nodes[1:])]).any()
        nodes = nodes[1:-1]
        path = np.concatenate([[start], floor.lattice.points[nodes], [end]])
        smooth = (path[:-2] + path[1:-1] + path[2:]) / 3
        path[1:-1] = np.where(floor.lattice.centred[nodes, None], path[1:-1], smooth)
        return path, bool(is_barred)

    def straightened(self, path: Floats, rules: Restrictions, style: Style) -> Floats:
        """Replaces parts of a route by straight lines, splitting it at its farthest corner."""
        if len(path) <= _SHORTEST_CUT:
            return path
        if self.is_straight(path[0], path[-1], rules, style):
            return path[[0, -1]]
        x, y = path[-1] - path[0]
        offsets = path[1:-1] - path[0]
        deviations = np.abs(offsets @ [y, -x])
        corner = 1 + int(deviations.argmax()) if deviations.max() > 1e-6 else len(path) // 2
        corner = int(np.clip(corner, 2, len(path) - 3))
        before, after = (
            self.straightened(part, rules, style) for part in (path[: corner + 1], path[corner:])
        )
        return np.concatenate([before, after[1:]])

    def cruise_seconds(
        self, starts: Floats, end: Floats, rules: Restrictions, style: Style
    ) -> Floats:
        """From each start, at full speed throughout; infinite if the route is barred."""
        floor, network = self.floor, self._network(rules, style)
        nodes = np.array(floor.nodes(np.r_[starts, [end]], rules.kept))
        paths = self._tree(network, int(nodes[-1])).paths_from(nodes[:-1])
        self.work.left -= _PATHS_WORK
        moves = paths[:-1] != paths[1:]
        seconds = np.zeros(moves.shape)
        seconds[moves] = network.seconds[floor.graph.numbers(paths[:-1][moves], paths[1:][moves])]
        return np.where(paths[-1] == nodes[-1], seconds.sum(axis=0), np.inf)

    def _lay(self, floor: Floor) -> None:
        self._floor = floor
        self._networks, self._speed_limits = {}, {}

    def _box(self) -> Floats:
        obstacles, ends = self.room.obstacles, self._points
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

    def _tree(self, network: _Network, root: int) -> Tree:
        if root not in network.trees:
            count = sum(len(each.trees) for each in self._networks.values())
            if count * network.costs.shape[0] > _MAX_TREE_NODES:
                for each in self._networks.values():
                    each.trees.clear()
            network.trees[root] = Tree(network.costs, root)
            self.work.left -= _TREE_WORK * network.costs.nnz
        return network.trees[root]

    def _network(self, rules: Restrictions, style: Style) -> _Network:
        """Caches the networks, and drops the least recently used."""
        key = rules, style
        is_known = key in self._networks
        self._networks[key] = (
            self._networks.pop(key) if is_known else self._new_network(rules, style)
        )
        if len(self._networks) > _MAX_NETWORKS:
            del self._networks[next(iter(self._networks))]
        return self._networks[key]

    def _new_network(self, rules: Restrictions, style: Style) -> _Network:
        floor, top = self.floor, self.system.top_speed
        self.work.left -= _NETWORK_WORK * len(floor.tails)
        leeway = 0.0 if self._between_samples else _JUMP

        def narrowness(margin: Floats) -> Floats:
            by_node = np.clip(1 - margin / style.width, 0, 1) ** 2
            return np.asarray(np.maximum(by_node[floor.tails], by_node[floor.heads]))

        margin = floor.margin
        speeds = np.full(len(floor.tails), top)
        factor = np.ones(len(speeds))
        is_barred = np.zeros(len(speeds), dtype=bool)
        is_squeezed = margin < ROUTES.squeeze_share * self.room.least_gap
        factor += ROUTES.squeezed_cost * (is_squeezed[floor.tails] | is_squeezed[floor.heads])
        if rules.kept:
            held = np.min([floor.rule_margin(each) for each in rules.kept], axis=0)
            margin = np.minimum(margin, held)
            outside = np.maximum(floor.overlap(held) - leeway, 0)
            factor += (1.0 if style.jumps else ROUTES.barred_cost) * (outside > 0) * (0.1 + outside)
            is_barred = (outside > 0) & (not style.jumps)
        if rules.avoided:
            untriggered = np.min([floor.rule_margin(each) for each in rules.avoided], axis=0)
            factor += ROUTES.trigger_cost * np.minimum(floor.overlap(untriggered), 1)
            factor += style.narrow_cost * narrowness(untriggered)
        for rule in filter(limits_speed, rules.kept):
            speeds = np.minimum(speeds, self._edge_speeds(rule, style.approach))
        is_barred |= speeds == 0
        factor += style.narrow_cost * narrowness(margin) + ROUTES.barred_cost * (speeds == 0)
        if style.tabu_points:
            factor += ROUTES.tabu_cost * is_tabu(floor.lattice.points, style)[floor.tails]
        lengths = self.system.length_of(floor.moves)
        speeds = np.where(speeds > 0, speeds, top)
        costs = factor * (lengths + ROUTES.length_share * (floor.lengths - lengths) + 1e-9) / speeds
        return _Network(floor.graph.weighted(costs), np.where(is_barred, np.inf, lengths / speeds))

    def _edge_speeds(self, rule: Condition, approach: float) -> Floats:
        if (rule, approach) not in self._speed_limits:
            floor, top = self.floor, self.system.top_speed
            points = floor.lattice.points
            near = sampled(lambda each: margin_at_any_heading(rule, each, top), points) < approach
            edges = np.flatnonzero(near[floor.tails] | near[floor.heads])
            moves = floor.moves[edges]
            speeds = np.full(len(floor.tails), top)
            directions = moves / np.maximum(self.system.length_of(moves), 1e-9)[:, None]
            middles = points[floor.tails[edges]] + moves / 2
            speeds[edges] = speed_limits(rule, middles, directions, top, approach)
            self._speed_limits[rule, approach] = speeds
        return self._speed_limits[rule, approach]


def is_tabu(points: Floats, style: Style) -> Bools:
    offsets = points[:, None] - np.reshape(style.tabu_points, (-1, 2))
    return np.asarray((np.abs(offsets).max(axis=-1) < style.tabu_radius).any(axis=-1))
