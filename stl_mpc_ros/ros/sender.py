"""The ROS side of `stl-mpc send`: sends a running planner one order, and collects the answers."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_msgs.msg import String

from stl_mpc_ros.control.order_ids import order_id
from stl_mpc_ros.ros.command_node import command_node
from stl_mpc_ros.ros.planner_link import HEADS, PlannerLink, for_order

_SILENCE = 5.0  # s without diagnostics; DDS takes 20 s to notice that a process was killed
_POLL = 0.05  # s


@contextlib.contextmanager
def sender(namespace: str, text: str) -> Iterator[Sender]:
    """Start a node in the caller's ROS domain, and yield a Sender for the order `text`."""
    with command_node("send", namespace) as node:
        yield Sender(node, text)


class Sender(PlannerLink):
    def __init__(self, node: Node, text: str) -> None:
        """`text` must differ from all earlier orders, as answers are matched by its hash."""
        super().__init__(node)
        self._text, self._order = text, order_id(text)
        self._known: set[bytes] = set()
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._cancels = {e: node.create_publisher(String, f"{e}/cancel_task", 1) for e in HEADS}

    @property
    def admission(self) -> dict[str, Any] | None:
        return for_order(self._order, self.admissions)

    @property
    def result(self) -> dict[str, Any] | None:
        return for_order(self._order, self.results)

    @property
    def is_connected(self) -> bool:
        is_heard = (
            self.is_heard_on(self.tasks) and self._cancels[self.head].get_subscription_count()
        )
        return bool(self.values and is_heard)

    @property
    def is_lost(self) -> bool:
        """Whether the node that got the order has fallen silent, or has been started anew."""
        return self.silence > _SILENCE or bool(self._answering() - self._known)

    def spin(self) -> None:
        self._executor.spin_once(_POLL)

    def send(self) -> None:
        self._known = self._answering()
        self.tasks.publish(String(data=self._text))

    def cancel(self, task: str) -> None:
        self._cancels[self.head].publish(String(data=task))

    def _answering(self) -> set[bytes]:
        """The ids of the publishers of admissions. They change when the planner restarts."""
        publishers = self._node.get_publishers_info_by_topic(f"{self.planner}/admission")
        return {bytes(each.endpoint_gid) for each in publishers}
