"""Converts ROS sensor messages, live or from a bag. It reads their fields and imports no ROS."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from stl_mpc_ros.sensing.cloud.message import Cloud, PointField
from stl_mpc_ros.sensing.laser.scan import MAX_BEAMS, Scan
from stl_mpc_ros.sensing.state.transforms import Transform, tilt_of
from stl_mpc_ros.world.frames import Odometry, Pose, Spread, yaw_of

_UNKNOWN = 1e3  # a variance


def stamp_of(message: Any, received: float) -> float:
    """The stamp in seconds, or `received` if the stamp is zero."""
    stamp = message.header.stamp
    return float(stamp.sec + stamp.nanosec * 1e-9) or received


def frame_of(message: Any) -> str:
    return str(message.header.frame_id).lstrip("/")


def pose_from(pose: Any) -> Pose:
    turn = pose.orientation
    return Pose(complex(pose.position.x, pose.position.y), yaw_of(turn.x, turn.y, turn.z, turn.w))


def spread_from(covariance: Any) -> Spread:
    """From a pose's 36 values. Drivers write 0, -1 or a huge number for what they do not know."""
    xx, xy, yy, yaw = (float(covariance[at]) for at in (0, 1, 7, 35))
    worst = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
    return Spread(*(math.sqrt(each) if 0 < each < _UNKNOWN else 0.0 for each in (worst, yaw)))


def odometry_from(message: Any, received: float) -> Odometry:
    pose, twist = pose_from(message.pose.pose), message.twist.twist
    velocity = complex(twist.linear.x, twist.linear.y) * pose.heading
    return Odometry(stamp_of(message, received), pose, velocity, twist.angular.z)


def transform_from(message: Any) -> Transform:
    """Convert the result of a tf lookup, whose stamp is zero if every link is static."""
    shift, turn = message.transform.translation, message.transform.rotation
    quaternion = turn.x, turn.y, turn.z, turn.w
    pose = Pose(complex(shift.x, shift.y), yaw_of(*quaternion))
    return Transform(
        pose, stamp_of(message, 0.0) or None, tilt_of(*quaternion), shift.z, quaternion
    )


def cloud_from(message: Any, received: float) -> Cloud:
    """The points are not copied."""
    return Cloud(
        stamp_of(message, received),
        frame_of(message),
        message.height,
        message.width,
        tuple(PointField(e.name, e.offset, e.datatype, e.count) for e in message.fields),
        bool(message.is_bigendian),
        message.point_step,
        message.row_step,
        memoryview(message.data),
        bool(message.is_dense),
    )


def scan_from(message: Any, received: float) -> Scan:
    ranges = np.asarray(message.ranges)  # no copy, so a scan that is too long costs nothing
    if len(ranges) <= MAX_BEAMS:
        with np.errstate(invalid="ignore"):  # casting a signalling NaN would warn
            ranges = ranges.astype(float)
    return Scan(
        stamp_of(message, received),
        frame_of(message),
        message.angle_min,
        message.angle_max,
        message.angle_increment,
        message.range_min,
        message.range_max,
        ranges,
        message.time_increment,
    )
