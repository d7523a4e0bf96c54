"""The messages of one sensor: when they are due, and when it is silent."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from stl_mpc_ros.sensing.cloud.message import Cloud
from stl_mpc_ros.sensing.laser.scan import Scan
from stl_mpc_ros.sim.scene.beams import BeamPattern
from stl_mpc_ros.sim.scene.laser import Laser, LaserSettings
from stl_mpc_ros.sim.scene.scanner import Scanner
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.sim.sensors.mounted import MountedSensor
from stl_mpc_ros.sim.sensors.power import DockSwitch
from stl_mpc_ros.world.docks import Dock
from stl_mpc_ros.world.frames import Pose

Message = Scan | Cloud


class Snapshots:
    """The timing of a sensor that measures in an instant. `take` stamps what it gives."""

    def __init__(self, rate: float, delay: float, take: Callable[[float, Pose], Message]) -> None:
        self._period, self._delay, self._take = 1 / rate, delay, take
        self._under_way: deque[Message] = deque()
        self.next_time = -math.inf

    def advance_to(self, time: float, pose: Pose) -> list[Message]:
        if time >= self.next_time - 1e-6:
            # Count from the due time, as ticks need not divide the period.
            is_late = time > self.next_time + self._period
            self.next_time = (time if is_late else self.next_time) + self._period
            self._under_way.append(self._take(time, pose))
        arrived = []
        while self._under_way and self._under_way[0].time + self._delay <= time + 1e-6:
            arrived.append(self._under_way.popleft())
        return arrived


class Feed:
    def __init__(
        self, sensor: MountedSensor, timing: Scanner | Snapshots, docks: Sequence[Dock] = ()
    ) -> None:
        self.sensor, self._timing, self._switch = sensor, timing, None
        if isinstance(laser := sensor.settings, LaserSettings) and laser.restart_time and docks:
            self._switch = DockSwitch(docks, laser.restart_time)

    def advance_to(self, time: float, pose: Pose, elapsed: float) -> list[Message]:
        """What has arrived since the last call, `elapsed` seconds into the run. Tell it the base's
        true pose at least every 50 ms."""
        messages: Sequence[Message] = self._timing.advance_to(time, pose)
        is_on = self._switch is None or self._switch.is_on(time, pose)
        start, end = self.sensor.silent
        if not is_on or start <= max(elapsed, 0.0) < end:
            return []
        return [replace(each, frame=self.sensor.frame) for each in messages]

    def restart_period(self) -> None:
        """Unless it sweeps, it measures again at once."""
        if isinstance(self._timing, Snapshots):
            self._timing.next_time = -math.inf


def built_in_feeds(
    sensors: Sequence[MountedSensor],
    world: World,
    docks: Sequence[Dock],
    seed: int,
    people_time: Callable[[float], float] | None = None,
) -> list[Feed]:
    """`people_time` turns a time into that of the people's tracks, where the two differ."""
    return [
        Feed(each, _timing(each, world, sensor_seed(seed, at), people_time or float), docks)
        for at, each in enumerate(sensors)
    ]


def sensor_seed(seed: int, index: int) -> int:
    """Each sensor's noise is its own, in every run."""
    return seed + (index << 32)


def _timing(
    sensor: MountedSensor, world: World, seed: int, people_time: Callable[[float], float]
) -> Scanner | Snapshots:
    if not isinstance(settings := sensor.settings, LaserSettings):
        random = np.random.default_rng([seed, 1])

        def cloud(time: float, pose: Pose) -> Cloud:
            ranges = settings.ranges_in(world, people_time(time), pose)
            return Cloud.of(time, "", settings.measured(ranges, random))

        return Snapshots(settings.rate, settings.delay, cloud)
    laser = Laser(settings, world, seed)

    def scan(time: float, pose: Pose) -> Scan:
        return replace(laser.scan(people_time(time), pose), time=time)

    def swept(beams: BeamPattern) -> Scan:
        span = [float(beams.times.min()), float(beams.times.max())]
        times = np.interp(beams.times, span, [*map(people_time, span)])
        return laser.swept(replace(beams, times=times))

    return Snapshots(sensor.rate, 0.0, scan) if settings.is_instant else Scanner(settings, swept)
