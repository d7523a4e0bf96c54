"""The DSASR LP over the next stretch of a schedule.

The schedule's visits are its witnesses, and it ends where the schedule then has the robot.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stl_mpc_ros.arrays import Bools, Floats
from stl_mpc_ros.lp.encoding import Objectives
from stl_mpc_ros.lp.problem import (
    FIRST_TASK_RANK,
    OBSTACLE_RANK,
    Problem,
    Requirement,
    SpeedGap,
    Waypoints,
)
from stl_mpc_ros.lp.program import Program
from stl_mpc_ros.lp.system import DoubleIntegrator
from stl_mpc_ros.planning.branches.analysis import floor_for, objectives_for
from stl_mpc_ros.planning.branches.candidate import Candidate
from stl_mpc_ros.planning.branches.guide import Guide
from stl_mpc_ros.planning.branches.selection import select_branch
from stl_mpc_ros.planning.settings import MARGINS, STRETCH
from stl_mpc_ros.schedule.goals.expectation import Expected
from stl_mpc_ros.schedule.routes.rules import zone_box
from stl_mpc_ros.schedule.schedule import Commitment, Schedule
from stl_mpc_ros.schedule.settings import ROUTES
from stl_mpc_ros.stl.formula import Always, Eventually, Formula
from stl_mpc_ros.stl.trace import curved_trace
from stl_mpc_ros.world.corridors import corridors_along

_ROUNDING = 0.003  # m


def horizon_steps(system: DoubleIntegrator) -> int:
    braking = system.top_speed / system.max_acceleration / system.dt
    return math.ceil(
        max(
            np.clip(STRETCH.seconds / system.dt, *STRETCH.step_range),
            STRETCH.braking_times * braking,
        )
    )


@dataclass(frozen=True, eq=False)
class Stretch:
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
        braking = problem.obstacles.clearance(problem.braking_states[:, ::2]).min()
        return self.obstacle_miss > max(problem.least_gap - float(braking), 0.0) + 1e-3

    @property
    def keeps_the_robots_margin(self) -> bool:
        """Whether it keeps what the safety filter needs, if not the whole least gap."""
        problem = self.plan.program.problem
        path = curved_trace(problem.system.dt, self.plan.ranked.states)
        gaps = problem.obstacles.clearance(path.path(np.arange(problem.steps))[0][:, ::2])
        return problem.disturbance > 0 and gaps.min() >= -_ROUNDING


def solve_stretch(
    blank: Problem, schedule: Schedule, commitments: Sequence[Commitment], ahead: Floats | None
) -> Stretch | None:
    """`blank` is the problem with no requirements. `ahead` is what is left of the last plan along
    the same schedule, if there is one."""
    now, steps = blank.run_step, blank.steps
    states, known = schedule.states(now, steps + 1), 1
    if ahead is not None:
        known = min(len(ahead), steps + 1)
        states[:known] = ahead[:known]
    states[0] = blank.start
    path = np.r_[states[:known, ::2], schedule.path(min(now + known, now + steps), now + steps)]
    box = np.array([path.min(axis=0) - STRETCH.vicinity, path.max(axis=0) + STRETCH.vicinity])
    stands = schedule.stands(now + np.arange(steps + 1.0))
    margins = [
        c.stop.margin for c in commitments if c.stop is not None and c.stop.margin < math.inf
    ]
    wanted = schedule.timetable.wanted_margin
    least = min(margins, default=wanted)
    settled = STRETCH.settled_share if blank.disturbance else 1.0
    problem = replace(
        blank,
        end_at_rest=blank.end_at_rest or bool(stands[-2:].all()),
        waypoints=_waypoints(schedule, blank, stands, (1 - settled) * least),
        speed_gap=_speed_gap(schedule, blank, states),
    )
    objectives = objectives_for(problem, least, settled * least, settled * wanted)
    if objectives.floor or objectives.firm_guard:
        floor = floor_for(min(margins, default=0.0))
        objectives = replace(objectives, floor=floor, speed_floor=MARGINS.floor)
    near = replace(
        problem,
        requirements=_requirements(
            [c for c in commitments if c.stop or _may_fail_in(c, box)], now, steps
        ),
        obstacles=problem.obstacles.within(box),
    )
    plan = _solved(near, objectives, states, path)
    if plan is not None:
        reached = plan.trajectory.states[:, ::2]
        if (reached < box[0] + 1).any() or (reached > box[1] - 1).any():
            whole = replace(problem, requirements=_requirements(commitments, now, steps))
            plan = _solved(whole, objectives, states, path)
    if plan is None:
        return None
    end = schedule.positions(np.array([now + steps]))[0]
    return Stretch(plan, math.dist(plan.ranked.states[-1, ::2], end))


def solve_stop(blank: Problem) -> Candidate | None:
    """Come to rest, clear of the obstacles."""
    problem, guide = replace(blank, end_at_rest=True, requirements=()), blank.braking_states
    return _solved(problem, Objectives(ceiling=0.0, clearance=0.0), guide, guide[:, ::2])


def _solved(
    problem: Problem, objectives: Objectives, states: Floats, path: Floats
) -> Candidate | None:
    corridors = corridors_along(path, problem.obstacles)
    program = Program(problem, select_branch(problem, Guide(states, corridors)), objectives)
    if (trajectory := program.solve(ranked=False)) is None:
        return None
    return Candidate(program, trajectory, Guide(trajectory.states, corridors))


def _requirements(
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


def _waypoints(schedule: Schedule, blank: Problem, stands: Bools, tolerance: float) -> Waypoints:
    """Where the robot should stand and end. Least effort would else crawl in place of waiting."""
    now, steps, last = blank.run_step, np.arange(len(stands)), blank.steps
    end_tolerance = max(tolerance, STRETCH.end_tolerance)
    if blank.end_at_rest and not stands[-1]:
        # Its tasks end on the way, so there is no rest of the route to be ready for.
        last -= math.ceil(schedule.timetable.departures.run_up)
        end_tolerance += schedule.timetable.departures.travel.style.width / 2
    turns = np.diff(stands, prepend=stands[0]) | np.diff(stands, append=stands[-1])
    stops = steps[1:][(stands & (turns | ((now + steps) % STRETCH.standing_spacing == 0)))[1:]]
    ends = np.unique(np.maximum(last - np.array([2, 0]), 1))
    at = np.r_[stops, ends]
    counts = len(stops), len(ends)
    return Waypoints(
        at,
        schedule.positions(now + at.astype(float)),
        np.repeat([tolerance, end_tolerance], counts),
        np.repeat([STRETCH.standing_price, STRETCH.end_price / 2], counts),
        int(steps[~stands].max(initial=0)),
    )


def _speed_gap(schedule: Schedule, blank: Problem, guide: Floats) -> SpeedGap | None:
    """No wider than the schedule's own, which is narrower at a fast pace."""
    driving = schedule.timetable.departures.travel.driving
    if not (driving.base.is_unsteady and blank.obstacles):
        return None
    states = schedule.states(blank.run_step + 1, blank.steps)
    excess_speeds = driving.system.length_of(states[:, 1::2]) - ROUTES.wall_speed
    gaps = np.maximum(driving.room.margin(states[:, ::2]) - blank.least_gap, 0.0)
    is_fast = excess_speeds > 0
    seconds = np.min(gaps[is_fast] / excess_speeds[is_fast], initial=ROUTES.gap_per_speed)
    velocities = guide[:, 1::2]
    sizes = driving.system.length_of(velocities) / np.maximum((velocities**2).sum(axis=1), 1e-9)
    return SpeedGap(velocities * sizes[:, None], ROUTES.wall_speed, float(seconds))


def _may_fail_in(commitment: Commitment, box: Floats) -> bool:
    zone = np.reshape(zone_box(commitment.condition), (2, 2))
    return bool((zone[0] <= box[1]).all() and (zone[1] >= box[0]).all())
