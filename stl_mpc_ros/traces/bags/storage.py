"""The files of a bag and their messages, whether split, compressed or cut short."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import yaml

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.parsing.files import binary_kind, first_bytes
from stl_mpc_ros.traces.bags import recovery
from stl_mpc_ros.traces.bags.recovery import Message

Wanted = Callable[[str, str], bool]  # given a topic and its type

ZSTD = b"\x28\xb5\x2f\xfd"
_MCAP, _SQLITE, _ROS1 = b"\x89MCAP", b"SQLite format 3", b"#ROSBAG"
_FORMATS = {
    _MCAP: (recovery.mcap_messages, "mcap recover"),
    _SQLITE: (recovery.sqlite_messages, "sqlite3's .recover"),
    _ROS1: (recovery.ros1_messages, "rosbag reindex"),
}
_METADATA = "metadata.yaml"
# A split adds a number to the name, and in ROS 1 perhaps the date.
_NAME = re.compile(
    r"(?P<bag>.*?)(?:(?:_?\d{4}(?:-\d\d){5})?_(?P<part>\d+))?"
    r"\.(?:mcap|db3|bag)(?:\.zstd?|\.active)?",
    re.I | re.S,
)


def is_bag(path: Path) -> bool:
    if os.path.isdir(path) or path.name == _METADATA:
        return True
    return bool(_NAME.fullmatch(path.name)) or first_bytes(path).startswith(tuple(_FORMATS))


def messages_in(path: Path, wanted: Wanted, notes: list[str]) -> list[Message]:
    """In the order of recording."""
    return sorted(stream(path, wanted, notes, is_frugal=False), key=lambda each: each.nanoseconds)


def stream(
    path: Path, wanted: Wanted, notes: list[str], is_frugal: bool = True
) -> Iterator[Message]:
    """File by file. If it `is_frugal`, it does without ROS 1's index, which fills memory."""
    breaks: list[str] = []
    is_empty = True
    try:
        for file in _files(path, notes):
            with _unpacked(file) as plain:
                for message in _read(plain, wanted, is_frugal, file.name, breaks):
                    is_empty = False
                    yield message
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None
    if breaks and is_empty:
        raise InputError(f"cannot be read as a ROS 2 bag or a ROS 1 bag: {breaks[0]}")
    notes += [f"{each}; what could be read is judged" for each in breaks]


def _files(path: Path, notes: list[str]) -> list[Path]:
    path.stat()
    folder = path.parent if path.name == _METADATA else path
    files = (_listed(folder) or _found(folder)) if folder.is_dir() else [path]
    parts = sorted(map(_part, files))
    if parts != list(range(len(files))) and parts[-1] > 0:
        notes.append("by the numbers in their names, other files belong to this recording")
    return files


def _listed(folder: Path) -> list[Path]:
    """The files that the metadata names. Nothing else in it is needed."""
    try:
        information = yaml.safe_load((folder / _METADATA).read_bytes())
        names = information["rosbag2_bagfile_information"]["relative_file_paths"]
        files = [folder / Path(name).name for name in names]
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError):
        return []
    missing = [file.name for file in files if not file.exists()]
    if 0 < len(missing) < len(files):
        raise InputError(
            f"{_METADATA} names {missing[0]}, which is missing; "
            f"restore it, or remove {_METADATA} to judge the rest"
        )
    return [] if missing else files  # if all are missing, they were renamed or unpacked


def _found(folder: Path) -> list[Path]:
    names = {each.name: match for each in folder.iterdir() if (match := _NAME.fullmatch(each.name))}
    if not names:
        raise InputError("this folder holds no .mcap, .db3 or .bag file; give a bag or a CSV file")
    # A recorder that is killed as it compresses leaves both files, and the plain one is whole.
    files = sorted((folder / name for name in names if Path(name).stem not in names), key=_part)
    if len({match["bag"] for match in names.values()}) > 1:
        listed = ", ".join(sorted(file.name for file in files)[:3])
        raise InputError(f"this folder holds several recordings ({listed}); give one of them")
    return files


def _part(file: Path) -> int:
    match = _NAME.fullmatch(file.name)
    return int(match["part"] or 0) if match else 0


@contextlib.contextmanager
def _unpacked(file: Path) -> Iterator[Path]:
    if not first_bytes(file).startswith(ZSTD):
        yield file
        return
    with tempfile.TemporaryDirectory() as scratch:
        plain = Path(scratch, file.stem)
        with file.open("rb") as packed, plain.open("wb") as target:
            source = recovery.open_zstd(packed)
            try:
                shutil.copyfileobj(source, target)
            except OSError:
                raise
            except Exception:  # each library has its own error; the damage shows in the copy
                pass
        yield plain


def _read(
    file: Path, wanted: Wanted, is_frugal: bool, name: str, breaks: list[str]
) -> Iterator[Message]:
    """Adds to `breaks` what is wrong with the file."""
    with file.open("rb"):  # so that a lack of permission is named
        head = first_bytes(file)
    magic = next((each for each in _FORMATS if head.startswith(each)), None)
    if magic is None:
        kind = (binary_kind(head) or "of no known format") if head else "empty"
        breaks.append(f"{name} is {kind}")
        return
    journals = (Path(f"{file}{ending}") for ending in ("-wal", "-journal"))
    given: Counter[str] = Counter()  # by topic, before the index failed
    # Damage raises whatever the storage or its codec raises.
    if not (any(map(first_bytes, journals)) or (is_frugal and magic == _ROS1)):
        with contextlib.suppress(Exception):
            for message in _indexed(file, magic, wanted):
                given[message.topic] += 1
                yield message
            return
    scan, tool = _FORMATS[magic]
    with contextlib.suppress(Exception):
        for message in scan(file):
            given[message.topic] -= 1
            if given[message.topic] < 0 and wanted(message.topic, message.kind):
                yield message
        return  # so rosbags declined it only for its name or its profile
    breaks.append(f"{name} was cut short or is damaged ({tool} may save more of it)")


def _indexed(file: Path, magic: bytes, wanted: Wanted) -> Iterator[Message]:
    from rosbags import rosbag1, rosbag2

    with (rosbag1.Reader if magic == _ROS1 else rosbag2.Reader)(file) as reader:
        connections = [each for each in reader.connections if wanted(each.topic, each.msgtype)]
        for each, nanoseconds, data in reader.messages(connections) if connections else ():
            ros1, definition = magic == _ROS1, each.msgdef.data
            yield Message(each.topic, each.msgtype, nanoseconds, bytes(data), ros1, definition)
