"""Turns each scan into a sweep in the laser's own frame, with each beam a hit, free or unknown."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes, Floats, as_columns
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.sensing.laser import segments
from stl_mpc_ros.sensing.laser.alignment import Aligner
from stl_mpc_ros.sensing.laser.beams import Beams, read_beams
from stl_mpc_ros.sensing.laser.coverage import DIRECTIONS, SECTORS, SURE, Coverage, sectors_of
from stl_mpc_ros.sensing.laser.scan import Mount, Scan
from stl_mpc_ros.sensing.laser.self_filter import SelfFilter
from stl_mpc_ros.sensing.laser.source import ScanSettings
from stl_mpc_ros.sensing.laser.sweep import Sweep
from stl_mpc_ros.sensing.state.trajectory import PoseHistory
from stl_mpc_ros.world.footprint import Footprint
from stl_mpc_ros.world.frames import MOVING, Pose, wrapped
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.occupancy import OccupancyMap

_SPEED_WINDOW = 0.1  # s
_RAY_STEP = 0.05  # m


class Sweeper:
    def __init__(self, settings: ScanSettings) -> None:
        self.aligner = Aligner(settings.scan_timing)
        self._coverage = Coverage(settings.scan_blind_sector)
        self._is_silence_far = settings.scan_silence_is_far
        self._self_filter = SelfFilter()
        self._standing = np.zeros(0, dtype=complex)
        self._yaw = 0.0
        self.noise = 0.0  # m; the standard deviation of a range

    def forget(self) -> None:
        """Call it when the robot is somewhere else. What it has learnt of the laser stays."""
        self.aligner.forget()
        self._coverage.forget()
        self._standing = self._standing[:0]

    def place(
        self,
        scan: Scan,
        mount: Mount,
        path: PoseHistory,
        known: Obstacles,
        correction: Pose,
        age: float,
    ) -> Sweep:
        """`path` is the odometry's, and `age` the scan's. Raises InputError for a blind laser."""
        timing = self.aligner.guess_timing(scan.time_increment * len(scan.ranges), age)
        time = scan.time - timing.delay
        pose, before = path.pose_at(time), path.pose_at(time - _SPEED_WINDOW)
        turn_rate = abs(wrapped(pose.yaw - before.yaw)) / _SPEED_WINDOW
        is_driving = abs(pose.position - before.position) > MOVING * _SPEED_WINDOW
        beams = read_beams(scan, mount, self._is_silence_far)
        beams = self._without_the_robot(beams, known.footprint, time, is_driving)
        rays, ranges = np.exp(1j * beams.angles), beams.ranges.copy()

        self.noise = segments.range_noise(ranges)
        hit = np.flatnonzero(ranges <= beams.reach)
        is_linked = segments.links(ranges[hit] * rays[hit], beams.step, self.noise)
        is_spike = segments.find_spikes(is_linked, hit, ranges)
        hit, spike = hit[~is_spike], hit[is_spike]
        offsets, spikes = ranges[hit] * rays[hit], ranges[spike] * rays[spike]
        is_linked = segments.links(offsets, beams.step, self.noise)
        offsets = segments.smoothed(offsets, is_linked, beams.step, self.noise)
        ranges[hit], ranges[spike] = np.abs(offsets), math.nan
        ranges[self._blind(beams, ranges < math.inf, pose, known.map, correction)] = math.nan
        is_kept = ~np.isnan(ranges[hit])  # all but those of a sector that is stated to be blind
        hit, offsets, is_linked = hit[is_kept], offsets[is_kept], is_linked[is_kept]

        path = self.aligner.align(scan.time, beams.origin + offsets, beams.shares[hit], path)
        assert self.aligner.timing is not None
        delay, duration = self.aligner.timing
        times, pose = scan.time - delay + duration * beams.shares, path.pose_at(scan.time - delay)
        origin = (pose @ mount.pose).position
        lengths = np.fmin(ranges, beams.reach)
        ends = path.placed(beams.origin + lengths * rays, times) - origin
        first, angles, ranges = _as_one_turn(beams, ends, ranges + np.abs(ends) - lengths)
        return Sweep(
            scan.time - delay,
            pose.position,
            pose.heading,
            origin,
            first,
            angles,
            ranges,
            beams.step,
            beams.reach,
            beams.least_range,
            path.placed(beams.origin + offsets, times[hit]),
            is_linked,
            path.placed(beams.origin + spikes, times[spike]),
            turn_rate * self.aligner.timing_spread,
        )

    def remember(self, standing: Complexes, background: Complexes) -> None:
        """Take the last sweep's hits that are on no track, and of those the ones sure to stay."""
        self.aligner.remember(background)
        self._standing = standing

    def _without_the_robot(self, beams: Beams, body: Footprint, time: float, drives: bool) -> Beams:
        ends = beams.origin + np.fmin(beams.ranges, 1e3) * np.exp(1j * beams.angles)
        is_own = self._self_filter.is_self_hit(time, beams.angles, body.distance(ends), drives)
        ranges = np.where(is_own, math.nan, beams.ranges)
        if np.isnan(ranges).all():
            size = "radius" if body.is_round else "footprint"
            raise InputError(f"the laser sees only the robot itself; uncover it, or check '{size}'")
        return replace(beams, ranges=ranges)

    def _blind(
        self, beams: Beams, is_echo: Bools, pose: Pose, grid: OccupancyMap | None, correction: Pose
    ) -> Bools:
        """`pose` is the odometry's."""
        coverage, laser = self._coverage, pose @ Pose(beams.origin)
        reach, frame = SURE * beams.reach, laser.inverse() @ self.aligner.to_odometry

        def mapped() -> Bools:
            if grid is None:
                return np.zeros(SECTORS, dtype=bool)
            rays = DIRECTIONS[:, None] * np.arange(beams.least_range, reach, _RAY_STEP)
            is_wall = grid.is_wall(as_columns((correction @ laser).applied_to(rays))).any(axis=1)
            return np.asarray(is_wall & np.isin(np.arange(SECTORS), sectors_of(beams.angles)))

        def seen() -> Bools:
            points = frame.applied_to(self.aligner.remembered)
            sectors = sectors_of(np.angle(points[np.abs(points) < reach]))
            return mapped() | (np.bincount(sectors, minlength=SECTORS) > 0)

        last = frame.applied_to(self._standing)
        if cause := coverage.blinding(beams, is_echo, last, None if grid is None else mapped):
            raise InputError(cause)
        turn, self._yaw = wrapped(pose.yaw - self._yaw), pose.yaw
        return coverage.blind_beams(beams, is_echo, turn, seen)


def _as_one_turn(beams: Beams, ends: Complexes, ranges: Floats) -> tuple[float, Floats, Floats]:
    """The first beam's direction, the others' angles from it, and their ranges.

    A base that turns stretches a sweep or shrinks it. Beyond the field of view nothing is known.
    """
    turns = np.angle(ends[1:] * ends[:-1].conj())
    angles = np.maximum.accumulate(np.concatenate([[0.0], turns.cumsum()]))
    count = int(angles.searchsorted(math.tau))
    angles, ranges = angles[:count], ranges[:count]
    if not beams.is_round:
        angles, ranges = np.append(angles, angles[-1]), np.append(ranges, math.nan)
    return float(np.angle(ends[0])), angles, ranges
