"""Poses a mission's running tasks as a planning problem."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.limits import MAX_HORIZON_STEPS
from stl_mpc_ros.lp.problem import Problem
from stl_mpc_ros.lp.system import DoubleIntegrator
from stl_mpc_ros.mission.assessment import Events, activations
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.planning.requirements import Assignment, open_requirements
from stl_mpc_ros.stl.trace import Trace

LEAST_GAP = 0.05  # m from the robot's rim to any obstacle


def system_of(mission: Mission) -> DoubleIntegrator:
    robot = mission.robot
    return DoubleIntegrator(mission.dt, robot.max_acceleration, robot.max_speed, robot.round_speed)


def problem_from_start(mission: Mission, events: Events | None = None) -> Problem:
    """The whole mission from `robot.start`, with the events known beforehand."""
    runs = activations(mission, events)
    steps = max((run.start + mission.steps_of(run.task) for run in runs), default=0)
    check_horizon(steps)
    steps += max((run.task.specification.overhang for run in runs), default=0)
    assignments = [
        Assignment(r.task.name, r.task.specification, r.start, r.task.priority) for r in runs
    ]
    return mission_problem(
        mission, assignments, Trace(mission.dt, mission.start_state()[None]), steps
    )


def check_horizon(steps: int) -> None:
    if steps > MAX_HORIZON_STEPS:
        raise InputError(f"a plan of {steps:,} steps is past the limit of {MAX_HORIZON_STEPS:,}")


def mission_problem(
    mission: Mission,
    assignments: Sequence[Assignment],
    trace: Trace,
    steps: int,
    delays: Mapping[str, int | None] | None = None,
) -> Problem:
    """The problem over the next `steps`, from the end of the trace; longer if `delays` put
    goals off."""
    system, steps = system_of(mission), max(1, steps)
    history, requirements = open_requirements(assignments, trace, steps, delays)
    ends = (
        int(r.times[-1] + r.body.length) - len(history) + 1 for r in requirements if r.postponed
    )
    steps = max([steps, *ends])
    robot = mission.robot
    least_gap = LEAST_GAP if mission.clearance is None else min(LEAST_GAP, mission.clearance)
    endless = any(each.specification.endless for each in assignments)
    rests = mission.end_at_rest or endless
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
        rest_is_caution=endless or not mission.end_at_rest,
        obstacles=replace(mission.obstacles, radius=robot.radius + robot.margin),
        margin=robot.margin,
        least_gap=max(least_gap - robot.margin, 0.0),
        clearance=mission.clearance,
    )
