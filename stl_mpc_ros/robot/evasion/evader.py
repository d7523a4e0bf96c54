"""Chooses the best of a fan of manoeuvres while a tracked obstacle threatens the plan.

It runs with the commands, since a solve is too slow and too rare for someone who steps out.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Complexes, Floats, as_columns
from stl_mpc_ros.robot.driving.base_model import Steering
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.robot.driving.timed_plan import TimedPlan
from stl_mpc_ros.robot.evasion import costs
from stl_mpc_ros.robot.evasion.manoeuvres import STEPS, Fan, Manoeuvre, manoeuvres_from, rolled_out
from stl_mpc_ros.robot.evasion.settings import EVASION
from stl_mpc_ros.robot.safety.filter import MIN_GAP
from stl_mpc_ros.routing.clearance import ClearanceField
from stl_mpc_ros.routing.stretches import Area
from stl_mpc_ros.sensing.perception import Perception
from stl_mpc_ros.world.cloud import PointCloud
from stl_mpc_ros.world.frames import Odometry

_BATCH = 24  # manoeuvres whose walls are looked up at once


@dataclass(frozen=True, eq=False)
class _Choice:
    manoeuvre: Manoeuvre
    times: Floats
    path: Complexes
    first: Twist  # the command at its start
    second: Twist | None  # and one step later; None if the plan is followed

    def command_at(self, time: float) -> Twist | None:
        if (second := self.second) is None:
            return None
        first, share = self.first, min((time - self.times[0]) / (self.times[1] - self.times[0]), 1)
        return Twist(
            first.velocity + share * (second.velocity - first.velocity),
            first.turn_rate + share * (second.turn_rate - first.turn_rate),
        )


class Evader:
    def __init__(self, perception: Perception, period: float) -> None:
        self._perception, self._period = perception, period
        self.lane: Area | None = None  # in a team
        self._choice: _Choice | None = None
        self._chosen_at = -math.inf
        self._has_evaded = False

    def take_has_evaded(self) -> bool:
        """Whether it has left the plan, or wanted to, since this was last called."""
        has_evaded, self._has_evaded = self._has_evaded, False
        return has_evaded

    def command(
        self, plan: TimedPlan, state: Odometry, last: Twist, base: Steering, now: float
    ) -> Twist | None:
        """What to do in place of the plan; None if that is good enough."""
        if not 0 <= now - self._chosen_at < EVASION.period - 1e-6:
            self._chosen_at, self._choice = now, self._chosen(plan, state.at(now), last, base)
        twist = self._choice.command_at(now + self._period) if self._choice else None
        self._has_evaded |= twist is not None
        return twist

    def must_wait(self, plan: TimedPlan, state: Odometry) -> bool:
        """Where there is no room to swerve: whether standing is safer than following the plan."""
        if not (tracked_obstacles := self._perception.tracked_obstacles(state.time)):
            return False
        times = np.linspace(0, EVASION.seconds, STEPS + 1)
        ahead = np.array([plan.at(state.time + each)[0] for each in times])
        paths = np.array([ahead, np.full_like(ahead, state.pose.position)])
        going, standing = costs.risks(
            paths, times, tracked_obstacles, self._perception.known.radius
        )
        return bool(going > standing + EVASION.contact_cost * EVASION.waiting_share)

    def _chosen(
        self, plan: TimedPlan, state: Odometry, last: Twist, base: Steering
    ) -> _Choice | None:
        tracked_obstacles, radius = (
            self._perception.tracked_obstacles(state.time),
            self._perception.known.radius,
        )
        if not tracked_obstacles:
            return None
        seconds = max(EVASION.seconds, EVASION.braking_times * base.top_speed / base.acceleration)
        times, step = np.linspace(0, seconds, STEPS + 1), seconds / STEPS
        planned = np.array([plan.at(state.time + step * e)[:2] for e in range(2 * STEPS + 1)]).T
        ahead = planned[0]
        plan_risk = costs.risks(ahead[None, : STEPS + 1], times, tracked_obstacles, radius)[0]
        before = self._choice if self._choice and state.time < self._choice.times[2] else None
        if plan_risk < EVASION.negligible_cost and before is None:
            return None
        manoeuvres = manoeuvres_from(ahead, base, state.pose.heading)
        if before is not None:
            manoeuvres += before.manoeuvre.continued((state.time - before.times[0]) / step)
        fan = rolled_out(manoeuvres, ahead, step, base, state, last)
        risks = costs.risks(fan.positions, times, tracked_obstacles, radius)
        if max(plan_risk, risks[0]) < EVASION.negligible_cost:
            return None
        total = risks + costs.delays(fan.positions, ahead, base.top_speed)
        total += (
            costs.exposures(fan.positions[:, -1], times, tracked_obstacles, radius) * fan.is_parked
        )
        total += costs.start_costs(fan.velocities, ahead)
        if before is not None:
            continued = np.interp(state.time + times, before.times, before.path)
            total += costs.change_costs(fan.positions, continued)
        if plan.constraints is None:  # it only slows down, until the solver has named the rules
            total[fan.leaves_plan], self._has_evaded = math.inf, True
        best = self._cheapest(fan, total, plan, planned, state.time + times, base.leeway)
        # The first manoeuvre only follows the plan, so the plan stays unless it is riskier.
        follows = best == 0 and plan_risk < risks[0] + EVASION.negligible_cost
        second = None if follows else fan.first_command(best)
        return _Choice(manoeuvres[best], state.time + times, fan.positions[best], last, second)

    def _cheapest(
        self,
        fan: Fan,
        total: Floats,
        plan: TimedPlan,
        planned: Complexes,
        times: Floats,
        leeway: float,
    ) -> int:
        """Walls and rules are dear to look up, so they are added only while that can matter."""
        known, obstacle_points = self._perception.known, self._perception.obstacle_points
        reach = np.abs(fan.positions - fan.positions[0, 0]).max() + known.radius + 1
        obstacle_points = obstacle_points[np.abs(obstacle_points - fan.positions[0, 0]) < reach]
        seen = PointCloud.of(obstacle_points, known.radius) if len(obstacle_points) else None
        field, order = ClearanceField(known.with_seen(seen), MIN_GAP), total.argsort(kind="stable")
        planned_states = _states(*planned[:, : STEPS + 1])
        best, least = 0, math.inf
        for batch in np.split(order, [_BATCH, 4 * _BATCH]):
            if total[batch[0]] >= least:
                break
            paths = fan.positions[batch]
            found = total[batch] + costs.wall_costs(paths, times - times[0], planned[0], field)
            found += costs.constraint_costs(
                _states(paths, fan.velocities[batch]),
                times - plan.start,
                planned_states,
                plan.constraints or (),
                EVASION.rule_margin + leeway,
            )
            if self.lane is not None:  # the plan itself keeps to it
                found += costs.lane_costs(paths, times - times[0], self.lane) * (batch > 0)
            if found.min() < least:
                best, least = int(batch[found.argmin()]), found.min()
        return best


def _states(positions: Complexes, velocities: Complexes) -> Floats:
    states = np.empty((*positions.shape, 4))
    states[..., POSITION], states[..., VELOCITY] = as_columns(positions), as_columns(velocities)
    return states
