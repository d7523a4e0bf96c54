"""A finished schedule: its itinerary, and what the robot is committed to meanwhile."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.routing.itinerary import Itinerary, Stopover, Wait, thinned
from stl_mpc_ros.routing.travel import STOPPED
from stl_mpc_ros.scheduling.goals.agenda import Assignment
from stl_mpc_ros.scheduling.goals.constraints import Owner, Rule
from stl_mpc_ros.scheduling.goals.expectation import Expected
from stl_mpc_ros.scheduling.motion import motion_along
from stl_mpc_ros.scheduling.tours.state import Visit
from stl_mpc_ros.scheduling.tours.stops import NOWHERE, Stop
from stl_mpc_ros.scheduling.tours.tour import Tour
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Always
from stl_mpc_ros.stl.sampling import NO_DEADLINE
from stl_mpc_ros.stl.semantics.intervals import FOREVER, difference, union


class Commitment(NamedTuple):
    """A condition that is to hold from one step through another."""

    owner: Owner
    condition: Condition
    first: int
    last: int
    stop: Stop | None = None  # None for a rule
    due: int = FOREVER

    def during(self, states: Floats, first: int) -> Floats:
        """The states in which the condition must hold. They start at the step `first`, which is
        itself left out."""
        return states[max(self.first - first, 1) : min(self.last - first + 1, len(states))]


class Miss(NamedTuple):
    owner: Owner
    metres: float  # roughly how far the robot falls short
    due: float
    until: float  # the step from which it is on time again


@dataclass(frozen=True, eq=False)
class Schedule:
    """What a tour comes to, without the search that found it."""

    now: int
    itinerary: Itinerary
    commitments: list[Commitment]  # without the goals beyond a closed gate, which is itself a rule
    misses: list[Miss]
    lacking: Mapping[Owner, float]  # steps of slack, where a goal has less than it must have
    cut_off: set[Owner]  # the obligations with a goal that no route leads to
    order: list[tuple[Stop, float]]  # each stop, with the step from which it is no longer to come
    last_steps: Mapping[
        str, int
    ]  # for each task, the last step of its commitments that have an end
    unscheduled: set[str]  # the tasks with goals beyond its last stop
    review_at: float  # the step at which to schedule again, even if all goes to plan
    wanted_margin: float
    is_paused: bool  # the budget ran out before every goal was inserted
    unfinished: Sequence[Stop] | None  # the order to resume from, if the budget ran out
    at_risk: set[str]  # the tasks that the usual delays may well make late
    out_of_charge: set[Owner]  # the obligations that are missed for the battery's sake
    overloaded: set[Owner]  # and those that the load does not allow
    visits: Sequence[Visit]
    stays: list[Rule]  # the rules for which the robot stands
    lead_in: Floats  # positions by step, until it sets out for the first visit
    is_escaping: bool = False  # those lead out of a forbidden zone, or of a charger

    @classmethod
    def of(cls, tour: Tour, braking: Floats, unfinished: Sequence[Stop] | None) -> Schedule:
        timetable, (route, gated) = tour.timetable, motion_along(tour, braking)
        commitments = [*_goal_commitments(tour, route), *_rule_commitments(tour)]
        in_order = sorted(commitments, key=lambda each: each.last)
        waits = [
            Wait(each.owner.label, each.condition.unmet, each.first)
            for each in commitments
            if each.stop and isinstance(each.condition, Expected) and each.condition.is_awaited
        ]
        if gated is not None:
            conditions = (each.condition for each in gated.gates)
            names = (
                name for gate in conditions if isinstance(gate, Expected) for name in gate.unmet
            )
            waits.append(Wait(gated.stop.goal.owner.label, tuple(dict.fromkeys(names)), route.end))
            gates = (gate for visit in tour.visits for gate in visit.gates)
            commitments = [c for c in commitments if c.stop is None or c.first <= route.end]
            commitments += (
                Commitment(g.owner, g.condition, int(g.first), int(g.last)) for g in gates
            )
        stopovers = tuple(
            Stopover(
                owner.task, stop.goal.text, first, math.inf if stop.goal.end >= NO_DEADLINE else due
            )
            for owner, _, first, _, stop, due in commitments
            if stop is not None
        )
        steps, points = thinned(route.steps, route.points)
        itinerary = replace(
            route,
            steps=steps,
            points=points,
            stopovers=stopovers,
            waits=tuple(waits),
            half_width=timetable.departures.travel.settings.corridor,
        )
        barred = (each.stop.goal for each in tour.visits if each.late == math.inf)
        tight = sorted((each for each in tour.visits if each.lacking), key=lambda e: e.lacking)
        misses = list(_misses(tour))
        return cls(
            timetable.now,
            itinerary,
            commitments,
            misses,
            {each.stop.goal.owner: each.lacking for each in tight},
            {goal.owner for goal in (*barred, *tour.end.pending_goals)},
            list(_order(tour)),
            {each.owner.task: each.last for each in in_order if each.last < NO_DEADLINE},
            {goal.owner.task for goal in tour.states[-1].pending_goals},
            min(_reviews(tour, waits, commitments, misses), default=FOREVER),
            timetable.wanted_margin,
            tour.is_paused,
            unfinished,
            {each.stop.goal.owner.task for each in tour.visits if each.is_at_risk},
            {each.stop.goal.owner for each in tour.visits if each.lacks_charge},
            set(_overloaded(tour)),
            tour.visits,
            [each for each in (*timetable.departures.standing, *tour.end.rules) if each.is_stay],
            braking,
        )

    @property
    def charges(self) -> list[Commitment]:
        return [each for each in self.commitments if each.stop and each.stop.level is not None]

    @property
    def is_in_doubt(self) -> bool:
        """Whether it misses something, or has next to no slack somewhere."""
        return bool(self.misses or self.lacking) or self.itinerary.least_ease(0, math.inf) <= 0

    def end_of(self, assignment: Assignment) -> float:
        """The step at which a task ends; infinite if it never does, or is suspended."""
        task, specification, clock = assignment.task, assignment.specification, assignment.clock
        if clock.is_stopped:
            return math.inf
        held = [each for each in specification.obligations if isinstance(each.formula, Always)]
        # The rules of a task that runs late end with it.
        held = [each for each in held if not each.endless or each.written.length == math.inf]
        ends = [clock.real(clock.start + each.span) for each in held]
        if task in self.unscheduled:
            ends.append(clock.real(clock.start + specification.steps))
        return max(self.now + 1, self.last_steps.get(task, 0), *ends)

    def until(self, step: float) -> Schedule:
        """With no drive and no visit after that step."""
        kept = [each for each in self.commitments if each.stop is None or each.first <= step]
        return replace(self, itinerary=self.itinerary.until(step), commitments=kept)

    def commitments_in(self, first: float, last: float = math.inf) -> list[Commitment]:
        return [each for each in self.commitments if each.last >= first and each.first <= last]

    def stops_after(self, step: int) -> list[Stop]:
        return [stop for stop, done in self.order if done > step]


def _order(tour: Tour) -> Iterator[tuple[Stop, float]]:
    for visit in tour.visits:
        stop, done = visit.stop, visit.time + visit.stop.option.lead
        if stop.place is NOWHERE or visit.late:
            done = math.inf
        if stop.heading is not None and visit.trip:
            # A robot that has arrived is to turn where it stands, and not drive to the middle.
            done = min(done, visit.trip[-1].arrive)
        if stop.place is not STOPPED and not stop.goal.is_recovery:
            yield stop._replace(ease=0.0, is_approach=False), done


def _goal_commitments(tour: Tour, route: Itinerary) -> Iterator[Commitment]:
    for visit in tour.visits:
        stop, option = visit.stop, visit.stop.option
        if option.condition is None or not visit.is_made:
            continue
        if stop.goal.is_recovery and stop.level is None:
            continue
        if visit.late and not visit.recurs and tour.timetable.gives_up:
            continue
        # A recurring goal is held until the robot leaves, since later windows count on that.
        stays = visit.recurs and stop.place is not NOWHERE and option.action is None
        stays |= stop.level is not None
        first = (math.floor(visit.time + 1e-9) if stays else round(visit.time)) + option.lead
        last = first + tour.timetable.dwell(option)
        if stays:
            last = max(last, math.floor(min(route.next_departure(last - 1), FOREVER)))
        due = round(visit.due) + option.lead
        yield Commitment(
            stop.goal.owner, option.condition, first - int(visit.service), last, stop, due
        )


def _overloaded(tour: Tour) -> Iterator[Owner]:
    robot, end = tour.timetable.departures.travel.roadmap.robot, tour.end
    for goal in (each for each in end.pending_goals if each.after not in end.pending_goals):
        actions = (option.action for option in goal.options if option.action is not None)
        if any(not robot.can_take(end.vehicle.load, each.load) for each in actions):
            yield goal.owner


def _rule_commitments(tour: Tour) -> Iterator[Commitment]:
    """Rules hold and responses stay untriggered, except at the tour's breaches and triggers."""
    end = tour.end
    for rule in (*tour.timetable.departures.standing, *end.rules):
        broken = [
            (each.first, each.last)
            for each in end.breaches
            if each.rule.condition is rule.condition and each.rule.owner is rule.owner
        ]
        whole = Commitment(rule.owner, rule.condition, int(rule.first), int(rule.last))
        yield from _apart_from(whole, broken)
    for each in end.responses:
        triggered = [(t.first, t.last) for t in end.triggers if t.reaction is each.reaction]
        whole = Commitment(each.owner, each.untriggered, int(each.first), int(each.last))
        yield from _apart_from(whole, triggered)


