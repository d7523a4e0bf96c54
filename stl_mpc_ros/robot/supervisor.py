"""Runs the safety filter with what is measured of the base, and records the least gap."""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Collection

import numpy as np

from stl_mpc_ros.diagnostics import Diagnostic, Level
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.robot.driving.drives import DriveSettings, Twist
from stl_mpc_ros.robot.driving.response import ResponseEstimator
from stl_mpc_ros.robot.safety.filter import MIN_GAP, Decision, SafetyFilter
from stl_mpc_ros.robot.safety.stopping import Braking
from stl_mpc_ros.robot.safety.surroundings import Surroundings
from stl_mpc_ros.sensing.perception import Perception
from stl_mpc_ros.world.docks import Dock, excused
from stl_mpc_ros.world.frames import Odometry, Pose, wrapped

WRONG_DRIVE = (
    "the base does not move sideways when it is told to; "
    "if it is a differential base, set the parameter 'drive' to differential"
)
LASER = "what the laser sees"

_REPORT_SECONDS = 2.0  # for which the diagnostics show that a command was reduced
_STUCK_SECONDS, _STUCK_DISTANCE = 3.0, 0.1  # s, m
_MAX_STRIDE = 1.0  # m between two positions; a longer step is a jump, and is not interpolated
_MARGIN_STEP = 0.004  # m
_MAX_PASSED = 64  # points whose gaps are measured in one batch


