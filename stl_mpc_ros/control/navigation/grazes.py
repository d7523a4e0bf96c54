"""A goal that the robot has only brushed is met, and a better visit is not worth missing another
goal for, unless that has a lower priority."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from stl_mpc_ros.scheduling.goals.agenda import AgendaBuilder, Assignment
from stl_mpc_ros.scheduling.schedule import Schedule
from stl_mpc_ros.scheduling.scheduler import Request
from stl_mpc_ros.stl.semantics.intervals import FOREVER


def counting_grazes(
    schedule: Schedule,
    request: Request,
    agendas: AgendaBuilder,
    assignments: Sequence[Assignment],
    scheduled: Callable[[Request], Schedule],
) -> Schedule:
    """The request's schedule, or one that counts the grazes if that loses less."""

    def loss(schedule: Schedule) -> tuple[int, int]:
        """The highest priority of the obligations that it newly loses, and their number."""
        owners = {each.owner for each in schedule.misses} - request.agenda.lost
        return max((each.priority for each in owners), default=-FOREVER), len(owners)

    agenda = agendas.agenda(assignments, grazes=True, up_to=loss(schedule)[0])
    if agenda.asks_the_same_as(request.agenda):
        return schedule
    return min(schedule, scheduled(replace(request, agenda=agenda)), key=loss)
