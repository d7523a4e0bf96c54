"""The battery's charge along a tour. Each stop must leave enough to get to a charger."""

from __future__ import annotations

import math

from stl_mpc_ros.routing.places import Place
from stl_mpc_ros.routing.safe_intervals import Trip
from stl_mpc_ros.routing.travel import STOPPED
from stl_mpc_ros.scheduling.resources import Charging
from stl_mpc_ros.scheduling.settings import ScheduleSettings
from stl_mpc_ros.scheduling.tours.state import VehicleState
from stl_mpc_ros.scheduling.tours.stops import StopFinder

_DETOUR = 2.0  # times the straight line, for a charger to which no way is open just now


class Energy:
    def __init__(
        self, charging: Charging, finder: StopFinder, settings: ScheduleSettings, is_promise: bool
    ) -> None:
        self.battery, self._charging, self._travel = charging.battery, charging, finder.travel
        self._dt, self._caution = finder.travel.roadmap.system.dt, settings.drain_factor
        self._floor = self.battery.reserve + settings.charge_in_hand
        stops = (each._replace(level=0.0) for each in finder.stops(charging.goal))
        self.stops = [each for each in stops if each.place is not STOPPED or charging.leave is None]
        self._ways_back: dict[Place, float] = {}
        self.charge = self.measured = charging.charge
        if not (is_promise or self.is_in_charger(STOPPED)):
            # Under way it may use part of what was kept in hand, or it would turn back for noise.
            self.charge += settings.charge_in_hand / 2

    def is_in_charger(self, place: Place) -> bool:
        if place is STOPPED and self._charging.leave is not None:
            return False
        chargers = (each.condition for each in self._charging.goal.options)
        return any(self._travel.holds(each, place) for each in chargers if each is not None)

    def after_standing(self, charge: float, place: Place, steps: float) -> float:
        seconds = max(steps, 0.0) * self._dt
        if self.is_in_charger(place):
            return max(charge, min(self.battery.filled(charge, seconds), self.battery.target))
        return charge - self._used(0.0, steps)

    def on_arrival(self, vehicle: VehicleState, trip: Trip) -> float:
        if not trip:
            return vehicle.charge
        charge = self.after_standing(vehicle.charge, vehicle.place, trip[0].depart - vehicle.free)
        metres = sum(drive.leg.metres for drive in trip)
        return charge - self._used(metres, trip[-1].arrive - trip[0].depart)

    def steps_to_fill(self, charge: float, level: float) -> int:
        return math.ceil(max(level - charge, 0.0) * self.battery.charge_time / self._dt)

    def lack(self, charge: float, place: Place) -> float:
        """What is missing to get from there to a charger with the reserve."""
        if place not in self._ways_back:
            ways = (self._used_between(place, each.place) for each in self.stops)
            self._ways_back[place] = 0.0 if self.is_in_charger(place) else min(ways, default=0.0)
        return max(self._floor + self._ways_back[place] - charge, 0.0)

    def _used_between(self, start: Place, end: Place) -> float:
        travel = self._travel
        if not (leg := travel.leg(start, end)).is_barred:
            return self._used(leg.metres, leg.duration(1.0))
        metres = _DETOUR * math.dist(travel.point(start), travel.point(end))
        return self._used(metres, float(travel.roadmap.robot.travel_seconds(metres)) / self._dt)

    def _used(self, metres: float, steps: float) -> float:
        return self._caution * self.battery.used(metres, max(steps, 0.0) * self._dt)
