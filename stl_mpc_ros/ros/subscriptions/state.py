"""The subscriptions to the robot's odometry and its localiser's poses."""

from __future__ import annotations

from collections.abc import Callable

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

from stl_mpc_ros.robot.stack import Stack
from stl_mpc_ros.ros.planner.pacer import Pacer
from stl_mpc_ros.ros.subscriptions.raw_odometry import read_odometry
from stl_mpc_ros.ros.topics import is_latched, latched
from stl_mpc_ros.sensing.messages import frame_of, odometry_from, pose_from, spread_from, stamp_of


class StateTopics:
    def __init__(self, node: Node, stack: Stack, pacer: Pacer, clock: Callable[[], float]) -> None:
        self._node, self._stack, self._source, self._clock = node, stack, stack.source, clock
        self._subscriptions = [
            pacer.subscribe(
                Odometry, "odom", self._on_odometry, qos_profile_sensor_data, read_odometry
            ),
            pacer.subscribe(
                PoseWithCovarianceStamped, "pose", self._on_pose, qos_profile_sensor_data
            ),
        ]
        self._has_latched_subscription = False
        self._source.has_localiser = None

    def look_for_localiser(self, is_discovery_over: bool) -> None:
        node = self._node
        if node.count_publishers(node.resolve_topic_name("pose")):
            self._source.has_localiser = True
        elif is_discovery_over:
            self._source.has_localiser = False
        # AMCL latches its pose, and is silent while the robot stands. Other localisers do not
        # latch, and would warn of a subscription that asks them to.
        if not self._has_latched_subscription and is_latched(node, "pose"):
            self._has_latched_subscription = True
            self._subscriptions.append(
                node.create_subscription(
                    PoseWithCovarianceStamped, "pose", self._on_pose, latched()
                )
            )

    def close(self) -> None:
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)

    def _on_odometry(self, message: Odometry) -> None:
        now, body_frame = self._clock(), message.child_frame_id.lstrip("/") or "base_link"
        self._stack.add_odometry(odometry_from(message, now), frame_of(message), body_frame, now)

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        stamp, spread = stamp_of(message, self._clock()), spread_from(message.pose.covariance)
        self._source.add_pose(stamp, pose_from(message.pose.pose), frame_of(message), spread)
