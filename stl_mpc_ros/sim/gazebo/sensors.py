"""A sensor that Gazebo renders. Its flaws are added here, as Gazebo's own noise takes no seed."""

from __future__ import annotations

import base64
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stl_mpc_ros.sensing.cloud.message import Cloud
from stl_mpc_ros.sensing.laser.scan import Scan
from stl_mpc_ros.sim.gazebo.rendering import recast
from stl_mpc_ros.sim.gazebo.sensor_sdf import rendered_laser
from stl_mpc_ros.sim.scene.beams import BeamPattern
from stl_mpc_ros.sim.scene.laser import LaserSettings
from stl_mpc_ros.sim.scene.scanner import Scanner
from stl_mpc_ros.sim.sensors.feeds import Feed, Message, Snapshots
from stl_mpc_ros.sim.sensors.mounted import MountedSensor
from stl_mpc_ros.world.docks import Dock
from stl_mpc_ros.world.frames import Pose


class RenderedSensor:
    def __init__(self, sensor: MountedSensor, seed: int) -> None:
        self.sensor, self._seed = sensor, seed
        self.restart()

    def restart(self) -> None:
        self.age = 0.0  # s of driving since the last rendering
        self._moving: np.random.Generator | None = None

    def note_step(self, seconds: float) -> None:
        self.age += seconds
        self._moving = self._moving or np.random.default_rng([self._seed, 1])

    def take_rendering(self, data: str, base: Pose) -> None:
        """`data` has the ranges, as the server encodes them."""
        self._ranges = np.frombuffer(base64.b64decode(data), np.float32).astype(float)
        self._rendered_from, self.age = base, 0.0

    def feed(self, docks: Sequence[Dock] = ()) -> Feed:
        sensor, settings = self.sensor, self.sensor.settings
        if isinstance(settings, LaserSettings) and not settings.is_instant:
            return Feed(sensor, Scanner(settings, self.swept), docks)
        timing = Snapshots(sensor.rate, settings.delay, lambda time, _: self.latest(time))
        return Feed(sensor, timing, docks)

    def latest(self, now: float = 0.0) -> Message:
        """The last rendering, with its stamp. It is not for a laser that sweeps."""
        if isinstance(settings := self.sensor.settings, LaserSettings):
            return replace(settings.measured(self._ranges, self._random), time=now - self.age)
        ranges = np.where(np.isfinite(self._ranges), self._ranges, math.inf)
        return Cloud.of(now - self.age, "", settings.measured(ranges, self._random))

    def swept(self, beams: BeamPattern) -> Scan:
        """A scan along these beams, of the last rendering. It has no time or frame."""
        laser, ranges = self.sensor.settings, self._ranges
        assert isinstance(laser, LaserSettings)
        if laser.driver.sweeps:
            ranges = recast(ranges, rendered_laser(laser), self._rendered_from, beams)
        return laser.measured(ranges, self._random)

    @property
    def _random(self) -> np.random.Generator:
        """While the world stands, each message has the same noise, so that all runs start alike."""
        return self._moving or np.random.default_rng([self._seed, 5])
