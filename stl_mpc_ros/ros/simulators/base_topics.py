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
from stl_mpc_ros.sim.flaws.localiser import Estimate, Localiser
from stl_mpc_ros.sim.scene.scanner import LASER_FRAME, Scanner
from stl_mpc_ros.world.frames import EXACT, Odometry, Pose

BASE_FRAME, ODOMETRY_FRAME = "base_link", "odom"


class BaseTopics:
    def __init__(self, node: Node, values: Mapping[str, Any], mount: Mount | None) -> None:
        """`mount` is None for a robot with no laser."""
        self._pose_period, self._scan_period = 1 / values["pose_rate"], 1 / values["scan_rate"]
        self.restart_periods()
        self.use(None, None)
        self.stamps: dict[str, float] = {}  # of the latest message on each topic
        self._correction = Pose()
        self._odometry = node.create_publisher(navigation.Odometry, "odom", QUEUE)
        self._truth = node.create_publisher(navigation.Odometry, "ground_truth", QUEUE)
        self._pose = node.create_publisher(geometry.PoseWithCovarianceStamped, "pose", QUEUE)
        self._scans = None if mount is None else node.create_publisher(LaserScan, "scan", QUEUE)
        self._scan_frame = BASE_FRAME if mount in (None, Mount()) else LASER_FRAME
        self._tf_msgs = optional_module("tf2_msgs.msg") if values["publish_tf"] else None
        if self._tf_msgs is not None:
            kind = self._tf_msgs.TFMessage
            self._tf = node.create_publisher(kind, "tf", QUEUE)
            if mount is not None and self._scan_frame == LASER_FRAME:
                link = conversions.transform_message(0.0, BASE_FRAME, LASER_FRAME, mount)
                node.create_publisher(kind, "tf_static", latched()).publish(kind(transforms=[link]))

    def restart_periods(self) -> None:
        """The next pose and the next scan are due at once."""
        self._next_pose = self._next_scan = -math.inf

    def use(self, localiser: Localiser | None, scanner: Scanner | None) -> None:
        """Start anew with these. Without them, poses are exact and scans take no time."""
        self._localiser, self._scanner = localiser, scanner
        self._first_estimate: Estimate | None = None

    def publish(self, truth: Odometry, odometry: Odometry, is_dropout: bool = False) -> None:
        self._truth.publish(conversions.odometry_message(truth, "map"))
        if not is_dropout:
            self._odometry.publish(conversions.odometry_message(odometry, ODOMETRY_FRAME))
            self.stamps["odom"] = odometry.time
        for estimate in self._estimates(truth, odometry):
            self._next_pose, self.stamps["pose"] = truth.time + self._pose_period, estimate.time
            self._correction = estimate.correction
            self._pose.publish(_pose_message(estimate))
        if self._tf_msgs is not None:
            links = [("map", ODOMETRY_FRAME, Mount(self._correction))]
            links += [] if is_dropout else [(ODOMETRY_FRAME, BASE_FRAME, Mount(odometry.pose))]
            transforms = [conversions.transform_message(truth.time, *each) for each in links]
            self._tf.publish(self._tf_msgs.TFMessage(transforms=transforms))
            self.stamps["tf"] = truth.time

    def publish_scan(self, truth: Odometry, take: Callable[[], Scan]) -> bool:
        """Publish the scans that are due, and return whether any was. Without a scanner, `take`
        gives them."""
        if self._scans is None:
            return False
        scanner, now = self._scanner, truth.time
        scans = scanner.advance_to(now, truth.pose) if scanner else self._instant_scans(now, take)
        for scan in scans:
            self._scans.publish(conversions.scan_message(replace(scan, frame=self._scan_frame)))
            self.stamps["scan"] = scan.time
        return bool(scans)

    def _estimates(self, truth: Odometry, odometry: Odometry) -> list[Estimate]:
        is_due = truth.time >= self._next_pose - 1e-6
        if self._localiser is None:
            correction = truth.pose @ odometry.pose.inverse()
            return [Estimate(truth.time, truth.pose, EXACT, correction)] * is_due
        if estimates := self._localiser.advance_to(truth.time, truth.pose, odometry.pose):
            self._first_estimate = self._first_estimate or estimates[0]
            return estimates
        # Until the robot moves, the first is sent again for a planner that has started late.
        first = self._first_estimate
        return [first] if is_due and first and first.time == self.stamps["pose"] else []

    def _instant_scans(self, now: float, take: Callable[[], Scan]) -> list[Scan]:
        if now < self._next_scan - 1e-6:
            return []
        # Count from the due time, so that the rate is right where ticks do not divide the period.
        is_late = now > self._next_scan + self._scan_period
        self._next_scan = (now if is_late else self._next_scan) + self._scan_period
        return [replace(take(), time=now)]


def _pose_message(estimate: Estimate) -> geometry.PoseWithCovarianceStamped:
    message = geometry.PoseWithCovarianceStamped(header=conversions.header(estimate.time, "map"))
    message.pose.pose = conversions.pose_message(estimate.pose)
    covariance = message.pose.covariance  # row by row, over x, y, z, roll, pitch and yaw
    covariance[0] = covariance[7] = estimate.spread.position**2
    covariance[35] = estimate.spread.yaw**2
    return message
