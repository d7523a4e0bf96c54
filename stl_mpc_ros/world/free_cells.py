"""A grid that over-approximates the free space, for proofs of infeasibility.

A cell counts as free if any point in it may be, so no path is missed and no length overestimated.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from stl_mpc_ros.arrays import POSITION, Bools, Floats, Ints
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.geometry import best_margin
from stl_mpc_ros.world.lattice import sampled
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.occupancy import OccupancyMap

_CELLS = 250_000  # the size of the grid where there is no map
_COARSE_CELLS = 60_000  # the size of the grid on which path lengths are found
# A shortest 8-connected path is at most this factor longer than the true shortest path.
_OCTILE_EXCESS = 1 / math.cos(math.pi / 8)


class FreeCells:
    """The cells that the robot's centre may be in, at some heading. Masks are (row, column)."""

    def __init__(self, obstacles: Obstacles, start: Floats, landmarks: Floats) -> None:
        """With no map, the cells cover the start, the obstacles and the (n, 2) `landmarks`."""
        self._start, obstacles = start, obstacles.core
        self.is_walled = obstacles.map is not None
        self._obstacles = obstacles
        self._radius = obstacles.radius
        self._grid = obstacles.map or _open_floor(obstacles, np.r_[[start], landmarks])
        self._half_diagonal = self._grid.resolution * math.sqrt(0.5)
        self.free = ~self._grid.blocked
        if obstacles.map is not None:
            self.free &= obstacles.map.cell_distances - obstacles.radius >= -self._half_diagonal
        for shape in obstacles.shapes.values():
            box = np.array([shape.outline.min(axis=0), shape.outline.max(axis=0)])
            near = self.free & self._around(box + np.array([[-1], [1]]) * obstacles.radius)
            gaps = sampled(shape.distance, self._centers(near)) - obstacles.radius
            self.free[near] = gaps >= -self._half_diagonal

    def where(self, condition: Condition, among: Bools, boxes: Sequence[Floats] = ()) -> Bools:
        """The cells of `among` in which the condition may hold; only those in `boxes`, if given."""
        found = among.copy()
        if boxes:
            found &= np.any([self._around(box) for box in boxes], axis=0)
        slope = np.linalg.norm(condition.weights[:, POSITION], axis=1).max()
        margins = sampled(lambda points: best_margin(condition, points), self._centers(found))
        found[found.copy()] = margins >= -slope * self._half_diagonal
        return found

    def reachable(self, passable: Bools) -> tuple[Bools | None, bool]:
        """The cells that can be reached from the start, and whether they are enclosed. The cells
        are None if the start's own is not passable."""
        # Outside a map all is blocked; without a map, all outside the grid counts as free.
        # Cells that meet only at a corner leave no way through.
        labels = ndimage.label(np.pad(passable, 1, constant_values=not self.is_walled))[0]
        column, row = np.clip(self._cell_of(self._start) + 1, 0, np.subtract(labels.shape[::-1], 1))
        start_label = labels[row, column]
        if not start_label:
            return None, self.is_walled
        return labels[1:-1, 1:-1] == start_label, start_label != labels[0, 0]

    def path_lengths(self, reachable: Bools, euclidean: bool) -> PathLengths:
        # A thin wall would vanish between blocks that are larger than the robot's radius.
        largest = max(int(0.7 * self._radius / self._grid.resolution), 1)
        block = min(math.ceil(math.sqrt(reachable.size / _COARSE_CELLS)), largest)
        return PathLengths(self._grid, reachable, self._cell_of(self._start), euclidean, block)

    def probes(self, cells: Bools, count: int) -> Floats:
        """As (cell, probe, 2): `count` by `count` points in each, from edge to edge."""
        offsets = np.indices((count, count)).reshape(2, -1).T / (count - 1)
        return self._grid.to_world(np.argwhere(cells)[:, None, ::-1] + offsets)

    def widest_gaps(self, among: Bools, enough: float) -> Floats:
        """Roughly the largest gap to the obstacles in each cell of `among`. It is infinite where
        the gap is surely `enough`, and minus infinity outside `among`."""
        obstacles = self._obstacles
        may_be_narrow = np.zeros_like(among)
        ample = obstacles.radius + enough + self._half_diagonal
        if obstacles.map is not None:
            may_be_narrow |= obstacles.map.cell_distances < ample
        for shape in obstacles.shapes.values():
            box = np.array([shape.outline.min(axis=0) - ample, shape.outline.max(axis=0) + ample])
            near = among & self._around(box)
            may_be_narrow[near] |= sampled(shape.distance, self._centers(near)) < ample
        may_be_narrow &= among
        gaps = np.where(among, math.inf, -math.inf)
        gaps[may_be_narrow] = sampled(obstacles.clearance, self._centers(may_be_narrow))
        # The middle of a passage between a map's cells lies on a centre, an edge or a corner.
        may_be_narrow &= gaps < enough
        probed = sampled(obstacles.clearance, self.probes(may_be_narrow, 3).reshape(-1, 2))
        gaps[may_be_narrow] = probed.reshape(-1, 9).max(axis=1)
        return gaps

    def _cell_of(self, points: Floats) -> Ints:
        grid = self._grid
        cells = np.floor((points - grid.origin[:2]) @ grid.axes.T / grid.resolution)
        return np.asarray(cells, dtype=int)

    def _centers(self, mask: Bools) -> Floats:
        return self._grid.to_world(np.argwhere(mask)[:, ::-1] + 0.5)

    def _around(self, box: Floats) -> Bools:
        cells = self._cell_of(np.array([[x, y] for x in box[:, 0] for y in box[:, 1]]))
        left, low = np.maximum(cells.min(axis=0) - 1, 0)
        right, high = np.maximum(cells.max(axis=0) + 2, 0)
        mask = np.zeros(self.free.shape, dtype=bool)
        mask[low:high, left:right] = True
        return mask


