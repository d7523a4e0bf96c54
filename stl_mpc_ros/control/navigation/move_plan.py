"""The LP for one move of a manoeuvre. The path is fixed, so it chooses only the speed along it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Complexes, Floats, as_columns, as_complex
from stl_mpc_ros.control.navigation.horizon_plan import HorizonPlan, requirements_of, solved
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.model.system import DoubleIntegrator
from stl_mpc_ros.mpc.lp.encoding import Objectives
from stl_mpc_ros.mpc.problem import Problem, Waypoints
from stl_mpc_ros.routing.manoeuvres.move import Move
from stl_mpc_ros.routing.manoeuvres.timing import progress, within_rules
from stl_mpc_ros.scheduling.schedule import Schedule
from stl_mpc_ros.world.obstacles import Obstacles

_AT_REST = 4  # steps that a plan stands at its end
_PRICES = 1e3, 1e5  # per m along the path, which a rule outweighs; and per m beside it
_SLACK, _JOINING = 1e-4, 0.2  # m


def up_to_manoeuvre(
    base: Problem, schedule: Schedule, settings: Settings
) -> tuple[Problem, Schedule, Settings]:
    """For a plan that ends at rest where the next manoeuvre begins, however tight it is there."""
    assert isinstance(base.system, DoubleIntegrator)
    ahead = max(int(schedule.itinerary.next_manoeuvre) - base.run_step, 0)
    if (steps := ahead + len(base.system.braking(base.start)) + 2) <= base.steps:
        base = replace(base, steps=steps)
        settings = replace(settings, end_price=settings.corridor_price)
    return base, schedule.until(schedule.itinerary.manoeuvres[0][0]), settings


def solve_move(
    base: Problem, schedule: Schedule, move: Move | None, robot: RobotModel
) -> HorizonPlan | None:
    """With no `move`, the robot stands. Obstacles are left out, as the move is clear of them."""
    now = base.run_step
    commitments = schedule.commitments_in(now + 1, now + base.steps)
    states, directions = base.braking_states, np.ones(base.steps + 1, dtype=complex)
    if move is not None:
        move = within_rules(move, [each.condition for each in commitments if each.stop is None])
        states, directions = _along(move, base, robot)
    steps = len(states) - 1
    # A visit that the move is too late for is left to the next schedule.
    commitments = [
        each
        for each in schedule.commitments_in(now + 1, now + steps)
        if each.stop is None or each.condition.margin(each.during(states, now)).min() > 0
    ]
    waypoints = Waypoints(
        np.arange(1, steps + 1),
        states[1:, POSITION],
        np.full(steps, _SLACK),
        np.tile(_PRICES, (steps, 1)),
        steps,
        directions[1:],
    )
    problem = replace(
        base,
        steps=steps,
        requirements=requirements_of(commitments, now, steps),
        obstacles=Obstacles({}, None, 0.0),
        end_at_rest=not states[-1, VELOCITY].any(),
        waypoints=waypoints,
    )
    objectives = Objectives(schedule.wanted_margin, goal_margin=0.0, clearance=0.0)
    plan = solved(problem, objectives, states, states[:, POSITION])
    return None if plan is None else HorizonPlan(plan, 0.0)


def _along(move: Move, base: Problem, robot: RobotModel) -> tuple[Floats, Complexes]:
    """The states of the quickest drive, and its direction at each."""
    velocity = complex(as_complex(base.start[VELOCITY]))
    speed = max((velocity / move.gear / move.start.heading).real, 0.0)
    driven = progress(move, 0.0, speed, robot, base.system.dt)
    metres, speeds = np.pad(driven, [(0, _AT_REST), (0, 0)], "edge")[: base.steps + 1].T
    directions = move.gear * np.exp(1j * move.yaws_at(metres))
    beyond = np.maximum(metres - move.length, 0.0)
    # An offset from the path is made up gently, within the next few centimetres.
    offset = (as_complex(base.start[POSITION]) - move.points[0]) * np.exp(-metres / _JOINING)
    states = np.zeros((len(metres), 4))
    states[:, POSITION] = as_columns(move.points_at(metres) + beyond * directions + offset)
    states[:, VELOCITY] = as_columns(speeds * directions)
    states[0] = base.start
    return states, directions
