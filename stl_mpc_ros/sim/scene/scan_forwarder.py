"""Passes a simulated laser's scans to the stack, and skips those that could show nothing new."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from stl_mpc_ros.sim.scene.laser import Laser
from stl_mpc_ros.sim.scene.people import PERSON_RADIUS
from stl_mpc_ros.sim.scene.seen_log import SeenLog
from stl_mpc_ros.sim.simulated_robot import SimulatedRobot
from stl_mpc_ros.world.frames import wrapped

_SETTLING = 5.0  # s of scanning after which marks have their full weight and lifetime
_IDLE_SCAN_PERIOD = (
    1.0  # s between scans of a static scene, so that its obstacle points do not expire
)
_MIN_MOTION = 1e-3  # m and rad


def may_skip_scans(laser: Laser) -> bool:
    """Only if they take no time, and there is no other robot to come into view."""
    settings = laser.settings
    return settings.is_instant and not settings.restart_time and laser.world.bodies is None


class ScanForwarder:
    def __init__(self, laser: Laser, robot: SimulatedRobot) -> None:
        self._laser, self._robot = laser, robot
        self._base, self._pilot = robot.base, robot.stack.pilot
        self.seen = SeenLog()
        self._next_scan = self._changed_at = self._needed_at = 0.0
        self._taken_at = -math.inf
        self._pose = robot.base.truth.pose

    def advance_to(self, now: float, next_event: float) -> None:
        """Move the base on to each scan that is due."""
        if self._pilot.has_work or not self._pilot.is_silent or next_event - now < _SETTLING:
            self._needed_at = now
        while (time := self._next_scan) <= now + 1e-9:
            self._next_scan += 1 / self._laser.settings.scan_rate
            self._base.advance_to(time)
            if self._is_worth_a_scan(time):
                self._scan(time)
            else:
                self._robot.stack.scans.renew(time)

    def _is_worth_a_scan(self, time: float) -> bool:
        if time - self._needed_at > _SETTLING:
            self._changed_at = time
            return False
        pose = self._base.truth.pose
        laser = self._laser
        motion = abs(pose.position - self._pose.position) + abs(wrapped(pose.yaw - self._pose.yaw))
        people = laser.world.people.at(time) - (pose @ laser.settings.mount.pose).position
        if (
            motion > _MIN_MOTION
            or (np.abs(people) < laser.settings.scan_range + PERSON_RADIUS).any()
        ):
            self._pose, self._changed_at = pose, time
        return (
            time - self._changed_at < _SETTLING or time - self._taken_at > _IDLE_SCAN_PERIOD - 1e-6
        )

    def _scan(self, time: float) -> None:
        self._taken_at = time
        perception = self._pilot.perception
        scan, before = self._laser.scan(time, self._base.truth.pose), perception.sweep
        self._robot.sense()
        self._robot.stack.add_scan(replace(scan, frame="laser"), time)
        if perception.sweep is not before:
            self.seen.add(time, perception)
