"""Learns how much later than promised the fleet's robots make their halts."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from stl_mpc_ros.fleet.traffic.forecast import is_at
from stl_mpc_ros.routing.intent import Halt

_SHORTEST = 20.0  # s that a promise counts as looking ahead
_MEASURED = 0.98  # the highest quantile that so few halts can show
_HALTS, _MEMORY = 200, 3600.0  # that count, at most; and s for which they do


class _Promise(NamedTuple):
    halt: Halt
    made: float
    ends: float  # the time at which the robot was to leave
    foreseen: float = 0.0  # s by which it has slipped so far


class Slips:
    """Hold-ups are about independent, so their sum spreads with the root of the time ahead. Each
    slip is kept over that root, and so near and far halts tell of each other. Beyond what can be
    measured, the slips are taken to fall off exponentially."""

    def __init__(self, quantile: float) -> None:
        self._tail = math.log(1 - quantile) / math.log(1 - _MEASURED)
        self._promises: dict[int, dict[str, _Promise]] = defaultdict(dict)  # by robot and key
        self._recent: deque[tuple[float, float]] = deque(maxlen=_HALTS)  # each with its time

    def promise(
        self, robot: int, halts: Sequence[Halt], arrivals: Mapping[str, float], now: float
    ) -> None:
        for halt in (e for e in halts if e.key in arrivals and e.due + e.dwell < math.inf):
            ends = now + max(arrivals[halt.key], halt.opens) + halt.dwell
            self._promises[robot][halt.key] = _Promise(halt, now, ends)

    def note(self, robot: int, halts: Sequence[Halt], place: complex, now: float) -> None:
        """These are left. One that has gone while the robot is elsewhere was called off."""
        promises = self._promises[robot]
        for halt, made, ends, _ in map(
            promises.pop, sorted(promises.keys() - {e.key for e in halts})
        ):
            if is_at(place, halt):
                self._recent.append((now, (now - ends) / _root(ends - made)))

    def foresee(self, robot: int, arrivals: Mapping[str, float]) -> None:
        """By these times. When a floor gets busy, that shows long before its halts are made."""
        promises = self._promises[robot]
        for key in promises.keys() & arrivals.keys():
            slip = arrivals[key] + promises[key].halt.dwell - promises[key].ends
            promises[key] = promises[key]._replace(foreseen=slip)

    def forget(self, robot: int) -> None:
        """A pause or a fault says nothing of the traffic."""
        self._promises.pop(robot, None)

    def expected(self, arrivals: Mapping[str, float], now: float) -> dict[str, float]:
        """For each halt, the seconds of slip that few have exceeded. Halts that are lacking count
        as on time, so that one mishap in a quiet hour refuses no orders."""
        slips = [max(slip, 0.0) for time, slip in self._recent if now - time <= _MEMORY]
        coming = (each for own in self._promises.values() for each in own.values())
        slips += (
            each.foreseen / _root(each.ends - each.made) for each in coming if each.foreseen > 0
        )
        slips = sorted(slips + [0.0] * (_HALTS // 2 - len(slips)))
        usual = self._tail * slips[int(_MEASURED * len(slips))]
        return {key: usual * _root(seconds) for key, seconds in arrivals.items()}


def _root(seconds: float) -> float:
    return math.sqrt(max(seconds, _SHORTEST))
