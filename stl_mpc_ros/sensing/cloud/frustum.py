"""Learns in which directions, and how near, a sensor can measure. A cloud does not say."""

from __future__ import annotations

import math

import numpy as np

from stl_mpc_ros.arrays import Bools, Floats, Ints
from stl_mpc_ros.sensing.cloud.rays import COLUMNS, columns_of

_SURELY_MEASURED = 1.0  # m; the least range of the usual cameras and lidars is below that

_ROWS = 360
_COARSE = 4  # rows that share one least range


class Frustum:
    def __init__(self, min_range: float | None) -> None:
        self._has_echoed = np.zeros((COLUMNS, _ROWS), dtype=bool)
        self.clouds = 0  # that it has learnt from
        self._is_stated = min_range is not None
        least = _SURELY_MEASURED if min_range is None else min_range
        self._least_ranges = np.full((COLUMNS, _ROWS // _COARSE), least)

    @property
    def elevations(self) -> tuple[float, float] | None:
        """The lowest and the highest in which it has had a return."""
        rows = np.flatnonzero(self._has_echoed.any(axis=0))
        if not len(rows):
            return None
        low, high = ((rows[[0, -1]] + 0.5) / _ROWS - 0.5) * math.pi
        return low, high

    def learn(self, azimuths: Floats, elevations: Floats, ranges: Floats) -> None:
        columns, rows = _cells(azimuths, elevations)
        self._has_echoed[columns, rows], self.clouds = True, self.clouds + 1
        if not self._is_stated:
            nearer = np.flatnonzero(ranges < self._least_ranges[columns, rows // _COARSE])
            cells = columns[nearer], rows[nearer] // _COARSE
            np.minimum.at(self._least_ranges, cells, ranges[nearer])

    def faces(self, azimuths: Floats) -> Bools:
        return np.asarray(np.take(self._has_echoed.any(axis=1), columns_of(azimuths)))

    def least_ranges(self, azimuths: Floats, elevations: Floats) -> Floats:
        """It may miss anything nearer."""
        columns, rows = _cells(azimuths, elevations)
        return np.asarray(self._least_ranges[columns, rows // _COARSE])

    def is_dense(self, azimuths: Floats, elevations: Floats) -> Bools:
        """Whether it has rays just above and below too: not at its edge, or between two rings."""
        columns, rows = _cells(azimuths, elevations)
        around = np.clip(rows + np.array([[-1], [0], [1]]), 0, _ROWS - 1)
        return np.asarray(self._has_echoed[columns, around].all(axis=0))


def _cells(azimuths: Floats, elevations: Floats) -> tuple[Ints, Ints]:
    rows = ((elevations / math.pi + 0.5) * _ROWS).astype(int)
    return columns_of(azimuths), np.minimum(rows, _ROWS - 1)
