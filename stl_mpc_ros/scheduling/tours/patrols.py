"""Revisits recurring goals early, to leave slack for a task that an event may start."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from stl_mpc_ros.scheduling.goals.agenda import Agenda
from stl_mpc_ros.scheduling.goals.constraints import Goal
from stl_mpc_ros.scheduling.tours.order_search import OrderSearch
from stl_mpc_ros.scheduling.tours.stops import NOWHERE, Stop
from stl_mpc_ros.scheduling.tours.tour import Tour


def event_slack_for(agenda: Agenda, interruptions: Sequence[int]) -> dict[Goal, int]:
    """For each recurring goal, the steps of the longest interruption that fits in its period. No
    slack is kept while any task has a promised finish or a goal with no deadline."""
    if agenda.promises or any(goal.is_open for goal in agenda.goals):
        return {}
    return {
        goal: max(fitting)
        for goal, first, last in agenda.constraints.pending_goals
        if goal.recurs(first, last)
        and (fitting := [each for each in interruptions if each < goal.end - goal.start])
    }


def ready_for_events(
    search: OrderSearch, tour: Tour, event_slack: Mapping[Goal, int]
) -> Tour | None:
    """A tour that keeps the slack, or a share of it; None if the deadlines allow neither."""
    late = max((visit.late for visit in tour.visits), default=0.0)
    if not event_slack or late > max(event_slack.values()) or (tour.cost and not late):
        return None
    settings = tour.timetable.settings
    firsts = {stop.goal: stop for stop in reversed(tour.stops)}
    once = [stop for stop in tour.stops if firsts[stop.goal] is stop]
    # With no time to rest, plain laps keep the time between visits shortest.
    starts = [] if _is_busy(tour, once, event_slack) else [once]
    starts.append(_in_laps(once, event_slack, settings.repeats_ahead))
    # After an event, the order from before it may well put the most urgent goal last.
    dues = {visit.stop.goal: visit.due for visit in reversed(tour.visits)}
    if (urgent := sorted(once, key=lambda stop: dues[stop.goal])) != once:
        starts.append(_in_laps(urgent, event_slack, settings.repeats_ahead))
    for share in settings.event_shares:
        slack = {goal: round(share * steps) for goal, steps in event_slack.items()}
        early = search.under(event_slack=slack, slack=2 * settings.firm_slack)
        for stops in starts:
            with search.builder.budget.share(1 / 4):
                if not (found := early.on_time(stops, perturbations=0)).cost:
                    return found
    return None


def _in_laps(once: list[Stop], event_slack: Mapping[Goal, int], visits: int) -> list[Stop]:
    eager = [stop._replace(not_before=0.0) for stop in once]
    lap = [stop for stop in eager if stop.goal in event_slack]
    return eager + lap * (visits // max(len(lap), 1))


def _is_busy(tour: Tour, once: list[Stop], event_slack: Mapping[Goal, int]) -> bool:
    """Whether a lap and an event fill the shortest period."""
    lap = [stop for stop in once if stop.goal in event_slack]
    places = [stop.place for stop in lap if stop.place is not NOWHERE]
    if len(places) < 2:
        return False
    table = tour.timetable.departures.travel.estimates(places, ease=1.0)
    # From each stop to the next, and back to the first.
    driving = np.roll(table, -1, axis=1).trace()
    steps = driving + sum(stop.option.dwell for stop in lap)
    return any(steps + slack > goal.end - goal.start for goal, slack in event_slack.items())
