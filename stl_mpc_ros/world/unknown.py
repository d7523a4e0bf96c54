"""When to drive through the unknown parts of a map: only where no known way leads to a goal."""

from __future__ import annotations

import functools
import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from stl_mpc_ros.arrays import Bools, Floats, Ints
from stl_mpc_ros.world.footprint import Footprint
from stl_mpc_ros.world.occupancy import OccupancyMap

_GAP = 0.05  # m that a way must leave on each side of the robot
_NEAR = 0.15  # m from a point, within which the robot must fit


def with_way_to(
    goals: Floats, grid: OccupancyMap, start: Floats, footprint: Footprint
) -> OccupancyMap:
    """The map with its unknown cells free, if that leads to more of the goals; else itself."""
    radius = footprint.least_width / 2
    if (
        grid.unknown is None
        or not len(goals)
        or (known := _joined(grid, start, goals, radius)).all()
    ):
        return grid
    return (
        _explored(grid)
        if _joined(_explored(grid), start, goals, radius).sum() > known.sum()
        else grid
    )


@functools.lru_cache(maxsize=1)
def _explored(grid: OccupancyMap) -> OccupancyMap:
    assert grid.unknown is not None
    return replace(grid, blocked=grid.blocked & ~grid.unknown, unknown=None)


def _joined(grid: OccupancyMap, start: Floats, goals: Floats, radius: float) -> Bools:
    labels, reach = _areas(grid, radius), math.ceil(_NEAR / grid.resolution)

    def areas_at(row: int, column: int) -> set[int]:
        near = labels[
            max(row - reach, 0) : row + reach + 1, max(column - reach, 0) : column + reach + 1
        ]
        return set(np.unique(near).tolist()) - {0}

    own, *others = map(areas_at, *grid.cells(np.r_[[start], goals]))
    return np.array([not own.isdisjoint(each) for each in others])


@functools.lru_cache(maxsize=2)
def _areas(grid: OccupancyMap, radius: float) -> Ints:
    """Numbers the connected areas in which the robot fits, with one cell of padding."""
    return np.asarray(ndimage.label(np.pad(grid.cell_distances >= radius + _GAP, 1))[0])
