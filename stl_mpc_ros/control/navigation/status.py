"""Where the running tasks stand, by a schedule."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from stl_mpc_ros.control.messages import Constraint, PlannedVisit, Status
from stl_mpc_ros.routing.rules import limits_speed
from stl_mpc_ros.scheduling.goals.agenda import Assignment
from stl_mpc_ros.scheduling.schedule import Schedule


def status_by(
    schedule: Schedule,
    assignments: Sequence[Assignment],
    robustness: Mapping[str, float],
    now: int,
    horizon: int,
) -> Status:
    itinerary, missed = schedule.itinerary, {each.owner.task for each in schedule.misses}
    dt = itinerary.dt
    visits: dict[tuple[str, str], PlannedVisit] = {}  # the next to each goal
    ahead = [each for each in itinerary.stopovers if each.step > now]
    places = itinerary.positions(np.array([each.step for each in ahead])).tolist()
    for (task, goal, step, due), (x, y) in zip(ahead, places, strict=True):
        visit = PlannedVisit(task, goal, (x, y), (step - now) * dt, (due - now) * dt)
        visits.setdefault((task, goal), visit)
    ends = {each.task: schedule.end_of(each) for each in assignments if each.task not in missed}
    ends = {task: max(end, now) for task, end in ends.items() if end < math.inf}
    return Status(
        robustness,
        tuple(visits.values()),
        {task: (end - now) * dt for task, end in ends.items()},
        metres_left={task: itinerary.metres(now, end) for task, end in ends.items()},
        has_speed_rule=any(
            limits_speed(each.condition) for each in schedule.commitments_in(now, now + horizon)
        ),
    )


def constraints_by(schedule: Schedule, now: int, steps: int) -> tuple[Constraint, ...]:
    """What an evasion is to keep over the next steps."""
    dt = schedule.itinerary.dt
    return tuple(
        Constraint(each.condition, (each.first - 1 - now) * dt, (each.last - now) * dt, is_rule)
        for each in schedule.commitments_in(now + 1, now + steps)
        if (is_rule := each.stop is None) or each.first <= now  # a later visit can be put off
    )
