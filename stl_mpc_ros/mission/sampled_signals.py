"""The values that a mission's signals have at each sample."""

from __future__ import annotations

from collections.abc import Iterable

from stl_mpc_ros.mission.model import Signal


class SampledSignals:
    """A sample has each latest value. But a press, from 0 to 1 and back, can be shorter than a
    period, so one that comes while a task runs holds at the next sample."""

    def __init__(self, signals: Iterable[Signal]) -> None:
        self.latest = {each.name: each.initial for each in signals}
        self._pressed: set[str] = set()

    def set(self, name: str, value: float, is_running: bool) -> None:
        if is_running and (self.latest[name], value) == (0, 1):
            self._pressed.add(name)
        self.latest[name] = value

    @property
    def next_sample(self) -> list[float]:
        return [value or float(name in self._pressed) for name, value in self.latest.items()]

    def take_sample(self) -> list[float]:
        values, self._pressed = self.next_sample, set()
        return values
