"""A robot's own schedule, put off by the waits that the traffic foresees."""

from __future__ import annotations

import bisect
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stl_mpc_ros.control.team.stands import Stand
from stl_mpc_ros.scheduling.schedule import Commitment, Schedule
from stl_mpc_ros.stl.sampling import NO_DEADLINE


def in_traffic(
    schedule: Schedule, stands: Mapping[str, Stand], arrivals: Mapping[str, float], soonest: float
) -> Schedule:
    """`arrivals` are steps, by the halts' keys. It is at none before the step `soonest`."""
    marks, delays, delay = [-math.inf], [0], 0
    at_risk = set(schedule.at_risk)
    for key, stand in stands.items():
        if stand.path is not None:
            arrives = max(arrivals.get(key, stand.arrives + delay), soonest)
            delay = max(math.ceil(arrives - stand.begins), 0)
            at_risk.update(each.task for each in stand.owners if arrives > stand.due)
        marks.append(stand.departs)
        delays.append(delay)
    if not any(delays):
        return schedule

    def later(step: float) -> int:
        return delays[bisect.bisect_left(marks, step) - 1] if step < NO_DEADLINE else 0

    def put_off(each: Commitment) -> Commitment:
        by = 0 if each.stop is None else later(each.first)
        return each._replace(first=each.first + by, last=each.last + by) if by else each

    own, by_mark = schedule.itinerary, np.array(delays)
    steps, drives = (
        e + by_mark[np.searchsorted(marks, e) - 1] for e in (own.steps, own.drives[:, :2])
    )
    itinerary = replace(
        own,
        steps=np.maximum.accumulate(steps),
        drives=np.c_[drives, own.drives[:, 2]],
        stopovers=tuple(each._replace(step=each.step + later(each.step)) for each in own.stopovers),
    )
    commitments = list(map(put_off, schedule.commitments))
    last_steps = dict(schedule.last_steps)
    for each in (each for each in commitments if each.stop and each.last < NO_DEADLINE):
        last_steps[each.owner.task] = max(last_steps.get(each.owner.task, 0), each.last)
    return replace(
        schedule,
        itinerary=itinerary,
        commitments=commitments,
        last_steps=last_steps,
        at_risk=at_risk,
    )
