"""A laser scan: its validation, and the meaning of its special range values."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.world.frames import Pose

MAX_BEAMS = 20_000

_FINEST_STEP = math.radians(0.2)  # finer beams are merged, which bounds the work
_SURFACE = 0.06  # m; neighbouring hits this close are taken to lie on one surface
_SMOOTHED = 2  # beams to each side that are averaged


@dataclass(frozen=True)
class Mount:
    """Where the laser is on the base."""

    pose: Pose = field(default_factory=Pose)
    is_upside_down: bool = False


@dataclass(frozen=True, eq=False)
class Scan:
    """The fields of sensor_msgs/LaserScan."""

    time: float  # of the first beam
    frame: str
    angle_min: float
    angle_max: float
    angle_increment: float
    range_min: float
    range_max: float
    ranges: Floats
    time_increment: float = 0.0

    @property
    def defect(self) -> str:
        """Why the scan cannot be used; empty if it can."""
        count, step, span = len(self.ranges), self.angle_increment, self.angle_max - self.angle_min
        if not count:
            return "a scan has no ranges"
        if count > MAX_BEAMS:
            return f"a scan has {count:,} beams, past the limit of {MAX_BEAMS:,}"
        if not (1e-5 <= abs(step) <= math.pi / 4 and abs(span) <= 1.1 * math.tau):
            return (
                f"a scan goes from {self.angle_min:g} to {self.angle_max:g} rad in steps of "
                f"{step:g}, which no laser does"
            )
        # Drivers disagree on whether the last angle has a beam.
        if abs(span / step + 0.5 - count) > max(2.0, 0.01 * count):
            return f"a scan has {count} ranges, but its angles call for {span / step + 1:.0f}"
        if not 0 <= self.range_min < self.range_max:
            return f"a scan's range_min is {self.range_min:g}, and its range_max {self.range_max:g}"
        if not ((self.ranges > 0) | np.isinf(self.ranges)).any():
            return "a scan has no reading, only NaN or 0"
        return ""

    def readings(self, zero_is_far: bool) -> tuple[Floats, int]:
        """The cleaned ranges, and the number of beams that were merged into each.

        Infinity means nothing in range, and NaN no reading. A hit that is too near to measure is
        put at range_min.
        """
        raw = self.ranges
        ranges = np.where(raw >= self.range_max, math.inf, np.maximum(raw, self.range_min))
        ranges[(raw < 0) & (raw > -math.inf)] = math.nan
        ranges[raw == 0] = math.inf if zero_is_far else math.nan
        merged = math.ceil(_FINEST_STEP / abs(self.angle_increment))
        if merged > 1:
            ranges = np.fmin.reduceat(ranges, np.arange(0, len(ranges), merged))
        return ranges, merged


def smoothed(ranges: Floats, step: float) -> Floats:
    """Average neighbouring hits on a surface, or the nearest noisy hit would narrow every door."""
    hits = np.where(ranges < math.inf, ranges, math.nan)
    padded, total, count = np.pad(hits, _SMOOTHED, constant_values=math.nan), hits.copy(), 1
    for by in range(1, _SMOOTHED + 1):
        left, right = (padded[_SMOOTHED + s :][: len(hits)] for s in (-by, by))
        is_close = np.maximum(np.abs(left - hits), np.abs(right - hits)) < _SURFACE
        is_close &= hits * abs(step) * by < _SURFACE
        total, count = total + np.where(is_close, left + right, 0.0), count + 2 * is_close
    return np.where(ranges < math.inf, total / count, ranges)
