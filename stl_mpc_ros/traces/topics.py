"""Chooses the topics that belong to one robot: its odometry, localiser, tf and events."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping

from stl_mpc_ros.errors import InputError, quoted, suggestion
from stl_mpc_ros.traces.log import Log
from stl_mpc_ros.traces.transforms import OdometryFrames, TransformBuffer

# Poses that say where the robot is asked to be, not where it is.
_REQUESTS = re.compile("goal|initial|target|setpoint|waypoint|desired|reference|clicked", re.I)


def motion_topic(log: Log, topic: str | None, pose_topic: str | None) -> str:
    """The odometry; where there is none, poses stand in for it."""
    if "" in log.odometry:
        return ""
    if topic is not None:
        return named(topic, [*log.odometry, *log.poses], "odometry")
    if not log.odometry and pose_topic is not None:
        return named(pose_topic, log.poses, "poses")
    options = [name for name in log.odometry if name.endswith("/odom")] or list(log.odometry)
    options = options or [name for name in log.poses if not is_request(name)]
    if not options:
        raise InputError(
            "no topic has messages of the type nav_msgs/msg/Odometry, or poses, and tf has no "
            "base_link that moves; record odom and event"
        )
    if len(options) > 1:
        what = "odometry is" if log.odometry else "poses are"
        raise InputError(f"{what} on {', '.join(sorted(options))}; choose with --topic")
    return options[0]


def localiser_topics(log: Log, odometry: str, frame: str) -> list[str]:
    """The topics that can be this robot's localiser in that frame."""
    options = [
        name
        for name, track in log.poses.items()
        if track.frames[-1] in (frame, "")
        and is_own(name, odometry, log.odometry)
        and not is_request(name)
    ]
    usual = [name for name in options if name.endswith(("/pose", "/amcl_pose"))]
    return nearest(usual, odometry) or options


def nearest(names: Iterable[str], odometry: str) -> list[str]:
    """Those in the odometry's namespace, or else in the nearest one above it."""
    above = [name for name in names if odometry.startswith(_namespace(name))]
    depth = max((name.count("/") for name in above), default=0)
    return [name for name in above if name.count("/") == depth]


def tf_topics(names: Collection[str], odometry: str) -> list[str]:
    """This robot's tf_static and tf: the nearest of each, or else the only one."""
    found = []
    for ending in ("/tf_static", "/tf"):
        options = [name for name in names if name.endswith(ending)]
        found += nearest(options, odometry) or (options if len(options) == 1 else [])
    return found


def tf_of(buffers: Mapping[str, TransformBuffer], odometry: str) -> TransformBuffer:
    """This robot's links, from a buffer for each topic."""
    own = (buffers[topic] for topic in tf_topics(buffers, odometry))
    return TransformBuffer(link for each in own for link in each.links.values())


def odometry_in_tf(buffers: Mapping[str, TransformBuffer]) -> dict[str, OdometryFrames]:
    """By the topic that each would have, going by tf's namespace and the frames' prefix."""
    return {
        f"{_namespace(topic).removesuffix(prefix)}{prefix}odom": frames
        for topic in buffers
        if topic.endswith("/tf")
        for prefix, frames in tf_of(buffers, topic).robots().items()
    }


def is_own(topic: str, odometry: str, all_odometry: Iterable[str]) -> bool:
    """Whether it is outside the namespaces of the other robots."""
    robots = map(_namespace, all_odometry)
    return not topic.startswith(tuple(each for each in robots if not odometry.startswith(each)))


def is_request(topic: str) -> bool:
    return bool(_REQUESTS.search(topic))


def named(wanted: str, names: Collection[str], what: str) -> str:
    if (name := "/" + wanted.strip("/")) not in names:
        raise InputError(f"no {what} on {quoted(wanted)}; {suggestion(wanted, sorted(names))}")
    return name


def _namespace(topic: str) -> str:
    return topic.rpartition("/")[0] + "/"
