"""Poses a mission's running tasks as a planning problem."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import VELOCITY
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.limits import (
    MAX_RUN_STEPS,
    MAX_UNROLLED_SIZE,
    SEARCHED_STEPS,
    SHORT_OBSTACLES,
    SHORT_SECONDS,
    SHORT_STEPS,
)
from stl_mpc_ros.mission.activations import Events, activations
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mpc.problem import Problem
from stl_mpc_ros.mpc.requirements import open_requirements
from stl_mpc_ros.mpc.settings import MpcSettings
from stl_mpc_ros.scheduling.goals.agenda import Assignment
from stl_mpc_ros.stl.formula import Always, sequences
from stl_mpc_ros.stl.sampling import unrolled_size
from stl_mpc_ros.stl.trace import Trace


def assignments_from_start(mission: Mission, events: Events | None) -> tuple[list[Assignment], int]:
    """With the events known beforehand; and the steps that they take."""
    runs = activations(mission, events)
    steps = max((run.start + mission.steps_of(run.task) for run in runs), default=0)
    check_horizon(steps, MAX_RUN_STEPS)
    tasks = [Assignment(r.task.name, r.task.specification, r.start, r.task.priority) for r in runs]
    return tasks, steps


def problem_from_start(mission: Mission, events: Events | None = None) -> Problem:
    """The whole mission from `robot.start`."""
    return whole_problem(mission, *assignments_from_start(mission, events), MpcSettings())


def whole_problem(
    mission: Mission, assignments: Sequence[Assignment], steps: int, settings: MpcSettings
) -> Problem:
    steps += max((each.specification.overhang for each in assignments), default=0)
    return mission_problem(
        mission, assignments, Trace(mission.dt, mission.start_state()[None]), steps, settings
    )


def check_horizon(steps: int, limit: int) -> None:
    if steps > limit:
        raise InputError(f"a plan of {steps:,} steps is past the limit of {limit:,}")


def fits_one_horizon(assignments: Sequence[Assignment], steps: int, mission: Mission) -> bool:
    """Whether one LP can cover all these steps, so that its branches can be searched."""
    is_short = steps <= SHORT_STEPS or steps * mission.dt <= SHORT_SECONDS
    is_short &= len(mission.obstacle_names) <= SHORT_OBSTACLES
    return is_short and is_searchable(assignments, steps)


def has_sequence(assignments: Sequence[Assignment]) -> bool:
    """Its order is given, so a schedule comes first. The exact mode cannot take one."""
    return any(sequences(e.formula) for task in assignments for e in task.specification.obligations)


def is_searchable(assignments: Sequence[Assignment], steps: int) -> bool:
    obligations = [each for task in assignments for each in task.specification.obligations]
    if any(part.is_negated for each in obligations for part in sequences(each.formula)):
        return False
    if any(each.has_readings or each.is_open for each in obligations):
        return False
    formulas = (
        Always(e.formula.operands[0], 0, steps) if e.endless else e.formula for e in obligations
    )
    return steps <= SEARCHED_STEPS and sum(map(unrolled_size, formulas)) <= MAX_UNROLLED_SIZE


def base_problem(mission: Mission, settings: MpcSettings) -> Problem:
    """A problem with the robot and its world, and no requirements yet."""
    robot = mission.robot
    least_gap = min(
        settings.least_gap, math.inf if mission.clearance is None else mission.clearance
    )
    return Problem(
        mission.system,
        np.zeros((1, 4)),
        1,
        (),
        worst_case=mission.worst_case,
        between_samples=mission.between_samples,
        obstacles=replace(mission.obstacles, radius=robot.radius + robot.padding),
        padding=robot.padding,
        least_gap=max(least_gap - robot.padding, 0.0),
        clearance=mission.clearance,
        settings=settings,
    )


def mission_problem(
    mission: Mission,
    assignments: Sequence[Assignment],
    trace: Trace,
    steps: int,
    settings: MpcSettings,
) -> Problem:
    """The problem over the next `steps`, from the end of the trace."""
    system, steps = mission.system, max(1, steps)
    history, requirements = open_requirements(assignments, trace, steps)
    endless = any(each.specification.endless for each in assignments)
    rests = mission.end_at_rest or endless
    braking = 0
    if mission.obstacles and not rests:
        # The tasks may end at speed, but the robot must still be able to stop short of a wall.
        speed = abs(history[-1, VELOCITY]).max() + steps * mission.dt * system.max_acceleration
        braking = math.ceil(min(speed, system.max_speed) / system.max_acceleration / mission.dt)
    return replace(
        base_problem(mission, settings),
        history=history,
        steps=steps + braking,
        requirements=requirements,
        end_at_rest=rests or bool(mission.obstacles),
        rest_is_caution=endless or not mission.end_at_rest,
    )
