"""Watches the battery and the chargers: a charge counts only once the battery confirms it."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Floats
from stl_mpc_ros.control.logistics.gauge import Gauge
from stl_mpc_ros.diagnostics import Diagnostic, Level
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.model.battery import Battery
from stl_mpc_ros.scheduling.goals.constraints import Goal, Option, Owner
from stl_mpc_ros.scheduling.goals.expectation import expected
from stl_mpc_ros.scheduling.resources import Charging
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Region
from stl_mpc_ros.stl.sampling import Obligation
from stl_mpc_ros.stl.semantics.intervals import FOREVER

_AT_REST = 0.05  # m/s
_LEEWAY = 0.03  # m by which a docked robot may seem to be outside its charger
_SETTLING = 5.0  # s after contact, in which some bases say that they are full
_RISE = 0.005  # that confirms a charge
_PATIENCE, _LEAST_PATIENCE = 4.0, 20.0  # times the time that such a rise should take; and in s
_FULL = 0.8  # of the target; a charge that stops rising from here on is over
_TRIES = 2  # at one charger
_REST = 600.0  # s after which a charger that gave nothing is tried again


class Docking:
    def __init__(self, mission: Mission, battery: Battery) -> None:
        self.battery, self._regions = battery, mission.regions
        initial = mission.signals[mission.signal_names.index(battery.signal)].initial
        self.gauge = Gauge(battery, initial / battery.full)
        self._places = {name: Condition(mission.places[name]) for name in battery.chargers}
        self._options = {
            name: Option(expected(place, frozenset())[0]) for name, place in self._places.items()
        }
        errand = Condition(Region("charging", *[mission.places[battery.chargers[0]]] * 2))
        self._owner = Owner("", Obligation(errand, errand), 0)
        self._goals: dict[tuple[str, ...], Goal] = {}
        self._outside = {
            name: Condition(mission.regions[name].region(name).opposite()) for name in self._places
        }
        self.charger: str | None = None  # in which the robot stands
        self.is_charging = False
        self.says_charging = False  # the battery's `charging` signal
        self._docked_for = self._stalled_for = 0.0
        self._level: float | None = None  # the reading at the last rise
        self._is_full = self._has_failed = False
        self._ceiling = 1.0  # at which the charge last stopped rising
        self._failures, self._rested = Counter[str](), 0.0
        self._position: Floats | None = None

    @property
    def working(self) -> tuple[str, ...]:
        return tuple(each for each in self.battery.chargers if self._failures[each] < _TRIES)

    @property
    def is_cared_for(self) -> bool:
        """Whether going to a charger would gain nothing."""
        return self.is_charging or self._is_full or not self.working

    @property
    def is_using_charger(self) -> bool:
        """Whether it charges, or has docked and waits for the battery to confirm that."""
        return self.charger is not None and not (self._is_full or self._has_failed)

    @property
    def charging(self) -> Charging:
        """What a schedule may count on."""
        if (working := self.working) not in self._goals:
            options = tuple(self._options[each] for each in working)
            self._goals[working] = Goal(self._owner, 0, FOREVER, options, "charging")
        battery, charge = self.gauge.worn, self.gauge.charge
        battery = replace(battery, target=min(battery.target, self._ceiling), chargers=working)
        leave = (
            self._outside[self.charger] if self._has_failed and self.charger in working else None
        )
        return Charging(battery, charge, self._goals[working], leave)

    @property
    def cautions(self) -> list[Diagnostic]:
        found = [Diagnostic(self.gauge.complaint)] * bool(self.gauge.complaint)
        names = ", ".join(f"'{each}'" for each in self._failures)
        if not self.working:
            found.append(Diagnostic(f"the battery does not charge in {names}", Level.ERROR))
        elif names and not self.is_charging:
            found.append(Diagnostic(f"the battery did not charge in {names}"))
        if self.gauge.charge < self.battery.reserve:
            found.append(
                Diagnostic(f"the battery is under its reserve of {self.battery.reserve:.0%}")
            )
        return found

    def metres_to_charger(self, position: Floats) -> float:
        """In a straight line."""
        return min(float(self._regions[each].distance(position[None])[0]) for each in self._places)

    def advance(self, seconds: float, state: Floats) -> bool:
        """`state` is widened. True if what a schedule may count on has changed."""
        before, position = (self.working, self._has_failed, self._is_full), state[:4][POSITION]
        metres = 0.0 if self._position is None else math.dist(position, self._position)
        self._position = position
        stands = bool(np.abs(state[:4][VELOCITY]).max() <= _AT_REST)
        if (charger := self._charger_at(state, stands)) != self.charger:
            self.charger, self._level = charger, None
            self._docked_for = self._stalled_for = 0.0
            self.is_charging = self._is_full = self._has_failed = False
        if charger is None or self._has_failed:
            # A standing robot's localiser jitters, which uses nothing.
            self.gauge.drain(seconds, 0.0 if stands else metres)
        if charger is not None:
            self._docked_for += seconds
            self.gauge.fill(seconds * self.is_charging)
            if (is_settled := self._docked_for >= _SETTLING) and not self._has_failed:
                self.gauge.correct(seconds)
            self._check_current(charger, seconds, is_settled)
        self._rested = self._rested + seconds if self._failures and not self.is_charging else 0.0
        if self._rested > _REST:
            self._failures.clear()
        return before != (self.working, self._has_failed, self._is_full)

    def _charger_at(self, state: Floats, stands: bool) -> str | None:
        if self.charger is not None:
            outside = float(self._regions[self.charger].distance(state[None, :4][:, POSITION])[0])
            return self.charger if outside <= _LEEWAY else None
        inside = (name for name, place in self._places.items() if place.truth(state) >= 0)
        return next(inside, None) if stands else None

    def _check_current(self, charger: str, seconds: float, is_settled: bool) -> None:
        battery, reading = self.battery, self.gauge.reading
        has_risen = False
        if reading is not None and is_settled:
            has_risen = self._level is not None and reading >= self._level + _RISE
            self._level = reading if has_risen or self._level is None else self._level
        # With no readings at all there is only the model to go by.
        flows = self.says_charging if battery.charging else has_risen or not self.gauge.has_read
        self._stalled_for = 0.0 if flows else self._stalled_for + seconds
        if flows:
            self.is_charging, self._is_full, self._has_failed = True, False, False
            self._failures.clear()
            self._ceiling = 1.0 if (reading or 0.0) > self._ceiling + _RISE else self._ceiling
        elif self._stalled_for > max(_PATIENCE * _RISE * battery.charge_time, _LEAST_PATIENCE):
            self.is_charging = False
            self._is_full = (
                self.gauge.charge if reading is None else reading
            ) >= _FULL * battery.target
            if self._is_full:
                self._ceiling = self.gauge.charge
            elif not self._has_failed:
                self._has_failed, self._rested = True, 0.0
                self._failures[charger] += 1
