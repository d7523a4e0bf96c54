"""QoS profiles, and the publishers of `cmd_vel` and `cmd_accel`."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from geometry_msgs import msg as geometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from stl_mpc_ros.robot.driving.drives import Accel
from stl_mpc_ros.robot.stack import Output
from stl_mpc_ros.ros.conversions import header, twist_message, vector_message

QUEUE = 10
COMMAND_TOPICS = ("cmd_vel", "cmd_accel")

Callback = Callable[[Any], None]
Read = Callable[[bytes], Any]


def latched(depth: int = 1) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def subscribe(
    node: Node, kind: Any, topic: str, callback: Callback, qos: QoSProfile, read: Read | None
) -> Any:
    if read is None:
        return node.create_subscription(kind, topic, callback, qos)
    return node.create_subscription(kind, topic, lambda data: callback(read(data)), qos, raw=True)


def is_latched(node: Node, topic: str) -> bool:
    """Whether a publisher of the topic keeps its last message for latecomers."""
    publishers = node.get_publishers_info_by_topic(topic)
    return any(
        each.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for each in publishers
    )


def _nodes(endpoints: Iterable[Any]) -> set[tuple[str, str]]:
    return {(each.node_namespace, each.node_name) for each in endpoints}


class CommandTopics:
    def __init__(self, node: Node, stamped: bool) -> None:
        self._node, self._stamped = node, stamped
        kind = geometry.TwistStamped if stamped else geometry.Twist
        self._velocity = node.create_publisher(kind, "cmd_vel", QUEUE)
        self._acceleration = node.create_publisher(geometry.AccelStamped, "cmd_accel", QUEUE)

    def takes_accelerations(self) -> bool | None:
        """Whether the base does, by who subscribes; None if it may.

        A node that subscribes to both topics, as a recorder does, shows nothing.
        """
        accelerated = _nodes(self._node.get_subscriptions_info_by_topic("cmd_accel"))
        if not accelerated:
            return False
        driven = _nodes(self._node.get_subscriptions_info_by_topic("cmd_vel"))
        bases = (accelerated ^ driven) & _nodes(self._node.get_publishers_info_by_topic("odom"))
        kinds = {each in accelerated for each in bases or accelerated ^ driven}
        return kinds.pop() if len(kinds) == 1 else None

    def publish(self, output: Output, now: float, frame: str, body_frame: str) -> list[str]:
        """Name the topics on which something went out."""
        if output.twist is not None:
            twist = twist_message(output.twist)
            if self._stamped:
                twist = geometry.TwistStamped(header=header(now, body_frame), twist=twist)
            self._velocity.publish(twist)
        if (accel := output.acceleration) is not None:
            accel, frame = (
                (accel, body_frame) if isinstance(accel, Accel) else (Accel(accel), frame)
            )
            message = geometry.AccelStamped(header=header(now, frame))
            message.accel.linear = vector_message(accel.linear)
            message.accel.angular.z = float(accel.angular) + 0.0
            self._acceleration.publish(message)
        return [t for t, sent in zip(COMMAND_TOPICS, output, strict=True) if sent is not None]

    def mismatch(self) -> str:
        """A diagnostic if a subscriber expects the other of Twist and TwistStamped; else empty."""
        other = "Twist" if self._stamped else "TwistStamped"
        for listener in self._node.get_subscriptions_info_by_topic("cmd_vel"):
            if listener.topic_type == f"geometry_msgs/msg/{other}":
                return (
                    f"a subscriber of {self._velocity.topic_name} expects {other}; "
                    f"set enable_stamped_cmd_vel to {str(not self._stamped).lower()}"
                )
        return ""

    def close(self) -> None:
        self._node.destroy_publisher(self._velocity)
        self._node.destroy_publisher(self._acceleration)
