"""The obstacle layer: marks where beams have ended, cleared where later ones pass through."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from stl_mpc_ros.arrays import Bools, Complexes, Floats, Ints
from stl_mpc_ros.sensing.laser.sweep import Sweep

MAX_MARKS = 20_000  # some hundreds of metres of wall; beyond that the farthest are dropped

_CELL = 0.05  # m; each holds one mark, at the mean of its hits
# A mark that is out of sight expires sooner the more briefly it was seen: it may have moved on.
_MIN_LIFE = 2.0  # s
_LIFE_PER_SECOND_SEEN = 60.0  # s
_MAX_LIFE = 300.0  # s
# Each sweep that hits a mark adds 1 to its weight.
_CONFIRMED = 3  # the weight from which a mark is an obstacle
_MAX_WEIGHT = 10
# What a beam that passes through a mark takes off. One that never came back may be a dropout.
_ECHO_WEIGHT, _SILENT_WEIGHT = 4, 1
_THINNEST = 0.01  # m; most beams pass such a leg by, and they prove little
SETTLED = 1.0  # s for which a mark must have been seen to count as static
_CLEARING_MARGIN = 0.05  # m

_MARK = np.dtype(
    [
        ("cell", np.int64),
        ("point", complex),
        ("weight", float),
        ("first", float),
        ("last", float),
        ("is_thin", bool),  # one beam alone has hit it
    ]
)


class ObstacleLayer:
    def __init__(self) -> None:
        self._marks = np.zeros(0, dtype=_MARK)  # in order of their cells

    def __len__(self) -> int:
        return len(self._marks)

    @property
    def points(self) -> Complexes:
        """The marks that several sweeps have confirmed."""
        marks = self._marks
        return np.asarray(marks["point"][marks["weight"] >= _CONFIRMED])

    def has_points_at(self, points: Complexes) -> Bools:
        """Whether an earlier sweep has hit each point too."""
        return self._find(_cells(points))[1]

    def is_settled(self, points: Complexes) -> Bools:
        """Whether something has been standing at each point for a while."""
        at, is_known = self._find(_cells(points))
        marks = self._marks[at[is_known]]
        is_known[is_known.copy()] = marks["last"] - marks["first"] >= SETTLED
        return is_known

    def update(
        self,
        sweep: Sweep,
        hits: Complexes,
        spikes: Complexes,
        tracked_obstacles: Complexes,
        radius: float,
    ) -> None:
        """Clear stale marks and fresh ones within `radius` of a track, then mark the hits."""
        marks = self._marks
        seen_for = marks["last"] - marks["first"]
        is_gone = sweep.time - marks["last"] > life_of(seen_for)
        near = np.flatnonzero(np.abs(marks["point"] - sweep.origin) < sweep.reach)
        crossed = near[sweep.sees_through(marks["point"][near], _CLEARING_MARGIN)]
        marks["weight"][crossed] -= _clearing_weights(sweep, marks[crossed])
        is_gone |= marks["weight"] <= 0
        fresh = near[seen_for[near] < SETTLED]
        is_gone[fresh] |= (np.abs(marks["point"][fresh, None] - tracked_obstacles) < radius).any(
            axis=1
        )
        if is_gone.any():
            self._marks = marks[~is_gone]
        self._mark(np.concatenate([hits, spikes]), len(hits), sweep.time)
        if len(self._marks) > MAX_MARKS:
            distances = np.abs(self._marks["point"] - sweep.origin)
            self._marks = self._marks[distances < np.partition(distances, MAX_MARKS)[MAX_MARKS]]

    def forget_unseen_since(self, time: float) -> None:
        self._marks = self._marks[self._marks["last"] >= time]

    def forget_where(self, is_gone: Callable[[Complexes], Bools]) -> None:
        if len(self._marks) and (gone := is_gone(self._marks["point"])).any():
            self._marks = self._marks[~gone]

    def _mark(self, hits: Complexes, solid: int, time: float) -> None:
        """The hits after the first `solid` ones are spikes."""
        cells, members, counts = np.unique(_cells(hits), return_inverse=True, return_counts=True)
        means = (np.bincount(members, hits.real) + 1j * np.bincount(members, hits.imag)) / counts
        is_thin = np.bincount(members[:solid], minlength=len(cells)) == 0
        at, is_known = self._find(cells)
        marks = self._marks
        known = at[is_known]
        weights = marks["weight"][known] = np.minimum(marks["weight"][known] + 1, _MAX_WEIGHT)
        marks["point"][known] += (means[is_known] - marks["point"][known]) / weights
        marks["last"][known], marks["is_thin"][known] = time, is_thin[is_known]
        if not is_known.all():
            new = np.zeros(np.count_nonzero(~is_known), dtype=_MARK)
            new["cell"], new["point"] = cells[~is_known], means[~is_known]
            new["weight"], new["is_thin"] = 1, is_thin[~is_known]
            new["first"] = new["last"] = time
            self._marks = np.insert(marks, at[~is_known], new)

    def _find(self, cells: Ints) -> tuple[Ints, Bools]:
        """Each cell's index, or insertion point, among the marks, and whether it has a mark."""
        own = np.append(self._marks["cell"], np.iinfo(np.int64).max)
        at = np.searchsorted(own, cells)
        return at, own[at] == cells


def life_of(seen_for: Floats) -> Floats:
    """The seconds that a mark lasts out of sight."""
    return np.asarray(np.minimum(_MIN_LIFE + _LIFE_PER_SECOND_SEEN * seen_for, _MAX_LIFE))


def _clearing_weights(sweep: Sweep, marks: NDArray[np.void]) -> Floats:
    """On a thin leg, the beams that hit must outweigh those that miss."""
    points = marks["point"]
    chance = np.minimum(_THINNEST / (sweep.step * np.abs(points - sweep.origin)), 1.0)
    solid = np.where(sweep.echoes_towards(points), _ECHO_WEIGHT, _SILENT_WEIGHT)
    return np.asarray(np.where(marks["is_thin"], chance / 2, solid))


def _cells(points: Complexes) -> Ints:
    def index(values: Floats) -> Ints:
        return np.asarray(np.floor(values / _CELL), dtype=np.int64)

    return np.asarray((index(points.real) << 31) + index(points.imag))
