"""The DSASR LP along a timed stretch, with the rules and the visits of the robot's own schedule."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import POSITION, Floats, as_complex
from stl_mpc_ros.control.navigation.horizon_plan import solve_horizon
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.model.system import DoubleIntegrator
from stl_mpc_ros.mpc.branches.candidate import Candidate
from stl_mpc_ros.mpc.problem import Problem
from stl_mpc_ros.routing.clearance import ClearanceField
from stl_mpc_ros.routing.itinerary import Itinerary
from stl_mpc_ros.routing.settings import RouteSettings
from stl_mpc_ros.routing.stretches import Area
from stl_mpc_ros.scheduling.schedule import Commitment, Schedule
from stl_mpc_ros.world.geometry import at_rest, best_margin
from stl_mpc_ros.world.obstacles import Obstacles

_HORIZON, _AT_REST = 6.0, 2.0  # s at most, beyond the time to brake; and s that it stands at least
_FEWEST_STEPS = 12
_NOTICEABLE = 1e-4  # of slack
_OUT_OF_REACH = 0.2  # m of gap that neither the corridor nor the obstacles' guard can use up
_NO_OBSTACLES = Obstacles({}, None, 0.0)


def solve_lane(
    base: Problem,
    own: Schedule,
    itinerary: Itinerary,
    rules: Sequence[Commitment],
    robot: RobotModel,
    routes: RouteSettings,
    settings: Settings,
) -> Candidate | None:
    system, now = base.system, base.run_step
    assert isinstance(system, DoubleIntegrator)
    arrives = math.ceil(itinerary.end - 1e-9)
    steps = min(
        arrives - now + _AT_REST / system.dt, _HORIZON / system.dt + system.steps_to_top_speed
    )
    steps = max(math.ceil(steps), _FEWEST_STEPS)
    path = itinerary.path(now, now + steps)
    is_near = len(itinerary.drives) and bool(base.obstacles)
    is_near = is_near and ClearanceField(base.obstacles, 0.0).margin(path).min() < _OUT_OF_REACH
    obstacles = base.obstacles if is_near else _NO_OBSTACLES
    base = replace(base, steps=steps, obstacles=obstacles, end_at_rest=False)
    positions = itinerary.positions(now + np.arange(steps + 1.0))
    commitments = [
        *(each for each in rules if _can_keep(each, positions, now)),
        *_visits_at(own, itinerary.points[-1], arrives, now + steps),
    ]
    schedule = replace(own, itinerary=itinerary, commitments=commitments)
    found = solve_horizon(base, schedule, None, robot, routes, settings)
    return None if found is None else found.plan


def stays_inside(states: Floats, area: Area) -> bool:
    """Or, from outside, gets no farther out."""
    depths = area.depth(as_complex(states[:, POSITION]))
    return bool(depths.min() >= min(depths[0], 0.0) - 1e-3)


def keeps_rules(plan: Candidate) -> bool:
    if plan.meets_all:
        return True
    rules = [at for at, each in enumerate(plan.program.problem.requirements) if each.held]
    is_rule = np.isin(plan.program.encoding.slack_requirement, rules)
    return bool(plan.ranked.slack[is_rule].max(initial=0.0) < _NOTICEABLE)


def _can_keep(rule: Commitment, positions: Floats, now: int) -> bool:
    """A rule would outweigh the corridor, and must not pull the robot out of its lane."""
    during = rule.during(positions, now)
    return bool(len(during)) and bool(best_margin(rule.condition, during).min() >= 0)


def _visits_at(own: Schedule, end: Floats, arrives: int, last: int) -> list[Commitment]:
    """The next ones, if the drive ends in their goals. They begin no sooner than that."""
    visits = []
    for each in (each for each in own.commitments if each.stop and each.last > own.now):
        if each.condition.margin(at_rest(end)) <= 0:
            break
        by = max(arrives - each.first, 0)
        if each.first + by <= last:
            visits.append(each._replace(first=each.first + by, last=each.last + by))
    return visits
