"""Estimates the battery's charge: its model, corrected by what it reads (a complementary filter).

A reading is often only a scaled voltage, which sags under load and rebounds on a charger.
"""

from __future__ import annotations

import math
from dataclasses import replace

from stl_mpc_ros.model.battery import Battery

_TIME_CONSTANT = 20.0  # s
_FASTEST_FALL = 0.005  # of the correction, per s
_FASTEST_RISE = 0.5  # of the correction, as a share of the charger's rate
_FRESH = 60.0  # s after its last change for which a reading may raise the estimate
_MOST_READING = 1.2  # more is on another scale
_MOST_WEAR = 3.0
_PRIOR = 0.05  # of the charge, for which the model counts as having been right


class Gauge:
    def __init__(self, battery: Battery, charge: float) -> None:
        self._battery, self.charge = battery, charge
        self.reading: float | None = None  # None while it is unknown
        self.has_read = False
        self.complaint = ""
        self._age = 0.0
        self.modelled = self.measured = _PRIOR  # what was used lately, by each

    @property
    def worn(self) -> Battery:
        """The battery as it has turned out to be. It is never taken to be better than stated."""
        battery, wear = self._battery, max(self.measured / self.modelled, 1.0)
        return replace(battery, range=battery.range / wear, idle_time=battery.idle_time / wear)

    def read(self, value: float) -> None:
        battery, share = self._battery, value / self._battery.full
        if not 0 <= share <= _MOST_READING:
            self.reading = None
            what = "below 0" if share < 0 else f"well over {battery.full:g}, which is full"
            self.complaint = f"the signal '{battery.signal}' is {what}, so the charge is a guess"
            return
        if not self.has_read:
            self.charge = min(share, 1.0)
        self._age *= share == self.reading
        self.reading, self.has_read, self.complaint = share, True, ""

    def fill(self, seconds: float) -> None:
        self.charge = self._battery.filled(self.charge, seconds)

    def drain(self, seconds: float, metres: float) -> None:
        """Away from a charger. It learns from the correction how worn the battery is."""
        before, used = self.charge, self._battery.used(metres, seconds)
        self.charge = max(before - self.worn.used(metres, seconds), 0.0)
        self.correct(seconds)
        kept = max(1 - used, 0.0)  # so it goes by about the last full battery
        self.modelled = kept * self.modelled + used
        self.measured = kept * self.measured + min(max(before - self.charge, 0), _MOST_WEAR * used)

    def correct(self, seconds: float) -> None:
        self._age += seconds
        if self.reading is not None:
            correction = (self.reading - self.charge) * -math.expm1(-seconds / _TIME_CONSTANT)
            most = _FASTEST_RISE * seconds / self._battery.charge_time * (self._age <= _FRESH)
            self.charge = min(self.charge + min(max(correction, -_FASTEST_FALL * seconds), most), 1)
