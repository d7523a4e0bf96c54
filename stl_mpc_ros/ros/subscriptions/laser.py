"""The subscription to `scan`."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import LaserScan

from stl_mpc_ros.robot.stack import Stack
from stl_mpc_ros.ros.planner.pacer import Pacer
from stl_mpc_ros.sensing.messages import scan_from

# A scan that has had to queue is worth less than the next one.
_LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


class ScanTopic:
    def __init__(
        self,
        node: Node,
        is_wanted: bool,
        stack: Stack,
        pacer: Pacer,
        clock: Callable[[], float],
    ) -> None:
        self._node, self._stack, self._clock = node, stack, clock
        self._subscription = None
        if is_wanted:
            self._subscription = pacer.subscribe(LaserScan, "scan", self._on_scan, _LATEST)

    def close(self) -> None:
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)

    def _on_scan(self, message: LaserScan) -> None:
        now = self._clock()
        self._stack.add_scan(scan_from(message, now), now)
