"""A simulated laser."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.sensing.laser.scan import Mount, Scan
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.world.frames import Pose


@dataclass(frozen=True)
class LaserSettings:
    scan_rate: float = 10.0  # Hz
    scan_beams: int = 360
    scan_angle: float = math.tau  # rad; the field of view
    scan_range: float = 12.0  # m
    scan_noise: float = 0.01  # m
    scan_min_range: float = 0.05  # m
    mount: Mount = field(default_factory=Mount)

    @property
    def angle_increment(self) -> float:
        is_round = self.scan_angle >= math.tau - 1e-6
        return min(self.scan_angle, math.tau) / (self.scan_beams - (not is_round))

    @property
    def half_angle(self) -> float:
        """From straight ahead to the last beam."""
        return self.angle_increment * (self.scan_beams - 1) / 2

    def measured(self, ranges: Floats, random: np.random.Generator) -> Scan:
        """What this laser reports of true ranges, given anticlockwise. It has no time or frame."""
        ranges = ranges + random.normal(0.0, self.scan_noise, len(ranges))
        ranges[ranges < self.scan_min_range] = -math.inf
        ranges = ranges[:: -1 if self.mount.is_upside_down else 1]
        half, step = self.half_angle, self.angle_increment
        return Scan(0.0, "", -half, half, step, self.scan_min_range, self.scan_range, ranges)


class Laser:
    def __init__(self, settings: LaserSettings, world: World, seed: int = 0) -> None:
        self.settings = settings
        self.world = world
        self._random = np.random.default_rng([seed, 1])

    def scan(self, time: float, base: Pose, frame: str = "base_link") -> Scan:
        """A scan from the pose `base`, with the people where they are at `time`."""
        settings = self.settings
        pose = base @ settings.mount.pose
        fan = pose.yaw - settings.half_angle, settings.angle_increment, settings.scan_beams
        ranges = self.world.cast(time, pose.position, *fan, settings.scan_range)
        return replace(settings.measured(ranges, self._random), time=time, frame=frame)
