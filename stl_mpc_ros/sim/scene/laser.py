"""A simulated laser."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes, Floats
from stl_mpc_ros.sensing.laser.scan import Mount, Scan
from stl_mpc_ros.sim.scene.beams import BeamPattern
from stl_mpc_ros.sim.scene.driver import Driver
from stl_mpc_ros.sim.scene.prism import Prism, Rays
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
    driver: Driver = field(default_factory=Driver)
    noise_share: float = 0.0  # of the range, beside scan_noise
    dropouts: float = 0.0  # the chance that any echo is lost
    fading: float = 0.0  # the further chance at the end of the reach, and along a surface
    strays: float = 0.0  # the chance that a beam ends in thin air, as in sunlight
    late_stamp: float = 0.0  # s by which a stamp is later than it should be
    delay: float = 0.0  # s from the end of a sweep to its message; at least late_stamp
    height: float = 0.2  # m of its plane above the floor
    body: Prism | None = None  # the robot's own, where it can be in the way
    restart_time: float = 0.0  # if given, it is off on a dock, and for so many s after leaving

    @property
    def angle_increment(self) -> float:
        is_round = self.scan_angle >= math.tau - 1e-6
        return min(self.scan_angle, math.tau) / (self.scan_beams - (not is_round))

    @property
    def half_angle(self) -> float:
        """From the middle of the view to the last beam."""
        return self.angle_increment * (self.scan_beams - 1) / 2

    @property
    def first_bearing(self) -> float:
        """Of the beam that is first when counted anticlockwise, from the mount's heading."""
        if not self.driver.starts_ahead:
            return -self.half_angle
        return -2 * self.half_angle if self.mount.is_upside_down else 0.0

    @property
    def bearings(self) -> Floats:
        """Of all beams, anticlockwise."""
        return self.first_bearing + self.angle_increment * np.arange(self.scan_beams, dtype=float)

    @property
    def sweep_time(self) -> float:
        turns = self.angle_increment * self.scan_beams / math.tau
        return turns / self.scan_rate if self.driver.sweeps else 0.0

    @property
    def is_instant(self) -> bool:
        """Whether a scan is taken, stamped and sent in one moment."""
        return not (self.driver.sweeps or self.late_stamp or self.delay)

    def without_noise(self) -> LaserSettings:
        """With all that is random turned off."""
        return replace(self, scan_noise=0.0, noise_share=0.0, dropouts=0.0, fading=0.0, strays=0.0)

    def beam_times(self, end: float) -> Floats:
        """When each beam, counted anticlockwise, is measured in a sweep that ends at `end`."""
        times = end + self.sweep_time * (np.arange(self.scan_beams) / self.scan_beams - 1)
        return times[:: -1 if self.driver.is_reversed != self.mount.is_upside_down else 1]

    def beams(self, times: Floats, positions: Complexes, yaws: Floats) -> BeamPattern:
        """From the base's pose at the time of each beam."""
        mount = self.mount.pose
        origins = positions + mount.position * np.exp(1j * yaws)
        # A base that spins faster than its laser would make the angles fall.
        return BeamPattern(times, origins, np.maximum.accumulate(yaws + mount.yaw + self.bearings))

    def measured(self, ranges: Floats, random: np.random.Generator) -> Scan:
        """What this laser reports of true ranges, given anticlockwise. It has no time or frame."""
        ranges = np.minimum(ranges, self._shadow)
        is_lost, noise = self._lost(ranges, random), random.normal(size=len(ranges))
        finite = np.minimum(ranges, self.scan_range)
        ranges = ranges + noise * np.hypot(self.scan_noise, self.noise_share * finite)
        if self.strays:
            stray = np.flatnonzero(random.random(len(ranges)) < self.strays)
            free = np.maximum(finite[stray], self.scan_min_range)
            ranges[stray], is_lost[stray] = random.uniform(self.scan_min_range, free), False
        limits, bearings = (self.scan_min_range, self.scan_range), self.bearings
        ranges, range_max = self.driver.encoded(
            ranges, is_lost, bearings + self.mount.pose.yaw, limits, random
        )
        first = 0.0 if self.driver.starts_ahead else -self.half_angle
        return Scan(
            0.0,
            "",
            first,
            first + 2 * self.half_angle,
            self.angle_increment,
            self.scan_min_range,
            range_max,
            ranges[:: -1 if self.mount.is_upside_down else 1],
            self.sweep_time / self.scan_beams,
        )

    @cached_property
    def _shadow(self) -> Floats | float:
        if self.body is None:
            return math.inf
        pose, count = self.mount.pose, self.scan_beams
        bearings, level = np.exp(1j * (pose.yaw + self.bearings)), np.full(count, 1e-12)
        return self.body.distances(
            Rays(pose.position, self.height, bearings, np.arange(count), level)
        )

    def _lost(self, ranges: Floats, random: np.random.Generator) -> Bools:
        """The beams that hit something, but whose echo is too weak."""
        if not (self.dropouts or self.fading):
            return np.zeros(len(ranges), dtype=bool)
        finite = np.minimum(ranges, self.scan_range)
        steps = np.diff(finite, prepend=finite[0], append=finite[-1])
        # The range changes steadily along a slanting surface, but not across an edge or a leg.
        along = np.minimum(np.abs(steps[1:]), np.abs(steps[:-1])) * (steps[1:] * steps[:-1] > 0)
        slant = along**2 / (along**2 + (finite * self.angle_increment) ** 2 + 1e-12)  # sin^2
        chance = self.dropouts + self.fading * (slant**8 + (finite / self.scan_range) ** 4)
        return np.asarray((random.random(len(ranges)) < chance) & (ranges < math.inf))


class Laser:
    def __init__(self, settings: LaserSettings, world: World, seed: int = 0) -> None:
        self.settings = settings
        self.world = world
        self._random = np.random.default_rng([seed, 1])

    def scan(self, time: float, base: Pose, frame: str = "base_link") -> Scan:
        """A scan taken in an instant from the pose `base`, with the people where they are then."""
        settings = self.settings
        pose = base @ settings.mount.pose
        fan = pose.yaw + settings.first_bearing, settings.angle_increment, settings.scan_beams
        world = self.world.at_height(settings.height)
        ranges = world.cast(time, pose.position, *fan, settings.scan_range)
        return replace(settings.measured(ranges, self._random), time=time, frame=frame)

    def swept(self, beams: BeamPattern) -> Scan:
        """A scan along these beams. It has no time or frame."""
        ranges = self.world.at_height(self.settings.height).cast_beams(
            beams, self.settings.scan_range
        )
        return self.settings.measured(ranges, self._random)
