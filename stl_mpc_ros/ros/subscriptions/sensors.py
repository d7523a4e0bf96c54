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
from stl_mpc_ros.robot.cloud_queue import CloudQueue
from stl_mpc_ros.robot.stack import Stack
from stl_mpc_ros.ros.planner.pacer import Pacer
from stl_mpc_ros.ros.subscriptions.raw_cloud import keep_freed_memory, read_cloud
from stl_mpc_ros.ros.topics import Callback
from stl_mpc_ros.sensing.cloud.source import wrong_type
from stl_mpc_ros.sensing.messages import cloud_from, scan_from
from stl_mpc_ros.sensing.sensors import Sensor, Sensors


class _SensorTopic:
    def __init__(
        self, node: Node, sensor: Sensor, is_cloud: bool, pacer: Pacer, callback: Callback
    ) -> None:
        self._node, self.topic = node, sensor.topic
        kind, read = (PointCloud2, read_cloud) if is_cloud else (LaserScan, None)
        self._type = f"sensor_msgs/msg/{kind.__name__}"
        self._subscribe = partial(pacer.subscribe, kind, sensor.topic, callback, read=read)
        # With best effort, DDS loses most large clouds even within one machine.
        self._follows_publishers = is_cloud and sensor.reliable is None
        self._subscriptions: list[Any] = []
        self._has_found_publisher = False
        self._open(bool(sensor.reliable))

    def watch(self, is_heard: bool) -> str:
        """Says so if the topic has another type."""
        while len(self._subscriptions) > 1:  # the newer one has had its time to connect
            self._node.destroy_subscription(self._subscriptions.pop(0))
        if is_heard and self._has_found_publisher:
            return ""
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        offers = [e.qos_profile.reliability for e in publishers if e.topic_type == self._type]
        self._has_found_publisher = bool(offers)
        if not offers:
            others = [each.topic_type for each in publishers]
            return wrong_type(self.topic, min(others), self._type) if others else ""
        is_reliable = set(offers) == {ReliabilityPolicy.RELIABLE}
        if self._follows_publishers and is_reliable != self._is_reliable:
            self._open(is_reliable)
        return ""

    def close(self) -> None:
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)

    def _open(self, is_reliable: bool) -> None:
        """A message that has had to queue is worth less than the next one."""
        self._is_reliable = is_reliable
        policy = ReliabilityPolicy.RELIABLE if is_reliable else ReliabilityPolicy.BEST_EFFORT
        self._subscriptions.append(self._subscribe(QoSProfile(depth=1, reliability=policy)))


class SensorTopics:
    def __init__(
        self,
        node: Node,
        sensors: Sensors,
        stack: Stack,
        pacer: Pacer,
        clock: Callable[[], float],
        period: float,
    ) -> None:
        """`period` is that of the commands by the wall's clock; 0 where they wait for clouds."""
        self._node, self._stack, self._clock = node, stack, clock
        self.clouds = CloudQueue(period, lambda cloud, at: stack.add_cloud(cloud, clock(), at))
        kinds = (sensors.lasers, False, self._on_scan), (sensors.clouds, True, self._on_cloud)
        self._topics = [
            _SensorTopic(node, sensor, is_cloud, pacer, partial(callback, sensor.topic))
            for listed, is_cloud, callback in kinds
            for sensor in listed
        ]
        if sensors.clouds:
            keep_freed_memory()
        node.add_on_set_parameters_callback(self._on_parameters)

    def watch(self, now: float) -> list[Diagnostic]:
        texts = [each.watch(self._stack.scans.is_heard(each.topic, now)) for each in self._topics]
        return [Diagnostic(text, Level.ERROR) for text in texts if text]

    def close(self) -> None:
        self._node.remove_on_set_parameters_callback(self._on_parameters)
        for topic in self._topics:
            topic.close()

    def _on_scan(self, topic: str, message: LaserScan) -> None:
        now = self._clock()
        self._stack.add_scan(scan_from(message, now), now, topic)

    def _on_cloud(self, topic: str, message: Any) -> None:
        self.clouds.put(cloud_from(message, self._clock()), topic)

    def _on_parameters(self, changes: list[Any]) -> SetParametersResult:
        for change in changes:
            name, node = change.name, self._node
            is_ours = name.startswith("sensors.") and node.has_parameter(name)
            if is_ours and change.value != node.get_parameter(name).value:
                reason = f"{name} is read when the node is configured; clean it up first"
                return SetParametersResult(successful=False, reason=reason)
        return SetParametersResult(successful=True)
