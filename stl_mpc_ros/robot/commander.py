"""Turns the latest plan into one safe command for each tick."""

from __future__ import annotations

import math

import numpy as np

from stl_mpc_ros.mission.journal.records import Activity
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.robot.driving.drives import DriveSettings, Twist
from stl_mpc_ros.robot.driving.follower import Follower
from stl_mpc_ros.robot.driving.timed_plan import TimedPlan
from stl_mpc_ros.robot.evasion.evader import Evader
from stl_mpc_ros.robot.safety.filter import MIN_GAP
from stl_mpc_ros.robot.supervisor import Supervisor
from stl_mpc_ros.routing.manoeuvres.move import Move
from stl_mpc_ros.sensing.perception import Perception
from stl_mpc_ros.world.docks import dock_at
from stl_mpc_ros.world.frames import Odometry, Pose

_ZERO_SECONDS = 0.5  # for which a stop is repeated, as a base may lose the first zero
# A plan expires after so many of the controller's steps, but no sooner than so many seconds.
_PLAN_LIFE_STEPS, _MIN_PLAN_LIFE = 4, 1.5


class Commander:
    def __init__(
        self, mission: Mission, settings: DriveSettings, period: float, perception: Perception
    ) -> None:
        self._period = period
        self.follower = Follower(mission.robot, settings)
        self.evader = Evader(perception, period)
        self.supervisor = Supervisor(mission, settings, period)
        self.plan: TimedPlan | None = None
        self.may_evade = True
        self.correction = Pose()  # the odom-to-map transform
        self.is_blind = False  # in a dock, which it may then only finish entering, or leave
        self._zeros_left = 0

    @property
    def is_silent(self) -> bool:
        """Whether no commands go out, so that another node may drive the base."""
        return self._zeros_left == 0

    def fresh_plan(self, now: float) -> TimedPlan | None:
        """The plan to follow. One that has expired is dropped."""
        if (plan := self.plan) is not None:
            life = max(_PLAN_LIFE_STEPS * plan.dt, _MIN_PLAN_LIFE)
            if now > min(plan.start + life, plan.end + plan.dt):
                self.plan = None
        return self.plan

    def measure(self, now: float, odometry: Odometry | None) -> None:
        """Update the estimate of the base's response. Call it once before each command."""
        self.supervisor.measure(now, None if self.is_silent else odometry)
        self.follower.lag = self.supervisor.response.lag

    def command(self, now: float, odometry: Odometry | None) -> Twist:
        """Follow the plan, brake if there is none, or stop at once if there is no odometry."""
        if odometry is None:
            return self.follower.halt()
        plan = self.fresh_plan(now)
        move = None if plan is None else plan.command.move
        move = None if move is None else move.under(self.correction)
        if plan is not None and (not self.is_blind or _needs_no_scan(move, odometry)):
            twist = self._along(plan, move, odometry, now)
        else:
            twist = self.follower.brake(odometry, now, self._period)
            if self.is_silent:
                return twist  # not filtered, as another node may be driving near a wall
        dock, is_leaving = (None, False) if move is None else (move.dock, move.leaves_dock)
        deceleration = self.follower.acceleration
        decision = self.supervisor.limit(twist, odometry, now, deceleration, dock, is_leaving)
        return self.follower.override(decision.twist, odometry.pose) if decision.obstacle else twist

    def _along(self, plan: TimedPlan, move: Move | None, odometry: Odometry, now: float) -> Twist:
        follower, surroundings = self.follower, self.supervisor.surroundings
        # Whoever is at the robot for an action must be able to count on it standing.
        is_acting = plan.command.activity is Activity.ACTION
        if plan.command.is_busy and self.may_evade and not is_acting:
            if move is None or self._has_room_to_evade(move, odometry):
                last = follower.last_command(odometry.pose)
                evasion = self.evader.command(plan, odometry, last, follower.model, now)
                if evasion is not None:
                    return follower.evade(evasion, odometry, now, self._period)
            elif self.evader.must_wait(plan, odometry):
                return follower.brake(odometry, now, self._period)
        if move is None:
            return follower.follow(plan, odometry, now, self._period, surroundings)
        return follower.follow_move(move, plan, odometry, now, self._period)

    def _has_room_to_evade(self, move: Move, odometry: Odometry) -> bool:
        """In a manoeuvre, that is where the robot can turn, and not on a dock's approach."""
        pose, supervisor = odometry.pose, self.supervisor
        if move.dock is not None or dock_at(pose, supervisor.docks):
            return False
        return not supervisor.surroundings.least_gap(np.array([pose.position]), MIN_GAP).obstacle

    def update_silence(self, has_task: bool) -> None:
        """Fall silent a little after the robot has stopped. Call it once after each command."""
        if has_task or self.plan is not None or not self.follower.is_still:
            self._zeros_left = 1 + math.ceil(_ZERO_SECONDS / self._period)
        elif self._zeros_left:
            self._zeros_left -= 1


def _needs_no_scan(move: Move | None, odometry: Odometry) -> bool:
    if move is None or move.dock is None:
        return False
    return move.leaves_dock or move.dock.is_in_berth(odometry.pose)
