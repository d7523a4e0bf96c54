"""The ROS side of `stl-mpc place`: finds the robot's topics, and listens for where it stands."""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile, qos_profile_sensor_data

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.ros.command_node import command_node
from stl_mpc_ros.ros.planner_link import PLANNER
from stl_mpc_ros.ros.subscriptions.transforms import TransformTopics
from stl_mpc_ros.ros.topics import Callback, Read, is_latched, latched, subscribe
from stl_mpc_ros.sensing.messages import frame_of, odometry_from, pose_from, spread_from, stamp_of
from stl_mpc_ros.sensing.state.standpoint import Fix, Standpoint

_ODOMETRY, _POSE = "nav_msgs/msg/Odometry", "geometry_msgs/msg/PoseWithCovarianceStamped"
_DISCOVERY = 2.0  # s after the first odometry in which a localiser or the planner may yet be found
_POLL = 0.1  # s


class Topics(NamedTuple):
    """None for one that is to be looked for, or that nothing publishes."""

    odometry: str | None
    pose: str | None


def locate(namespace: str, frame: str | None, given: Topics, seconds: float) -> Fix:
    """Raises InputError if the robot moves, or if no pose comes in time."""
    with command_node("place", namespace) as node:
        return _Locator(node, frame, given).wait(seconds)


class _Locator:
    """It is also the pacer that tf's subscriptions ask for, with the odometry's time."""

    is_simulated = is_stalled = False

    def __init__(self, node: Node, frame: str | None, given: Topics) -> None:
        self._node, self._frame, self._given = node, frame, given
        self._standpoint = Standpoint(frame)
        self._heard_on = Topics(None, None), False  # and whether the poses are latched
        self._subscriptions: list[Any] = []
        self._lookup = TransformTopics(node, True, self).lookup

    @property
    def now(self) -> float:
        return self._standpoint.stamp

    def subscribe(
        self, kind: Any, topic: str, callback: Callback, qos: QoSProfile, read: Read | None = None
    ) -> Any:
        return subscribe(self._node, kind, topic, callback, qos, read)

    def watch(self) -> str:
        return ""

    def close(self) -> None:
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())

    def wait(self, seconds: float) -> Fix:
        executor, end = SingleThreadedExecutor(), time.monotonic() + seconds
        executor.add_node(self._node)
        while True:
            if time.monotonic() < end - _POLL:
                self._follow_topics()
            pause = time.monotonic() + _POLL
            while (now := time.monotonic()) < pause:
                executor.spin_once(pause - now)
            if (since := self._standpoint.first_heard) is None:
                if now >= end:
                    raise InputError(self._silence(seconds))
            elif now >= min(since + _DISCOVERY, end):
                if self._lookup is not None:
                    self._standpoint.read_tf(self._lookup)
                fix, fault = self._standpoint.fix(now)
                if fix is not None:
                    return fix
                if now >= end:
                    raise InputError(f"no pose within {seconds:g} s: {fault}")

    def _follow_topics(self) -> None:
        """Begin anew whenever better topics are discovered."""
        topics = Topics(
            self._published(_ODOMETRY, self._given.odometry, ["odom"]),
            self._published(_POSE, self._given.pose, ["pose", "amcl_pose"]),
        )
        # AMCL latches its pose, and is silent while the robot stands.
        found = topics, topics.pose is not None and is_latched(self._node, topics.pose)
        if found == self._heard_on:
            return
        self.close()
        self._heard_on, self._standpoint = found, Standpoint(self._frame)
        if topics.odometry is not None:
            self._listen(Odometry, topics.odometry, self._on_odometry, qos_profile_sensor_data)
        if topics.pose is not None:
            self._standpoint.expect_localiser()
            for qos in [qos_profile_sensor_data, *[latched()] * found[1]]:
                self._listen(PoseWithCovarianceStamped, topics.pose, self._on_pose, qos)

    def _listen(self, kind: Any, topic: str, callback: Callback, qos: QoSProfile) -> None:
        self._subscriptions.append(self.subscribe(kind, topic, callback, qos))

    def _published(self, kind: str, given: str | None, usual: Sequence[str]) -> str | None:
        """A running planner's own topic comes first, since it may have been remapped."""
        node = self._node
        if given is not None:
            return str(node.resolve_topic_name(given))
        names = [node.resolve_topic_name(each) for each in usual]
        with contextlib.suppress(RuntimeError):  # no planner runs
            heard = node.get_subscriber_names_and_types_by_node(PLANNER, node.get_namespace())
            own = [name for name, kinds in heard if kind in kinds]
            names = [*sorted(own, key=lambda name: name not in names), *names]
        for name in names:
            if any(each.topic_type == kind for each in node.get_publishers_info_by_topic(name)):
                return str(name)
        return None

    def _silence(self, seconds: float) -> str:
        node, domain = self._node, os.environ.get("ROS_DOMAIN_ID") or 0
        topic = self._heard_on[0].odometry or node.resolve_topic_name("odom")
        known = node.get_topic_names_and_types()
        others = [name for name, kinds in known if _ODOMETRY in kinds and name != topic]
        hint = "start the robot's base, or check ROS_DOMAIN_ID"
        if others:
            hint = f"there is some on {', '.join(others[:5])}: give --namespace or --topic"
        return f"no odometry came on {topic} within {seconds:g} s in domain {domain}; {hint}"

    def _on_odometry(self, message: Odometry) -> None:
        odometry = odometry_from(message, time.time())
        self._standpoint.add_odometry(odometry, frame_of(message) or "odom", time.monotonic())

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        stamp, pose = stamp_of(message, self.now), message.pose
        spread = spread_from(pose.covariance)
        self._standpoint.add_pose(stamp, pose_from(pose.pose), frame_of(message), spread)
