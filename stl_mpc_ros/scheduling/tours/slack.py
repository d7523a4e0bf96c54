"""Shares out a tour's slack among its legs by progressive filling, so the tightest gets most."""

from __future__ import annotations

import math

import numpy as np

from stl_mpc_ros.scheduling.tours.builder import TourBuilder
from stl_mpc_ros.scheduling.tours.state import TourState
from stl_mpc_ros.scheduling.tours.stops import NOWHERE, Stop
from stl_mpc_ros.scheduling.tours.tour import Tour

_LEVELS = 21


def with_slack_shared(builder: TourBuilder, tour: Tour) -> Tour:
    """All stops get more of the slack that they want, level by level. Where that would make one
    late, the legs that lead to it keep the level that they have."""
    fixed: set[int] = set()
    stops = _raised(tour, tour.stops, 1.0, fixed)
    if fixed:
        stops, fixed = tour.stops, set()
        least = min(stop.ease for stop in stops)
        for level in np.union1d(
            np.linspace(least, 0, _LEVELS), np.linspace(0, 1, _LEVELS)
        ).tolist():
            if level > least and len(fixed) < len(stops):
                stops = _raised(tour, stops, level, fixed)
    return _with_approach(builder, builder.exact(stops))


def _raised(tour: Tour, before: list[Stop], ease: float, fixed: set[int]) -> list[Stop]:
    """Gives that ease to each stop that is not `fixed`, and fixes those that cannot take it."""
    timetable, count = tour.timetable, len(before)
    stops = [stop if at in fixed else stop._replace(ease=ease) for at, stop in enumerate(before)]
    states = tour.states[:1]
    while (at := len(states) - 1) <= count:
        if at < count:
            state, hurried = timetable.after(states[at], stops[at]), tour.states[at + 1]
        else:
            state, hurried = timetable.end(states[at]), tour.end
        if state is None or not _is_worse(state, hurried):
            states.append(state or states[at])  # with None, a later visit has made it needless
            continue
        # The legs since a delay was last made up are to blame, or else the ones before those.
        first = last = min(at, count - 1)
        while first > 0 and (
            not _makes_up_delay(states[first], stops[last]) or fixed >= {*range(first, last + 1)}
        ):
            first -= 1
        if fixed >= {*range(first, last + 1)}:
            return before
        fixed.update(range(first, last + 1))
        stops[first : last + 1] = before[first : last + 1]
        del states[first + 1 :]
    return stops


def _is_worse(state: TourState, hurried: TourState) -> bool:
    if state.cost > hurried.cost + 1e-6:
        return True
    if (visit := state.visit) is None or hurried.visit is None or not visit.is_made:
        return False
    return visit.late > hurried.visit.late or len(visit.ignored) > len(hurried.visit.ignored)


def _makes_up_delay(state: TourState, late: Stop) -> bool:
    """Whether the robot waits there, or the late goal's window is counted from there."""
    if (visit := state.visit) is None:
        return False
    return visit.stop.goal is late.goal or (bool(visit.trip) and visit.time <= visit.opens)


def _with_approach(builder: TourBuilder, tour: Tour) -> Tour:
    """With nothing else to do, the robot sets off for a goal that it will be late for."""
    lost = {
        at: (-builder.timetable.weight(visit.stop.goal.owner), visit.due)
        for at, visit in enumerate(tour.visits)
        if not visit.is_made and visit.late < math.inf and visit.stop.place is not NOWHERE
        if visit.due + visit.stop.option.lead > tour.states[-1].vehicle.free
    }
    if not lost:
        return tour
    at = min(lost, key=lost.__getitem__)  # the highest priority, and then the first deadline
    approach = tour.visits[at].stop._replace(ease=1.0, is_approach=True)
    longer = builder.exact([*tour.stops[:at], *tour.stops[at + 1 :], approach])
    return longer if longer.cost <= tour.cost + 1e-6 else tour
