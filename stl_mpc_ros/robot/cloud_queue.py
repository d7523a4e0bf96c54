"""Keeps the work on a cloud out of the way of the next command."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from stl_mpc_ros.sensing.cloud.message import Cloud

_ROOM = 0.6  # of a period; with less left before a command, a cloud waits for it
_MOST_ROOM = 0.1  # s


class CloudQueue:
    """It holds the latest cloud of each topic. Times are by the wall's clock."""

    def __init__(
        self,
        period: float,
        take: Callable[[Cloud, str], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._period, self._take, self._clock = period, take, clock
        self._held: dict[str, Cloud] = {}
        self._commanded_at = -math.inf

    def put(self, cloud: Cloud, topic: str) -> None:
        self._held[topic] = cloud
        self._work()

    def after_command(self) -> None:
        self._commanded_at = self._clock()
        self._work()

    def _work(self) -> None:
        while self._held and not self._is_command_near:
            topic = next(iter(self._held))
            self._take(self._held.pop(topic), topic)

    @property
    def _is_command_near(self) -> bool:
        """One that is long overdue is not waited for, as simulated time may stand still."""
        left = self._commanded_at + self._period - self._clock()
        return -self._period < left < min(_ROOM * self._period, _MOST_ROOM)
