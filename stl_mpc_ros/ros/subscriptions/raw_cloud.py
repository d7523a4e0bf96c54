"""Reads a serialised sensor_msgs/PointCloud2. rclpy would copy its megabytes twice."""

from __future__ import annotations

import struct
from types import SimpleNamespace as Fields
from typing import Any

from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2

from stl_mpc_ros.ros.subscriptions.cdr import LITTLE_ENDIAN, aligned, read_header, read_text

_THREE_NUMBERS = struct.Struct("<3I")
_FIELD = struct.Struct("<IB3xI")


def read_cloud(data: bytes) -> Any:
    """The message's fields, under their usual names."""
    if not data.startswith(LITTLE_ENDIAN):
        return deserialize_message(data, PointCloud2)
    header, at = read_header(data)
    (height, width, field_count), at = _unpacked(_THREE_NUMBERS, data, at)
    fields = []
    for _ in range(field_count):
        name, at = read_text(data, at)
        (offset, datatype, count), at = _unpacked(_FIELD, data, at)
        fields.append(Fields(name=name, offset=offset, datatype=datatype, count=count))
    is_bigendian = data[at]
    (point_step, row_step, length), at = _unpacked(_THREE_NUMBERS, data, at + 1)
    return Fields(
        header=header,
        height=height,
        width=width,
        fields=fields,
        is_bigendian=is_bigendian,
        point_step=point_step,
        row_step=row_step,
        data=memoryview(data)[at : at + length],
        is_dense=data[at + length],
    )


def _unpacked(form: struct.Struct, data: bytes, at: int) -> tuple[tuple[int, ...], int]:
    at = aligned(at, 4)
    return form.unpack_from(data, at), at + form.size
