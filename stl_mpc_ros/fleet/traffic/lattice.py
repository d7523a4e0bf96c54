"""The points that routes run through: a square lattice, bent to fit the walls."""

from __future__ import annotations

import math
from collections.abc import Collection
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from stl_mpc_ros.arrays import Bools, Complexes, Floats, Ints, as_columns, as_complex
from stl_mpc_ros.routing.clearance import ClearanceField
from stl_mpc_ros.routing.grant import LANE
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.geometry import corners
from stl_mpc_ros.world.lattice import sampled
from stl_mpc_ros.world.obstacles import Obstacles

LONGEST_STEP = 1.6  # pitches: a diagonal, with room for the bending
_FINEST_PITCH, _MOST_CELLS = 0.3, 200_000
_WALL_GAP, _TIGHT_GAP = 0.15, 0.06  # m from a wall at which the outermost lane runs
_OFF_CORNER = 0.05  # m along each axis
_AMPLE = 0.5  # m from a wall, beyond which the exact gap is of no interest
_SHARES = np.linspace(0, 1, 9)


def pitch_for(radius: float, area: float) -> float:
    """Such that two robots of that radius can pass each other two rows apart."""
    two_rows = (radius + LANE + 0.002) / math.sqrt(1 - (LONGEST_STEP / 4) ** 2)
    return max(two_rows, _FINEST_PITCH, math.sqrt(area / _MOST_CELLS))


