"""Publishes what a simulated robot has touched since its start or a reset."""

from __future__ import annotations

import json
from collections.abc import Iterable

from rclpy.node import Node
from std_msgs.msg import String

from stl_mpc_ros.errors import plain
from stl_mpc_ros.ros.topics import latched


class Contacts:
    def __init__(self, node: Node) -> None:
        self._log = node.get_logger()
        self._names = node.create_publisher(String, "~/contacts", latched())
        self._times = node.create_publisher(String, "~/contact_times", latched())
        self.reset()

    def reset(self) -> None:
        self._first_times: dict[str, float] = {}
        self._publish()

    def note(self, touched: Iterable[str], now: float) -> None:
        if new := [name for name in touched if name not in self._first_times]:
            self._first_times |= dict.fromkeys(new, now)
            self._log.warning(plain(f"the robot has touched {', '.join(new)}"))
            self._publish()

    def _publish(self) -> None:
        self._names.publish(String(data=json.dumps(list(self._first_times))))
        self._times.publish(String(data=json.dumps(self._first_times)))
