"""Cuts a scan's hits into surfaces, by the adaptive breakpoints of Borges and Aldon (2004).

Each function takes the hits in the order of their beams, as offsets from the laser.
"""

from __future__ import annotations

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes, Floats, Ints

_BREAK = 0.05  # m between two hits of one surface, besides their noise and their beams' spread
_GRAZING = 3.0  # times the beams' spacing: a surface at 70 degrees, or two dropouts
_LEAST_NOISE, _USUAL_NOISE = 0.003, 0.01  # m
_NEAR = 3.0  # m; the noise is measured on nearer hits, since those narrow a door
_MOST_AVERAGED = 8  # hits to each side
_WIDEST_TRACKED = 1.3  # m; two people side by side, or a cart


def range_noise(ranges: Floats) -> float:
    """The standard deviation, from the second differences of neighbouring beams."""
    near = np.where(ranges < _NEAR, ranges, np.nan)
    bends = np.abs(near[:-2] - 2 * near[1:-1] + near[2:])
    bends = bends[bends < 1]
    if len(bends) < 10:
        return _USUAL_NOISE
    median = float(np.partition(bends, len(bends) // 2)[len(bends) // 2])
    return max(1.48 * median / 6**0.5, _LEAST_NOISE)


def links(hits: Complexes, step: float, noise: float) -> Bools:
    """Whether each hit lies on one surface with the next, the last with the first."""
    apart = np.abs(np.concatenate([hits[1:], hits[:1]]) - hits)
    return np.asarray(apart < _BREAK + 4 * noise + _GRAZING * step * np.abs(hits)) & (len(hits) > 1)


def find_spikes(is_linked: Bools, beams: Ints, ranges: Floats) -> Bools:
    """The lone hits that stand out from the beams round them: stray light, or a thin leg."""
    is_spike = ~(is_linked | np.roll(is_linked, 1))
    lone = beams[is_spike]
    around = ranges[(lone[:, None] + np.array([-2, -1, 1, 2])) % len(ranges)]
    # On a wall at a grazing angle, the beams to one side are shorter.
    is_spike[is_spike.copy()] = (around < ranges[lone, None]).sum(axis=1) < 2
    return np.asarray(is_spike)


def smoothed(hits: Complexes, is_linked: Bools, step: float, noise: float) -> Complexes:
    """Averages along each surface, or the nearest noisy hit would narrow every door."""
    at = np.arange(len(hits))
    firsts = np.maximum.accumulate(np.where(np.roll(is_linked, 1), 0, at))
    lasts = np.minimum.accumulate(np.where(is_linked, len(hits) - 1, at)[::-1])[::-1]
    wanted = np.minimum(3 * noise / (step * np.abs(hits) + 1e-6), _MOST_AVERAGED).astype(int)
    half = np.minimum(wanted, np.minimum(at - firsts, lasts - at))
    sums = np.concatenate([[0], hits.cumsum()])
    means = (sums[at + half + 1] - sums[at - half]) / (2 * half + 1)
    # A hit that is too far from the mean to be noise is a corner.
    return np.asarray(np.where(np.abs(means - hits) < 4 * noise, means, hits))


def stand_free(hits: Complexes, is_linked: Bools, step: float) -> Bools:
    """Which hits are on something small with an edge in view: no glimpse through a gap."""
    lasts = np.flatnonzero(~is_linked)
    if not len(lasts):
        ends = np.abs(hits[:, None] - hits[:1]).max(initial=0.0)
        return np.full(len(hits), ends < _WIDEST_TRACKED)
    firsts = (np.roll(lasts, 1) + 1) % len(hits)

    def shows(edges: Ints, beside: Ints) -> Bools:
        edge, other = hits[edges], hits[beside % len(hits)]
        is_adjacent = np.abs(np.angle(other * edge.conj())) < _GRAZING * step
        return np.asarray(~(is_adjacent & (np.abs(other) < np.abs(edge))))

    is_free = np.abs(hits[lasts] - hits[firsts]) < _WIDEST_TRACKED
    is_free &= shows(firsts, firsts - 1) | shows(lasts, lasts + 1)
    return np.asarray(is_free[np.searchsorted(lasts, np.arange(len(hits))) % len(lasts)])
