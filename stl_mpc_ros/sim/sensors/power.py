"""A laser that its robot switches off on a dock, as a TurtleBot 4 does."""

from __future__ import annotations

import math
from collections.abc import Sequence

from stl_mpc_ros.world.docks import Dock
from stl_mpc_ros.world.frames import AT_REST, Pose, pose_difference

_NEAR, _ALIGNED = 0.05, 0.5  # m and rad from a dock's pose, within which the contacts meet
_SETTLING = 0.5  # s of standing there after which the robot knows that it is docked


class DockSwitch:
    def __init__(self, docks: Sequence[Dock], restart_time: float) -> None:
        self._docks, self._restart_time = docks, restart_time
        self._last: tuple[float, complex] | None = None
        self._moved_at = self._docked_at = -math.inf
        self._is_docked = False

    def is_on(self, time: float, pose: Pose) -> bool:
        """Tell it each true pose. A robot that starts on a dock has stood there for long."""
        (before, place), self._last = self._last or (time, pose.position), (time, pose.position)
        if abs(pose.position - place) > AT_REST * (time - before):
            self._moved_at = time
        offsets = (pose_difference(pose, each.pose) for each in self._docks)
        is_there = any(metres < _NEAR and angle < _ALIGNED for metres, angle in offsets)
        self._is_docked = is_there and (self._is_docked or time - self._moved_at >= _SETTLING)
        if self._is_docked:
            self._docked_at = time
        return time - self._docked_at > self._restart_time
