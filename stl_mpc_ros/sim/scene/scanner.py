"""A laser's timing: sweeps from a moving base, their stamps, and when they arrive."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stl_mpc_ros.sensing.laser.scan import Scan
from stl_mpc_ros.sim.scene.beams import BeamPattern
from stl_mpc_ros.sim.scene.laser import LaserSettings
from stl_mpc_ros.world.frames import Pose, wrapped

LASER_FRAME = "laser"


class Scanner:
    """Tell it the base's true pose at least every 50 ms. It interpolates between those poses."""

    def __init__(self, settings: LaserSettings, measure: Callable[[BeamPattern], Scan]) -> None:
        self._settings, self._measure = settings, measure
        self._trail: deque[tuple[float, float, float, float]] = deque()  # time, x, y, yaw
        self._sweep_end = 0.0
        self._under_way: deque[tuple[float, Scan]] = deque()  # by the time of arrival

    def advance_to(self, time: float, pose: Pose) -> list[Scan]:
        """The scans that have arrived since the last call."""
        settings, period = self._settings, 1 / self._settings.scan_rate
        if not self._trail:
            self._sweep_end = time  # it has stood there until now
        self._note(time, pose)
        # After a long silence only the last sweep is still of use.
        self._sweep_end += period * max((time - self._sweep_end) // period - 1, 0)
        while self._sweep_end <= time + 1e-6:
            arrival = self._sweep_end + max(settings.delay, settings.late_stamp)
            self._under_way.append((arrival, self._scan(self._sweep_end)))
            self._sweep_end += period
        arrived = []
        while self._under_way and self._under_way[0][0] <= time + 1e-6:
            arrived.append(self._under_way.popleft()[1])
        return arrived

    def _note(self, time: float, pose: Pose) -> None:
        trail = self._trail
        yaw = trail[-1][3] + wrapped(pose.yaw - trail[-1][3]) if trail else pose.yaw
        trail.append((time, pose.position.real, pose.position.imag, yaw))
        while len(trail) > 1 and trail[1][0] <= self._sweep_end - self._settings.sweep_time:
            trail.popleft()

    def _scan(self, end: float) -> Scan:
        settings, times = self._settings, self._settings.beam_times(end)
        known, *columns = np.array(self._trail).T
        x, y, yaws = (np.interp(times, known, each) for each in columns)
        stamp = end if settings.driver.stamps_end else end - settings.sweep_time
        scan = self._measure(settings.beams(times, x + 1j * y, yaws))
        return replace(scan, time=stamp + settings.late_stamp, frame=LASER_FRAME)
