"""When to set off for the next stop, given its window and the rules that come and go."""

from __future__ import annotations

from collections.abc import Sequence

from stl_mpc_ros.routing.places import Place
from stl_mpc_ros.routing.rules import limits_speed
from stl_mpc_ros.routing.safe_intervals import Drive, SafeIntervals, Trip
from stl_mpc_ros.routing.travel import STOPPED, UNDER_WAY, Travel
from stl_mpc_ros.scheduling.goals.constraints import Rule
from stl_mpc_ros.scheduling.settings import ScheduleSettings
from stl_mpc_ros.scheduling.tours.state import TourState, VehicleState
from stl_mpc_ros.scheduling.tours.stops import Stop
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.semantics.intervals import FOREVER


class Departures:
    def __init__(
        self,
        travel: Travel,
        settings: ScheduleSettings,
        standing: Sequence[Rule],
        now: int,
        braking: int,
        delay: float = 0.0,
    ) -> None:
        """`standing` are the rules that every leg keeps. It takes `braking` steps to stop, and
        drives may take longer by the share `delay`."""
        self.travel, self.standing, self.now = travel, standing, now
        self.stopped_at = now + braking
        system = travel.roadmap.system
        self.run_up = system.steps_to_top_speed
        self._early, self._uncertainty = settings.early / system.dt, settings.tolerance + delay
        # This leaves time to stop if a closure lasts longer than it should.
        self._leeway = settings.closure_leeway / system.dt + self.run_up / 2
        self._zones = [each for each in travel.standing.kept if not limits_speed(each)]
        # By place: the standing rules, and the responses' conditions, that fail there.
        self._forbidding: dict[Place, list[Condition]] = {}
        self._triggered: dict[Place, set[Condition]] = {}

    def failing(
        self, condition: Condition, vehicle: VehicleState, drive: Drive | None, ease: float
    ) -> tuple[float, float] | None:
        """The steps in which a condition may fail, between arriving at a place and the end of the
        next drive. None if it holds throughout."""
        holds, arrived = self.travel.holds(condition, vehicle.place), vehicle.arrived
        if drive is None:
            return None if holds else (arrived, FOREVER)
        crossing, duration = drive.leg.crossings.get(condition), drive.arrive - drive.depart
        if crossing is None:
            return None if holds else (arrived, drive.depart)
        leeway = self._leeway * max(ease, 0.0)
        first = drive.depart + crossing[0] * duration - leeway if holds else arrived
        return first, min(drive.depart + crossing[1] * duration + leeway, drive.arrive)

    def trip(self, state: TourState, stop: Stop, opens: float, ignored: Sequence[Rule]) -> Trip:
        """The trip that arrives soonest, though not long before the stop `opens`. It is empty if
        there is no route."""
        travel, start, free = self.travel, state.vehicle.place, state.vehicle.free
        closures, rules = state.rules, None  # None is for the standing ones
        if ignored:
            closures = tuple(each for each in closures if each not in ignored)
            if dropped := {each.condition for each in ignored} & travel.standing.kept:
                rules = travel.standing._replace(kept=travel.standing.kept - dropped)
        if not (rules or travel.standing).kept.isdisjoint(self._forbidden_by(stop.place)):
            return ()
        if (leg := travel.leg(start, stop.place, rules)).is_barred:
            return ()
        duration = leg.duration(stop.ease)
        latest = opens - duration
        # Arriving early in a zone that triggers a response would bring its deadline forward.
        is_punctual = opens == stop.not_before + stop.option.lead
        if not is_punctual and not (leg.crossings and self._triggers(state, stop.place)):
            latest -= self._early + self._uncertainty * duration
            # A cart is scheduled anew after each manoeuvre, and must not park there to wait.
            if start is STOPPED and self.stopped_at > self.now and travel.roadmap.field.squeeze:
                latest = free
        if not leg.crossings and start is not STOPPED:
            depart = max(free, latest)
            return (Drive(leg, depart, depart + duration),)

        search = SafeIntervals(travel, closures, stop.ease, self._leeway * max(stop.ease, 0.0))
        if latest > free and not self._triggers(state, start):
            zones = (each for each in closures if not travel.holds(each.condition, start))
            leave_by = (each.first - duration - self._early for each in zones if each.last >= free)
            latest = min([latest, *leave_by])
            if latest > free and (drive := search.along(leg, latest)).arrive <= opens:
                return (drive,)
        trip = search.earliest(start, stop.place, free, rules, opens)
        if not trip or trip[-1].arrive > FOREVER / 4:
            return ()
        if (
            start is STOPPED
            and trip[0].depart == self.stopped_at > self.now
            and not travel.outset.is_confined
        ):
            return self._without_stopping(trip, search)
        return trip

    def _forbidden_by(self, place: Place) -> list[Condition]:
        """The standing rules that fail at a place. A route to it would not show as barred."""
        if (found := self._forbidding.get(place)) is None:
            found = [each for each in self._zones if not self.travel.holds(each, place)]
            self._forbidding[place] = found
        return found

    def _triggers(self, state: TourState, place: Place) -> bool:
        if (failing := self._triggered.get(place)) is None:
            conditions = self.travel.standing.avoided
            failing = self._triggered[place] = {
                c for c in conditions if not self.travel.holds(c, place)
            }
        return bool(failing) and any(each.untriggered in failing for each in state.responses)

    def _without_stopping(self, trip: Trip, search: SafeIntervals) -> Trip:
        """A robot that is under way goes straight on, if that is where its route leads."""
        travel, first = self.travel, trip[0].leg
        if not first.rules.kept.isdisjoint(self._forbidden_by(UNDER_WAY)):
            return trip  # it gets out of what is forbidden first
        leg = travel.leg(
            UNDER_WAY, first.end, None if first.rules is travel.standing else first.rules
        )
        may_turn = search.ease < 1 or travel.roadmap.is_rough
        if leg.is_barred or not (may_turn or leg.profile.is_onward):
            return trip
        onward = search.along(leg, self.now)
        is_in_time = len(trip) == 1 or onward.arrive <= trip[1].depart
        return (onward, *trip[1:]) if is_in_time and not onward.waits_for else trip
