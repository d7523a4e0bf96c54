"""The seconds between places on a free floor, for each kind of robot, by the traffic's lattice."""

from __future__ import annotations

import math
from collections import OrderedDict

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import cKDTree

from stl_mpc_ros.arrays import Complexes, Floats, Ints, as_columns
from stl_mpc_ros.fleet.traffic.network import Network, length_of
from stl_mpc_ros.fleet.traffic.premises import Premises
from stl_mpc_ros.fleet.traffic.vehicle import Vehicle
from stl_mpc_ros.routing.intent import Intent, Mobility
from stl_mpc_ros.routing.rules import limits_speed
from stl_mpc_ros.stl.condition import Condition

NO_WAY = 1e6  # s that are added; it is finite since the robot's own search may yet find one

_SEARCHED_NODES, _KEPT_NODES = 1_200_000, 12_000_000  # for one set of tables; and in all trees
_LENGTH_SHARE = 0.1  # of a way's length; with limits per axis, time alone leaves many ties
_LANDMARKS = 16
_KINDS, _RADIUS_STEP = 16, 0.05  # that are kept; and m, to which a radius is rounded


class RobotKind:
    """Robots of one size, with the same rules. Their speed only counts if a rule limits it."""

    def __init__(self, network: Network) -> None:
        self.network, lattice = network, network.lattice
        is_open = network.seconds < math.inf
        edges = lattice.tails[is_open], lattice.heads[is_open]
        seconds = (
            network.seconds
            * _lengthened(lattice.moves, network.mobility)
            / length_of(lattice.moves, network.mobility.is_round)
        )
        self.graph = sparse.csr_matrix((seconds[is_open], edges), (len(lattice.points),) * 2)
        self._nodes = np.unique(edges[0])
        self._finder = cKDTree(as_columns(lattice.points[self._nodes]))

    def nodes_at(self, points: Complexes) -> tuple[Ints, Ints]:
        """The nearest that it can stand on, and for each a label that is the same where it can
        drive from one to the other."""
        lattice, columns, alone = self.network.lattice, as_columns(points), np.arange(len(points))
        if not len(self._nodes):
            return np.zeros(len(points), dtype=int), alone
        distances, found = self._finder.query(columns)
        is_near = distances <= lattice.tree.query(columns)[0] + 2 * lattice.longest_step
        nodes = self._nodes[found]
        return nodes, np.where(is_near, self.network.components[nodes], -1 - alone)


class TravelTables:
    """Keeps the trees of shortest ways from the places that were asked for last."""

    def __init__(self, premises: Premises) -> None:
        self._premises = premises
        self._rules: dict[str, tuple[Condition, ...]] = {}  # by robot: those that outlast its tasks
        self._known: dict[
            str, tuple[object, RobotKind]
        ] = {}  # by robot, with what it was found from
        self._kinds: OrderedDict[object, RobotKind] = OrderedDict()
        self._trees: OrderedDict[tuple[RobotKind, int], Floats] = OrderedDict()

    def kind_of(self, vehicle: Vehicle, has_work: bool) -> RobotKind:
        """The rules that only a task brings are left out, or each robot would be a kind."""
        name, intent, lattice = vehicle.name, vehicle.intent, self._premises.lattice
        if (known := self._known.get(name)) and known[0] == (
            lattice,
            intent.mobility,
            intent.rules,
        ):
            return known[1]
        lasting = self._rules.get(name, intent.rules) if has_work else intent.rules
        rules = self._rules[name] = tuple(each for each in intent.rules if each in lasting)
        own, speed = intent.mobility, round(intent.mobility.speed * vehicle.pace.applied, 6)
        mobility = Mobility(
            speed if any(map(limits_speed, rules)) else 1.0,
            1.0,
            own.is_round,
            least_gap=own.least_gap,
            radius=round(own.radius / _RADIUS_STEP) * _RADIUS_STEP,
        )
        key = lattice, mobility, frozenset(each.body for each in rules)
        if key not in self._kinds:
            self._kinds[key] = RobotKind(self._premises.network(Intent(mobility), rules))
            if len(self._kinds) > _KINDS:
                self._kinds.popitem(last=False)
        self._known[name] = (lattice, own, intent.rules), self._kinds[key]
        return self._kinds[key]

    def tables(
        self, kinds: set[RobotKind], points: Complexes, rows: int
    ) -> dict[RobotKind, list[list[float]]]:
        """From each of the first points to all."""
        searches = max(
            _SEARCHED_NODES // max(len(kinds) * len(self._premises.lattice.points), 1), 2
        )
        return {each: self._table(each, points, rows, searches).tolist() for each in kinds}

    def _table(self, kind: RobotKind, points: Complexes, rows: int, searches: int) -> Floats:
        """Where there are too many new places to search from each, the triangle inequality gives
        a lower bound from those that have a tree."""
        (nodes, labels), mobility = kind.nodes_at(points), kind.network.mobility
        table = _lengthened(points[:rows, None] - points, mobility) / mobility.speed
        known: dict[int, Floats] = {}
        for row, node in enumerate(nodes[:rows].tolist()):
            searches -= (is_new := (kind, node) not in self._trees)
            if searches >= 0 or not is_new:
                known[row] = np.nan_to_num(self._tree(kind, node)[nodes], posinf=math.nan)
                table[row] = np.fmax(table[row], known[row])
        rest = [row for row in range(rows) if row not in known]
        for seconds in list(known.values())[:_LANDMARKS] if rest else ():
            table[rest] = np.fmax(table[rest], np.abs(seconds[rest, None] - seconds))
        table[:, :rows] = np.maximum(table[:, :rows], table[:, :rows].T)
        return np.asarray(table + NO_WAY * (labels[:rows, None] != labels))

    def _tree(self, kind: RobotKind, node: int) -> Floats:
        if (tree := self._trees.pop((kind, node), None)) is None:
            tree = csgraph.dijkstra(kind.graph, indices=node).astype(np.float32)
        self._trees[kind, node] = tree
        while len(self._trees) > max(_KEPT_NODES // len(tree), 1):
            self._trees.popitem(last=False)
        return tree


def _lengthened(moves: Complexes, mobility: Mobility) -> Floats:
    lengths = length_of(moves, mobility.is_round)
    return np.asarray(lengths + _LENGTH_SHARE * (np.abs(moves) - lengths))
