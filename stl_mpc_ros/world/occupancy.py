"""An occupancy grid, and distances to its walls."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from stl_mpc_ros.arrays import Bools, Complexes, Floats, Ints, as_complex

# The nearest square is among the squares with the nearest few centres.
_NEIGHBOURS = 4
_RIM_SPACING = 0.051  # m; a usual cell has its corners alone


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """Cells as (row, column), row 0 at the bottom. Everything outside the grid is blocked."""

    blocked: Bools
    resolution: float  # m per cell
    origin: tuple[float, float, float]  # x, y and yaw of the lower-left corner
    unknown: Bools | None = None  # the blocked cells that nobody has seen
    rounding: ClassVar[float] = 0.0

    @property
    def axes(self) -> Floats:
        """The grid's own x and y directions, as rows."""
        cos, sin = math.cos(self.origin[2]), math.sin(self.origin[2])
        return np.array([[cos, sin], [-sin, cos]])

    @cached_property
    def free_outline(self) -> Floats:
        """The corners of the smallest rectangle of cells that contains every free cell."""
        rows, columns = (np.flatnonzero(~self.blocked.all(axis=axis)) for axis in (1, 0))
        if not len(rows):
            return self.to_world(np.zeros((4, 2)))
        left, right = columns[0], columns[-1] + 1
        low, high = rows[0], rows[-1] + 1
        return self.to_world(np.array([[left, low], [right, low], [right, high], [left, high]]))

    @cached_property
    def walls(self) -> cKDTree:
        """The centres of the blocked cells that touch a free one."""
        rows, columns = np.nonzero(self._padded & ndimage.binary_dilation(~self._padded))
        cells = np.column_stack([columns, rows]) if len(rows) else np.zeros((1, 2))
        return cKDTree(self.to_world(cells - 0.5))

    def to_world(self, cells: Floats) -> Floats:
        points: Floats = cells * self.resolution @ self.axes + self.origin[:2]
        return points

    def distance(self, points: Floats) -> Floats:
        """Exact distance from (..., 2) points to the nearest blocked square; negative in one."""
        known = np.asarray(np.isfinite(points).all(axis=-1))
        points = np.where(known[..., None], points, 0.0)
        ranks = list(range(1, min(_NEIGHBOURS, self.walls.n) + 1))
        offsets = points[..., None, :] - self.walls.data[self.walls.query(points, k=ranks)[1]]
        beyond = np.maximum(np.abs(offsets @ self.axes.T) - self.resolution / 2, 0.0)
        distance = np.linalg.norm(beyond, axis=-1).min(axis=-1)
        inside = self._padded[self.cells(points)]
        return np.where(known, np.where(inside, -distance - self.resolution / 2, distance), np.nan)

    def surface(self, centre: complex, reach: float) -> Complexes:
        """Points on the walls' cells, with their corners: at least those within reach."""
        near = self.walls.query_ball_point([centre.real, centre.imag], reach + self.resolution)
        return np.asarray((as_complex(self.walls.data[near])[:, None] + self._cell_rim).ravel())

    @cached_property
    def _cell_rim(self) -> Complexes:
        """Points round a cell, from its centre."""
        side = np.linspace(-0.5, 0.5, math.ceil(self.resolution / _RIM_SPACING), endpoint=False)
        rim = np.outer([1, 1j, -1, -1j], side - 0.5j).ravel()
        return np.asarray(rim * self.resolution * complex(*self.axes[0]))

    def rough_distance(self, points: Floats) -> Floats:
        """`distance` by table look-up, accurate to a cell. In a wall it is minus half a cell."""
        distance: Floats = (self._free_distances[self.cells(points)] - 0.5) * self.resolution
        return distance

    def is_wall(self, points: Floats) -> Bools:
        """Whether each of the (..., 2) points is in a blocked cell. Off the grid, none is."""
        rows, columns = self.cells(points)
        height, width = self.blocked.shape
        is_on_grid = (rows > 0) & (rows <= height) & (columns > 0) & (columns <= width)
        return np.asarray(self._padded[rows, columns] & is_on_grid)

    def window(self, low: Ints, size: int) -> Bools:
        """A square of cells from that row and column on, which may reach off the grid."""
        rows, columns = (
            np.clip(np.arange(size) + at + 1, 0, end + 1)
            for at, end in zip(low, self.blocked.shape, strict=True)
        )
        return np.asarray(self._padded[rows][:, columns])

    def walls_within(self, point: Floats, distance: float) -> tuple[Ints, Complexes]:
        """The rows and columns of the blocked cells whose centres are that near, and those."""
        half = math.ceil(distance / self.resolution)
        middle = np.array(self.cells(point)) - 1
        low, high = np.maximum(middle - half, 0), middle + half + 1
        cells = np.argwhere(self.blocked[low[0] : high[0], low[1] : high[1]]) + low
        centres = as_complex(self.to_world(cells[:, ::-1] + 0.5))
        is_near = np.abs(centres - complex(*point)) < distance
        return cells[is_near], centres[is_near]

    @property
    def cell_distances(self) -> Floats:
        """`rough_distance` at the centre of each cell."""
        distances: Floats = (self._free_distances[1:-1, 1:-1] - 0.5) * self.resolution
        return distances

    def same_as(self, other: OccupancyMap | None) -> bool:
        return (
            other is not None
            and (self.resolution, self.origin) == (other.resolution, other.origin)
            and np.array_equal(self.blocked, other.blocked)
            and np.array_equal(np.asarray(self.unknown), np.asarray(other.unknown))
        )

    @cached_property
    def _padded(self) -> Bools:
        """The grid with a border of blocked cells."""
        return np.pad(self.blocked, 1, constant_values=True)

    @cached_property
    def _free_distances(self) -> Floats:
        """The distance in cells from each centre of the padded grid to the nearest blocked one."""
        distances: Floats = ndimage.distance_transform_edt(~self._padded)
        return distances.astype(np.float32)

    def cells(self, points: Floats) -> tuple[Ints, Ints]:
        """The row and column of each point, in a grid with one cell of padding."""
        cells = np.floor((points - self.origin[:2]) @ self.axes.T / self.resolution) + 1
        cells = np.clip(cells, 0, np.add(self.blocked.shape[::-1], 1)).astype(int)
        return cells[..., 1], cells[..., 0]
