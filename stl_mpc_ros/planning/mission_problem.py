"""Poses a mission's running tasks as a planning problem."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.planning.problem import Problem
from stl_mpc_ros.planning.requirements import Assignment, open_requirements
from stl_mpc_ros.planning.system import DoubleIntegrator
from stl_mpc_ros.stl.trace import Trace


def system_of(mission: Mission) -> DoubleIntegrator:
    robot = mission.robot
    return DoubleIntegrator(mission.dt, robot.max_acceleration, robot.max_speed, robot.round_speed)


def assignment_of(task: Task, start: int) -> Assignment:
    return Assignment(task.name, task.specification, start, task.priority)


def mission_problem(
    mission: Mission,
    assignments: Sequence[Assignment],
    trace: Trace,
    steps: int,
    given_up: Collection[str] = (),
) -> Problem:
    """The problem over the next `steps`, from the end of the trace."""
    system, steps = system_of(mission), max(1, steps)
    history, requirements = open_requirements(assignments, trace, steps, given_up)
    rests = mission.end_at_rest or any(each.specification.endless for each in assignments)
    braking = 0
    if mission.obstacles and not rests:
        # The tasks may end at speed, but the robot must still be able to stop short of a wall.
        speed = abs(history[-1, 1::2]).max() + steps * mission.dt * system.max_acceleration
        braking = math.ceil(min(speed, system.max_speed) / system.max_acceleration / mission.dt)
    return Problem(
        system,
        history,
        steps + braking,
        requirements,
        worst_case=mission.worst_case,
        between_samples=mission.between_samples,
        end_at_rest=rests or bool(mission.obstacles),
        braking_steps=braking,
        obstacles=mission.obstacles,
        clearance=mission.clearance,
    )
