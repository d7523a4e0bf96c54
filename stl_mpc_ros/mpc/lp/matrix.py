"""A sparse linear program, and a way to write one down block by block."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from stl_mpc_ros.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Minimise cost . x, with row_low <= matrix x <= row_high and low <= x <= high."""

    cost: Floats
    low: Floats
    high: Floats
    integer: Bools
    matrix: sparse.csc_matrix
    row_low: Floats
    row_high: Floats


class MatrixBuilder:
    """Columns and rows come as index arrays of any shape, and all arguments broadcast."""

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._rows: list[Floats] = [np.zeros((2, 0))]
        self._entries: list[Floats] = [np.zeros((3, 0))]
        self.column_count = self.row_count = 0

    def columns(
        self,
        shape: int | tuple[int, ...],
        low: ArrayLike = 0.0,
        high: ArrayLike = math.inf,
        cost: ArrayLike = 0.0,
        integer: bool = False,
    ) -> Ints:
        self._columns.append(_stacked(shape, cost, low, high, integer))
        first = self.column_count
        self.column_count += self._columns[-1].shape[1]
        return np.arange(first, self.column_count).reshape(shape)

    def rows(
        self, shape: int | tuple[int, ...], low: ArrayLike = -math.inf, high: ArrayLike = math.inf
    ) -> Ints:
        self._rows.append(_stacked(shape, low, high))
        first = self.row_count
        self.row_count += self._rows[-1].shape[1]
        return np.arange(first, self.row_count).reshape(shape)

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Add matrix entries. Those at the same row and column are summed."""
        self._entries.append(
            _stacked(np.broadcast(rows, columns, values).shape, rows, columns, values)
        )

    def finish(self) -> LinearProgram:
        cost, low, high, integer = np.concatenate(self._columns, axis=1)
        row_low, row_high = np.concatenate(self._rows, axis=1)
        entries = np.concatenate(self._entries, axis=1)
        rows, columns, values = entries[:, np.abs(entries[2]) > 1e-9]
        matrix = sparse.csc_matrix(
            (values, (rows.astype(np.int32), columns.astype(np.int32))),
            shape=(self.row_count, self.column_count),
        )
        return LinearProgram(cost, low, high, integer > 0, matrix, row_low, row_high)


def _stacked(shape: int | tuple[int, ...], *parts: ArrayLike) -> Floats:
    block = np.empty((len(parts), *((shape,) if isinstance(shape, int) else shape)))
    for index, part in enumerate(parts):
        block[index] = part
    return block.reshape(len(parts), -1)
