"""A whole plan along a schedule, horizon by horizon."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY
from stl_mpc_ros.control.navigation.itinerary_controller import ItineraryController
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.scheduling.goals.agenda import Assignment
from stl_mpc_ros.stl.history import History
from stl_mpc_ros.stl.readings import readings_row
from stl_mpc_ros.stl.trace import Trace

_LEAST_SECONDS = 1.0  # however little time there is
_KEPT_SHARE = 0.7  # of each horizon; its end is short-sighted
_STILL = 1e-7  # m/s


def along_schedule(
    mission: Mission,
    assignments: Sequence[Assignment],
    steps: int,
    seed: int,
    seconds: float,
    settings: Settings,
) -> tuple[Trace, bool]:
    """The run from `robot.start`, and whether the plan is whole. If the time runs out, the
    robot stops where it has got to."""
    began = time.monotonic()
    yaw, ahead = mission.robot.start_yaw, None
    history = History(mission.dt, mission.between_samples, readings_row(yaw))
    history.extend(mission.start_state()[None])
    controller = ItineraryController(
        mission, history, seed, settings, began + seconds / 2
    )  # the LPs need the rest
    is_endless = any(each.specification.endless for each in assignments)
    rest_by = steps if mission.end_at_rest and not is_endless else math.inf
    while (now := history.now) < steps:
        if now and time.monotonic() > began + max(seconds, _LEAST_SECONDS):
            rest = controller.to_rest(history.since(now)[0])[1 : steps - now + 1]
            history.extend(rest)
            history.extend(np.tile(rest[-1] * [1, 0, 1, 0], (steps - history.now, 1)))
            return history.trace(), False
        must_review = controller.is_due_for_review(assignments)
        state = history.since(now)[0]
        horizon_plan = controller.next_horizon(
            assignments, state, ahead, must_review, mission.robot.tracking_error, rest_by
        )
        if horizon_plan is None:
            raise InputError("no input keeps the system within its state bounds from this start")
        assert controller.schedule is not None
        states, end = horizon_plan.ranked.states, now + horizon_plan.program.problem.steps
        renew_at, manoeuvring = controller.renew_at, controller.manoeuvring
        until = min(controller.schedule.itinerary.next_departure(now) - 1, renew_at, steps)
        stands = controller.schedule.itinerary.stands(np.array([now, end])).all()
        if stands and until > end and np.abs(states[-1, VELOCITY]).max() < _STILL:
            history.extend(states[1:])
            history.extend(np.tile(states[-1] * [1, 0, 1, 0], (int(until) - end, 1)))
            ahead = None
            continue
        kept = end - now if end >= steps else math.ceil(_KEPT_SHARE * (end - now))
        kept = int(max(min(kept, renew_at - now, steps - now), 1))
        taken = states[1 : kept + 1]
        for some in taken[:, None] if manoeuvring.is_under_way else [taken]:
            heading = manoeuvring.heading(complex(*some[0, POSITION]))
            history.readings = readings_row(yaw := mission.robot.turned(yaw, heading, mission.dt))
            history.extend(some)
        ahead = states[kept:]
    return history.trace(), True
