"""How a battery drains and fills. A charge is a share of a full battery."""

from __future__ import annotations

import math
from dataclasses import dataclass

_LEAST_SPARE_CHARGE = 0.05  # between a shutdown and the reserve, as the model is only rough


@dataclass(frozen=True)
class Battery:
    signal: str
    chargers: tuple[str, ...]  # regions
    charge_time: float  # s from empty to full
    range: float = math.inf  # m that a full one lasts
    idle_time: float = math.inf  # s that a full one lasts
    reserve: float = 0.15  # that no plan goes under
    top_up: float = 0.55  # below which spare time is spent in a charger
    target: float = 0.95  # at which a charge may end
    full: float = 1.0  # what the signal reads when it is full
    charging: str | None = None  # a signal that says so; with none, a rising charge does

    def used(self, metres: float, seconds: float) -> float:
        return metres / self.range + seconds / self.idle_time

    def filled(self, charge: float, seconds: float) -> float:
        return min(charge + seconds / self.charge_time, 1.0)

    def reserve_warning(self, shutdown_charge: float) -> str:
        """Empty unless the base may turn itself off before the charge is down to the reserve."""
        least = shutdown_charge + _LEAST_SPARE_CHARGE
        if not shutdown_charge or self.reserve >= least - 1e-9:
            return ""
        return (
            f"robot.battery.reserve is {self.reserve:.0%}, but this robot turns itself off at "
            f"{shutdown_charge:.0%}; raise it to {least * self.full:g} or more"
        )
