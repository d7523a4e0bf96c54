"""Publishes a mission's signals, as the robot's own nodes would."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from rclpy.node import Node

from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.mission.model import Mission, Signal
from stl_mpc_ros.robot.inputs.message_fields import number_at, steps_of
from stl_mpc_ros.ros.subscriptions.signal_topic import message_class
from stl_mpc_ros.ros.topics import QUEUE

_TYPES = {
    "std_msgs": "Bool Float64 Float64MultiArray",
    "sensor_msgs": "BatteryState Range Temperature Illuminance FluidPressure RelativeHumidity "
    "JointState Joy LaserScan Imu MagneticField NavSatFix",
    "geometry_msgs": "Point Pose PoseStamped PointStamped Twist TwistStamped Wrench WrenchStamped "
    "Vector3Stamped PoseWithCovarianceStamped",
    "nav_msgs": "Odometry",
}
_RESERVED_TOPICS = ("odom", "pose", "scan", "map", "ground_truth", "cmd_vel", "event", "task")
_LONGEST_ARRAY = 10_000
_REPEATS = 5  # how often a value is published within its timeout


def own_topic(signal: Signal) -> str:
    """The signal's topic, moved into the demo's namespace so that no real robot receives it."""
    return re.sub(r"^~?/", lambda start: "stl_mpc/" if "~" in start[0] else "root/", signal.topic)


class SignalSources:
    def __init__(
        self, node: Node, mission: Mission, changes: Collection[tuple[str, float]], prefix: str
    ) -> None:
        """Publishers are made only for the signals that have a timeout or appear in `changes`.
        Their topics begin with `prefix`."""
        self.values = {each.name: each.initial for each in mission.signals}
        changing = {name for name, _ in changes}
        needed = [s for s in mission.signals if s.name in changing or s.timeout < math.inf]
        for each in mission.signals:
            if each.topic in _RESERVED_TOPICS:
                raise InputError(
                    f"the demo cannot play the signal '{each.name}', as its nodes use the topic "
                    f"'{each.topic}'; use 'stl-mpc simulate'"
                )
        self._topics: dict[tuple[Signal, ...], Any] = {}
        for topic in dict.fromkeys(each.topic for each in needed):
            group = tuple(each for each in mission.signals if each.topic == topic)
            kind = _type_for(group, [self.values, *(self.values | {n: v} for n, v in changes)])
            self._topics[group] = node.create_publisher(kind, prefix + own_topic(group[0]), QUEUE)
        self.period = min([mission.dt, *(each.timeout / _REPEATS for each in needed)])
        self._next = -math.inf

    def __bool__(self) -> bool:
        return bool(self._topics)

    @property
    def is_subscribed(self) -> bool:
        return all(each.get_subscription_count() for each in self._topics.values())

    def set(self, name: str, value: float) -> None:
        self.values[name] = value
        self._publish()

    def repeat(self, now: float) -> None:
        if now >= self._next:
            self._next = now + self.period
            self._publish()

    def _publish(self) -> None:
        for group, topic in self._topics.items():
            topic.publish(_message(topic.msg_type, group, self.values))


def _type_for(group: Sequence[Signal], states: Sequence[Mapping[str, float]]) -> Any:
    """The first known message type that can carry each of these sets of values."""
    for package, names in _TYPES.items():
        for kind in filter(None, (message_class(f"{package}/msg/{n}") for n in names.split())):
            # Messages check their fields with assertions, and arrays raise errors of their own.
            with contextlib.suppress(Exception):
                if all(_carries(kind, group, values) for values in states):
                    return kind
    fields = " and ".join(quoted(each.field) for each in group)
    raise InputError(
        f"the demo knows no message type whose {fields} can carry the values on "
        f"{quoted(group[0].topic)}; use 'stl-mpc simulate', or the field 'data'"
    )


def _carries(kind: Any, group: Sequence[Signal], values: Mapping[str, float]) -> bool:
    message = _message(kind, group, values)
    found = ((number_at(message, each.field), values[each.name]) for each in group)
    return all(math.isclose(*pair, rel_tol=1e-6) for pair in found)


def _message(kind: Any, group: Sequence[Signal], values: Mapping[str, float]) -> Any:
    message = kind()
    for signal in group:
        holder, (*way, last) = message, steps_of(signal.field)
        for step in way:
            holder = getattr(holder, step) if isinstance(step, str) else holder[step]
        if isinstance(last, str):
            setattr(holder, last, type(getattr(holder, last))(values[signal.name]))
            continue
        while len(holder) <= last < _LONGEST_ARRAY:
            holder.append(0)
        is_whole = getattr(holder, "typecode", "d") not in "fd"
        holder[last] = int(values[signal.name]) if is_whole else values[signal.name]
    return message
