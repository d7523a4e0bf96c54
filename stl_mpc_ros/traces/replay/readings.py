"""A bag's odometry, scans, clouds, poses and transforms, decoded one at a time."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from stl_mpc_ros.sensing.cloud.message import Cloud
from stl_mpc_ros.sensing.cloud.source import wrong_type
from stl_mpc_ros.sensing.laser.scan import Scan
from stl_mpc_ros.sensing.messages import (
    cloud_from,
    frame_of,
    odometry_from,
    pose_from,
    scan_from,
    spread_from,
    stamp_of,
)
from stl_mpc_ros.traces.bags import kinds
from stl_mpc_ros.traces.bags.decoding import check_rosbags, decoded
from stl_mpc_ros.traces.bags.storage import stream
from stl_mpc_ros.traces.transforms import Link, links_from
from stl_mpc_ros.world.frames import EXACT, Odometry, Pose, Spread

_KINDS = kinds.ODOMETRY, kinds.LOCALISED, kinds.SCAN, kinds.CLOUD


class BaseOdometry(NamedTuple):
    odometry: Odometry
    frame: str
    base: str


class LocalisedPose(NamedTuple):
    time: float
    pose: Pose
    frame: str
    spread: Spread = EXACT


Content = BaseOdometry | LocalisedPose | Scan | Cloud | Link


class RecordedMessage(NamedTuple):
    received: float  # s, by the recorder's clock
    topic: str
    content: Content


def readings_in(
    path: Path, notes: list[str], topics: Collection[str] | None = None
) -> Iterator[RecordedMessage]:
    """In the order of recording. `notes` is complete once the last has been taken."""
    check_rosbags()

    def is_wanted(topic: str, kind: str) -> bool:
        is_livox = kind.startswith("livox") and kind.endswith("/CustomMsg")
        if is_livox and (note := wrong_type(topic, kind, kinds.CLOUD)) not in notes:
            notes.append(note)
        is_known = kind in _KINDS or kinds.is_tf(topic, kind)
        return is_known and (topics is None or "/" + topic.lstrip("/") in topics)

    undecodable = 0
    for message in stream(path, is_wanted, notes):
        topic, received = "/" + message.topic.lstrip("/"), message.nanoseconds * 1e-9
        try:
            content = decoded(message)
        except Exception:  # whatever the codec raises
            undecodable += 1
            continue
        for each in _converted(topic, message.kind, content, received):
            yield RecordedMessage(received, topic, each)
    if undecodable:
        notes.append(f"{undecodable} messages cannot be decoded, and are left out")


def _converted(topic: str, kind: str, message: Any, received: float) -> list[Content]:
    if kind == kinds.SCAN:
        return [scan_from(message, received)]
    if kind == kinds.CLOUD:
        return [cloud_from(message, received)]
    if kind == kinds.ODOMETRY:
        base = message.child_frame_id.lstrip("/") or "base_link"
        return [BaseOdometry(odometry_from(message, received), frame_of(message), base)]
    if kind == kinds.LOCALISED:
        pose, spread = pose_from(message.pose.pose), spread_from(message.pose.covariance)
        return [LocalisedPose(stamp_of(message, received), pose, frame_of(message), spread)]
    return list(links_from(message, kinds.is_static(topic), received))
