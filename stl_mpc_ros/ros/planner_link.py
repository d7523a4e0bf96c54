"""What a client hears of the planner in its namespace: diagnostics, admissions and results.

Where there is a team's coordinator, that takes the planner's place.
"""

from __future__ import annotations

import contextlib
import json
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import String

from stl_mpc_ros.limits import MAX_ADDED_TASKS
from stl_mpc_ros.ros.clock import wall_timer
from stl_mpc_ros.ros.fleet.names import COORDINATOR, within
from stl_mpc_ros.ros.topics import latched
from stl_mpc_ros.sensing.messages import stamp_of

PLANNER = "stl_mpc"
HEADS = (COORDINATOR, PLANNER)  # the nodes that take events and orders

_DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
_BEAT = 0.1  # s


class PlannerLink:
    def __init__(self, node: Node) -> None:
        self._node = node
        self.head = PLANNER  # the name of the node that was found
        self.admissions: list[dict[str, Any]] = []
        self.results: list[dict[str, Any]] = []
        # Of the latest diagnostics: their keys and values, their message, and their stamp.
        self.values: dict[str, str] = {}
        self.message, self.time = "", 0.0
        self.reports = 0  # how many have come
        # Seconds since then, and since the message changed. They are counted in beats of a timer,
        # so that a client that was itself held up does not blame the planner.
        self.silence = self.message_age = 0.0
        self._diagnostics = None
        self.tasks = node.create_publisher(String, "task", MAX_ADDED_TASKS)
        # Latched, so that an answer that comes before the node has found us is not lost.
        for topic, heard in (("admission", self.admissions), ("result", self.results)):
            for head in HEADS:
                node.create_subscription(
                    String, f"{head}/{topic}", _appending_to(heard), latched(MAX_ADDED_TASKS)
                )
        wall_timer(node, _BEAT, self._on_beat)

    @property
    def planner(self) -> str:
        return within(self._node.get_namespace(), self.head)

    @property
    def state(self) -> str:
        return self.values.get("state", "")

    def is_heard_on(self, publisher: Publisher) -> bool:
        # Another subscriber, such as a recorder, must not be taken for the node.
        listeners = self._node.get_subscriptions_info_by_topic(publisher.topic_name)
        has_node = any(each.node_name == self.head for each in listeners)
        return has_node and publisher.get_subscription_count() > 0

    def namespaces(self) -> list[str]:
        """The namespaces of all planner nodes that have been discovered."""
        nodes = self._node.get_node_names_and_namespaces()
        return sorted({namespace for name, namespace in nodes if name in HEADS})

    def _on_beat(self) -> None:
        self.silence += _BEAT * bool(self.reports)
        self.message_age += _BEAT
        for head in HEADS:
            if self._diagnostics is None:
                self._find_diagnostics(head)

    def _find_diagnostics(self, head: str) -> None:
        """Subscribe to the planner's diagnostics topic, which may have been remapped."""
        node = self._node
        with contextlib.suppress(RuntimeError):  # there is no such node yet
            topics = node.get_publisher_names_and_types_by_node(head, node.get_namespace())
            if topic := next((name for name, types in topics if _DIAGNOSTICS in types), None):
                self.head = head
                self._diagnostics = node.create_subscription(
                    DiagnosticArray, topic, self._on_diagnostics, MAX_ADDED_TASKS
                )

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.hardware_id == self.planner.lstrip("/"):
                self.values = {each.key: each.value for each in status.values}
                self.message_age *= status.message == self.message
                self.message, self.time = status.message, stamp_of(message, 0.0)
                self.reports, self.silence = self.reports + 1, 0.0


def for_order(order: str, heard: list[dict[str, Any]]) -> dict[str, Any] | None:
    """The first admission or result that belongs to an order."""
    return next((each for each in heard if each.get("order") == order), None)


def _appending_to(heard: list[dict[str, Any]]) -> Any:
    def append(message: String) -> None:
        with contextlib.suppress(ValueError, TypeError):
            heard.append(dict(json.loads(message.data)))

    return append
