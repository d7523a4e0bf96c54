"""What a simulated robot has seen, kept for pictures."""

from __future__ import annotations

from typing import NamedTuple

from stl_mpc_ros.arrays import Complexes
from stl_mpc_ros.sensing.laser.sweep import Sweep
from stl_mpc_ros.sensing.perception import Perception
from stl_mpc_ros.world.tracked_obstacles import TrackedObstacles

_MAX_MOMENTS = 400


class Snapshot(NamedTuple):
    time: float
    sweep: Sweep
    obstacle_points: Complexes
    tracked_obstacles: TrackedObstacles


class SeenLog:
    """Evenly spaced moments of a run, thinned out as it grows so that their number is bounded."""

    def __init__(self) -> None:
        self.moments: list[Snapshot] = []
        self.period = 0.2  # s

    def add(self, time: float, sight: Perception) -> None:
        if self.moments and time < self.moments[-1].time + self.period - 1e-6:
            return
        assert sight.sweep is not None
        self.moments.append(
            Snapshot(time, sight.sweep, sight.obstacle_points, sight.tracked_obstacles(time))
        )
        if len(self.moments) > _MAX_MOMENTS:
            self.moments = self.moments[::2]
            self.period *= 2
