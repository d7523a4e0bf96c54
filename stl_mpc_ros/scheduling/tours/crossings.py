"""What a drive or a stay does to the rules: which it breaks, and which it sets off."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from stl_mpc_ros.routing.safe_intervals import Drive
from stl_mpc_ros.routing.travel import STOPPED
from stl_mpc_ros.scheduling.goals.constraints import Rule
from stl_mpc_ros.scheduling.goals.expectation import is_gate
from stl_mpc_ros.scheduling.tours.state import Breach, TourState
from stl_mpc_ros.scheduling.tours.stops import NOWHERE

if TYPE_CHECKING:
    from stl_mpc_ros.scheduling.tours.timetable import Timetable


def with_exit(timetable: Timetable, state: TourState, drive: Drive) -> TourState:
    """Adds the shortfall of a drive that leaves a zone just before it closes."""
    vehicle, short = state.vehicle, 0.0
    for rule in state.rules if timetable.minds_slack else ():
        if rule.first > drive.depart and (crossing := drive.leg.crossings.get(rule.condition)):
            leaves = vehicle.free + vehicle.behind + crossing[1] * drive.leg.duration(1.0)
            if leaves > rule.first and not timetable.departures.travel.holds(
                rule.condition, vehicle.place
            ):
                short = max(short, leaves - rule.first)
    if not short:
        return state
    soft_cost = state.soft_cost + timetable.settings.lateness_cost * short
    return state._replace(shortfall=state.shortfall + short, soft_cost=soft_cost)


def with_triggers(
    timetable: Timetable, state: TourState, drive: Drive | None, ease: float
) -> TourState:
    for response in state.responses:
        if drive is not None and response.untriggered not in drive.leg.crossings:
            continue
        span = timetable.departures.failing(response.untriggered, state.vehicle, drive, ease)
        if span is None:
            continue
        first = max(math.floor(span[0]), response.first)
        last = min(math.ceil(span[1]), response.last)
        if first <= last:
            triggers = (*state.triggers, response._replace(first=first, last=last))
            reaction = response.reaction.at(first, last)
            state = state._replace(triggers=triggers).with_constraints(reaction)
    return state


def with_breaches(
    timetable: Timetable,
    state: TourState,
    drive: Drive | None,
    ignored: tuple[Rule, ...],
    ease: float,
) -> TourState:
    departures, vehicle = timetable.departures, state.vehicle
    breaches = []
    for rule in state.rules:
        if drive is not None and rule.condition not in drive.leg.crossings:
            continue
        is_broken_here = not departures.travel.holds(rule.condition, vehicle.place)
        if is_broken_here and rule.last >= vehicle.arrived:
            span = departures.failing(rule.condition, vehicle, drive, ease)
            if span is not None and rule.first <= min(span[1], timetable.horizon):
                first, last = max(span[0], rule.first), min(span[1], rule.last)
                breaches.append(Breach(rule, first, last, vehicle.place))
    for rule in (each for each in ignored if not is_gate(each.condition)):
        span = departures.failing(rule.condition, vehicle, drive, ease)
        if span is not None and rule.first <= span[1] and rule.last >= span[0]:
            # A dwell that is broken off is not worth coming back to.
            first, last = (drive.depart, rule.last) if drive and rule.is_stay else span
            breaches.append(Breach(rule, first, last, NOWHERE))
            if rule.is_stay:
                state = state._replace(rules=tuple(r for r in state.rules if r is not rule))
    return _with_cost_of(timetable, breaches, state, drive is not None) if breaches else state


def _with_cost_of(
    timetable: Timetable, breaches: list[Breach], state: TourState, leaves: bool
) -> TourState:
    for each in breaches:
        # A rule that is broken already costs only the time that it takes to restore it, unless
        # it came with an option that need not have been taken.
        is_broken = each.place is STOPPED and each.first <= timetable.now + 1
        if is_broken and leaves and each.rule in timetable.constraints.rules:
            state = state._replace(
                soft_cost=state.soft_cost
                + timetable.settings.rule_weight * (each.last - each.first)
            )
        else:
            # A rule counts in full each time, since it may be there for safety.
            weight = 1.0 if each.rule.is_stay else timetable.settings.rule_weight
            state = state._replace(lost=state.lost - {each.rule.owner})
            state = timetable.penalised(state, each.rule.owner, each.last - each.first, weight)
    return state._replace(breaches=(*state.breaches, *breaches))
