"""A cloud's points as rays from its sensor, sorted by their direction."""

from __future__ import annotations

import math

import numpy as np

from stl_mpc_ros.arrays import Floats, Ints

COLUMNS = 180  # round the vertical

_APART = 4.0  # between the keys of two columns; more than any two elevations differ by


def columns_of(azimuths: Floats) -> Ints:
    return np.asarray(np.floor(azimuths * (COLUMNS / math.tau)).astype(int) % COLUMNS)


class Rays:
    def __init__(self, azimuths: Floats, elevations: Floats, reaches: Floats) -> None:
        """The azimuths are in the body's frame. `reaches` are measured along the floor."""
        keys = _keys(azimuths, elevations)
        order = keys.argsort()
        self._keys = keys[order]
        self.elevations, self.reaches = elevations[order], reaches[order]

    def between(self, azimuths: Floats, lows: Floats, highs: Floats) -> tuple[Ints, Ints]:
        """For each azimuth, the first of its rays between two elevations, and their number."""
        firsts = self._keys.searchsorted(_keys(azimuths, lows))
        return firsts, self._keys.searchsorted(_keys(azimuths, highs)) - firsts


def pairs(firsts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Spells out the result of `between`: the index of a query, and that of one of its rays."""
    queries = np.repeat(np.arange(len(counts)), counts)
    return queries, np.arange(len(queries)) + (firsts - counts.cumsum() + counts)[queries]


def _keys(azimuths: Floats, elevations: Floats) -> Floats:
    return np.asarray(columns_of(azimuths) * _APART + elevations + math.pi / 2)
