"""A simulated network, which loses, delays, repeats and so reorders messages."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from stl_mpc_ros.fleet.messages import Briefing, Report, encode

Message = TypeVar("Message", Report, Briefing)


class Cut(NamedTuple):
    """A time in which nothing gets through, either way."""

    start: float  # s
    end: float
    robots: Collection[str] | None = None  # None for all


@dataclass(frozen=True)
class NetworkSettings:
    loss: float = 0.0  # the chance for each message
    delay: float = 0.0  # s at least
    jitter: float = 0.0  # s; the mean of a further delay, which is exponential
    repeats: float = 0.0  # the chance that a message comes twice, each time with its own delay
    cuts: tuple[Cut, ...] = ()

    def is_cut(self, robot: str, time: float) -> bool:
        return any(
            cut.start <= time < cut.end and (cut.robots is None or robot in cut.robots)
            for cut in self.cuts
        )


class Channel(Generic[Message]):
    """One way between the coordinator and the robots. With no settings, each message is handed
    over at once and as it is. Otherwise it travels as text."""

    def __init__(
        self,
        settings: NetworkSettings | None,
        decode: Callable[[str], Message],
        random: np.random.Generator,
    ) -> None:
        self._settings, self._random = settings, random
        self._decode: Callable[[str], Message] = decode
        self._numbers = itertools.count()
        # A heap, by the time of arrival and then by the order of sending.
        self._under_way: list[tuple[float, int, str, Message]] = []

    def send(self, robot: str, message: Message, now: float) -> None:
        """`robot` is its sender, or else its receiver."""
        settings, random, arrivals = self._settings, self._random, [now]
        if settings is not None:
            if settings.is_cut(robot, now) or random.random() < settings.loss:
                return
            delays = random.exponential(settings.jitter, 1 + (random.random() < settings.repeats))
            arrivals = (now + settings.delay + delays).tolist()
            message = self._decode(encode(message))
        for arrival in arrivals:
            heapq.heappush(self._under_way, (arrival, next(self._numbers), robot, message))

    def arrived(self, now: float) -> list[tuple[str, Message]]:
        """Since the last call, each with its robot."""
        found = []
        while self._under_way and self._under_way[0][0] <= now + 1e-9:
            found.append(heapq.heappop(self._under_way)[2:])
        return found
