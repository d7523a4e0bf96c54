"""Reads a scan's ranges, whatever its driver's habits: each beam is an echo, silent or no reading.

Drivers send +inf, NaN, 0 or more than range_max where no echo came, and the same values for a beam
that is masked or blinded. So all of those are only silent here, and coverage.py judges them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import Bools, Floats
from stl_mpc_ros.sensing.laser.scan import Mount, Scan

_MAX_REACH = 10.0  # m; farther off, a small error of heading puts a wall in the middle of an aisle
_FINEST_STEP = math.radians(0.2)  # finer beams are merged, which bounds the work


@dataclass(frozen=True, eq=False)
class Beams:
    """A scan in the body's frame, anticlockwise."""

    origin: complex
    angles: Floats
    step: float  # rad from one to the next
    ranges: Floats  # m; infinite if silent, and NaN for no reading
    says_far: Bools  # it was sent as +inf, which REP 117 defines as nothing in reach
    shares: Floats  # where it stood in the message, from -0.5 to 0.5
    reach: float  # m within which an echo is a hit
    least_range: float  # m

    @property
    def is_round(self) -> bool:
        return self.step * (len(self.angles) + 2) > math.tau


def read_beams(scan: Scan, mount: Mount, is_silence_far: bool) -> Beams:
    raw = scan.ranges
    ranges = np.where((raw > 0) & (raw < scan.range_max), raw, math.inf)
    ranges[ranges < scan.range_min] = math.nan  # an error code
    ranges[raw == -math.inf] = scan.range_min  # too near to measure
    merged = math.ceil(_FINEST_STEP / abs(scan.angle_increment))
    firsts = np.arange(0, len(raw), merged)
    if merged > 1:
        ranges = np.fmin.reduceat(ranges, firsts)
    side, middles = -1 if mount.is_upside_down else 1, firsts + (merged - 1) / 2
    angles = mount.pose.yaw + side * (scan.angle_min + scan.angle_increment * middles)
    order = slice(None, None, 1 if side * scan.angle_increment > 0 else -1)
    return Beams(
        mount.pose.position,
        angles[order],
        abs(scan.angle_increment) * merged,
        ranges[order],
        ((raw[firsts] == math.inf) | is_silence_far)[order],
        ((middles + 0.5) / len(raw) - 0.5)[order],
        min(scan.range_max, _MAX_REACH),
        scan.range_min,
    )
