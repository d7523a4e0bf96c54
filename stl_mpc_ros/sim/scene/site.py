"""What the robot's surroundings do for it in a simulation: confirm its actions, and charge it."""

from __future__ import annotations

import math

import numpy as np

from stl_mpc_ros.mission.model import Mission

_AT_REST = 0.05  # m/s
_REACH = 0.05  # m outside a charger's region, within which its contacts still meet


class SimulatedBattery:
    """It follows the mission's model. `wear` times as much is used."""

    def __init__(self, mission: Mission, wear: float = 1.0) -> None:
        assert mission.robot.battery is not None
        self.model, self._wear = mission.robot.battery, wear
        initial = mission.signals[mission.signal_names.index(self.model.signal)].initial
        self.charge, self.is_charging = initial / self.model.full, False
        self.chargers = [mission.regions[name] for name in self.model.chargers]
        self._last: tuple[float, complex] | None = None

    @property
    def signals(self) -> dict[str, float]:
        """What it publishes."""
        flag = {self.model.charging: float(self.is_charging)} if self.model.charging else {}
        return {self.model.signal: round(self.charge * self.model.full, 6)} | flag

    def advance_to(self, time: float, position: complex) -> None:
        (before, place), self._last = self._last or (time, position), (time, position)
        if (seconds := time - before) <= 0:
            return
        metres, point = abs(position - place), np.array([[position.real, position.imag]])
        gap = min((each.distance(point)[0] for each in self.chargers), default=math.inf)
        self.is_charging = bool(metres <= _AT_REST * seconds and gap <= _REACH)
        if self.is_charging:
            self.charge = self.model.filled(self.charge, seconds)
        else:
            self.charge = max(self.charge - self._wear * self.model.used(metres, seconds), 0.0)


class Attendant:
    """Confirms each action once its duration has passed."""

    def __init__(self, mission: Mission) -> None:
        self._actions = mission.actions
        self._due: dict[str, float] = {}

    @property
    def next_time(self) -> float:
        return min(self._due.values(), default=math.inf)

    def ask(self, request: str, action: str | None, time: float) -> None:
        if action is not None:
            self._due.setdefault(request, time + self._actions[action].duration)

    def done_by(self, time: float) -> list[str]:
        done = [request for request, due in self._due.items() if due <= time + 1e-6]
        self._due = {request: due for request, due in self._due.items() if request not in done}
        return done
