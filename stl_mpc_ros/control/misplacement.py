"""Notices a position that the mission rules out, such as one inside a wall. The localiser is then
wrong, or the mission is meant for another place, and the robot must not drive."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.mission.model import Task
from stl_mpc_ros.scheduling.goals.expectation import best_case
from stl_mpc_ros.stl.formula import Always
from stl_mpc_ros.stl.sampling import continuous_part
from stl_mpc_ros.world.geometry import distance_outside
from stl_mpc_ros.world.obstacles import Obstacles

_MAX_DEPTH = 0.021  # m of its centre in an obstacle; from deeper it does not back out
_MAX_STRAY = 1.0  # m outside what a task holds from its start; more is no mere drift
_REMEDY = "check the localiser or the odometry's origin, and the mission's frame"


def inside_what(position: Floats, obstacles: Obstacles) -> str:
    """The obstacle that holds the robot's centre, as a phrase; empty if none does."""
    for name, obstacle in obstacles.by_name.items():
        if obstacle.distance(position) < -_MAX_DEPTH:
            is_shape = name in obstacles.shapes
            return f"inside {name}" if is_shape else "in a wall of the map, or off the map"
    return ""


def misplacement(position: Floats, obstacles: Obstacles, tasks: Iterable[Task]) -> str:
    """Why the robot must stand still; empty if it need not."""
    causes = list(filter(None, [inside_what(position, obstacles)]))
    for obligation in (each for task in tasks for each in task.specification.obligations):
        formula = obligation.formula
        if not isinstance(formula, Always) or formula.start:
            continue
        held = continuous_part(formula.body)
        held = held if held is None else best_case(held)
        if held is not None and (stray := distance_outside(held, position)) > _MAX_STRAY:
            causes.append(f"{stray:.0f} m from where '{obligation.text}' can hold")
    if not causes:
        return ""
    x, y = np.round(position, 1) + 0.0
    return f"the robot seems to be at ({x:g}, {y:g}), {causes[0]}, so it stands still; {_REMEDY}"
