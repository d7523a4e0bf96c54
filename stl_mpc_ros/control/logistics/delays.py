"""Learns by how much drives take longer than their schedule says, as they do among people."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.routing.itinerary import Itinerary

_SHORTEST = 20.0  # s that a drive counts as, so that a slip at its end is no large share
_FEWEST, _MOST = 5, 50  # drives; those that are lacking count as on time
_LARGEST = 1.0  # share; a way that was closed for long is no guide to the others


@dataclass
class _Drive:
    stop: tuple[str, str]
    began: int
    planned: int  # the step at which it was due to arrive, as the drive began
    expected: int  # and as it is now


class Delays:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._drive: _Drive | None = None
        self.recent: deque[tuple[float, float]] = deque(maxlen=_MOST)  # each time, and the share

    @property
    def is_timing(self) -> bool:
        return self._drive is not None

    @property
    def is_slipping(self) -> bool:
        """Whether the drive under way is behind what was planned for it."""
        return self._drive is not None and self._drive.expected > self._drive.planned + 1

    def note(self, itinerary: Itinerary | None, now: int, time: float, is_blocked: bool) -> float:
        """Gives the seconds by which the next stop has slipped since the last call."""
        drive = self._drive
        if itinerary is None:
            self._drive = None
            return 0.0
        if drive is not None and is_blocked:
            drive.expected += 1
            return itinerary.dt
        ahead = min(
            (e for e in itinerary.stopovers if e.step > now), key=lambda e: e.step, default=None
        )
        # What it then waits for at the stop is no delay.
        arrives = now if ahead is None else round(max(itinerary.last_arrival(ahead.step), now))
        is_there = drive is not None and drive.expected <= now + 1
        if drive is not None and not is_there and ahead is not None and ahead[:2] == drive.stop:
            slip, drive.expected = arrives - drive.expected, arrives
            return slip * itinerary.dt
        if drive is not None and is_there:  # else its plans have changed
            self.note_arrival(drive.expected, time, itinerary.dt)
        self._drive = None
        if ahead is not None and not is_there and not itinerary.stands(np.array(now + 0.5)):
            self._drive = _Drive(ahead[:2], now, arrives, arrives)
        return 0.0

    def note_arrival(self, step: int, time: float, dt: float) -> None:
        """The drive under way, if there is one, has ended at that step."""
        if (drive := self._drive) is not None:
            planned = max(drive.planned - drive.began, _SHORTEST / dt)
            self.recent.append((time, (step - drive.planned) / planned))
        self._drive = None

    def share(self, time: float) -> float:
        """By which nearly all recent drives were no later."""
        memory = self._settings.delay_memory
        shares = [share for at, share in self.recent if abs(time - at) <= memory]
        shares = sorted(shares + [0.0] * (_FEWEST - len(shares)))
        share = shares[int(self._settings.delay_quantile * len(shares))]
        # The fewer there are, the likelier it is that the next is later than all of them.
        return min(max(share * (1 + 1 / len(shares)), 0.0), _LARGEST)
