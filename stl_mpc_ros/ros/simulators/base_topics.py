"""What a simulated robot publishes, as a real base, its laser and its localiser would."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from geometry_msgs import msg as geometry
from nav_msgs import msg as navigation
from rclpy.node import Node
from sensor_msgs.msg import LaserScan

from stl_mpc_ros.ros import conversions
from stl_mpc_ros.ros.optional import optional_module
from stl_mpc_ros.ros.topics import QUEUE, latched
from stl_mpc_ros.sensing.laser.scan import Mount, Scan
from stl_mpc_ros.world.frames import Odometry, Pose

BASE_FRAME, ODOMETRY_FRAME, _LASER = "base_link", "odom", "laser"


class BaseTopics:
    def __init__(self, node: Node, values: Mapping[str, Any], mount: Mount | None) -> None:
        """`mount` is None for a robot with no laser."""
        self._pose_period, self._scan_period = 1 / values["pose_rate"], 1 / values["scan_rate"]
        self.restart_periods()
        self.stamps: dict[str, float] = {}  # of the latest message on each topic
        self._correction = Pose()
        self._odometry = node.create_publisher(navigation.Odometry, "odom", QUEUE)
        self._truth = node.create_publisher(navigation.Odometry, "ground_truth", QUEUE)
        self._pose = node.create_publisher(geometry.PoseWithCovarianceStamped, "pose", QUEUE)
        self._scans = None if mount is None else node.create_publisher(LaserScan, "scan", QUEUE)
        self._scan_frame = BASE_FRAME if mount in (None, Mount()) else _LASER
        self._tf_msgs = optional_module("tf2_msgs.msg") if values["publish_tf"] else None
        if self._tf_msgs is not None:
            kind = self._tf_msgs.TFMessage
            self._tf = node.create_publisher(kind, "tf", QUEUE)
            if mount is not None and self._scan_frame == _LASER:
                link = conversions.transform_message(0.0, BASE_FRAME, _LASER, mount)
                node.create_publisher(kind, "tf_static", latched()).publish(kind(transforms=[link]))

    def restart_periods(self) -> None:
        """The next pose and the next scan are due at once."""
        self._next_pose = self._next_scan = -math.inf

    def publish(self, truth: Odometry, odometry: Odometry, is_dropout: bool = False) -> None:
        self._truth.publish(conversions.odometry_message(truth, "map"))
        if not is_dropout:
            self._odometry.publish(conversions.odometry_message(odometry, ODOMETRY_FRAME))
            self.stamps["odom"] = odometry.time
        if truth.time >= self._next_pose - 1e-6:
            self._next_pose, self.stamps["pose"] = truth.time + self._pose_period, truth.time
            self._correction = truth.pose @ odometry.pose.inverse()
            message = geometry.PoseWithCovarianceStamped(
                header=conversions.header(truth.time, "map")
            )
            message.pose.pose = conversions.pose_message(truth.pose)
            self._pose.publish(message)
        if self._tf_msgs is not None:
            links = [("map", ODOMETRY_FRAME, Mount(self._correction))]
            links += [] if is_dropout else [(ODOMETRY_FRAME, BASE_FRAME, Mount(odometry.pose))]
            transforms = [conversions.transform_message(truth.time, *each) for each in links]
            self._tf.publish(self._tf_msgs.TFMessage(transforms=transforms))
            self.stamps["tf"] = truth.time

    def publish_scan(self, now: float, take: Callable[[], Scan]) -> bool:
        """Take and publish a scan if one is due. Return whether it was."""
        if self._scans is None or now < self._next_scan - 1e-6:
            return False
        # Count from the due time, so that the rate is right where ticks do not divide the period.
        is_late = now > self._next_scan + self._scan_period
        self._next_scan = (now if is_late else self._next_scan) + self._scan_period
        scan = replace(take(), time=now, frame=self._scan_frame)
        self._scans.publish(conversions.scan_message(scan))
        self.stamps["scan"] = now
        return True
