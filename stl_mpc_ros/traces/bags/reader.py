"""Reads a ROS 1 or ROS 2 bag, through the rosbags library, so with no need of ROS."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.model import Signal
from stl_mpc_ros.sensing.messages import frame_of, odometry_from, pose_from, stamp_of
from stl_mpc_ros.traces.bags.decoding import check_rosbags, decoded, signal_in
from stl_mpc_ros.traces.bags.kinds import LOCALISED, ODOMETRY, POSE, STRING, is_tf
from stl_mpc_ros.traces.bags.storage import messages_in
from stl_mpc_ros.traces.bags.tf_log import TfLog
from stl_mpc_ros.traces.log import Log, SignalSamples, Track, stamps_or_arrivals
from stl_mpc_ros.traces.signals import namespace_of

_Row = tuple[float, float, complex, float, complex, str]  # as in a Track


def read_bag(path: Path, signals: Sequence[Signal] = ()) -> tuple[Log, TfLog]:
    check_rosbags()
    log = Log(is_bag=True)

    def signals_on(topic: str) -> list[Signal]:
        return [each for each in signals if namespace_of(each, "/" + topic.lstrip("/"))]

    def is_wanted(topic: str, kind: str) -> bool:
        return _is_motion_or_event(topic, kind) or is_tf(topic, kind) or bool(signals_on(topic))

    messages = messages_in(path, is_wanted, log.notes)
    rows: dict[tuple[str, str], list[_Row]] = defaultdict(list)
    values: dict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)
    undecodable = 0
    for message in messages:
        topic, received = "/" + message.topic.lstrip("/"), message.nanoseconds * 1e-9
        if is_tf(topic, message.kind) and not signals_on(topic):
            continue
        is_standard = _is_motion_or_event(topic, message.kind)
        try:
            content = decoded(message, by_own_definition=not is_standard)
        except InputError:
            raise
        except Exception:  # whatever the codec raises
            undecodable, content = undecodable + 1, None
        for signal in signals_on(topic):
            value = math.nan if content is None else signal_in(content, signal, message)
            values[signal.name, topic].append((received, value))
        if content is None or not is_standard:
            continue
        if message.kind == STRING:
            log.events.setdefault(topic, []).append((content.data.strip(), received))
        else:
            rows[topic, message.kind].append(_row(message.kind, content, received))
    for (name, topic), samples in values.items():
        log.signals.setdefault(name, {})[topic] = SignalSamples(*np.array(samples).T)
    if undecodable:
        log.notes.append(f"{undecodable} messages cannot be decoded, and are left out")
    for (topic, kind), table in rows.items():
        tracks = log.odometry if kind == ODOMETRY else log.poses
        stamps, arrivals, *rest = map(np.array, zip(*table, strict=True))
        tracks[topic] = Track(stamps_or_arrivals(stamps, arrivals), arrivals, *rest)
    return log, TfLog([each for each in messages if is_tf(each.topic, each.kind)])


def _is_motion_or_event(topic: str, kind: str) -> bool:
    is_event = kind == STRING and topic.rpartition("/")[2] == "event"
    return is_event or kind in (ODOMETRY, POSE, LOCALISED)


def _row(kind: str, content: Any, received: float) -> _Row:
    pose = pose_from(content.pose if kind == POSE else content.pose.pose)
    velocity = odometry_from(content, received).velocity if kind == ODOMETRY else complex(math.nan)
    stamp = stamp_of(content, 0.0)
    return stamp, received, pose.position, pose.yaw, velocity, frame_of(content)
