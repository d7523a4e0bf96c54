"""Reads a serialised nav_msgs/Odometry. rclpy is much slower, and they are many."""

from __future__ import annotations

import struct
from types import SimpleNamespace as Fields
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message

_LITTLE_ENDIAN_CDR = b"\x00\x01"
_START = 4  # bytes before the data, from which its alignment counts
_STAMP, _LENGTH = struct.Struct("<iI"), struct.Struct("<I")
_MOTION = struct.Struct("<7d288x6d288x")  # the pose and the twist, without their covariances


def read_odometry(data: bytes) -> Any:
    """The message's fields but for the covariances, under their usual names."""
    if not data.startswith(_LITTLE_ENDIAN_CDR):
        return deserialize_message(data, Odometry)
    sec, nanosec = _STAMP.unpack_from(data, _START)
    frame, at = _text(data, _START + _STAMP.size)
    child_frame, at = _text(data, at)
    x, y, z, qx, qy, qz, qw, vx, vy, vz, wx, wy, wz = _MOTION.unpack_from(data, _aligned(at, 8))
    pose = Fields(position=Fields(x=x, y=y, z=z), orientation=Fields(x=qx, y=qy, z=qz, w=qw))
    twist = Fields(linear=Fields(x=vx, y=vy, z=vz), angular=Fields(x=wx, y=wy, z=wz))
    return Fields(
        header=Fields(stamp=Fields(sec=sec, nanosec=nanosec), frame_id=frame),
        child_frame_id=child_frame,
        pose=Fields(pose=pose),
        twist=Fields(twist=twist),
    )


def _text(data: bytes, at: int) -> tuple[str, int]:
    """The string that comes next, and where it ends."""
    at = _aligned(at, _LENGTH.size)
    start = at + _LENGTH.size
    end = start + _LENGTH.unpack_from(data, at)[0]
    return data[start:end].rstrip(b"\0").decode(errors="replace"), end


def _aligned(at: int, size: int) -> int:
    return at + (_START - at) % size
