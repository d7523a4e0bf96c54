"""The topics between a coordinator and its robots: JSON in std_msgs/String.

All robots report on one topic, and each has a topic of its own for its briefings.
"""

from __future__ import annotations

from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import String

from stl_mpc_ros.fleet.messages import Briefing, Report, encode
from stl_mpc_ros.ros.planner.lockstep_pacer import Lockstep
from stl_mpc_ros.ros.topics import QUEUE, Callback

_DEPTH = 2  # each message makes the older ones needless


def reports_topic(coordinator: str) -> str:
    return f"{coordinator}/reports"


def briefings_topic(coordinator: str, robot: str) -> str:
    return f"{coordinator}/briefings/{robot}"


def listen(
    node: Node, topic: str, callback: Callback, senders: int, lockstep: Lockstep | None
) -> Any:
    """In real time a lost message is not asked for, as that would hold up the newer ones."""
    reliability = ReliabilityPolicy.RELIABLE if lockstep else ReliabilityPolicy.BEST_EFFORT
    qos = QoSProfile(depth=QUEUE * senders, reliability=reliability)
    return node.create_subscription(String, topic, lambda message: callback(message.data), qos)


class Outlet:
    """Publishes the reports of a robot, or its briefings."""

    def __init__(self, node: Node, topic: str, robot: str, lockstep: Lockstep | None) -> None:
        self._robot, self._lockstep = robot, lockstep
        self.publisher = node.create_publisher(String, topic, _DEPTH)

    def send(self, message: Report | Briefing) -> None:
        self.publisher.publish(String(data=(text := encode(message))))
        if self._lockstep is not None:
            self._lockstep.partner.checksums.note_sent(self._robot, text)
