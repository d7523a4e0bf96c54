"""The parts of a serialised message that all raw readers share."""

from __future__ import annotations

import struct
from types import SimpleNamespace as Fields

LITTLE_ENDIAN = b"\x00\x01"
LENGTH = struct.Struct("<I")

_START = 4  # bytes before the data, from which its alignment counts
_STAMP = struct.Struct("<iI")


def read_header(data: bytes) -> tuple[Fields, int]:
    """The std_msgs/Header with which the message begins, and where that ends."""
    sec, nanosec = _STAMP.unpack_from(data, _START)
    frame, at = read_text(data, _START + _STAMP.size)
    return Fields(stamp=Fields(sec=sec, nanosec=nanosec), frame_id=frame), at


def read_text(data: bytes, at: int) -> tuple[str, int]:
    """The string that comes next, and where it ends."""
    at = aligned(at, LENGTH.size)
    start = at + LENGTH.size
    end = start + LENGTH.unpack_from(data, at)[0]
    return data[start:end].rstrip(b"\0").decode(errors="replace"), end


def aligned(at: int, size: int) -> int:
    return at + (_START - at) % size
