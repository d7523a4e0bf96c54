"""When the robot turns to a goal's heading, and for how long it keeps it."""

from __future__ import annotations

import math

import numpy as np

from stl_mpc_ros.arrays import POSITION, Floats
from stl_mpc_ros.scheduling.goals.expectation import Expected
from stl_mpc_ros.scheduling.schedule import Schedule

_TURNING_DEPTH = 0.4  # of a stop's margin, from which the robot may turn without drifting out
_HOLD_SECONDS, _HOLD_DRIFT = 1.5, 0.03  # the plan stands if it moves so many m in so many s
_HOLD_ERROR = 0.3  # rad; a turn that has further to go was cancelled


def goal_heading(schedule: Schedule, now: int, position: Floats, has_stopped: bool) -> float | None:
    """The heading to turn to, if the robot stands at a goal that has one."""
    itinerary = schedule.itinerary
    ahead = (c for c in schedule.commitments_in(now + 1) if getattr(c.condition, "headed", ()))
    due = min(ahead, key=lambda each: each.first, default=None)
    if (
        due is None
        or due.first > itinerary.next_departure(now)
        or not itinerary.stands(np.array(now))
    ):
        return None
    assert isinstance(due.condition, Expected)
    # Beside a wall, the robot may come to rest less deep in its goal than was scheduled.
    depth = 0.0 if has_stopped or due.stop is None else _TURNING_DEPTH * due.stop.margin
    return due.condition.heading_at(position, depth)


def keeps_heading(heading: float, yaw: float, plan: Floats, dt: float) -> bool:
    """It is held until the robot drives on, or a differential base would turn for each flicker of
    its position."""
    soon = plan[: 1 + math.ceil(_HOLD_SECONDS / dt), POSITION]
    is_standing = np.ptp(soon, axis=0).max() < _HOLD_DRIFT
    return bool(is_standing) and abs(math.remainder(heading - yaw, math.tau)) < _HOLD_ERROR
