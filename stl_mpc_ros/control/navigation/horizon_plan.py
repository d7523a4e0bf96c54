"""The DSASR LP over the next horizon of a schedule.

The schedule's visits are its witnesses, and it stays in the itinerary's corridor.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Bools, Floats
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.model.system import DoubleIntegrator
from stl_mpc_ros.mpc.branches.analysis import objectives_for
from stl_mpc_ros.mpc.branches.candidate import Candidate
from stl_mpc_ros.mpc.branches.guide import Guide
from stl_mpc_ros.mpc.branches.selection import select_branch
from stl_mpc_ros.mpc.lp.encoding import Objectives
from stl_mpc_ros.mpc.lp.program import Program
from stl_mpc_ros.mpc.problem import (
    FIRST_TASK_RANK,
    OBSTACLE_RANK,
    Problem,
    Requirement,
    SpeedGap,
    Waypoints,
)
from stl_mpc_ros.routing.clearance import ClearanceField
from stl_mpc_ros.routing.itinerary import Itinerary
from stl_mpc_ros.routing.rules import zone_box
from stl_mpc_ros.routing.settings import RouteSettings
from stl_mpc_ros.routing.travel import speed_margin_share
from stl_mpc_ros.scheduling.goals.expectation import Expected
from stl_mpc_ros.scheduling.schedule import Commitment, Schedule
from stl_mpc_ros.stl.formula import Always, Eventually, Formula
from stl_mpc_ros.stl.trace import curved_trace
from stl_mpc_ros.world.corridors import corridors_along

_ROUNDING = 0.003  # m
_STANDING_SPACING = 4  # steps between the waypoints at which the robot stands


def horizon_steps(system: DoubleIntegrator, settings: Settings) -> int:
    """It lasts for three times the time to brake at least, so a heavy robot can stop in it."""
    braking = system.steps_to_top_speed
    return math.ceil(
        max(np.clip(settings.horizon / system.dt, *settings.horizon_steps), 3 * braking)
    )


@dataclass(frozen=True, eq=False)
class HorizonPlan:
    plan: Candidate
    lag: float  # m by which it ends away from the schedule

    @property
    def obstacle_miss(self) -> float:
        is_obstacle = self.plan.program.encoding.slack_rank == OBSTACLE_RANK
        return float(self.plan.ranked.slack[is_obstacle].max(initial=0.0))

    @property
    def is_unsafe(self) -> bool:
        """Whether it gives up more of the least gap than braking at once would."""
        if not self.obstacle_miss:
            return False
        problem = self.plan.program.problem
        braking = problem.obstacles.clearance(problem.braking_states[:, POSITION]).min()
        return self.obstacle_miss > max(problem.least_gap - float(braking), 0.0) + 1e-3

    @property
    def keeps_the_robots_margin(self) -> bool:
        """Whether it keeps what the safety filter needs, if not the whole least gap."""
        problem = self.plan.program.problem
        path = curved_trace(problem.system.dt, self.plan.ranked.states)
        gaps = problem.obstacles.clearance(path.path(np.arange(problem.steps))[0][:, POSITION])
        return problem.disturbance > 0 and gaps.min() >= -_ROUNDING


def solve_horizon(
    base: Problem,
    schedule: Schedule,
    ahead: Floats | None,
    robot: RobotModel,
    routes: RouteSettings,
    settings: Settings,
) -> HorizonPlan | None:
    """`base` is the problem with no requirements. `ahead` is what is left of the last plan along
    the same schedule, if there is one."""
    now, steps, itinerary = base.run_step, base.steps, schedule.itinerary
    commitments = schedule.commitments_in(now + 1, now + steps)
    states, known = itinerary.states(now, steps + 1), 1
    if ahead is not None:
        known = min(len(ahead), steps + 1)
        states[:known] = ahead[:known]
    states[0] = base.start
    path = np.r_[
        states[:known, POSITION], itinerary.path(min(now + known, now + steps), now + steps)
    ]
    # What lies well outside the corridor is left out of the LP.
    vicinity = itinerary.half_width + 2 * base.settings.clearance_range[1]
    box = np.array([path.min(axis=0) - vicinity, path.max(axis=0) + vicinity])
    stands = itinerary.stands(now + np.arange(steps + 1.0))
    margins = [
        c.stop.margin for c in commitments if c.stop is not None and c.stop.margin < math.inf
    ]
    least = min(margins, default=schedule.wanted_margin)
    settled = settings.settled_share if base.disturbance else 1.0
    problem = replace(
        base,
        requirements=requirements_of(
            [c for c in commitments if c.stop or _may_fail_in(c, box)], now, steps
        ),
        obstacles=base.obstacles.within(box),
        end_at_rest=base.end_at_rest or bool(stands[-2:].all()),
        waypoints=_waypoints(itinerary, base, stands, (1 - settled) * least, settings),
        speed_gap=_speed_gap(itinerary, base, states, routes)
        if robot.tracking_error and base.obstacles
        else None,
        speed_reserve=routes.speed_reserve
        * speed_margin_share(itinerary.least_ease(now, now + steps)),
    )
    objectives = objectives_for(problem, least, settled * least, settled * schedule.wanted_margin)
    if objectives.floor or objectives.firm_guard:
        floor = min([base.settings.floor, *(settings.settled_share * each for each in margins)])
        objectives = replace(objectives, floor=floor, speed_floor=base.settings.floor)
    if (plan := solved(problem, objectives, states, path)) is None:
        return None
    reached = plan.ranked.states[:, POSITION]
    if (reached < box[0]).any() or (reached > box[1]).any():
        return None  # it may have met something that was left out
    return HorizonPlan(
        plan, math.dist(reached[-1], itinerary.positions(np.array([now + steps]))[0])
    )


def solve_stop(base: Problem) -> Candidate | None:
    """Come to rest, clear of the obstacles."""
    problem, guide = replace(base, end_at_rest=True, requirements=()), base.braking_states
    return solved(problem, Objectives(ceiling=0.0, clearance=0.0), guide, guide[:, POSITION])


def solved(
    problem: Problem, objectives: Objectives, states: Floats, path: Floats
) -> Candidate | None:
    corridors = corridors_along(path, problem.obstacles)
    program = Program(problem, select_branch(problem, Guide(states, corridors)), objectives)
    if (trajectory := program.solve(ranked=False)) is None:
        return None
    return Candidate(program, trajectory, Guide(trajectory.states, corridors))


def requirements_of(
    commitments: Sequence[Commitment], now: int, steps: int
) -> tuple[Requirement, ...]:
    priorities = sorted({each.owner.priority for each in commitments}, reverse=True)
    requirements = []
    for owner, condition, first, last, stop, _ in commitments:
        if isinstance(condition, Expected) and condition.is_anywhere:
            continue
        rank = FIRST_TASK_RANK + 2 * priorities.index(owner.priority)
        begin, end = max(first - now, 1), min(last - now, steps)
        body: Formula = condition
        times = np.arange(begin, end + 1)
        if stop is not None:
            dwell = Always(condition, 0, end - begin) if end > begin else condition
            body, times = Eventually(dwell, begin, begin), np.zeros(1, dtype=int)
        requirements.append(
            Requirement(owner.task, owner.obligation, body, times, rank, stop is None, first - now)
        )
    return tuple(requirements)


def _waypoints(
    itinerary: Itinerary, base: Problem, stands: Bools, tolerance: float, settings: Settings
) -> Waypoints:
    """The corridor, and where the robot should stand and end. Least effort would else crawl in
    place of waiting."""
    now, steps, last = base.run_step, np.arange(len(stands)), base.steps
    end_tolerance = max(tolerance, base.settings.least_gap)
    if base.end_at_rest and not stands[-1]:
        # Its tasks end on the way, so there is no rest of the route to be ready for.
        assert isinstance(base.system, DoubleIntegrator)
        last -= math.ceil(base.system.steps_to_top_speed)
        end_tolerance += settings.max_lag
    turns = np.diff(stands, prepend=stands[0]) | np.diff(stands, append=stands[-1])
    stops = steps[1:][(stands & (turns | ((now + steps) % _STANDING_SPACING == 0)))[1:]]
    ends = np.unique(np.maximum(last - np.array([2, 0]), 1))
    corridor = steps[1 : max(last, 0) + 1]
    at, counts = np.r_[stops, ends, corridor], (len(stops), len(ends), len(corridor))
    return Waypoints(
        at,
        itinerary.positions(now + at.astype(float)),
        np.repeat([tolerance, end_tolerance, itinerary.half_width], counts),
        np.repeat([settings.standing_price, settings.end_price, settings.corridor_price], counts)[
            :, None
        ],
        int(steps[~stands].max(initial=0)),
    )


def _speed_gap(
    itinerary: Itinerary, base: Problem, guide: Floats, routes: RouteSettings
) -> SpeedGap:
    """No wider than the itinerary's own, which is narrower in a hurry."""
    assert isinstance(base.system, DoubleIntegrator)
    states = itinerary.states(base.run_step + 1, base.steps)
    excess_speeds = base.system.length_of(states[:, VELOCITY]) - routes.wall_speed
    field = ClearanceField(base.obstacles, base.least_gap)
    gaps = np.maximum(field.margin(states[:, POSITION]) - base.least_gap, 0.0)
    is_fast = excess_speeds > 0
    seconds = np.min(gaps[is_fast] / excess_speeds[is_fast], initial=routes.gap_per_speed)
    velocities = guide[:, VELOCITY]
    sizes = base.system.length_of(velocities) / np.maximum((velocities**2).sum(axis=1), 1e-9)
    return SpeedGap(velocities * sizes[:, None], routes.wall_speed, float(seconds))


def _may_fail_in(commitment: Commitment, box: Floats) -> bool:
    zone = np.reshape(zone_box(commitment.condition), (2, 2))
    return bool((zone[0] <= box[1]).all() and (zone[1] >= box[0]).all())
