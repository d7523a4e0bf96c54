"""Spares a robot that is idle the work of scans that show nothing new."""

from __future__ import annotations

import math

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.sensing.laser.scan import Scan
from stl_mpc_ros.world.frames import Odometry, Pose, pose_difference

_SETTLING = 2.0  # s after a change, in which marks form and tracked obstacles end
_LONGEST_REST = 1.0  # s between two scans that are used, so that marks do not expire
_MOVED = 0.005  # m plus rad
_CHANGE, _CHANGED_ANGLE = 0.15, math.radians(3)  # m of range, over so many neighbouring beams


class Stillness:
    def __init__(self) -> None:
        self._pose, self._changed_at, self._used_at = Pose(), 0.0, 0.0
        self.forget()

    def forget(self) -> None:
        self._ranges: Floats = np.zeros(0)

    def may_skip(self, scan: Scan, odometry: Odometry | None, is_idle: bool) -> bool:
        if not is_idle or odometry is None:
            self.forget()
            return False
        is_echo = (scan.ranges > scan.range_min) & (scan.ranges < scan.range_max)
        ranges = np.where(is_echo, scan.ranges, -1.0)
        has_moved = sum(pose_difference(odometry.pose, self._pose)) > _MOVED
        if has_moved or self._differs(ranges, scan.angle_increment):
            self._pose, self._changed_at = odometry.pose, scan.time
        elif scan.time - self._changed_at > _SETTLING and scan.time - self._used_at < _LONGEST_REST:
            return True
        self._ranges, self._used_at = ranges, scan.time
        return False

    def _differs(self, ranges: Floats, step: float) -> bool:
        if len(ranges) != len(self._ranges):
            return True
        width = max(round(_CHANGED_ANGLE / abs(step)), 1)
        counts = (np.abs(ranges - self._ranges) > _CHANGE).cumsum()
        return bool((counts[width:] - counts[:-width] == width).any())
