"""Reads a serialised sensor_msgs/PointCloud2. rclpy would copy its megabytes twice."""

from __future__ import annotations

import contextlib
import ctypes
import struct
from types import SimpleNamespace as Fields
from typing import Any

from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2

from stl_mpc_ros.ros.subscriptions.cdr import LITTLE_ENDIAN, aligned, read_header, read_text

_THREE_NUMBERS = struct.Struct("<3I")
_FIELD = struct.Struct("<IB3xI")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _MEGABYTE = -1, -3, 2**20  # of glibc's mallopt


def keep_freed_memory() -> None:
    """Otherwise each cloud's buffers go back to the kernel, and cost more in page faults than all
    the work on its points."""
    with contextlib.suppress(OSError, AttributeError, TypeError):  # another C library
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 * _MEGABYTE)
        mallopt(_M_TRIM_THRESHOLD, 128 * _MEGABYTE)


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
