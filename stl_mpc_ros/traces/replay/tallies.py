"""Sums over a recording, whose memory does not grow with its length."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

_NUMBER = re.compile(r"-?\d[\d.,]*")


class Histogram:
    """Keeps values to three digits, and to a thousandth at the finest."""

    def __init__(self) -> None:
        self._counts: Counter[float] = Counter()

    def __len__(self) -> int:
        return self._counts.total()

    def add(self, value: float) -> None:
        if math.isfinite(value):
            self._counts[float(f"{round(value, 3):.3g}") + 0.0] += 1

    @property
    def mean(self) -> float:
        return sum(value * count for value, count in self._counts.items()) / max(len(self), 1)

    def quantile(self, share: float) -> float:
        """0 if it is empty."""
        left = share * len(self)
        for value, count in sorted(self._counts.items()):
            if (left := left - count) <= 0:
                return value
        return 0.0

    def count_above(self, limit: float) -> int:
        return sum(count for value, count in self._counts.items() if value > limit)


@dataclass
class Episodes:
    """The runs of samples in which something holds."""

    count: int = 0
    first: float = math.nan  # s
    held: float = 0.0  # the weight of those samples
    total: float = 0.0  # and of all
    holds: bool = False

    @property
    def share(self) -> float:
        return self.held / self.total if self.total else 0.0

    def add(self, time: float, holds: bool, weight: float = 1.0) -> None:
        if holds and not self.holds:
            self.count, self.first = self.count + 1, self.first if self.count else time
        self.held, self.total, self.holds = self.held + holds * weight, self.total + weight, holds


class MessageLog:
    """When each message was shown. Those that differ only in numbers count as the first of them."""

    def __init__(self) -> None:
        self.episodes: dict[str, Episodes] = {}  # by text, in the order of their first times
        self._firsts: dict[str, str] = {}
        self._total = 0.0

    def add(self, time: float, texts: Iterable[str], weight: float = 1.0) -> None:
        shown = [self._firsts.setdefault(_NUMBER.sub("", each), each) for each in texts if each]
        for text in shown:
            self.episodes.setdefault(text, Episodes(total=self._total))
        for text, episodes in self.episodes.items():
            episodes.add(time, text in shown, weight)
        self._total += weight
