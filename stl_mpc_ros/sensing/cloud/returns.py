"""A cloud's points in the body's frame, as they would be at its stamp."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes, Floats
from stl_mpc_ros.sensing.cloud.message import Cloud
from stl_mpc_ros.sensing.cloud.mounting import CloudMount
from stl_mpc_ros.sensing.laser.coverage import sectors_of
from stl_mpc_ros.sensing.state.trajectory import PoseHistory
from stl_mpc_ros.world.footprint import Footprint

MOST_POINTS = 16_000  # of one cloud; on a depth camera they are 0.6 degrees apart

_NOISE = 0.05  # m by which a point on the robot may seem to lie outside it
_SECTORS = 120


class Returns(NamedTuple):
    ends: Complexes
    heights: Floats  # m over the floor
    is_own: Bools  # it is on the robot
    # From the sensor, at the time of each:
    azimuths: Floats
    elevations: Floats
    ranges: Floats
    reaches: Floats  # along the floor
    turns: Floats | float  # rad by which the robot had turned since the stamp
    says_far: bool  # some are +inf, which REP 117 defines as nothing in reach


def returns_of(
    cloud: Cloud,
    turn: int,
    mount: CloudMount,
    path: PoseHistory,
    body: Footprint,
    min_range: float | None,
) -> Returns:
    """Each `turn` takes another sample of a large cloud."""
    points, delays, says_far = cloud.sample(MOST_POINTS, turn)
    x, y, z = mount.rotation @ points + (mount.shift - mount.origin)[:, None]
    reaches = np.sqrt(x * x + y * y)
    ranges = np.sqrt(reaches * reaches + z * z)
    if min_range:
        is_kept = ranges >= min_range
        x, y, z, reaches, ranges = (each[is_kept] for each in (x, y, z, reaches, ranges))
        delays = None if delays is None else delays[is_kept]
    ends = x + 1j * y + complex(*mount.origin[:2])
    is_own, turns = _is_on_the_robot(ends, body), 0.0
    if delays is not None:  # a spinning lidar
        pose, times = path.pose_at(cloud.time), cloud.time + delays
        ends = pose.inverse().applied_to(path.placed(ends, times))
        turns = np.interp(times, path.times, path.yaws) - pose.yaw
    azimuths, elevations = np.arctan2(y, x), np.arctan2(z, reaches)
    heights = z + mount.origin[2]
    return Returns(ends, heights, is_own, azimuths, elevations, ranges, reaches, turns, says_far)


def _is_on_the_robot(ends: Complexes, body: Footprint) -> Bools:
    """Inside its outline, or just outside where the sensor sees the robot."""
    near = np.flatnonzero(np.abs(ends) < body.radius + _NOISE)
    gaps, sectors = body.distance(ends[near]), sectors_of(np.angle(ends[near]), _SECTORS)
    shows_body = np.bincount(sectors[gaps < 0], minlength=_SECTORS) > 0
    shows_body |= np.roll(shows_body, 1) | np.roll(shows_body, -1)
    is_own = np.zeros(len(ends), dtype=bool)
    is_own[near] = shows_body[sectors] & (gaps < _NOISE)
    return is_own
