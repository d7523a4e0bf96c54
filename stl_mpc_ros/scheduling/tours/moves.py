"""Rates every move of a few stops and every reversal at once, as if each stop had a fixed window.

A segment of a tour is summed up in five figures, and two segments join in constant time (Vidal,
Crainic, Gendreau and Prins, 2013). Lateness is paid for and then forgotten: a "time warp".
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Floats, Ints

LONGEST_BLOCK = 3  # stops that move together, as in Or-opt

_ENDLESS = 1e13
_DURATION, _WARP, _EARLIEST, _LATEST, _TRAVEL = range(5)  # the figures, along the first axis


class Move(NamedTuple):
    """Swaps the stops from `first` up to `middle` with those from there up to `end`. If the first
    block is empty, it reverses the second."""

    first: int
    middle: int
    end: int

    @property
    def order(self) -> list[int]:
        """The new order of the stops from `first` up to `end`."""
        if self.middle == self.first:
            return list(reversed(range(self.first, self.end)))
        return [*range(self.middle, self.end), *range(self.first, self.middle)]


def best_moves(
    travel: Floats, opens: Floats, due: Floats, dwell: Floats, warp_cost: float, count: int
) -> list[Move]:
    """The `count` moves that gain most, best first. Stop 0 is the start, and stays first."""
    size = len(opens) + 1  # with a dummy last stop, at no distance from any other
    travel = np.pad(travel, (0, 1))
    zeros = np.zeros(size)
    single = np.array(
        [np.append(dwell, 0), zeros, np.append(opens, 0), np.append(due, _ENDLESS), zeros]
    )
    forward, backward = _segments(single, travel)
    whole = forward[:, -1, 0]

    first, middle, end = _moves(size)
    feasible = single[_EARLIEST, end - 1] <= single[_LATEST, first] + whole[_WARP]
    first, middle, end = first[feasible], middle[feasible], end[feasible]
    swaps = middle > first

    # The new tour is the head, the second block, the first block if there is one, and the tail.
    head = forward[:, first - 1, 0]
    second = np.where(
        swaps, forward[:, end - middle - 1, middle], backward[:, end - first - 1, first]
    )
    tour = _joined(head, second, travel[first - 1, np.where(swaps, middle, end - 1)])
    swapped = _joined(tour, forward[:, middle - first - 1, first], travel[end - 1, first])
    tour = np.where(swaps, swapped, tour)
    before_tail = np.where(swaps, middle - 1, first)
    tour = _joined(tour, forward[:, size - end - 1, end], travel[before_tail, end])

    gains = warp_cost * (whole[_WARP] - tour[_WARP]) + whole[_TRAVEL] - tour[_TRAVEL]
    helpful = np.flatnonzero(gains > 1e-3)
    best = helpful[np.argsort(-gains[helpful], kind="stable")[:count]]
    return [Move(*each) for each in np.array([first, middle, end]).T[best].tolist()]


def _segments(single: Floats, travel: Floats) -> tuple[Floats, Floats]:
    """Every segment, driven forward and backward, as (figure, length less one, first stop)."""
    size = len(travel)
    forward, backward = np.zeros((2, 5, size, size))
    forward[:, 0] = backward[:, 0] = single
    to_next, from_next = np.diagonal(travel, 1), np.diagonal(travel, -1)
    for more in range(1, size):
        last = single[:, more:]
        shorter = np.s_[:, more - 1, : size - more]
        forward[:, more, : size - more] = _joined(forward[shorter], last, to_next[more - 1 :])
        backward[:, more, : size - more] = _joined(last, backward[shorter], from_next[more - 1 :])
    return forward, backward


def _joined(one: Floats, other: Floats, travel: Floats) -> Floats:
    offset = one[_DURATION] - one[_WARP] + travel
    wait = np.maximum(other[_EARLIEST] - offset - one[_LATEST], 0.0)
    warp = np.maximum(one[_EARLIEST] + offset - other[_LATEST], 0.0)
    return np.array(
        [
            one[_DURATION] + other[_DURATION] + travel + wait,
            one[_WARP] + other[_WARP] + warp,
            np.maximum(other[_EARLIEST] - offset, one[_EARLIEST]) - wait,
            np.minimum(other[_LATEST] - offset, one[_LATEST]) + warp,
            one[_TRAVEL] + other[_TRAVEL] + travel,
        ]
    )


@functools.lru_cache(maxsize=8)
def _moves(size: int) -> Ints:
    """Every reversal, and every swap with one short block, as rows of first, middle and end."""
    first, end = np.triu_indices(size, 2)
    first, end = first[first > 0], end[first > 0]
    found = [np.array([first, first, end])[:, end - first > 2]]
    for block in range(1, LONGEST_BLOCK + 1):
        found.append(np.array([first, first + block, end])[:, end - first >= 2 * block])
        found.append(np.array([first, end - block, end])[:, end - first > 2 * block])
    return np.concatenate(found, axis=1)