class PathLengths:
    """Lower bounds on the length of any path through the cells: Euclidean, or else in the maximum
    norm, which suits limits per axis."""

    def __init__(
        self, grid: OccupancyMap, passable: Bools, start: Ints, euclidean: bool, block: int
    ) -> None:
        """Cells are merged into square blocks of `block` cells a side."""
        self._block = block
        self._passable = self._coarse(passable)
        self._start = start // block
        self._diagonal = math.sqrt(2) if euclidean else 1.0
        excess = _OCTILE_EXCESS if euclidean else float(np.abs(grid.axes[0]).sum())
        self._side = self._block * grid.resolution / excess
        self._latest: tuple[Ints, Floats] | None = None  # the last sources and their distances

    def to(self, cells: Bools) -> float:
        """The least length from the start to any of the cells."""
        return self.between(None, self.blocks(cells))

    def blocks(self, cells: Bools) -> Ints:
        """The blocks that hold these cells, each as the graph node of its first corner."""
        rows, columns = np.divmod(np.flatnonzero(cells), cells.shape[1])
        return np.unique(self._corner(rows // self._block, columns // self._block))

    def between(self, sources: Ints | None, targets: Ints) -> float:
        """The least length from `sources`, or the start, to `targets`. It caches one search."""
        if sources is None:
            table = self._from_start
        elif self._latest is not None and self._latest[0] is sources:
            table = self._latest[1]
        elif len(sources):
            table = csgraph.dijkstra(self._graph, False, sources, min_only=True)
            self._latest = sources, table
        else:
            return math.inf
        sides = float(table[targets].min(initial=math.inf))
        # Paths run between corners, and each end may lie a whole diagonal from its own.
        return max(sides - 2 * self._diagonal, 0.0) * self._side

    @cached_property
    def _from_start(self) -> Floats:
        root = self._corner(self._start[1:], self._start[:1])[0]
        return np.asarray(csgraph.dijkstra(self._graph, False, root))

    def _corner(self, rows: Ints, columns: Ints) -> Ints:
        height, width = self._passable.shape
        return np.asarray(np.clip(rows, 0, height) * (width + 1) + np.clip(columns, 0, width))

    @cached_property
    def _graph(self) -> sparse.csr_matrix:
        """The graph of the blocks' corners, with lengths in units of a block's side."""
        rows, columns = self._passable.shape
        nodes = np.arange((rows + 1) * (columns + 1)).reshape(rows + 1, columns + 1)
        free = np.pad(self._passable, 1)
        inner = free[1:-1, 1:-1]
        kinds = (
            (nodes[:, :-1], nodes[:, 1:], free[:-1, 1:-1] | free[1:, 1:-1], 1.0),
            (nodes[:-1], nodes[1:], free[1:-1, :-1] | free[1:-1, 1:], 1.0),
            (nodes[:-1, :-1], nodes[1:, 1:], inner, self._diagonal),
            (nodes[:-1, 1:], nodes[1:, :-1], inner, self._diagonal),
        )
        edges = [(a[ok], b[ok], np.full(ok.sum(), length)) for a, b, ok, length in kinds]
        tails, heads, lengths = map(np.concatenate, zip(*edges, strict=True))
        return sparse.csr_matrix((lengths, (tails, heads)), shape=(nodes.size, nodes.size))

    def _coarse(self, mask: Bools) -> Bools:
        block = self._block
        padded = np.pad(mask, [(0, -side % block) for side in mask.shape])
        return np.asarray(padded.reshape(len(padded) // block, block, -1, block).any(axis=(1, 3)))


def _open_floor(obstacles: Obstacles, landmarks: Floats) -> OccupancyMap:
    points = np.concatenate([landmarks, *(shape.outline for shape in obstacles.shapes.values())])
    pad = 2 * obstacles.radius + 0.02 * np.ptp(points, axis=0).max() + 0.1
    low = points.min(axis=0) - pad
    size = np.ptp(points, axis=0) + 2 * pad
    side = math.sqrt(size.prod() / _CELLS)
    blocked = np.zeros(np.ceil(size[::-1] / side).astype(int), dtype=bool)
    return OccupancyMap(blocked, side, (float(low[0]), float(low[1]), 0.0))
