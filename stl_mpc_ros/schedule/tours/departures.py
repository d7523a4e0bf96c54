"""When to set off for the next stop, and by which route, given the rules that come and go."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from stl_mpc_ros.schedule.goals.constraints import Response, Rule
from stl_mpc_ros.schedule.goals.expectation import is_gate
from stl_mpc_ros.schedule.routes.roadmap import Restrictions
from stl_mpc_ros.schedule.routes.rules import limits_speed
from stl_mpc_ros.schedule.routes.travel import STOPPED, UNDER_WAY, Leg, Travel
from stl_mpc_ros.schedule.settings import TIMING
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.semantics.intervals import FOREVER


class Trip(NamedTuple):
    """A leg with the steps at which it is driven."""

    leg: Leg
    depart: float
    arrive: float
    pace: float
    ignored: tuple[Rule, ...] = ()
    is_delayed: bool = False  # it waits for a rule to end

    @property
    def gates(self) -> list[Rule]:
        """The rules that a signal must lift before it can be driven."""
        crossed = (rule for rule in self.ignored if rule.condition in self.leg.crossings)
        return [rule for rule in crossed if is_gate(rule.condition)]


class Departures:
    def __init__(self, travel: Travel, standing: Sequence[Rule], now: int, braking: int) -> None:
        """`standing` are the rules that every leg keeps. It takes `braking` steps to stop."""
        self.travel, self.standing, self.now = travel, standing, now
        self.holds = travel.holds
        self.stopped_at = now + braking
        system = travel.driving.system
        self.run_up = system.top_speed / system.max_acceleration / system.dt  # steps to top speed
        self._early = TIMING.early_seconds / system.dt
        # This leaves time to stop if a closure lasts longer than it should.
        self._leeway = TIMING.closure_leeway / system.dt + self.run_up / 2
        # By place: the responses' conditions, and the standing rules, that fail there.
        self._triggered: dict[int, set[Condition]] = {}
        self._failing: dict[int, list[Condition]] = {}

    def failing(
        self, condition: Condition, place: int, arrived: float, trip: Trip | None
    ) -> tuple[float, float] | None:
        """The steps in which a condition may fail, between arriving at a place and the end of the
        next trip. None if it holds throughout."""
        holds = self.holds(condition, place)
        if trip is None:
            return None if holds else (arrived, FOREVER)
        crossing, duration = trip.leg.crossings.get(condition), trip.arrive - trip.depart
        if crossing is None:
            return None if holds else (arrived, trip.depart)
        leeway = self._leeway * min(max(trip.pace, 0.0), 1.0)
        first = trip.depart + crossing[0] * duration - leeway if holds else arrived
        return first, min(trip.depart + crossing[1] * duration + leeway, trip.arrive)

    def trip(
        self,
        start: int,
        end: int,
        free: float,
        opens: float,
        is_punctual: bool,
        pace: float,
        rules: Sequence[Rule],
        responses: Sequence[Response],
        ignored: tuple[Rule, ...] = (),
    ) -> Trip | None:
        """The trip that arrives soonest, by waiting for the rules in its way or going round them.
        The robot may leave at `free`, and waits at the start if the stop `opens` much later.
        None if there is no route."""
        travel = self.travel
        dropped = {rule.condition for rule in ignored} & travel.standing.kept
        if not dropped.issuperset(self._failing_at(end)):
            return None
        restrictions = None  # the standing ones
        if dropped:
            restrictions = travel.standing._replace(kept=travel.standing.kept - dropped)

        best = None
        # Each pass goes round the rules that delayed the pass before it.
        while not (leg := travel.leg(start, end, restrictions)).is_barred:
            duration, crossings = leg.duration(pace), leg.crossings
            latest = opens - duration
            # Arriving early in a zone that triggers a response would bring its deadline forward.
            if not is_punctual and not (crossings and self._triggers(responses, end)):
                latest -= self._early + TIMING.early_share * duration
            if not crossings and start != STOPPED and restrictions is None:
                depart = max(free, latest)
                return Trip(leg, depart, depart + duration, pace, ignored)

            heeded, leave_by = self._rules_on(leg, duration, rules, free)
            latest = min(latest, leave_by)
            may_linger = latest > free and not self._triggers(responses, start)
            in_the_way: set[Condition] = set()
            for depart in (latest, free) if may_linger else (free,):
                trip = Trip(leg, depart, depart + duration, pace)
                trip = self._delayed_past(trip, heeded, in_the_way)
                if start == STOPPED and trip.depart == self.stopped_at > self.now:
                    trip = self._without_stopping(trip, end, restrictions, heeded)
                if best is None or max(trip.arrive, opens) < max(best.arrive, opens):
                    best = trip
                if trip.depart <= depart:
                    break
            assert best is not None
            if best.arrive <= opens or not in_the_way:
                break

            if not (to_keep := self._worth_keeping(in_the_way, end)):
                break
            kept = (restrictions or travel.standing).kept
            restrictions = Restrictions(kept | to_keep, travel.standing.avoided)
            rules = [rule for rule in rules if rule.condition not in to_keep]
        if best is None or best.arrive > FOREVER / 4:
            return None
        return best._replace(ignored=ignored) if ignored else best

    def _rules_on(
        self, leg: Leg, duration: float, rules: Sequence[Rule], free: float
    ) -> tuple[list[Rule], float]:
        """The rules that may delay a leg, and the step by which to leave because another rule is
        going to fail at its start."""
        heeded, leave_by = [], math.inf
        for rule in rules:
            if rule.condition not in leg.crossings and leg.start != STOPPED:
                continue
            if self.holds(rule.condition, leg.start):
                heeded.append(rule)
            elif rule.last >= free:
                leave_by = min(leave_by, rule.first - duration - self._early)
        return heeded, leave_by

    def _worth_keeping(self, in_the_way: set[Condition], end: int) -> set[Condition]:
        avoidable = {each for each in in_the_way if self.holds(each, end)}
        # Speed limits go first: they bar no route, and waiting for one may have caused the rest.
        return set(filter(limits_speed, avoidable)) or avoidable

    def _failing_at(self, place: int) -> list[Condition]:
        """The standing rules that fail at a place. A route to it would not show as barred."""
        if (found := self._failing.get(place)) is None:
            zones = (each for each in self.travel.standing.kept if not limits_speed(each))
            found = self._failing[place] = [c for c in zones if not self.holds(c, place)]
        return found

    def _triggers(self, responses: Sequence[Response], place: int) -> bool:
        triggered = self._triggered.get(place)
        if triggered is None:
            untriggered_conditions = self.travel.standing.avoided
            triggered = self._triggered[place] = {
                c for c in untriggered_conditions if not self.holds(c, place)
            }
        return bool(triggered) and any(each.untriggered in triggered for each in responses)

    def _without_stopping(
        self, trip: Trip, end: int, restrictions: Restrictions | None, rules: Sequence[Rule]
    ) -> Trip:
        """A robot that is under way goes straight on, if that is where its route leads."""
        if restrictions is None and self._failing_at(UNDER_WAY):
            return trip  # it gets out of what is forbidden first
        leg, pace = self.travel.leg(UNDER_WAY, end, restrictions), trip.pace
        if leg.is_barred or not (leg.is_onward or pace < 1 or self.travel.roadmap.is_rough):
            return trip
        onward = Trip(leg, self.now, self.now + leg.duration(pace), pace)
        return onward if self._delayed_past(onward, rules, set()) is onward else trip

    def _delayed_past(self, trip: Trip, rules: Sequence[Rule], in_the_way: set[Condition]) -> Trip:
        """Delays a trip until it breaks none of the rules, and adds those that it waits for to
        `in_the_way`."""
        leg, depart, duration = trip.leg, trip.depart, trip.arrive - trip.depart
        leeway = self._leeway * min(max(trip.pace, 0.0), 1.0)
        is_moved = bool(rules)
        while is_moved:
            is_moved = False
            for rule in rules:
                if rule.last + leeway <= depart or rule.first > depart + duration + leeway:
                    continue
                crossing = leg.crossings.get(rule.condition)
                if crossing is None or depart + crossing[1] * duration + leeway < rule.first:
                    continue
                lifted = rule.last + (0.0 if rule.is_stay else leeway - crossing[0] * duration)
                if depart < lifted:
                    depart, is_moved = math.nextafter(lifted, math.inf), True
                    in_the_way.add(rule.condition)
        if depart == trip.depart:
            return trip
        return Trip(leg, depart, depart + duration, trip.pace, is_delayed=True)
