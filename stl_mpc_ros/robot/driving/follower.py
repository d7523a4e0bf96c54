"""The tracking controller: feedforward from the latest plan, and feedback between two solves."""

from __future__ import annotations

import math
from dataclasses import replace

from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.robot.driving.base_model import Steering
from stl_mpc_ros.robot.driving.drives import DriveSettings, Twist, drive_for
from stl_mpc_ros.robot.driving.move_tracking import speed_along, tracked
from stl_mpc_ros.robot.driving.timed_plan import TimedPlan
from stl_mpc_ros.robot.safety.surroundings import Surroundings
from stl_mpc_ros.routing.manoeuvres.move import Move
from stl_mpc_ros.sensing.field_of_view import FieldOfView
from stl_mpc_ros.world.frames import MOVING, Odometry, Pose

_POSITION_GAIN = 1.2  # 1/s
_VELOCITY_GAIN = 0.5
_PREVIEW = 0.6  # s by which the steering looks ahead
_NORMAL_LAG = 0.35  # s; a base that falls further behind is saturated or held
_WEAK_RANGE = (0.2, 0.85)  # a base that achieves this share of the planned acceleration is weak
_WEAK_SHARE = 0.85  # plans use this share of the acceleration that a weak base achieves
_NEAR, _WANTED_GAP = 0.08, 0.05  # m; within the first gap, the robot is steered towards the second
_LAST_STRETCH, _STAY = 0.15, (2.0, 1.0)  # m from the robot, where the plan is in so many s
_TURNING = 0.2  # rad/s
_THERE = 0.005  # m
_SHORT_WAY = 0.5  # m that a differential base may reverse, unless it has no time to turn
_ALLOWANCE_STEP = 0.02  # m; each change of the limits costs a new plan
_PROBE = 0.01  # m ahead; of two obstacles that are as near, it finds the one in the way
_DEFLECTION_GAIN = 3.0  # 1/s


