"""Puts events and track rows on one time that runs steadily, however the clock was set."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import Floats

LONGEST_SILENCE = 7 * 86_400.0  # s with no record; more is taken for a clock that was set forward

_BREAK = 6 * 3600.0  # s with no record, which end a stretch
_JITTER = 2.0  # s by which records may be out of order
_LAG = 60.0  # s by which one table may run on after the other's last record before a jump


@dataclass
class SteadySpan:
    """A time with no jump of the clock and no long silence."""

    clock: float  # at its beginning, in seconds since 1970
    steady: float  # likewise, in seconds since the first record
    follows_jump: bool
    seconds: float = 0.0


class Table:
    """The times of one table's records, in the order in which they were written."""

    def __init__(self, times: Floats, seconds: Floats, is_pruned: bool) -> None:
        self.is_pruned = is_pruned
        self.times: list[float] = times.tolist()
        self.seconds: list[float] = seconds.tolist()
        self.steady: list[float] = []  # of the records that have been placed
        jumps = np.flatnonzero(np.diff(times) < -_JITTER) + 1
        self._stops: list[int] = [len(times), *jumps[::-1].tolist()]  # the nearest is last

    @property
    def upcoming(self) -> float:
        """The next record's time, or infinity if none is left before the next jump back."""
        return self.times[len(self.steady)] if len(self.steady) < self._stops[-1] else math.inf

    @property
    def jumps_left(self) -> int:
        return len(self._stops) - 1

    @property
    def is_at_jump(self) -> bool:
        return self.jumps_left > 0 and self.upcoming == math.inf

    def pass_jump(self) -> None:
        if self.is_at_jump:
            self._stops.pop()


def steadied(events: Table, track: Table) -> list[SteadySpan]:
    """Fills in `steady` of both tables."""
    stretches: list[SteadySpan] = []
    previous = -math.inf
    for table in _in_written_order(events, track):
        time, seconds = table.times[len(table.steady)], table.seconds[len(table.steady)]
        if not stretches:
            stretches.append(SteadySpan(time, 0.0, follows_jump=False))
        last = stretches[-1]
        silence = time - last.clock - last.seconds
        is_jump = silence > LONGEST_SILENCE or time < previous - _JITTER
        if is_jump or silence > _BREAK:
            last = SteadySpan(time, last.steady + last.seconds + silence * (not is_jump), is_jump)
            stretches.append(last)
        table.steady.append(last.steady + max(time - last.clock, 0.0))
        last.seconds, previous = max(last.seconds, time + seconds - last.clock), time
    return stretches


def _in_written_order(*tables: Table) -> Iterator[Table]:
    """Whose record is next. Only their times link the tables, and a jump back may show in one."""
    for pruned, other in (tables, tables[::-1]):
        while pruned.is_pruned and other.jumps_left > pruned.jumps_left:
            while other.upcoming < math.inf:
                yield other
            other.pass_jump()
    while True:
        first, second = tables if tables[0].upcoming <= tables[1].upcoming else tables[::-1]
        if first.upcoming < math.inf and not _jumps_first(second, first):
            yield first
        elif first.is_at_jump or second.is_at_jump:
            first.pass_jump()
            second.pass_jump()
        else:
            return


def _jumps_first(table: Table, other: Table) -> bool:
    """Whether it is at a jump that does not show in the other, whose next record comes after it."""
    if table.jumps_left <= other.jumps_left or not table.is_at_jump:
        return False
    last = len(table.steady) - 1
    before, after = table.times[last] + table.seconds[last], table.times[last + 1]
    return other.upcoming > before + min(_LAG, before - after)
