"""A laser scan as its driver sends it, and where the laser is mounted."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.world.frames import Pose

MAX_BEAMS = 20_000


@dataclass(frozen=True)
class Mount:
    """Where the laser is on the base."""

    pose: Pose = field(default_factory=Pose)
    is_upside_down: bool = False
    height: float | None = field(default=None, compare=False)  # m, where it is known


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
        return ""