def _misses(tour: Tour) -> Iterator[Miss]:
    timetable = tour.timetable
    step_metres = timetable.departures.travel.roadmap.system.top_speed * timetable.dt
    for visit in (each for each in tour.visits if each.late):
        lead = visit.stop.option.lead
        until = visit.time + lead if visit.recurs else math.inf
        metres = min(visit.late, timetable.horizon - timetable.now) * step_metres
        yield Miss(visit.stop.goal.owner, metres, visit.due + lead, until)
    for goal, (first, last) in tour.end.pending_goals.items():
        until = timetable.horizon if goal.recurs(first, last) else math.inf
        yield Miss(goal.owner, step_metres, first + goal.end, until)
    for each in tour.end.breaches:
        # A rule that is broken now is no new miss, if the tour restores it.
        is_broken_now = each.place is STOPPED and each.first <= timetable.now + 1
        if not is_broken_now or each.last >= each.rule.last:
            yield Miss(each.rule.owner, step_metres, each.first, each.last)


def _reviews(
    tour: Tour, waits: list[Wait], commitments: list[Commitment], misses: list[Miss]
) -> Iterator[float]:
    """The steps at which something will be known that a new schedule can use."""
    timetable, last, now = tour.timetable, tour.states[-1], tour.timetable.now
    ends = [each.last for each in last.rules] + [each.last for each in last.responses]
    if last.pending_goals or max(ends, default=0) > timetable.horizon:
        yield (now + timetable.horizon) / 2
    yield from (max(each.since, now) + timetable.signal_wait // 2 for each in waits)
    if timetable.resources.in_hand is not None:
        yield now + timetable.resources.busy
    if timetable.energy is not None:
        yield now + timetable.settings.charge_review / timetable.dt
        yield from (max(v.time, now + timetable.signal_wait) for v in tour.visits if v.stop.level)
    # A sequence that is done may fall due again.
    made = [each for each in tour.visits if each.stop.goal.is_in_sequence and each.is_made]
    predecessors = {each.stop.goal.after for each in made}
    for visit in (each for each in made if each.stop.goal not in predecessors):
        option = visit.stop.option
        yield max(round(visit.time) + option.lead + timetable.dwell(option), now + 1)
    # Only the monitor knows whether a heading was reached, or a signal held.
    steps: list[float] = [each.last for each in commitments if isinstance(each.condition, Expected)]
    # Each loss is to be reported as it happens, and the robot is to stop going there.
    steps += (each.due + 1 for each in misses if each.due > now + 1 or each.until == math.inf)
    # On arrival the yaw is known, and the turn is mostly shorter than was allowed for.
    near = timetable.departures.travel.settings.clearance / 2
    steps += (
        math.ceil(visit.trip[-1].arrive) + 1
        for visit in tour.visits
        if visit.stop.heading is not None
        and visit.trip
        and np.ptp(visit.trip[-1].leg.profile.points, axis=0).max() > near
    )
    yield from (step for step in steps if step > now)


def _apart_from(whole: Commitment, spans: list[tuple[float, float]]) -> list[Commitment]:
    excluded = union((math.floor(first), math.ceil(last)) for first, last in spans)
    runs = difference([(whole.first, whole.last)], excluded)
    return [whole._replace(first=first, last=last) for first, last in runs]
