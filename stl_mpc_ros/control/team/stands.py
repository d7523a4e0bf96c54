"""Reads out of a robot's own schedule the places at which it is to stand."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from stl_mpc_ros.arrays import Complexes, as_columns, as_complex
from stl_mpc_ros.routing.chargers import HANDOVER
from stl_mpc_ros.routing.manoeuvres.approaches import NEAR_START
from stl_mpc_ros.routing.manoeuvres.move import points_of
from stl_mpc_ros.routing.safe_intervals import Drive
from stl_mpc_ros.routing.travel import UNDER_WAY
from stl_mpc_ros.scheduling.goals.constraints import NOTHING, Goal, Owner
from stl_mpc_ros.scheduling.goals.expectation import is_awaited
from stl_mpc_ros.scheduling.resources import Resources
from stl_mpc_ros.scheduling.schedule import Commitment, Schedule
from stl_mpc_ros.scheduling.tours.state import Visit
from stl_mpc_ros.scheduling.tours.stops import NOWHERE, Stop
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.sampling import NO_DEADLINE
from stl_mpc_ros.world.docks import Dock
from stl_mpc_ros.world.geometry import best_margin

# The names of stands that go on from a schedule before.
ACTION, STAY = "an action", "a stay"

_MOST = 20
_WAIT = ", a wait"
_SHUFFLE = 0.05  # m; a shorter drive leads to no other place
_REST, _REST_IN_GOAL = 20.0, 60.0  # s
_WORTH_PARKING = 600.0  # s of rest; in a shorter one, the way home and back is only a detour
_EARLY = 2.0  # s
_LATER = 30.0  # s after a drive, in which a rule that begins may still catch it in traffic


@dataclass(eq=False)
class Stand:
    """Times are steps."""

    name: str
    point: complex
    arrives: float
    opens: float
    leaves: float  # at the soonest
    path: Complexes | None = None  # from the one before; None if the robot is there already
    departs: float = 0.0
    rules: tuple[Condition, ...] = ()  # on the way
    goals: list[Condition] = field(default_factory=list)  # that hold wherever it may stand
    owners: list[Owner] = field(default_factory=list)
    goal: Goal | None = None  # that the way to it is for
    stop: Stop | None = None  # the first that is made there
    recurs: bool = False  # its goal is served for as long as the robot stays
    due: float = math.inf  # for the arrival
    is_manoeuvre: bool = False
    yaw: float | None = None  # where the robot cannot turn
    dock: Dock | None = None
    is_fixed: bool = False  # no other point of its goals will do
    load: float = 0.0  # that its actions put on board

    @property
    def begins(self) -> float:
        return max(self.arrives, self.opens)

    @property
    def is_wait(self) -> bool:
        """For a gate or a closure."""
        return self.name.endswith(_WAIT)

    def contains(self, point: complex, depth: float = 0.0) -> bool:
        """Whether it has goals, and all of them hold there."""
        at = as_columns(np.array([point]))
        return bool(self.goals) and all(best_margin(e, at)[0] >= depth for e in self.goals)


def stands_of(
    schedule: Schedule,
    resources: Resources,
    start: complex,
    overheads: tuple[float, float],
    bound_for: Goal | None,
    rest: Stop | None,
) -> list[Stand]:
    """Up to the first whose end is unknown, or to a long rest, in which the robot may as well park.

    The traffic's routes go on from `start`. `overheads` are the steps that the robot needs at a
    stop to settle for an action, and to turn. It does not rest once it is `bound_for` a goal.
    `rest` is a visit that it has made already, and that lasts.
    """
    reader = _Reader(schedule, start, overheads)
    reader.set_out(resources)
    for visit in (each for each in schedule.visits if each.is_made):
        if rest is not None and visit.stop.goal is rest.goal and not (reader.stands or visit.trip):
            continue
        is_bound = visit.stop.goal is bound_for and not reader.stands
        if len(reader.stands) >= _MOST or reader.is_open_ended:
            break
        if _waits_for_turn(visit) or (reader.rests_before(visit) and not is_bound):
            break
        reader.take(visit)
    # No grant can move the robot before its next sample, so what is over by then is no halt.
    first = reader.stands[0] if reader.stands and resources.in_hand is None else None
    is_over = first is not None and first.path is None and first.leaves <= schedule.now + 1
    return reader.stands[is_over:]


def rules_during(schedule: Schedule, first: float, last: float) -> list[Commitment]:
    return [each for each in schedule.commitments_in(first, last) if each.stop is None]


def counts_on_resting(schedule: Schedule, point: complex) -> bool:
    """Whether that point is in one of its chargers, or of its recurring goals."""
    lasting = (each.stop for each in schedule.visits if each.recurs or each.stop.level is not None)
    goals = {each.option.condition for each in lasting}
    at = as_columns(np.array([point]))
    return any(each is not None and best_margin(each, at)[0] > 0 for each in goals)


def _waits_for_turn(visit: Visit) -> bool:
    """In a charger. If that were a halt, the traffic might let the robot in before its turn."""
    return visit.claim is not None and visit.claim.wait > HANDOVER / 2 * bool(visit.trip)


def sets_off_soon(schedule: Schedule, now: int) -> bool:
    """For a goal that is neither a charge nor part of a patrol."""
    first = next((each for each in schedule.visits if each.is_made and each.trip), None)
    if first is None or first.recurs or first.stop.level is not None:
        return False
    return (first.trip[0].depart - now) * schedule.itinerary.dt < _WORTH_PARKING


class _Reader:
    def __init__(self, schedule: Schedule, start: complex, overheads: tuple[float, float]) -> None:
        self._schedule, self._start, self._overheads = schedule, start, overheads
        self.stands: list[Stand] = []

    @property
    def is_open_ended(self) -> bool:
        return bool(self.stands) and self.stands[-1].leaves == math.inf

    def set_out(self, resources: Resources) -> None:
        schedule, now = self._schedule, self._schedule.now
        lead_in = as_complex(schedule.lead_in)
        if schedule.is_escaping:
            end = now + len(lead_in) - 1
            self.stands.append(Stand("the way out", lead_in[-1], end, now, end, lead_in, now))
            return
        if resources.in_hand is not None:
            stand, action = self._last(ACTION), resources.in_hand.action
            stand.leaves, stand.load = now + resources.busy, 0.0 if action is None else action.load
        if any(each.first <= now + 1 for each in schedule.stays):
            self._stay(self._last(STAY))

    def rests_before(self, visit: Visit) -> bool:
        """For long, and only because its window is yet to open."""
        ready, dt = self._ready, self._schedule.itinerary.dt
        if visit.trip:
            return not visit.trip[0].waits_for and (visit.trip[0].depart - ready) * dt > _REST
        opens = visit.opens + visit.stop.option.lead
        return visit.stop.place is not NOWHERE and (opens - ready) * dt > _REST_IN_GOAL

    def take(self, visit: Visit) -> None:
        stop, option = visit.stop, visit.stop.option
        owner = stop.goal.owner
        name = f"{owner.task or 'battery'}: {stop.goal.text or 'recovery'}"
        if stop.place is NOWHERE:
            if is_awaited(option.condition) and stop.goal.is_in_sequence:
                stand = self._last(name)
                stand.leaves, stand.owners = math.inf, [*stand.owners, owner]
            return
        for drive in visit.trip:
            self._drive(drive, visit, name)
            if self.is_open_ended:
                return
        stand, service = self._last(name), visit.service - option.lead
        settling, turning = self._overheads
        overhead = settling * bool(visit.service) + turning * (stop.heading is not None)
        if not stand.goals:
            stand.opens = max(stand.opens, visit.opens + option.lead)
        if stop.goal.end < NO_DEADLINE:
            waited = max(stand.leaves - stand.begins, 0.0) * bool(visit.service)
            stand.due = min(stand.due, visit.due - service - overhead - waited)
        stand.leaves = max(stand.leaves, visit.time + option.lead + option.dwell, stand.begins)
        stand.goals += [option.condition] if option.condition is not None else []
        stand.owners.append(owner)
        stand.load += 0.0 if option.action is None else option.action.load
        if stand.stop is None:
            stand.stop = stop
            stand.recurs = visit.recurs and option.action is None and option.then is NOTHING
        stand.is_fixed |= stop.place.yaw is not None
        if is_awaited(option.condition):
            stand.leaves = math.inf
        self._stay(stand)

    @property
    def _ready(self) -> float:
        return self.stands[-1].leaves if self.stands else self._schedule.now

    def _last(self, name: str) -> Stand:
        """The latest; or else one where the robot is."""
        if not self.stands:
            now, point = self._schedule.now, complex(*self._schedule.lead_in[-1])
            self.stands.append(Stand(name, point, now, now, now))
        return self.stands[-1]

    def _start_near(self, point: complex) -> complex:
        """A manoeuvre takes the robot up from where it stands."""
        start = self.stands[-1].point if self.stands else self._start
        return start if abs(start - point) <= 2 * NEAR_START else point

    def _stay(self, stand: Stand) -> None:
        point = as_columns(np.array([stand.point]))
        for rule in self._schedule.stays:
            is_due = rule.first <= stand.leaves + 2 and rule.last > stand.begins
            if is_due and best_margin(rule.condition, point)[0] >= 0:
                stand.leaves = max(stand.leaves, rule.last if rule.last < NO_DEADLINE else math.inf)
                stand.goals.append(rule.condition)
                stand.owners.append(rule.owner)

    def _drive(self, drive: Drive, visit: Visit, name: str) -> None:
        leg, owner, waiting = drive.leg, visit.stop.goal.owner, name + _WAIT
        path, spans = as_complex(leg.profile.points), leg.profile.spans
        # To be early in a zone that triggers a response would bring its deadline forward.
        end, dt = leg.profile.points[-1:], self._schedule.itinerary.dt
        is_punctual = (drive.depart - self._ready) * dt > _EARLY and any(
            best_margin(each, end)[0] < 0 for each in leg.rules.avoided
        )
        if is_punctual or any(not each.is_stay for each in drive.waits_for):
            stand = self._last(waiting)
            stand.opens = stand.opens if stand.goals else max(stand.opens, drive.depart)
            stand.leaves = max(stand.leaves, drive.depart)
            stand.owners.append(owner)
        if gates := [each.condition for each in visit.gates if each.condition in leg.crossings]:
            path = path[: 1 + min(map(leg.last_point_before, gates))]
        is_short = np.abs(path - path[0]).max() < _SHUFFLE and leg.start is not UNDER_WAY
        if not is_short or spans:
            seconds = leg.seconds(visit.stop.ease)
            steps = drive.depart + (drive.arrive - drive.depart) * seconds / max(seconds[-1], 1e-9)
            rules, first = self._rules_for(drive, visit, path), 0
            name = waiting if gates or drive is not visit.trip[-1] else name

            def add(last: int, label: str, way: Complexes | None = None) -> Stand:
                at, way = float(steps[last]), path[first : last + 1] if way is None else way
                stand = Stand(label, complex(way[-1]), at, -math.inf, at, way, steps[first], rules)
                stand.owners, stand.goal = [owner], visit.stop.goal
                self.stands.append(stand)
                return stand

            for index, span in enumerate(each for each in spans if each.last < len(path)):
                if span.first > first:
                    add(span.first, f"{name}, before manoeuvre {index + 1}").is_fixed = True
                is_last, first = span.last == len(path) - 1, span.first
                label = name if is_last else f"{name}, manoeuvre {index + 1}"
                stand = add(
                    span.last, label, np.r_[self._start_near(path[first]), points_of(span.moves)]
                )
                stand.is_manoeuvre = stand.is_fixed = True
                stand.yaw, stand.dock = (
                    leg.end.yaw if is_last else None,
                    leg.end.dock if is_last else None,
                )
                first = span.last
            if first < len(path) - 1:
                add(len(path) - 1, name)
        if gates:
            stand = self._last(waiting)
            stand.leaves, stand.owners = math.inf, [*stand.owners, owner]

    def _rules_for(self, drive: Drive, visit: Visit, path: Complexes) -> tuple[Condition, ...]:
        """Those that its own way keeps, so that there is sure to be a route under them."""
        schedule, leg, points = self._schedule, drive.leg, as_columns(path)
        last = 2 * drive.arrive - drive.depart + _LATER / schedule.itinerary.dt
        due = dict.fromkeys(each.condition for each in rules_during(schedule, drive.depart, last))
        stays = {each.condition for each in schedule.stays}
        gates = {each.condition for each in visit.gates}
        return tuple(
            each
            for each in due
            if each in leg.rules.kept
            or (
                each not in stays
                and (each in gates or each not in leg.crossings)
                and best_margin(each, points).min() >= 0
            )
        )
