"""Reads a run out of a ROS 2 bag, through the rosbags library, so with no need of ROS."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stl_mpc_ros.errors import InputError, quoted, suggestion
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.robot.frames import Odometry
from stl_mpc_ros.robot.readings import frame_of, odometry_from, pose_from, stamp_of
from stl_mpc_ros.robot.state_source import StateSource
from stl_mpc_ros.traces.recording import Recording

_ODOMETRY = "nav_msgs/msg/Odometry"
_EVENT = "std_msgs/msg/String"
_POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in (".mcap", ".db3") or path.name == "metadata.yaml"


def read_bag(path: Path, mission: Mission, topic: str | None = None) -> Recording:
    """Time counts from the first odometry, shifted so that the first event falls on a sample."""
    source, trouble = StateSource(mission.frame, math.inf), "the odometry topic has no message"
    states: list[Odometry] = []
    events: list[tuple[str, float]] = []
    offsets = []  # of the stamps from the recorder's clock
    for kind, received, message in _messages(path, topic):
        if kind == _EVENT:
            events.append((message.data.strip(), received))
        elif kind == _POSE:
            source.add_pose(
                stamp_of(message, received), pose_from(message.pose.pose), frame_of(message)
            )
        else:
            odometry = odometry_from(message, received)
            source.add_odometry(odometry, frame_of(message), odometry.time)
            state, trouble = source.state(odometry.time)
            if state is not None and states and state.time < states[-1].time - 1:
                raise InputError(
                    "the odometry's clock jumps back; cut the bag there", source=str(path)
                )
            if state is not None and (not states or state.time > states[-1].time):
                states.append(state)
                offsets.append((received, state.time - received))
    if not states:
        raise InputError(trouble, source=str(path))
    table, first = np.array([[each.time, *each.state] for each in states]), states[0].time
    # An event has no stamp. As in the node, one from before any odometry is held until then.
    timed = [(name, max(first, at + np.interp(at, *np.transpose(offsets)))) for name, at in events]
    known = [(name, at) for name, at in timed if name in mission.events]
    notes = [
        f"the event {quoted(n)} is not the mission's"
        for n in dict(timed)
        if n not in mission.events
    ]
    if known:
        first += (known[0][1] - first) % mission.dt
    shifted = tuple((name, float(at - first)) for name, at in known)
    return Recording(table[:, 0] - first, table[:, 1::2], table[:, 2::2], shifted, tuple(notes))


def _messages(path: Path, topic: str | None) -> Iterator[tuple[str, float, Any]]:
    """The type, time of recording and content of each message that bears on the run."""
    try:
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        raise InputError("reading a bag needs the 'bags' extra, or pip install rosbags") from None
    bag = path.parent if path.name == "metadata.yaml" else path
    try:
        # Bags from Humble hold no definitions of their types.
        with AnyReader([bag], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
            topics = _topics([(each.topic, each.msgtype) for each in reader.connections], topic)
            for each, nanoseconds, data in reader.messages(
                [c for c in reader.connections if c.topic in topics]
            ):
                yield each.msgtype, nanoseconds * 1e-9, reader.deserialize(data, each.msgtype)
    except InputError as error:
        raise InputError(error.cause, source=str(path)) from None
    except Exception as error:  # a damaged bag raises whatever its storage and codec raise
        raise InputError(f"cannot be read as a ROS 2 bag: {error}", source=str(path)) from None


def _topics(found: Sequence[tuple[str, str]], wanted: str | None) -> set[str]:
    """The odometry topic, and the event and pose topics that are nearest to it by namespace."""
    odometry = sorted({name for name, kind in found if kind == _ODOMETRY})
    chosen = [name for name in odometry if name.endswith("/odom")] or odometry
    if wanted is not None:
        chosen = [name for name in odometry if name.strip("/") == wanted.strip("/")]
        if not chosen:
            raise InputError(f"no odometry on {quoted(wanted)}; {suggestion(wanted, odometry)}")
    if not chosen:
        raise InputError(f"no topic has the type {_ODOMETRY}; record odom and event")
    if len(chosen) > 1:
        raise InputError(f"odometry is on {', '.join(chosen)}; choose with --topic")
    topics = set(chosen)
    for wanted_kind, names in ((_EVENT, ("event",)), (_POSE, ("pose", "amcl_pose"))):
        options = [
            name
            for name, kind in found
            if kind == wanted_kind
            and name.rpartition("/")[2] in names
            and chosen[0].startswith(name.rpartition("/")[0] + "/")
        ]
        topics.update(sorted(options, key=lambda name: name.count("/"))[-1:])
    return topics
