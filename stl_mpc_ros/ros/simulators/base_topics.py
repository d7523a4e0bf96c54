"""What a simulated robot publishes, as a real base, its sensors and its localiser would."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from geometry_msgs import msg as geometry
from nav_msgs import msg as navigation
from rclpy.node import Node

from stl_mpc_ros.ros import conversions
from stl_mpc_ros.ros.optional import optional_module
from stl_mpc_ros.ros.simulators.sensor_topics import BASE_FRAME, SensorTopics
from stl_mpc_ros.ros.topics import QUEUE
from stl_mpc_ros.sensing.laser.scan import Mount
from stl_mpc_ros.sim.flaws.localiser import Estimate, Localiser
from stl_mpc_ros.sim.sensors.feeds import Feed
from stl_mpc_ros.sim.sensors.mounted import MountedSensor
from stl_mpc_ros.world.frames import EXACT, Odometry, Pose

ODOMETRY_FRAME = "odom"


class BaseTopics:
    def __init__(
        self, node: Node, values: Mapping[str, Any], sensors: Sequence[MountedSensor]
    ) -> None:
        self._pose_period, self._next_pose = 1 / values["pose_rate"], -math.inf
        self.stamps: dict[str, float] = {}  # of the latest message on each topic
        self._correction = Pose()
        self._odometry = node.create_publisher(navigation.Odometry, "odom", QUEUE)
        self._truth = node.create_publisher(navigation.Odometry, "ground_truth", QUEUE)
        self._pose = node.create_publisher(geometry.PoseWithCovarianceStamped, "pose", QUEUE)
        self._tf_msgs = optional_module("tf2_msgs.msg") if values["publish_tf"] else None
        if self._tf_msgs is not None:
            self._tf = node.create_publisher(self._tf_msgs.TFMessage, "tf", QUEUE)
        self.sensors = SensorTopics(node, sensors, self.stamps, self._tf_msgs)
        self.use(None, ())

    def restart_periods(self) -> None:
        """The next pose, scan and cloud are due at once."""
        self._next_pose = -math.inf
        for feed in self.sensors.feeds:
            feed.restart_period()

    def use(self, localiser: Localiser | None, feeds: Sequence[Feed]) -> None:
        """Start anew with these. Without a localiser, poses are exact."""
        self._localiser, self.sensors.feeds = localiser, feeds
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


def _pose_message(estimate: Estimate) -> geometry.PoseWithCovarianceStamped:
    message = geometry.PoseWithCovarianceStamped(header=conversions.header(estimate.time, "map"))
    message.pose.pose = conversions.pose_message(estimate.pose)
    covariance = message.pose.covariance  # row by row, over x, y, z, roll, pitch and yaw
    covariance[0] = covariance[7] = estimate.spread.position**2
    covariance[35] = estimate.spread.yaw**2
    return message
