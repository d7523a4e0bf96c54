"""Recognises from odometry that the base has backed off by itself, as a Create 3 does from a bump.

Its reflex overrides our command for 5 to 45 cm, at 0.1 m/s or more. Position noise has no such
speed, lag only repeats an earlier command, and a base that rolls down a slope does not stop.
"""

from __future__ import annotations

import math

import numpy as np

from stl_mpc_ros.arrays import Complexes
from stl_mpc_ros.diagnostics import Diagnostic
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.world.footprint import Footprint
from stl_mpc_ros.world.frames import AT_REST, MOVING, Odometry, Pose

KEEPS_BUMPING = (
    "the base has backed off by itself three times at one spot; clear the way, and start the task "
    "again"
)

_ADVANCING = 0.02  # m/s
_TURNAROUND = 0.6  # s from advancing to backing
_LAG = 1.0  # s beyond the latency, for which backing may be due to a command of ours
_LEAST_WAY, _MOST_WAY = 0.025, 0.6  # m of backing
_ARC = np.exp(1j * np.radians(np.linspace(-60, 60, 13)))  # any wider would shut the robot in
_BEYOND_RIM = 0.01  # m
_SAME_SPOT, _MOST_TRIES = 0.1, 3  # m
_REPORT_SECONDS = 30.0


class Bumps:
    def __init__(self, latency: float) -> None:
        self._lag = latency + _LAG
        self.forget_times()

    def forget_times(self) -> None:
        self._reversed_at = self._advanced_at = self._bumped_at = -math.inf
        self._last: Odometry | None = None
        self._farthest = Pose()
        self._backed = 0.0  # m, by the twist
        self._spot, self._tries = 0j, 0

    @property
    def keeps_bumping(self) -> bool:
        """Whether the last bump shows that marks do not keep the robot away, as with no laser."""
        return self._tries == _MOST_TRIES

    def diagnostics(self, now: float) -> list[Diagnostic]:
        text = (
            "the base has backed off by itself, as from a bump or a step down; "
            "look for something in its way that is too low for the laser"
        )
        return [Diagnostic(text)] if now - self._bumped_at < _REPORT_SECONDS else []

    def find(
        self, now: float, odometry: Odometry | None, command: Twist | None, footprint: Footprint
    ) -> Complexes | None:
        """Call it with each command. As a reflex ends, it gives the points where the rim was.

        They are in the odometry's frame.
        """
        last, self._last = self._last, odometry
        if command is not None and command.velocity.real < -AT_REST:
            self._reversed_at = now
        if command is None or not (last and odometry) or now - self._reversed_at < self._lag:
            self._advanced_at, self._backed = -math.inf, 0.0
            return None
        speed = (odometry.velocity / odometry.pose.heading).real
        if speed < -MOVING:
            if self._backed or now - self._advanced_at < _TURNAROUND:
                self._backed -= speed * (odometry.time - last.time)
            return None
        if self._backed:
            return self._end_backing(now, odometry.pose, footprint)
        if speed > _ADVANCING and command.velocity.real > _ADVANCING:
            self._advanced_at, self._farthest = now, odometry.pose
        return None

    def _end_backing(self, now: float, pose: Pose, footprint: Footprint) -> Complexes | None:
        spot, heading = self._farthest.position, self._farthest.heading
        ways = self._backed, ((spot - pose.position) / heading).real
        self._advanced_at, self._backed = -math.inf, 0.0
        if not all(_LEAST_WAY < way < _MOST_WAY for way in ways):
            return None
        is_again = abs(spot - self._spot) < _SAME_SPOT and now - self._bumped_at < _REPORT_SECONDS
        self._tries = self._tries % _MOST_TRIES + 1 if is_again else 1
        self._spot, self._bumped_at = spot, now
        return np.asarray(spot + heading * (footprint.reach_towards(_ARC) + _BEYOND_RIM) * _ARC)
