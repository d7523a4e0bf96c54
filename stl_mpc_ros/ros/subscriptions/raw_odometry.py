"""Reads a serialised nav_msgs/Odometry. rclpy is much slower, and they are many."""

from __future__ import annotations

import struct
from types import SimpleNamespace as Fields
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message

from stl_mpc_ros.ros.subscriptions.cdr import LITTLE_ENDIAN, aligned, read_header, read_text

_MOTION = struct.Struct("<7d288x6d288x")  # the pose and the twist, without their covariances


def read_odometry(data: bytes) -> Any:
    """The message's fields but for the covariances, under their usual names."""
    if not data.startswith(LITTLE_ENDIAN):
        return deserialize_message(data, Odometry)
    header, at = read_header(data)
    child_frame, at = read_text(data, at)
    x, y, z, qx, qy, qz, qw, vx, vy, vz, wx, wy, wz = _MOTION.unpack_from(data, aligned(at, 8))
    pose = Fields(position=Fields(x=x, y=y, z=z), orientation=Fields(x=qx, y=qy, z=qz, w=qw))
    twist = Fields(linear=Fields(x=vx, y=vy, z=vz), angular=Fields(x=wx, y=wy, z=wz))
    return Fields(
        header=header,
        child_frame_id=child_frame,
        pose=Fields(pose=pose),
        twist=Fields(twist=twist),
    )