class TrafficLattice:
    """One serves robots of all sizes. Its edges are directed, and sorted by their tails."""

    def __init__(
        self,
        obstacles: Obstacles,
        box: Floats,
        pitch: float,
        radii: Collection[float],
        is_tight: bool = False,
        rules: Collection[Condition] = (),
    ) -> None:
        """If it `is_tight`, the outermost lanes run as near the walls as may be. It is bent to
        fit the `rules` as well."""
        self.rules = rules
        self._walls, self.box, self.pitch = obstacles.for_disc(0.0), box, pitch
        self.longest_step = LONGEST_STEP * pitch
        self._least, self._most = min(radii), max(radii)
        self._shape = tuple(np.ceil((box[1] - box[0]) / pitch).astype(int) + 1)
        columns, rows = np.indices(self._shape)
        grid, clearance = self._bent(
            (complex(*box[0]) + pitch * (columns + 1j * rows)).ravel(), is_tight
        )
        portals = self._portals(grid.reshape(self._shape), clearance.reshape(self._shape))
        if rules:
            clearance, portals = self.clearance_at(grid), np.r_[portals, self._by_corners()]
        is_free = clearance > self._least
        self.points: Complexes = np.r_[grid[is_free], portals]
        self.clearance: Floats = np.r_[clearance[is_free], self.clearance_at(portals)]
        self.tree = cKDTree(as_columns(self.points))
        self._join()
        self._neighbours: dict[int, list[tuple[int, int, complex]]] = {}

    def reach_of(self, radius: float) -> float:
        """The radius of a disc at each point of a route, such that robots whose discs stay apart
        cannot touch: not between the points, nor anywhere in their lanes."""
        return math.hypot(radius + LANE, LONGEST_STEP * self.pitch / 4)

    def clearance_at(self, points: Complexes) -> Floats:
        """The distance to the nearest wall."""
        found = sampled(self._walls.clearance, as_columns(points.ravel()))
        return np.minimum(found, 1e3).reshape(points.shape)

    def near(self, point: complex, distance: float) -> Ints:
        return np.array(self.tree.query_ball_point([point.real, point.imag], distance), dtype=int)

    def covered(self, points: Complexes, distances: Floats | float) -> Bools:
        """Which nodes lie within such a distance of any of the points."""
        is_covered = np.zeros(len(self.points), dtype=bool)
        is_covered[self.pairs(points, distances)[0]] = True
        return is_covered

    def pairs(self, points: Complexes, distances: Floats | float) -> tuple[Ints, Ints]:
        """Each node that lies that near a point, and the point."""
        limits = np.broadcast_to(distances, points.shape)
        found = self.tree.sparse_distance_matrix(
            cKDTree(as_columns(points)), limits.max(initial=0.0), output_type="ndarray"
        )
        found = found[found["v"] < limits[found["j"]]]
        return found["i"], found["j"]

    def neighbours(self, node: int) -> list[tuple[int, int, complex]]:
        """Each with the edge to it, and that edge's direction."""
        if (found := self._neighbours.get(node)) is None:
            first, end = self.first_edges[node : node + 2].tolist()
            moves = self.moves[first:end]
            heads, directions = self.heads[first:end].tolist(), (moves / np.abs(moves)).tolist()
            found = list(zip(heads, range(first, end), directions, strict=True))
            self._neighbours[node] = found
        return found

    @cached_property
    def clearance_on_the_right(self) -> Floats:
        """Of each edge, about where the next lane would run."""
        aside = -0.75j * self.pitch * self.moves / np.abs(self.moves)
        return self.clearance_at(self.points[self.tails] + self.moves / 2 + aside)

    @cached_property
    def is_lay_by(self) -> Bools:
        """Where a robot can stand while others pass: at the side of a way that is wide enough for
        two, and away from the mouths of those that are not."""
        reach, pitch = self.reach_of(self._most), self.pitch
        offsets = as_columns(self.points) - self.box[0]
        cells = tuple(np.clip(np.rint(offsets / pitch).astype(int), 0, np.add(self._shape, -1)).T)

        def most_nearby(values: Floats, distance: float) -> Floats:
            table = np.zeros(self._shape)
            np.maximum.at(table, cells, values)
            return np.asarray(ndimage.maximum_filter(table, 2 * round(distance / pitch) + 1)[cells])

        gaps = self.clearance - self._most
        widest = most_nearby(gaps, reach)
        is_narrow = (gaps > 0) & (widest <= gaps + pitch / 4) & (gaps < reach)
        is_aside = (widest >= gaps + pitch / 2) | (gaps >= 2 * reach)
        is_mouth = most_nearby(is_narrow.astype(float), 3 * reach) > 0
        return np.asarray(is_aside & ~is_mouth & (self.clearance >= self._least + _WALL_GAP / 2))

    def _room_at(self, points: Complexes) -> Floats:
        """The clearance, with a wall wherever the largest robot's rim is as it breaks a rule."""
        margin = ClearanceField.rule_margin(as_columns(points), self.rules)
        return np.asarray(np.minimum(self.clearance_at(points), margin + self._most))

    def _bent(self, centres: Complexes, is_tight: bool) -> tuple[Complexes, Floats]:
        """Each point moves away from the nearest wall, within its cell: onto the middle of a
        passage if that crosses the cell, or else until the largest robot fits. In a tight lattice
        it may move towards the wall, too."""
        clearance, pitch = self._room_at(centres), self.pitch
        near = np.flatnonzero(
            (clearance > self._least - 0.71 * pitch) & (clearance < self._most + _AMPLE + pitch)
        )
        # The second step is longer, so that two equally near walls do not cancel out.
        steps = np.array([0.002, 0.0021j])
        slopes = (self._room_at(centres[near, None] + steps) - clearance[near, None]) @ steps
        slopes = slopes / np.maximum(np.maximum(np.abs(slopes.real), np.abs(slopes.imag)), 1e-12)
        fitting = self._most + (_TIGHT_GAP if is_tight else _WALL_GAP)
        shares = np.r_[-_SHARES[:0:-1], _SHARES] if is_tight else _SHARES
        tried = centres[near, None] + slopes[:, None] * (shares * pitch / 2)
        values = self._room_at(tried)
        best, fits = values.argmax(axis=1), values >= fitting
        is_slope = (best == len(shares) - 1) & fits.any(axis=1)
        first = np.where(fits[:, 0], len(shares) - len(_SHARES), fits.argmax(axis=1))
        chosen = np.arange(len(near)), np.where(is_slope, first, best)
        points = centres.copy()
        points[near], clearance[near] = tried[chosen], values[chosen]
        return points, clearance

    def _portals(self, grid: Complexes, clearance: Floats) -> Complexes:
        """More points, between neighbours that have moved apart or that a door post parts."""
        found = []
        for points, values in ((grid, clearance), (grid.T, clearance.T)):
            lesser = np.minimum(values[:-1], values[1:])
            is_close = (lesser > self._least) & (lesser < self._most + _AMPLE)
            middles = (points[:-1] + points[1:])[is_close] / 2
            moves, wanted = np.diff(points, axis=0)[is_close], lesser[is_close]
            is_parted = self._room_at(middles) < np.minimum(wanted, self._most + 0.1) - 0.02
            is_parted |= np.abs(moves) > LONGEST_STEP * self.pitch
            across = 1j * self.pitch * np.exp(1j * np.angle(moves[is_parted]))
            shares = np.r_[_SHARES, -_SHARES[1:]] / 2
            tried = middles[is_parted, None] + across[:, None] * shares
            room = np.minimum(self._room_at(tried), wanted[is_parted, None])
            best = np.arange(len(tried)), room.argmax(axis=1)
            found.append(tried[best][room[best] > self._least])
        return np.concatenate(found)

    def _by_corners(self) -> Complexes:
        """Points just outside the corners of the forbidden zones, where narrow passages meet."""
        tips = as_complex(np.concatenate([corners(each) for each in self.rules]))
        tried = (tips[:, None] + _OFF_CORNER * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])).ravel()
        return np.asarray(tried[self._room_at(tried) > self._most + _OFF_CORNER / 2])

    def _join(self) -> None:
        ends = self.tree.query_pairs(LONGEST_STEP * self.pitch, output_type="ndarray")
        moves = np.diff(self.points[ends]).ravel()
        ends, moves = ends[np.abs(moves) > 1e-3], moves[np.abs(moves) > 1e-3]
        least = self.clearance[ends].min(axis=1, initial=math.inf)
        close = np.flatnonzero(least - np.abs(moves) / 2 < self._most + _AMPLE)
        probes = self.points[ends[close, :1]] + moves[close, None] * _SHARES[2:-1:2]
        least[close] = np.minimum(least[close], self.clearance_at(probes).min(axis=1))
        # Only a wall that is thinner than the probes are apart could slip between them.
        is_free = least > np.maximum(self._least, np.abs(moves) / 8)
        ends, least = ends[is_free], least[is_free]
        tails, heads = np.r_[ends, ends[:, ::-1]].T
        order = np.argsort(tails, kind="stable")
        self.tails: Ints = tails[order]
        self.heads: Ints = heads[order]
        self.edge_clearance: Floats = np.r_[least, least][order]
        # For each edge, the one that leads back.
        self.opposites: Ints = np.roll(np.argsort(order), len(ends))[order]
        self.moves: Complexes = self.points[self.heads] - self.points[self.tails]
        self.first_edges: Ints = np.searchsorted(self.tails, np.arange(len(self.points) + 1))
