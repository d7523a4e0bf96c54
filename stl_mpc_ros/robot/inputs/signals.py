"""The latest values of a mission's signals, and the check of their timeouts."""

from __future__ import annotations

import math

from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.parsing.signals import signal_value
from stl_mpc_ros.robot.solver.requests import SetSignal

_KEPT_VALUES = 8  # for each signal between two samples, so that a pulse can start a task


class Signals:
    def __init__(self, mission: Mission, earlier: Signals | None = None) -> None:
        """Values carry over from `earlier` for the signals that both missions define alike."""
        self._mission = mission
        self._values: dict[str, list[float]] = {}  # recent values, the current one last
        self._unsent: set[str] = set()
        self._received_at: dict[str, float] = {}
        self.highest: dict[str, float] = {}  # of each signal's values, which shows its scale
        self._began = math.nan
        self.is_discovering = False  # their topics are being discovered, so values may be late
        if earlier is not None:
            self.is_discovering = earlier.is_discovering
            for signal in mission.signals:
                name = signal.name
                if signal in earlier._mission.signals and earlier.has(name):
                    self.set(name, earlier._values[name][-1], earlier._received_at[name])

    @property
    def may_be_undiscovered(self) -> bool:
        return self.is_discovering and not all(map(self.has, self._mission.signal_names))

    def has(self, name: str) -> bool:
        """Whether a value of that signal has arrived."""
        return name in self._values

    def set(self, name: str, value: object, now: float) -> None:
        """Raises InputError for an unknown name or a bad value."""
        number = signal_value(self._mission, name, value)
        self._received_at[name] = now
        self.highest[name] = max(number, self.highest.get(name, number))
        values = self._values.get(name, [])
        if values[-1:] != [number]:
            earlier = values[1 - _KEPT_VALUES :] if name in self._unsent else []
            self._values[name] = [*earlier, number]
            self._unsent.add(name)

    def take_changes(self) -> list[SetSignal]:
        names, self._unsent = sorted(self._unsent), set()
        return [SetSignal(name, value) for name in names for value in self._values[name]]

    def forget_times(self) -> None:
        self._received_at, self._began = dict.fromkeys(self._received_at, math.nan), math.nan

    def timeout_fault(self, now: float) -> str:
        """A message if any signal has been silent for longer than its timeout, or else empty."""
        self._began = now if math.isnan(self._began) else self._began
        for each in self._mission.signals:
            received_at = self._received_at.get(each.name, math.nan)
            silent_since = self._began if math.isnan(received_at) else received_at
            if now - silent_since > each.timeout:
                return (
                    f"the signal '{each.name}' has been silent on '{each.topic}' for longer than "
                    f"its timeout ({each.timeout:g} s), so the robot stands still"
                )
        return ""
