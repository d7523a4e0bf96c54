"""Whether a robot can get to a task's first action without being granted more."""

from __future__ import annotations

import numpy as np

from stl_mpc_ros.arrays import as_columns
from stl_mpc_ros.mission.model import Task
from stl_mpc_ros.routing.grant import LANE, Stretch
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Constant
from stl_mpc_ros.stl.readings import given
from stl_mpc_ros.world.geometry import distance_outside


def may_act(task: Task, held: Stretch | None) -> bool:
    if held is None:
        return False
    points = np.array(held.points)
    reach = LANE + max(held.rooms) + np.abs(np.diff(points)).max(initial=0.0) / 2
    for stop, action in zip(task.action_stops, task.actions, strict=True):
        if task.delivers and action.load < 0:
            continue
        if isinstance(body := given(stop.body, lambda _: True), Constant):
            return True
        place = Condition(body)
        if any(distance_outside(place, each) < reach for each in as_columns(points)):
            return True
    return False
