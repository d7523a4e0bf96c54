"""The subscriptions to the lasers and the point clouds."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import LaserScan, PointCloud2

from stl_mpc_ros.diagnostics import Diagnostic, Level
from stl_mpc_ros.robot.stack import Stack
from stl_mpc_ros.ros.planner.pacer import Pacer
from stl_mpc_ros.ros.subscriptions.raw_cloud import read_cloud
from stl_mpc_ros.sensing.cloud.source import wrong_type
from stl_mpc_ros.sensing.messages import cloud_from, scan_from
from stl_mpc_ros.sensing.sensors import Sensor, Sensors

_SCAN, _CLOUD = "sensor_msgs/msg/LaserScan", "sensor_msgs/msg/PointCloud2"


class SensorTopics:
    def __init__(
        self, node: Node, sensors: Sensors, stack: Stack, pacer: Pacer, clock: Callable[[], float]
    ) -> None:
        self._node, self._stack, self._clock = node, stack, clock
        self._types = {each.topic: _SCAN for each in sensors.lasers}
        self._types |= {each.topic: _CLOUD for each in sensors.clouds}
        self._subscriptions = [
            pacer.subscribe(LaserScan, e.topic, partial(self._on_scan, e.topic), _latest(e))
            for e in sensors.lasers
        ] + [
            pacer.subscribe(
                PointCloud2, e.topic, partial(self._on_cloud, e.topic), _latest(e), read_cloud
            )
            for e in sensors.clouds
        ]
        node.add_on_set_parameters_callback(self._on_parameters)

    def watch(self) -> list[Diagnostic]:
        """Names the silent topics on which something else is published."""
        found = []
        for topic, kind in self._types.items():
            if not self._stack.scans.has_received(topic):
                kinds = {e.topic_type for e in self._node.get_publishers_info_by_topic(topic)}
                if kinds and kind not in kinds:
                    found.append(Diagnostic(wrong_type(topic, min(kinds), kind), Level.ERROR))
        return found

    def close(self) -> None:
        self._node.remove_on_set_parameters_callback(self._on_parameters)
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)

    def _on_scan(self, topic: str, message: LaserScan) -> None:
        now = self._clock()
        self._stack.add_scan(scan_from(message, now), now, topic)

    def _on_cloud(self, topic: str, message: Any) -> None:
        now = self._clock()
        self._stack.add_cloud(cloud_from(message, now), now, topic)

    def _on_parameters(self, changes: list[Any]) -> SetParametersResult:
        for change in changes:
            name, node = change.name, self._node
            is_ours = name.startswith("sensors.") and node.has_parameter(name)
            if is_ours and change.value != node.get_parameter(name).value:
                reason = f"{name} is read when the node is configured; clean it up first"
                return SetParametersResult(successful=False, reason=reason)
        return SetParametersResult(successful=True)


def _latest(sensor: Sensor) -> QoSProfile:
    """A message that has had to queue is worth less than the next one."""
    policy = ReliabilityPolicy.RELIABLE if sensor.reliable else ReliabilityPolicy.BEST_EFFORT
    return QoSProfile(depth=1, reliability=policy)
