"""Times a path with a speed profile, given the robot's limits, the bends and the speed rules."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.routing.manoeuvres.move import Manoeuvre
from stl_mpc_ros.routing.roadmap import Roadmap
from stl_mpc_ros.routing.rules import limits_speed, speed_limits
from stl_mpc_ros.routing.settings import RouteSettings
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.geometry import resampled

SPACING = 0.15  # m between the points of a profile
_FEWEST_POINTS, _MOST_POINTS = 16, 1500
_SHUFFLE = 0.2  # m
_ONWARD = math.cos(math.radians(50))  # a path within this angle of the velocity leads onward


class Span(NamedTuple):
    """A manoeuvre, with the indices of its first and its last point in a profile."""

    first: int
    last: int
    moves: Manoeuvre


@dataclass(frozen=True, eq=False)
class Profile:
    """When each point of a path is passed, in seconds."""

    points: Floats
    fastest: Floats  # without a halt at either end
    careful: Floats  # the same, with a margin under the speed limits of rules
    halting: Floats  # from rest to rest, with room to spare in bends, in zones and by walls
    is_onward: bool = True  # it starts roughly in the direction in which the robot moves
    spans: tuple[Span, ...] = ()


@dataclass(frozen=True, eq=False)
class Profiler:
    roadmap: Roadmap
    settings: RouteSettings

    def profile(
        self,
        path: Floats,
        velocity: Floats,
        rules: Collection[Condition],
        grain: float,
        depths: tuple[float, float],
    ) -> Profile:
        """The robot starts at `velocity`. Bends of under `grain` metres come from the lattice, and
        are ignored. `depths` are the margins of the goals at the two ends."""
        system, acceleration = self.roadmap.system, self.roadmap.system.max_acceleration
        length = float(np.hypot(*np.diff(path, axis=0).T).sum())
        if length < 1e-6:
            seconds = np.array([0.0, np.abs(velocity).max() / acceleration])
            return Profile(path[[0, -1]], seconds * 0, seconds * 0, seconds)
        points = _evenly_spaced(path, length)
        moves = np.diff(points, axis=0)
        lengths = system.length_of(moves)
        along = np.append(0.0, lengths.cumsum())
        directions = moves / lengths[:, None]

        legal, lawful, cruise = self.limits(points[:-1] + moves / 2, directions, rules)
        has_bends = len(path) > 2
        bends = np.full(len(points), np.inf)
        if has_bends:
            bends = self._in_bends(points, along, rules, grain)
        fast_bends = bends * self.settings.bend_factor

        heading = directions[min(int(np.searchsorted(along, grain)), len(lengths) - 1)]
        onward = float(velocity @ heading / (heading @ heading))
        start_speed = max(onward, 0.0)
        # Velocity off the path must be braked away, and any distance driven backwards made up.
        wasted = np.abs(velocity - start_speed * heading).max() + max(-onward, 0.0) / 2
        braking = wasted / acceleration
        turning = self.roadmap.robot.setting_off_seconds * (onward < 0.1 * system.top_speed)
        halting = self._passing_times(along, cruise, bends, start_speed)

        # The fastest times have the shape of a run through both goals. Their total is the least
        # time to a stop, less what the goals' depths save.
        entry_speed, exit_speed = (math.sqrt(acceleration * depth) for depth in depths)
        fastest = self._passing_times(
            along, legal, fast_bends, max(onward, entry_speed), exit_speed
        )
        least = halting[-1]
        if has_bends or legal is not cruise:
            least = self._passing_times(along, legal, fast_bends, start_speed)[-1]
        saved = sum(self.saving(along[-1], depth) for depth in depths)
        if self.settings.handover and not velocity.any() and length > _SHUFFLE:
            # It has driven on to the middle of the goal before, and has stopped there.
            saved -= 2 * self.saving(along[-1], depths[0]) + self.settings.handover
            turning += self.settings.handover
        fastest *= (least + braking / 2 - saved) / fastest[-1]

        careful = fastest + np.append(0.0, (lengths / lawful - lengths / legal).cumsum())
        halting *= 1 + (braking + turning) / halting[-1]
        is_onward = velocity @ heading >= _ONWARD * np.hypot(*velocity) * np.hypot(*heading)
        return Profile(points, fastest, careful, halting, bool(is_onward))

    def limits(
        self, points: Floats, directions: Floats, rules: Collection[Condition]
    ) -> tuple[Floats, Floats, Floats]:
        """The speed that is allowed at each point, the one with a margin under each rule's limit,
        and the one to drive at leisure."""
        settings, top = self.settings, self.roadmap.system.cruise_speed
        legal = np.full(len(points), min(top, 1e3))
        cruise = legal
        if self.roadmap.robot.tracking_error and self.roadmap.field.obstacles:
            margins = self.roadmap.field.margin(points)
            near = np.flatnonzero(margins * self.settings.max_speed_per_gap < 2 * top)
            gaps = self.roadmap.field.obstacles.clearance(points[near])
            legal[near] = np.minimum(
                legal[near],
                np.maximum(gaps * self.settings.max_speed_per_gap, self.settings.wall_speed),
            )
            spare_gaps = np.maximum(margins - self.roadmap.field.least_gap, 0.0)
            cruise = np.minimum(
                legal, self.settings.wall_speed + spare_gaps / self.settings.gap_per_speed
            )
        lawful = legal
        for rule in filter(limits_speed, rules):
            most = 2 * self.roadmap.system.top_speed
            limits = speed_limits(rule, points, directions, most, settings.clearance / 2)
            # Smoothing turns a path a little, and so may turn it against a one-way rule.
            limits = np.where(limits > 0, limits, self.roadmap.system.top_speed / 2)
            reserve = np.minimum(
                settings.speed_reserve * limits, min(settings.enough, settings.clearance)
            )
            share = settings.real_speed_share if self.roadmap.robot.tracking_error else 1.0
            legal = np.minimum(legal, np.where(limits < most, share * limits, np.inf))
            lawful = np.minimum(lawful, np.where(limits < most, limits - reserve, np.inf))
            cruise = np.minimum(cruise, lawful)
        return legal, np.minimum(lawful, legal), cruise

    def _in_bends(
        self, points: Floats, along: Floats, rules: Collection[Condition], grain: float
    ) -> Floats:
        """The highest speed at each point. A corner is rounded as far as there is room."""
        reach = np.clip(
            2 * self.roadmap.field.margin(points, rules),
            1.5 * grain,
            max(self.settings.widest_bend, grain),
        )
        reach = np.maximum(np.minimum(reach, np.minimum(along, along[-1] - along)), 1e-9)
        bends = [
            np.interp(along + reach, along, axis) + np.interp(along - reach, along, axis) - 2 * axis
            for axis in points.T
        ]
        curvature = (
            self.roadmap.system.length_of(np.transpose(bends)) / np.maximum(reach, grain) ** 2
            + 1e-9
        )
        speeds = np.sqrt(self.roadmap.system.max_acceleration / curvature)
        return np.asarray(np.minimum(speeds, self.roadmap.robot.turn_rate / curvature))

    def saving(self, length: Floats, depth: Floats | float) -> Floats:
        """The seconds that a leg saves at one end by using a goal's depth, and not stopping in its
        middle. That is at most the time lost in braking, and the time to cross the depth."""
        robot = self.roadmap.robot
        acceleration, peak = robot.max_acceleration, robot.peak_speed(length)
        return np.asarray(
            np.minimum(peak / (2 * acceleration), self.settings.usable_depth * depth / peak)
        )

    def _passing_times(
        self, along: Floats, limits: Floats, bends: Floats, speed: float, end: float = 0.0
    ) -> Floats:
        """The time at each point, from `speed` to the speed `end`. A forward and a backward pass
        apply the acceleration limit, and each interval is a trapezoid."""
        acceleration = self.roadmap.system.max_acceleration
        squared = bends**2
        squared[1:-1] = np.minimum(squared[1:-1], np.minimum(limits[:-1], limits[1:]) ** 2)
        squared[0], squared[-1] = speed**2, end**2
        gain = 2 * acceleration * along  # squared speed changes by at most so much
        squared = np.minimum.accumulate(squared - gain) + gain
        squared = np.maximum(np.minimum.accumulate((squared + gain)[::-1])[::-1] - gain, 0.0)
        speeds = np.sqrt(squared)
        lengths = along[1:] - along[:-1]
        peak = np.minimum(
            np.sqrt((squared[:-1] + squared[1:]) / 2 + acceleration * lengths), limits
        )
        ramps = np.maximum(peak - speeds[:-1], 0) ** 2 + np.maximum(peak - speeds[1:], 0) ** 2
        times = np.zeros(len(along))
        times[1:] = ((lengths + ramps / (2 * acceleration)) / peak).cumsum()
        return times


def _evenly_spaced(path: Floats, length: float) -> Floats:
    """Resamples a path that is too coarse, and drops repeated points."""
    spacing = min(max(SPACING, length / _MOST_POINTS), length / _FEWEST_POINTS)
    is_fine = np.abs(np.diff(path, axis=0)).max() < 2 * spacing
    points = path if is_fine else resampled(path, spacing)
    is_new = np.append(True, np.abs(np.diff(points, axis=0)).max(axis=1) > 1e-9)
    return np.asarray(points[is_new])
