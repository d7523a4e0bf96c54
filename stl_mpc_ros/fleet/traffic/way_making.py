"""A small joint search for when routes end in the way, after Push and Swap (Luna and Bekris, 2011).

It looks only at where each robot's route ends. If one robot at a time can move while the others
stand there, the search by safe intervals is sure to find each of those moves.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes, Floats
from stl_mpc_ros.fleet.traffic.network import CostTree, Network
from stl_mpc_ros.fleet.traffic.premises import Premises
from stl_mpc_ros.routing.intent import Intent

_DEEPEST = 5  # robots that push each other in a row
_MOST_WAYS = 150  # that one search works out


class Piece(NamedTuple):
    """A robot that may be moved."""

    network: Callable[[], Network]  # made only for those that do move
    reach: float
    intent: Intent


class Relocation(NamedTuple):
    robot: int
    to: complex


Places = Mapping[int, complex]
_Swath = tuple[Complexes, float]  # a way, and the reach of the robot on it


class WayMaker:
    def __init__(
        self, premises: Premises, pieces: Mapping[int, Piece], fixed: Complexes, reaches: Floats
    ) -> None:
        """Robots that cannot be moved take up discs at the `fixed` points."""
        self._premises, self._lattice, self._pieces = premises, premises.lattice, pieces
        self._fixed, self._reaches = fixed, reaches
        self.ways = 0

    def moves_for(
        self, robot: int, spots: Sequence[complex], places: Places, path: Complexes | None = None
    ) -> list[Relocation] | None:
        """After these moves the robot has a free way to a spot, or along that fixed path. It may
        have to back off itself. None if no such moves were found."""
        moves: list[Relocation] = []

        def way_from(places: Places) -> Complexes | None:
            return self._way_to_spots(robot, spots, places) if path is None else path

        way = way_from(places)
        refused: list[_Swath] = []
        while way is not None and (blockers := self.blockers(robot, way, places)):
            reach = self._pieces[robot].reach
            found = self._aside(blockers[0], [(way, reach)], refused, places, robot, frozenset())
            after = {**places, **dict(found or ())}
            if found is None or (onward := way_from(after)) is None:
                return None
            # A place that seems to be aside may still be in the way once the robot has backed off.
            if len(self.blockers(robot, onward, after)) >= len(blockers):
                refused += [(onward, reach), (np.array([after[blockers[0]]]), 0.0)]
            else:
                moves, places, way, refused = moves + found, after, onward, []
        return None if way is None else moves

    def moves_off(self, robot: int, points: Complexes, places: Places) -> list[Relocation] | None:
        """After these moves the robot stands clear of those points."""
        return self._aside(robot, [(points, 0.0)], [], places, -1, frozenset())

    def blockers(self, robot: int, way: Complexes, places: Places) -> list[int]:
        """In the order in which the way meets them. It may lead away from one that is too near."""
        met = {}
        for other, place in ((n, e) for n, e in places.items() if n != robot):
            distances = np.abs(way - place)
            reach = self._pieces[robot].reach + self._pieces[other].reach
            if len(hits := np.flatnonzero(distances < min(reach, distances[0] - 1e-6))):
                met[other] = hits[0]
        return sorted(met, key=met.__getitem__)

    def _aside(
        self,
        robot: int,
        wanted: list[_Swath],
        refused: list[_Swath],
        places: Places,
        mover: int,
        pushers: frozenset[int],
    ) -> list[Relocation] | None:
        """Moves that take the robot off the `wanted` and the `refused` ways.
        Others make way for that in turn, but for the `pushers`. The `mover` wants those ways, and
        so need not keep off them."""
        if len(pushers) >= _DEEPEST or self.ways >= _MOST_WAYS:
            return None
        piece, lattice = self._pieces[robot], self._lattice
        costs = self._premises.end_costs / 4
        for points, reach in (*wanted, *refused)[len(wanted[:1]) * (robot == mover) :]:
            costs = np.where(lattice.covered(points, reach + piece.reach), math.inf, costs)
        tolls = self._tolls(robot, places, pushers)
        costs = costs + np.where(tolls > 0, tolls + self._premises.settings.making_way_cost, 0.0)
        goals = np.flatnonzero(costs < math.inf)
        self.ways += 1
        way = self._way(robot, piece.network().tree_to(goals, costs[goals], tolls), places)
        if way is None:
            return None
        moves: list[Relocation] = []
        while blockers := self.blockers(robot, way, places):
            onward = [*wanted, (way, piece.reach)]
            found = self._aside(blockers[-1], onward, [], places, mover, pushers | {robot})
            if found is None:
                return None
            moves, places = moves + found, {**places, **dict(found)}
        return [*moves, Relocation(robot, complex(way[-1]))]

    def _way_to_spots(
        self, robot: int, spots: Sequence[complex], places: Places
    ) -> Complexes | None:
        self.ways += 1
        network, spot_cost = self._pieces[robot].network(), self._premises.settings.spot_cost
        tolls = self._tolls(robot, places, frozenset())
        gaps = np.abs(self._fixed[:, None] - spots) - self._reaches[:, None]
        free = np.array(spots)[gaps.min(axis=0, initial=math.inf) >= self._pieces[robot].reach]
        way = self._way(robot, network.tree_to_spots(free.tolist(), spot_cost, tolls), places)
        return None if way is None else np.append(way, free[np.abs(free - way[-1]).argmin()])

    def _way(self, robot: int, tree: CostTree, places: Places) -> Complexes | None:
        piece, place = self._pieces[robot], places[robot]
        way_out = piece.intent.way_out_from(place)
        way = piece.network().way(way_out[-1] if way_out else place, tree)
        return None if way is None else np.r_[np.array(way_out, dtype=complex), way]

    def _tolls(self, robot: int, places: Places, pushers: frozenset[int]) -> Floats:
        """For each second on a node: infinite where it is barred, and dear where a robot stands."""
        piece = self._pieces[robot]

        def taken_by(robots: list[int]) -> Bools:
            points = np.array([places[each] for each in robots], dtype=complex)
            reaches = np.array([self._pieces[each].reach for each in robots])
            return self._lattice.covered(points, reaches + piece.reach)

        crossing = 4 * piece.reach / piece.network().mobility.speed
        tolls = taken_by([each for each in places if each != robot]) / crossing
        is_barred = self._lattice.covered(self._fixed, self._reaches + piece.reach)
        is_barred |= taken_by(list(pushers))
        return np.where(is_barred, math.inf, tolls * self._premises.settings.making_way_cost)
