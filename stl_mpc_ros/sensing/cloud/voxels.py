"""The voxels in which a cloud's sensor has seen something, kept until it sees through them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stl_mpc_ros.arrays import Bools, Complexes, Floats, Ints

MAX_VOXELS = 40_000  # beyond that the farthest are dropped
CONFIRMED, MAX_WEIGHT = 3, 10  # each cloud that hits a voxel adds 1 to its weight, or 2 if solidly

_CELL, _LAYER = 0.04, 0.08  # m wide and high
_LAYER_BITS, _CELL_BITS = 8, 27
_SOLID = 3  # points
_JOINED = 0.2  # m; voxels of one cell with less between them are taken to be one thing

_VOXEL = np.dtype(
    [
        ("key", np.int64),
        ("point", complex),  # the mean of its hits
        ("low", float),
        ("high", float),
        ("weight", float),
        ("first", float),
        ("last", float),
        ("shown_from", float),  # m; the range at which a cloud last showed it
    ]
)


@dataclass(frozen=True, eq=False)
class Voxels:
    """In the order of their cells, and in each cell from the floor up."""

    rows: NDArray[np.void]

    @classmethod
    def none(cls) -> Voxels:
        return cls(np.zeros(0, dtype=_VOXEL))

    @classmethod
    def of(cls, points: Complexes, heights: Floats, time: float) -> Voxels:
        x, y = (np.floor(each / _CELL).astype(np.int64) for each in (points.real, points.imag))
        layers = np.clip(heights / _LAYER, 0, 2**_LAYER_BITS - 1).astype(np.int64)
        keys = (((x << _CELL_BITS) + y) << _LAYER_BITS) + layers
        order = keys.argsort()
        keys, heights = keys[order], heights[order]
        firsts, counts = _groups(keys)
        rows = np.zeros(len(firsts), dtype=_VOXEL)
        if len(rows):
            rows["key"] = keys[firsts]
            rows["point"] = np.add.reduceat(points[order], firsts) / counts
            rows["low"] = np.minimum.reduceat(heights, firsts)
            rows["high"] = np.maximum.reduceat(heights, firsts)
            rows["weight"], rows["first"], rows["last"] = 1 + (counts >= _SOLID), time, time
        return cls(rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: Bools | Ints) -> Voxels:
        take = self.rows.compress if chosen.dtype == bool else self.rows.take
        return Voxels(take(chosen))

    @property
    def points(self) -> Complexes:
        return np.asarray(self.rows["point"])

    @property
    def cells(self) -> Ints:
        return np.asarray(self.rows["key"] >> _LAYER_BITS)

    @cached_property
    def on_the_floor(self) -> tuple[Complexes, Ints]:
        """One point for each cell, and the number of its voxels."""
        firsts, counts = _groups(self.cells)
        sums = np.add.reduceat(self.points, firsts) if len(self) else self.points
        return np.asarray(sums / counts), counts

    @property
    def is_joined(self) -> Bools:
        """Whether each is one thing with the one before."""
        cells, is_joined = self.cells, np.zeros(len(self), dtype=bool)
        gaps = self.rows["low"][1:] - self.rows["high"][:-1]
        is_joined[1:] = (cells[1:] == cells[:-1]) & (gaps < _JOINED)
        return is_joined

    def find(self, other: Voxels) -> tuple[Ints, Bools]:
        """For each of the others, its index or insertion point, and whether it is there."""
        own = np.append(self.rows["key"], np.iinfo(np.int64).max)
        at = own.searchsorted(other.rows["key"])
        return at, own[at] == other.rows["key"]

    def merged(self, hits: Voxels) -> Voxels:
        at, is_known = self.find(hits)
        rows, known, again = self.rows.copy(), at[is_known], hits[is_known].rows
        weights = np.minimum(rows["weight"][known] + again["weight"], MAX_WEIGHT)
        share = again["weight"] / weights
        rows["point"][known] += (again["point"] - rows["point"][known]) * share
        rows["low"][known] = np.minimum(rows["low"][known], again["low"])
        rows["high"][known] = np.maximum(rows["high"][known], again["high"])
        rows["weight"][known], rows["last"][known] = weights, again["last"]
        both = Voxels(np.concatenate([rows, hits[~is_known].rows]))
        return both[both.rows["key"].argsort(kind="stable")]


def _groups(keys: Ints) -> tuple[Ints, Ints]:
    """Where each run of equal keys begins, and its length."""
    firsts = np.flatnonzero(np.diff(keys, prepend=keys[:1] - 1))
    return firsts, np.diff(firsts, append=len(keys))
