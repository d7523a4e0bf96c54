"""Decodes a bag's messages, and reads a signal's field from one of any type."""

from __future__ import annotations

import dataclasses
import functools
import importlib.metadata
import io
import math
import re
from typing import Any

import numpy as np

from stl_mpc_ros.errors import InputError, quoted, suggestion
from stl_mpc_ros.limits import MAX_NUMBER
from stl_mpc_ros.mission.model import Signal
from stl_mpc_ros.traces.bags.kinds import OLD_TF, TF
from stl_mpc_ros.traces.bags.recovery import Message, open_zstd
from stl_mpc_ros.traces.bags.storage import ZSTD

_IDL_PART = re.compile(r"^=+\nIDL: .*\n", re.M)
_OLDEST_ROSBAGS = (0, 11)  # older ones cannot read Jazzy's bags


def check_rosbags() -> None:
    try:
        version = importlib.metadata.version("rosbags")
    except ImportError:
        raise InputError("reading a bag needs the 'bags' extra, or pip install rosbags") from None
    if tuple(map(int, re.findall(r"\d+", version))) < _OLDEST_ROSBAGS:
        raise InputError(
            f"reading a bag needs rosbags {'.'.join(map(str, _OLDEST_ROSBAGS))} or later, and "
            f"{version} is installed; run pip install --upgrade rosbags"
        )


def decoded(message: Message, by_own_definition: bool = False) -> Any:
    """Raises whatever the codec does. Odometry, poses and strings are the same in every release,
    so they need no definition."""
    types, data = _standard_types(message.ros1), message.data
    kind = TF if message.kind == OLD_TF else message.kind
    if by_own_definition:
        types = _own_types(message.kind, message.definition) or types
    if kind not in types.types:
        raise InputError(
            f"{message.topic} has the type {message.kind}, of which the bag holds no usable "
            "definition; record it as MCAP, or publish the signal as a standard message"
        )
    if message.ros1:
        return types.deserialize_ros1(data, kind)
    if data.startswith(ZSTD):
        data = open_zstd(io.BytesIO(data)).read()
    return types.deserialize_cdr(data, kind)


def signal_in(content: Any, signal: Signal, message: Message) -> float:
    """NaN if this one message gives no value, as when an array is too short."""

    def wrong(cause: str) -> InputError:
        return InputError(
            f"the signal {quoted(signal.name)} reads the field {quoted(signal.field)} of "
            f"{message.topic} ({message.kind}), but {cause}"
        )

    value, name = content, ""
    for part, index in re.findall(r"(\w+)(?:\[(\d+)\])?", signal.field):
        if part not in (known := _fields(value)):
            hint = suggestion(part, known) if known else f"{quoted(name)} has no fields"
            raise wrong(f"there is no {quoted(part)}; {hint}")
        value, name = getattr(value, part), part
        if index and not isinstance(value, (list, np.ndarray)):
            raise wrong(f"{quoted(name)} is no array")
        if index and int(index) >= len(value):
            return math.nan
        value = value[int(index)] if index else value
    if isinstance(value, (list, np.ndarray)):
        raise wrong(f"that is an array; choose one value, as in {signal.field}[0]")
    if known := _fields(value):
        raise wrong(f"that has fields of its own: {', '.join(known)}")
    if isinstance(value, str):
        raise wrong("that is text, and a signal is true, false or a number")
    return float(value) if abs(float(value)) <= MAX_NUMBER else math.nan


def _fields(value: Any) -> list[str]:
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    return [each.name for each in fields if each.name[0].islower()]


@functools.cache
def _standard_types(ros1: bool) -> Any:
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    types = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    if TF not in types.types:
        types.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
    return types


@functools.lru_cache(maxsize=256)
def _own_types(kind: str, definition: str) -> Any:
    """None if the bag has no definition that can be used."""
    from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

    if not definition:
        return None
    types = get_typestore(Stores.EMPTY)
    try:
        if _IDL_PART.match(definition):
            parts = [get_types_from_idl(each) for each in _IDL_PART.split(definition)[1:]]
            types.register({name: each for part in parts for name, each in part.items()})
        else:
            types.register(get_types_from_msg(definition, kind))
        types.get_msgdef(kind)
    except Exception:  # whatever its parser raises
        return None
    return types
