"""How far each step misses its prediction, which sets the guard."""

from __future__ import annotations

import math

_ROUNDING = 1e-4  # a smaller miss is no disturbance


class DisturbanceEstimate:
    """A running root mean square."""

    def __init__(self, memory: float) -> None:
        self._memory, self._square = memory, 0.0

    @property
    def size(self) -> float:
        return math.sqrt(self._square)

    def add(self, miss: float) -> None:
        change = (miss**2 if miss > _ROUNDING else 0.0) - self._square
        self._square += (1 - self._memory) * change
