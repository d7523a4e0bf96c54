"""The battery's charge along a tour. Each stop must leave enough to get to a charger."""

from __future__ import annotations

import math

from stl_mpc_ros.routing.chargers import HANDOVER, Booking, Claim, wait_for_turn
from stl_mpc_ros.routing.places import Place
from stl_mpc_ros.routing.safe_intervals import Trip
from stl_mpc_ros.routing.travel import STOPPED
from stl_mpc_ros.scheduling.resources import Charging
from stl_mpc_ros.scheduling.settings import ScheduleSettings
from stl_mpc_ros.scheduling.tours.state import VehicleState
from stl_mpc_ros.scheduling.tours.stops import Stop, StopFinder
from stl_mpc_ros.stl.semantics.intervals import FOREVER

_DETOUR = 2.0  # times the straight line, for a charger to which no way is open just now


class Energy:
    def __init__(
        self, charging: Charging, finder: StopFinder, settings: ScheduleSettings, is_promise: bool
    ) -> None:
        self.battery, self._charging, self._travel = charging.battery, charging, finder.travel
        self._dt, self._caution = finder.travel.roadmap.system.dt, settings.drain_factor
        self._floor = self.battery.reserve + settings.charge_in_hand
        self._settings, self._sharing, self._is_promise = settings, charging.sharing, is_promise
        stops = (each._replace(level=0.0) for each in finder.stops(charging.goal))
        stops = (each for each in stops if self._wait_at(each, FOREVER) < math.inf)
        self.stops = [each for each in stops if each.place is not STOPPED or charging.leave is None]
        self._ways_back: dict[Place, list[tuple[float, Stop]]] = {}
        # Beyond the need, as legs are only estimated. To come back to a shared one is to queue.
        self.spare = settings.charge_in_hand * (1.0 if self._sharing else 0.25)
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
        """Of a shared charger, only what a stop claims is counted on."""
        seconds = max(steps, 0.0) * self._dt
        if self._sharing is None and self.is_in_charger(place):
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

    def lack(self, charge: float, place: Place, step: float) -> float:
        """What is missing to get from there into a charger with the reserve. A promise allows
        for the wait."""
        if (ways := self._ways_back.get(place)) is None:
            stops = [] if self.is_in_charger(place) else self.stops
            ways = self._ways_back[place] = [(self._used_between(place, e.place), e) for e in stops]
        if self._is_promise:
            ways = [
                (way + self._used(0.0, self._wait_at(e, step) / self._dt), e) for way, e in ways
            ]
        return max(self._floor + min((way for way, _ in ways), default=0.0) - charge, 0.0)

    def claim(self, vehicle: VehicleState, stop: Stop) -> Claim | None:
        """For a stop in a shared charger, with the wait for its turn. A promise takes no turn that
        another robot's work needs, and keeps a handover in hand."""
        if self._sharing is None or stop.level is None:
            return None
        ready, charge = vehicle.free, vehicle.charge
        if stop.place != vehicle.place:
            if (leg := self._travel.leg(vehicle.place, stop.place)).is_barred:
                return None
            ready += leg.duration(1.0)
            charge -= self._used(leg.metres, leg.duration(1.0))
        seconds = self.steps_to_fill(charge, stop.level) * self._dt
        claim = self._claim(stop, ready, seconds, charge)
        gap = seconds + HANDOVER if self._is_promise and claim.is_needed else claim.least_gap
        return claim._replace(wait=wait_for_turn(claim, gap, self._ahead(claim.is_needed)))

    def cost_of(self, claim: Claim) -> float:
        """In steps. It makes a robot prefer a free charger, and keep to the one that it chose."""
        assert self._sharing is not None
        settings, bookings = self._settings, self._sharing.bookings
        cost = settings.switching_cost * (self._sharing.chosen not in (None, claim.charger))
        turn = claim.begun
        if wait_for_turn(turn, claim.seconds, bookings):
            lesser = (e for e in bookings if e.charger == claim.charger and e.ends > turn.ready)
            cost += settings.displacing_cost * (1 - max(each.charge for each in lesser))
        return cost / self._dt

    def _claim(self, stop: Stop, step: float, seconds: float, charge: float) -> Claim:
        assert self._sharing is not None
        name = self.battery.chargers[self._charging.goal.options.index(stop.option)]
        return Claim(name, self._sharing.rooms[name], step * self._dt, seconds, charge, seconds > 0)

    def _ahead(self, is_needed: bool) -> list[Booking]:
        bookings = () if self._sharing is None else self._sharing.bookings
        if not is_needed:
            return [each for each in bookings if each.goes_before_top_up]
        return [e for e in bookings if e.goes_before_need or (e.is_needed and self._is_promise)]

    def _wait_at(self, stop: Stop, step: float) -> float:
        """The seconds from that step until the robot could begin a charge that it needs."""
        if self._sharing is None or not self._sharing.bookings:
            return 0.0
        return wait_for_turn(self._claim(stop, step, 0.0, 0.0), HANDOVER, self._ahead(True))

    def _used_between(self, start: Place, end: Place) -> float:
        travel = self._travel
        if not (leg := travel.leg(start, end)).is_barred:
            return self._used(leg.metres, leg.duration(1.0))
        metres = _DETOUR * math.dist(travel.point(start), travel.point(end))
        return self._used(metres, float(travel.roadmap.robot.travel_seconds(metres)) / self._dt)

    def _used(self, metres: float, steps: float) -> float:
        return self._caution * self.battery.used(metres, max(steps, 0.0) * self._dt)