class Supervisor:
    def __init__(self, mission: Mission, settings: DriveSettings, period: float) -> None:
        self._latency, self._period = settings.latency, period
        self._timeout = settings.base_timeout
        self._turn_deceleration = settings.max_angular_acceleration
        self._is_holonomic = settings.drive == "holonomic"
        self.forget_response(mission)
        self.reduced_commands = 0
        self._last_command = Twist()
        self._pose: Pose | None = None
        self._least_gap, self._margin = math.inf, 0.0
        self._passed: list[Pose] = []  # of the path whose gaps are yet to be measured
        self._held_by, self._held_until = "", -math.inf
        self._held_since, self._held_position = 0.0, 0j
        self._used_dock: Dock | None = None
        self.fences: Collection[SafetyFilter] = ()  # in a team
        self.set_mission(mission)

    @property
    def docks(self) -> Collection[Dock]:
        """The mission's, and the one that the robot last used, which may be an order's own."""
        return self._docks if self._used_dock is None else (*self._docks, self._used_dock)

    @property
    def diagnostics(self) -> list[Diagnostic]:
        diagnostics = []
        if self._held_by:
            text = f"the safety filter holds the robot back from {self._held_by}"
            diagnostics.append(Diagnostic(text))
        if self.response.ignores_sideways:
            level = Level.ERROR if self.response.is_differential else Level.WARN
            diagnostics.append(Diagnostic(WRONG_DRIVE, level))
        return diagnostics

    def is_stuck(self, now: float) -> bool:
        """Whether an obstacle seen by the laser has held the robot in one place for a while."""
        return self._held_by == LASER and now - self._held_since > _STUCK_SECONDS

    def forget_response(self, mission: Mission) -> None:
        self.response = ResponseEstimator(mission.robot.max_acceleration, self._is_holonomic)

    def set_mission(self, mission: Mission) -> None:
        """Keep the robot off this mission's obstacles, in place of the last one's."""
        self._measure_passed()
        self.surroundings = Surroundings(mission.robot.footprint)
        self._docks = mission.docks
        self._known = mission.obstacles.by_name
        self.surroundings.update(self._known, self._margin)
        self._filter = SafetyFilter(self.surroundings)
        # The way out of a dock is the way that it came, whatever the localiser makes of the walls.
        self._sensed = Surroundings(mission.robot.footprint)
        self._exit_filter = SafetyFilter(self._sensed)

    def set_margin(self, metres: float) -> None:
        """Keep so much farther from the known obstacles, as the robot may be that far off."""
        if abs(metres - self._margin) > _MARGIN_STEP:
            self._measure_passed()
            self._margin = metres
            self.surroundings.update(self._known, metres)

    def set_perception(self, perception: Perception) -> None:
        """Take the laser's latest points. Call it after each sweep."""
        points = {LASER: perception.nearby()}
        self.surroundings.update(points)
        self._sensed.update(points)
        self._filter.view = perception.view
        if self._pose is not None:
            self._note_gap(perception.gap, self._pose)

    def measure(self, now: float, odometry: Odometry | None) -> None:
        """Call it before each command. `odometry` is None if it is unknown or we do not command."""
        if not 0 <= self._held_until - now <= _REPORT_SECONDS:
            self._held_by = ""
        if odometry is None:
            self.response.pause()
            self._last_command, self._pose = Twist(), None
            return
        self.response.observe(odometry, self._last_command.velocity)
        self._record_path(odometry.pose)

    def take_clearance(self) -> float:
        """The least gap since this was last called."""
        self._measure_passed()
        gap, self._least_gap = self._least_gap, math.inf
        return gap

    def limit(
        self,
        wanted: Twist,
        odometry: Odometry,
        now: float,
        deceleration: float,
        dock: Dock | None = None,
        is_leaving: bool = False,
    ) -> Decision:
        """Filter a command. `deceleration` is the stated limit; the measured one may be less.
        `dock` is the one that the robot is entering or leaving."""
        safety = self._exit_filter if is_leaving else self._filter
        safety.dock = dock
        self._used_dock = dock or self._used_dock
        braking = Braking(
            max(now - odometry.time, 0.0) + self._latency,
            self._period,
            self.response.lag,
            min(deceleration, self.response.acceleration),
            self._is_holonomic,
            self._timeout,
            self.surroundings.footprint.swing,
            self._turn_deceleration,
        )
        last = self._last_command
        if self._is_holonomic:  # its brakes must act along its way, however it has turned since
            swing = cmath.rect(1, -odometry.turn_rate * self._period)
            last = Twist(last.velocity * swing, last.turn_rate)
        decision = Decision(wanted)
        for each in (*self.fences, safety):
            slower = each.decide(decision.twist, last, odometry, braking)
            decision = slower if slower.obstacle else decision
        self._last_command = decision.twist
        if decision.twist != wanted:
            self.reduced_commands += 1
            position = odometry.pose.position
            if not self._held_by or abs(position - self._held_position) > _STUCK_DISTANCE:
                self._held_since, self._held_position = now, position
            self._held_by, self._held_until = decision.obstacle, now + _REPORT_SECONDS
        return decision

    def _record_path(self, pose: Pose) -> None:
        """Queue the poses between the last one and this one, to measure their gaps."""
        before, self._pose, swing = self._pose, pose, self.surroundings.footprint.swing
        if before is None or abs(before.position - pose.position) > _MAX_STRIDE:
            before = pose
        back, turn = before.position - pose.position, wrapped(before.yaw - pose.yaw)
        if (way := abs(back) + swing * abs(turn)) or not self._passed:
            count = 1 + int(way / self.surroundings.spacing(MIN_GAP))
            shares = (each / count for each in range(count, -1, -1))
            self._passed += [Pose(pose.position + back * e, pose.yaw + turn * e) for e in shares]
        if len(self._passed) >= _MAX_PASSED:
            self._measure_passed()

    def _measure_passed(self) -> None:
        """Measure the queued poses in one batch, which costs a map little more than one."""
        # The latest comes first, since its distance is kept to bound the next ones.
        for _, group in itertools.groupby(self._passed[::-1], self._is_at_dock):
            poses = list(group)
            path, yaws = np.array([e.position for e in poses]), np.array([e.yaw for e in poses])
            # The laser's points are left out: they may not have been there when the robot passed.
            gap = self.surroundings.least_gap(path, self._least_gap, ignored=LASER, yaws=yaws)
            self._note_gap(gap.metres + self._margin, poses[0])
        self._passed = []

    def _is_at_dock(self, pose: Pose) -> bool:
        return any(each.is_in_berth(pose) for each in self.docks)

    def _note_gap(self, metres: float, pose: Pose) -> None:
        gap = excused(np.array(metres), np.array(pose.position), np.array(pose.yaw), self.docks)
        self._least_gap = min(self._least_gap, float(gap))
