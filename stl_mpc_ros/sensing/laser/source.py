"""Checks each scan and places it in the mission's frame, or says why the robot cannot see."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.diagnostics import Diagnostic
from stl_mpc_ros.sensing.laser.scan import Mount, Scan, smoothed
from stl_mpc_ros.sensing.laser.self_filter import SelfFilter
from stl_mpc_ros.sensing.laser.sweep import Sweep
from stl_mpc_ros.world.frames import MOVING, Odometry

_MAX_RANGE = 10.0  # m; farther off, a small error of heading puts a wall in the middle of an aisle
_LONGEST_SWEEP = 0.4  # s; a time_increment that makes it longer is wrong
_REPORT_SECONDS = 5.0  # s for which a scan that was left out is reported


@dataclass(frozen=True)
class ScanSettings:
    require_scan: bool = False
    scan_timeout: float = 0.5  # s


class ScanSource:
    def __init__(self, settings: ScanSettings) -> None:
        self._settings, self._self_filter = settings, SelfFilter()
        self._has_received = self._sends_infinity = False
        self._defect, self._refused_at, self._accepted_at = "", -math.inf, -math.inf

    def fault(self, now: float) -> str:
        """Why the robot must not move; empty if it may."""
        timeout = self._settings.scan_timeout
        if not self._has_received:
            if not self._settings.require_scan:
                return ""
            return (
                "no scan has arrived on 'scan', and require_scan is set; start the laser, or remap "
                "that topic"
            )
        if abs(now - self._accepted_at) <= timeout:
            return ""
        if self._refused_at > self._accepted_at and now - self._refused_at <= max(
            timeout, _REPORT_SECONDS
        ):
            return self._defect
        return f"no scan has arrived within scan_timeout ({timeout:g} s); check the laser"

    def diagnostics(self, now: float) -> list[Diagnostic]:
        """A warning if scans were dropped of late, though enough good ones arrive."""
        is_recent = abs(now - self._refused_at) <= _REPORT_SECONDS and not self.fault(now)
        return [Diagnostic(f"some scans are left out: {self._defect}")] if is_recent else []

    def renew(self, now: float) -> None:
        if self._accepted_at > self._refused_at:
            self._accepted_at = now
        else:
            self._refused_at = now

    def refuse(self, defect: str, now: float) -> None:
        self._has_received, self._defect, self._refused_at = True, defect, now

    def place(
        self, scan: Scan, mount: Mount, robot: Odometry | None, radius: float, now: float
    ) -> Sweep | None:
        """The scan as a sweep, or None if it is unusable.

        `robot` is the state at the scan's time, if known. Both are on the same clock as `now`.
        """
        if defect := scan.defect:
            self.refuse(f"{defect}; check the laser's driver", now)
        elif not abs(age := now - scan.time) <= self._settings.scan_timeout:
            self.refuse(
                f"a scan's stamp is {abs(age):.1f} s {'old' if age > 0 else 'in the future'}, past "
                f"scan_timeout ({self._settings.scan_timeout:g} s); check the network, and that "
                "the laser is on the odometry's clock",
                now,
            )
        elif robot is not None:
            sweep = self._placed(scan, mount, robot, radius)
            if not np.isnan(sweep.ranges).all():
                self._has_received, self._accepted_at = True, now
                return sweep
            self.refuse("the laser sees only the robot itself; uncover it, or check 'radius'", now)
        self._has_received = True
        return None

    def _placed(self, scan: Scan, mount: Mount, robot: Odometry, radius: float) -> Sweep:
        # A driver that never sends range_max or more is taken to send zero for "nothing in range".
        self._sends_infinity |= bool((scan.ranges >= scan.range_max).any())
        ranges, merged = scan.readings(zero_is_far=not self._sends_infinity)
        side = -1 if mount.is_upside_down else 1
        step = side * scan.angle_increment * merged
        first = mount.pose.yaw + side * (scan.angle_min + scan.angle_increment * (merged - 1) / 2)
        angles, ranges = first + step * np.arange(len(ranges)), smoothed(ranges, step)
        hits = mount.pose.position + np.fmin(ranges, 1e3) * np.exp(1j * angles)  # in the body frame
        gaps, is_driving = np.abs(hits) - radius, abs(robot.velocity) > MOVING
        ranges[self._self_filter.is_self_hit(scan.time, angles, gaps, is_driving)] = math.nan
        reach = min(scan.range_max, _MAX_RANGE)
        ranges[ranges > reach] = math.inf

        # Deskew: the base turns while a slow laser sweeps.
        seconds = scan.time_increment * len(scan.ranges)
        seconds = seconds if 0 < seconds < _LONGEST_SWEEP else 0.0
        span = abs(step) * len(ranges)
        turned = min(max(robot.turn_rate * seconds, -span / 2), span / 2)
        step += turned / len(ranges)
        # A sweep covers a full turn, with NaN on the blind side.
        around = np.full(math.ceil(math.tau / abs(step) - 1e-3), math.nan)
        around[: len(ranges)] = ranges[: len(around)]
        pose = robot.at(scan.time + seconds / 2).pose
        return Sweep(
            scan.time + seconds / 2,
            pose.position,
            pose.heading,
            (pose @ mount.pose).position,
            robot.pose.yaw + first,
            step,
            around,
            reach,
            scan.range_min,
        )
