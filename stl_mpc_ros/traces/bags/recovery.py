"""Reads a bag file from its start until it breaks off, which raises an exception.

A recorder writes its index last, and rosbags opens no file that lacks it.
"""

from __future__ import annotations

import bz2
import contextlib
import importlib
import io
import shutil
import sqlite3
import struct
import tempfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

_MCAP_FOOTER, _MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK = 2, 3, 4, 5, 6
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\2", b"\5", b"\7"
_ROS1_BAG, _ROS1_CHUNK_INFO = b"\3", b"\6"
_BLOCK = 1 << 20  # bytes


class Message(NamedTuple):
    topic: str
    kind: str  # such as nav_msgs/msg/Odometry
    nanoseconds: int  # by the recorder's clock
    data: bytes
    ros1: bool = False
    definition: str = ""  # of its type, if the bag holds one


def open_zstd(file: IO[bytes]) -> IO[bytes]:
    """With whichever library this Python or this release of rosbags brings."""
    for name in ("compression.zstd", "backports.zstd", "zstandard"):
        with contextlib.suppress(ImportError):
            opened: IO[bytes] = importlib.import_module(name).open(file, "rb")
            return opened
    raise ImportError("no library for zstd is installed")


def mcap_messages(path: Path) -> Iterator[Message]:
    kinds: dict[int, tuple[str, str]] = {}
    channels: dict[int, tuple[str, str, str, bool]] = {}
    with path.open("rb") as file:
        file.seek(8)
        for code, record in _mcap_records(file):
            if code == _MCAP_SCHEMA:
                (key,) = _unpack("<H", record)
                name, _, text = (_sized(record) for _ in range(3))
                kinds[key] = _full_name(name), text.decode(errors="replace")
            elif code == _MCAP_CHANNEL:
                key, schema = _unpack("<HH", record)
                topic, encoding = _sized(record).decode(), _sized(record)
                channels[key] = topic, *kinds.get(schema, ("", "")), encoding == b"ros1"
            elif code == _MCAP_MESSAGE:
                key, _, nanoseconds, _ = _unpack("<HIQQ", record)
                topic, kind, definition, ros1 = channels[key]
                yield Message(topic, kind, nanoseconds, record.read(), ros1, definition)
            elif code == _MCAP_FOOTER:
                return
    raise EOFError


def _mcap_records(file: IO[bytes]) -> Iterator[tuple[int, IO[bytes]]]:
    while len(head := file.read(9)) == 9:
        code, size = struct.unpack("<BQ", head)
        body = _at_most(file, size)
        record = io.BytesIO(body)
        if code == _MCAP_CHUNK:
            *_, checksum = _unpack("<QQQI", record)
            compression = _sized(record).decode()
            contents = _decompressed(compression, _at_most(record, *_unpack("<Q", record)))
            if len(body) == size and checksum not in (0, zlib.crc32(contents)):
                raise ValueError("a chunk fails its checksum")
            yield from _mcap_records(io.BytesIO(contents))
        elif len(body) == size:
            yield code, record


def ros1_messages(path: Path) -> Iterator[Message]:
    connections: dict[bytes, tuple[str, str, str]] = {}
    unlisted = -1  # chunks that the index at the file's end has yet to list
    with path.open("rb") as file:
        file.readline()
        for header, data in _ros1_records(file):
            if header[b"op"] == _ROS1_CONNECTION:
                about = _ros1_header(data)
                connections[header[b"conn"]] = (
                    header[b"topic"].decode(),
                    _full_name(about[b"type"]),
                    about.get(b"message_definition", b"").decode(errors="replace"),
                )
            elif header[b"op"] == _ROS1_MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                topic, kind, definition = connections[header[b"conn"]]
                yield Message(topic, kind, seconds * 10**9 + nanoseconds, data, True, definition)
            elif header[b"op"] == _ROS1_BAG and any(header[b"index_pos"]):
                (unlisted,) = struct.unpack("<I", header[b"chunk_count"])
            elif header[b"op"] == _ROS1_CHUNK_INFO:
                unlisted -= 1
    if unlisted:
        raise EOFError


def _ros1_records(file: IO[bytes]) -> Iterator[tuple[dict[bytes, bytes], bytes]]:
    """The chunk that was being written has a size of 0, so its records follow as if outside it."""
    while head := file.read(4):
        header = _ros1_header(_at_most(file, *struct.unpack("<I", head)))
        (size,) = _unpack("<I", file)
        data = _at_most(file, size)
        if header[b"op"] == _ROS1_CHUNK:
            contents = _decompressed(header[b"compression"].decode(), data)
            yield from _ros1_records(io.BytesIO(contents))
        elif len(data) == size:
            yield header, data


def _ros1_header(data: bytes) -> dict[bytes, bytes]:
    file, header = io.BytesIO(data), {}
    while file.tell() < len(data):
        name, _, value = _sized(file).partition(b"=")
        header[name] = value
    return header


def sqlite_messages(path: Path) -> Iterator[Message]:
    """From a copy, because SQLite writes to the file as it replays a journal."""
    with tempfile.TemporaryDirectory() as scratch:
        for ending in ("", "-wal", "-journal"):
            with contextlib.suppress(FileNotFoundError):
                shutil.copyfile(f"{path}{ending}", f"{scratch}/bag{ending}")
        with contextlib.closing(sqlite3.connect(f"{scratch}/bag")) as database:
            database.execute("PRAGMA writable_schema = ON")  # opens a file that is too short
            names = database.execute("SELECT id, name, type FROM topics")
            topics = {key: (topic, kind) for key, topic, kind in names}
            definitions = {}
            with contextlib.suppress(sqlite3.Error):  # Humble records none
                query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
                definitions = dict(database.execute(query))
            for key, nanoseconds, data in database.execute(
                "SELECT topic_id, timestamp, data FROM messages ORDER BY id"
            ):
                topic, kind = topics[key]
                yield Message(topic, kind, nanoseconds, data, False, definitions.get(kind, ""))


def _decompressed(compression: str, data: bytes) -> bytes:
    codecs: dict[str, Callable[[bytes], bytes]] = {
        "zstd": lambda packed: open_zstd(io.BytesIO(packed)).read(),
        "lz4": importlib.import_module("lz4.frame").decompress,
        "bz2": bz2.decompress,
    }
    return data if compression in ("", "none") else codecs[compression](data)


def _at_most(file: IO[bytes], size: int) -> bytes:
    """In blocks, because a size that was never filled in may be any number."""
    blocks = []
    while size and (block := file.read(min(size, _BLOCK))):
        blocks.append(block)
        size -= len(block)
    return b"".join(blocks)


def _unpack(layout: str, file: IO[bytes]) -> tuple[int, ...]:
    return struct.unpack(layout, file.read(struct.calcsize(layout)))


def _sized(file: IO[bytes]) -> bytes:
    return _at_most(file, *_unpack("<I", file))


def _full_name(kind: bytes) -> str:
    parts = kind.decode().split("/")
    return f"{parts[0]}/msg/{parts[-1]}"
