"""The semantics of `sequence`: on signals, and on runs of steps.

A stop comes no earlier than the end of the previous stop's dwell, so the earliest stop is
always best, and one pass over the operands decides.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Floats

Runs = list[tuple[int, int]]


def best_in_order(tables: Sequence[Floats], dwells: Sequence[float]) -> Floats:
    """The maximum, over ordered times along the last axis, of the least operand's value."""
    best = np.fmax.accumulate(tables[0], axis=-1)
    for table, dwell in zip(tables[1:], map(int, dwells), strict=False):
        # The times that the dwells so far rule out are left off the front.
        best = best[..., : best.shape[-1] - dwell]
        best = np.fmax.accumulate(np.fmin(table[..., -best.shape[-1] :], best), axis=-1)
    return np.asarray(best[..., -1])


def best_stops(signals: Sequence[Floats], dwells: Sequence[float]) -> list[int]:
    """The ordered times that `best_in_order` stands for. Each is the best that leaves room for the
    later ones."""
    steps = [int(each) for each in dwells]
    onward = [signals[-1]]  # for each operand and time: the best that it and the later ones give
    for signal, dwell in zip(signals[-2::-1], steps[-2::-1], strict=True):
        later = np.fmax.accumulate(onward[0][::-1])[::-1][dwell:]
        onward.insert(0, np.fmin(signal[: len(later)], later))
    stops, first = [], 0
    for signal, values, dwell in zip(signals, onward, steps, strict=True):
        ties = first + np.flatnonzero(values[first:] >= values[first:].max())
        stops.append(int(ties[signal[ties].argmax()]))
        first = stops[-1] + dwell
    return stops


def earliest_stops(runs: Sequence[Runs], dwells: Sequence[float], first: int) -> list[int]:
    """Each operand's earliest stop within its `runs`, from step `first` on. The list ends at the
    first operand that has none."""
    stops: list[int] = []
    for own, dwell in zip(runs, dwells, strict=True):
        stop = next((max(begin, first) for begin, end in own if end >= first), None)
        if stop is None:
            break
        stops.append(stop)
        first = stop + int(dwell)
    return stops


class _Piece(NamedTuple):
    """A start at step s, from `first` through `last`, reaches a stop at max(s + lead, floor)."""

    first: int
    last: int
    lead: int
    floor: float


def feasible_starts(runs: Sequence[Runs], dwells: Sequence[float], width: int, span: int) -> Runs:
    """The start steps in [-span, span] from which the last stop is made within `width` steps."""
    pieces = [_Piece(-span, span, 0, -math.inf)]
    for own, dwell in zip(runs, [0, *map(int, dwells)], strict=False):
        onward: list[_Piece] = []
        for first, last, lead, floor in pieces:
            lead, floor = lead + dwell, floor + dwell
            for begin, end in own:
                if end >= max(first + lead, floor) and first <= last:
                    piece = _Piece(first, min(last, end - lead), lead, max(floor, begin))
                    first = piece.last + 1
                    if onward and onward[-1].floor == piece.floor:
                        piece = piece._replace(first=onward.pop().first)
                    onward.append(piece)
        pieces = onward
    return [
        (int(max(first, floor - width)), last)
        for first, last, lead, floor in pieces
        if lead <= width
    ]