class Follower:
    def __init__(self, robot: RobotModel, settings: DriveSettings) -> None:
        self._settings = settings
        self._drive = drive_for(robot, settings)
        self.lag = settings.latency  # s from a command to the motion
        self._last_sample: Odometry | None = None
        self._judged: TimedPlan | None = None  # the last plan for which the direction was chosen
        self._is_hurried = True  # by that plan
        self._evaded_at = -math.inf
        self._reversed = 0.0  # m since it last drove forwards
        self._margin = self._gap = 0.0  # m that plans keep for the localiser's error
        self.set_robot(robot)

    @property
    def is_still(self) -> bool:
        return not (self._drive.velocity or self._drive.turn_rate)

    @property
    def acceleration(self) -> float:
        """The largest acceleration that the base can be asked for."""
        return min(self._drive.robot.max_acceleration, self._achieved_acceleration)

    @property
    def model(self) -> Steering:
        drive, settings = self._drive, self._settings
        system = drive.robot.within(self.acceleration, math.inf).sampled(1.0)
        return Steering(
            min(system.top_speed, settings.max_speed),
            self.acceleration,
            settings.max_angular_speed,
            settings.max_angular_acceleration,
            self.lag,
            drive.front,
            drive.can_reverse,
            drive.view if settings.drive == "holonomic" else None,
            self._margin,
        )

    def last_command(self, pose: Pose) -> Twist:
        return self._drive.last_command(pose)

    def set_view(self, view: FieldOfView) -> None:
        if view != self._drive.view:
            self._drive.view = view

    def set_robot(self, robot: RobotModel) -> None:
        self._drive.robot, self._achieved_acceleration = robot, math.inf
        self.limits = self._planning_limits(0.0)

    def allow_for(self, margin: float, gap: float) -> bool:
        """Plans are to keep so much more, in goals and from obstacles. True if that is news."""
        before = self._margin, self._gap
        self._margin, self._gap = _stepped(margin, self._margin), _stepped(gap, self._gap)
        return before != (self._margin, self._gap)

    def follow(
        self,
        plan: TimedPlan,
        odometry: Odometry,
        now: float,
        period: float,
        surroundings: Surroundings,
    ) -> Twist:
        position, velocity, _ = plan.at(odometry.time)
        # Odometry from before the plan began says nothing of how well it is followed.
        position_error = velocity_error = 0j
        if odometry.time >= plan.start - 1e-6:
            position_error = position - odometry.pose.position
            velocity_error = velocity - odometry.velocity
        feedback = _POSITION_GAIN * position_error + _VELOCITY_GAIN * velocity_error
        acts_at = now + period / 2 + self.lag
        wanted = plan.at(acts_at)[1] + feedback
        soon = plan.at(acts_at + _PREVIEW)[1] + feedback
        pose = odometry.at(now + period / 2).pose
        ahead = _PROBE * wanted / max(abs(wanted), MOVING)
        gap, away = surroundings.gap_and_normal(pose.position + ahead, _NEAR)
        if away:
            wanted, soon = (_deflected(each, gap, away) for each in (wanted, soon))
        self._choose_direction(plan, odometry, period)
        if (heading := plan.command.heading) is not None:
            return self._drive.face(heading, wanted, pose, period, self.lag)
        if self._may_stay(plan, pose, now, acts_at):
            # A plan that stands can still swing between its samples, and drift within its margin.
            has_stopped = self.is_still and self._settings.drive == "differential"
            near = plan.tolerance if has_stopped else _THERE
            is_there = all(abs(plan.at(now + e)[0] - pose.position) < near for e in (0, *_STAY))
            return self._drive.settle(0j if is_there else wanted, pose, period, self.lag)
        if plan.status.has_speed_rule and wanted:
            planned = max(abs(plan.at(acts_at + each)[1]) for each in (0, _PREVIEW))
            wanted *= min(max(planned, MOVING) / abs(wanted), 1.0)
        return self._drive.command(wanted, soon, pose, period, self.lag)

    def follow_move(
        self, move: Move, plan: TimedPlan, odometry: Odometry, now: float, period: float
    ) -> Twist:
        """In a manoeuvre, where the plan gives only the speed."""
        drive, lag, pose = self._drive, self.lag + period / 2, odometry.at(now + period / 2).pose
        if not move.length:
            heading = plan.command.heading
            return drive.face(pose.yaw if heading is None else heading, 0j, pose, period, self.lag)
        speed = speed_along(move, plan, odometry, now, lag)
        slides = self._settings.drive == "holonomic"
        twist = tracked(move, speed, odometry, now, lag, self.limits.radius, slides)
        return drive.approach(twist, pose, period, self.lag)

    def evade(self, twist: Twist, odometry: Odometry, now: float, period: float) -> Twist:
        """Carry out an evasion's command, within the limits."""
        self._evaded_at = now
        return self._drive.approach(twist, odometry.at(now + period / 2).pose, period, self.lag)

    def brake(self, odometry: Odometry, now: float, period: float) -> Twist:
        """Slow to rest within the limits."""
        return self._drive.command(0j, 0j, odometry.at(now).pose, period, self.lag)

    def halt(self) -> Twist:
        """Command zero velocity at once, as after a fault."""
        self._last_sample = None
        return self.override(Twist(), Pose())

    def override(self, twist: Twist, pose: Pose) -> Twist:
        """Replace the last command by this twist."""
        self._drive.override(twist, pose)
        return twist

    def planning_velocity(self, plan: TimedPlan | None, odometry: Odometry, time: float) -> complex:
        """The velocity to plan from: the reference, as long as the base roughly follows it.

        The measured velocity lags, and is zero inside a dead band, so a plan from it would start
        its acceleration over at every step.
        """
        if plan is not None and plan.start <= self._evaded_at <= time:
            plan = None
        reference = self._drive.velocity if plan is None else plan.at(odometry.time)[1]
        if abs(reference - odometry.velocity) <= _NORMAL_LAG * self.limits.max_acceleration:
            return reference if plan is None else plan.at(time)[1]
        return odometry.velocity

    def adapt_limits(self, odometry: Odometry) -> bool:
        """Fit the planning limits to the base, once for each sample. True if they have changed."""
        self._detect_saturation(odometry)
        before, limits = self.limits, self._planning_limits(odometry.pose.yaw)
        # They only ever tighten, so a base that wavers does not change them at every step.
        acceleration = min(_WEAK_SHARE * self._achieved_acceleration, before.max_acceleration)
        limits = limits.within(acceleration, math.inf)
        self.limits = replace(limits, round_speed=limits.round_speed or before.round_speed)
        return self.limits != before

    def _planning_limits(self, yaw: float) -> RobotModel:
        limits = self._drive.planning_limits(yaw)
        error = max(limits.tracking_error, self._margin / 2)
        return replace(limits, tracking_error=error, padding=limits.padding + self._gap)

    def _choose_direction(self, plan: TimedPlan, odometry: Odometry, period: float) -> None:
        """Forwards, where people expect a robot to go and where its sensors look."""
        speed = (odometry.velocity / odometry.pose.heading).real
        self._reversed = 0.0 if speed > MOVING else self._reversed - min(speed, 0.0) * period
        if plan is self._judged or self._settings.drive != "differential":
            return
        self._judged, limits = plan, self.limits
        # Out of a forbidden region, it backs first and turns then.
        ahead = 0.0 if plan.robustness < 0 else plan.way_against(odometry.pose.heading)
        is_turning_round = not self._drive.may_reverse and abs(self._drive.turn_rate) > _TURNING
        is_short = self._reversed + ahead <= _SHORT_WAY and not (is_turning_round and ahead)
        turning = 2 * (math.pi / limits.turn_rate + max(-speed, 0.0) / limits.max_acceleration)
        is_tracking_near = abs(plan.start - self._evaded_at) < turning
        self._is_hurried = is_tracking_near or plan.spare_seconds(limits) < turning
        self._drive.may_reverse = is_short or self._is_hurried

    def _may_stay(self, plan: TimedPlan, pose: Pose, now: float, acts_at: float) -> bool:
        """Whether a turn would gain nothing: the plan ends up on the robot's line, or still dwells.

        With no time to spare, the robot turns before the plan sets off.
        """

        def is_here(ahead: float) -> bool:
            offset = (plan.at(now + ahead)[0] - pose.position) / pose.heading
            return abs(offset.real) < _LAST_STRETCH and abs(offset.imag) < plan.tolerance

        dwells = not self._is_hurried and abs(plan.at(acts_at)[1]) < MOVING and is_here(0.0)
        return dwells or all(map(is_here, _STAY))

    def _detect_saturation(self, odometry: Odometry) -> None:
        """Record the acceleration that the base achieves while it falls behind its commands.

        This lowers the limit for plans only on evidence. The safety filter uses ResponseEstimator's
        figure instead, which starts low and rises only on evidence.
        """
        before, self._last_sample = self._last_sample, odometry
        if before is None or odometry.time <= before.time:
            return
        heading = odometry.pose.heading if self._settings.drive == "differential" else 1
        errors = (self._drive.velocity - odometry.velocity) / heading
        rates = (odometry.velocity - before.velocity) / heading / (odometry.time - before.time)
        # Judge by the axis with the larger velocity error.
        axes = (errors.real, rates.real), (errors.imag, rates.imag)
        error, rate = max(axes, key=lambda axis: abs(axis[0]))
        achieved = rate if error > 0 else -rate
        planned = self.limits.max_acceleration
        is_behind = abs(error) > _NORMAL_LAG * planned
        is_weak = is_behind and _WEAK_RANGE[0] < achieved / planned < _WEAK_RANGE[1]
        # Noisy odometry must not be able to lower the limit again and again.
        if is_weak and achieved > _WEAK_RANGE[0] * self._drive.robot.max_acceleration:
            self._achieved_acceleration = achieved


def _stepped(wanted: float, present: float) -> float:
    """It rises at once, and falls only when it is far too high."""
    if present - 2 * _ALLOWANCE_STEP < wanted <= present + _ALLOWANCE_STEP / 2:
        return present
    return round(wanted / _ALLOWANCE_STEP) * _ALLOWANCE_STEP


def _deflected(velocity: complex, gap: float, away: complex) -> complex:
    """Bend the velocity along a near obstacle, whose normal is `away`.

    The safety filter can only slow the robot, so a base that aims at a door post would stand there
    for good.
    """
    outward = (velocity * away.conjugate()).real
    least_outward = min(_DEFLECTION_GAIN * (_WANTED_GAP - gap), abs(velocity) / 4)
    return velocity + away * max(least_outward - outward, 0.0)
