"""Publishes a simulated robot's scans and clouds, and where its sensors are."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from geometry_msgs import msg as geometry
from rclpy.node import Node
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import LaserScan, PointCloud2, PointField

from stl_mpc_ros.ros import conversions
from stl_mpc_ros.ros.topics import QUEUE, latched
from stl_mpc_ros.sensing.cloud.message import Cloud
from stl_mpc_ros.sensing.laser.scan import Mount
from stl_mpc_ros.sim.scene.cloud_sensor import CloudSensorSettings
from stl_mpc_ros.sim.sensors.feeds import Feed
from stl_mpc_ros.sim.sensors.mounted import MountedSensor
from stl_mpc_ros.world.frames import Odometry

BASE_FRAME = "base_link"


class SensorTopics:
    def __init__(
        self, node: Node, sensors: Sequence[MountedSensor], stamps: dict[str, float], tf_msgs: Any
    ) -> None:
        """It keeps each topic's latest stamp in `stamps`. `tf_msgs` is None for no transforms."""
        self.feeds: Sequence[Feed] = ()
        self._stamps = stamps
        self._publishers = {
            each.topic: node.create_publisher(
                LaserScan if each.is_laser else PointCloud2, each.topic, QUEUE
            )
            for each in sensors
        }
        # A lone laser in the middle of the base needs no frame of its own.
        mounts = [getattr(each.settings, "mount", None) for each in sensors]
        self._is_central = mounts == [Mount()]
        if tf_msgs is not None and sensors and not self._is_central:
            links = tf_msgs.TFMessage(transforms=[*map(_mount_message, sensors)])
            node.create_publisher(tf_msgs.TFMessage, "tf_static", latched()).publish(links)

    def publish(self, truth: Odometry, elapsed: float) -> bool:
        """Publish what is due, `elapsed` seconds into the run, and return whether anything was."""
        due = [
            (feed.sensor.topic, replace(each, frame=BASE_FRAME) if self._is_central else each)
            for feed in self.feeds
            for each in feed.advance_to(truth.time, truth.pose, elapsed)
        ]
        for topic, each in due:
            message = (
                _cloud_message(each) if isinstance(each, Cloud) else conversions.scan_message(each)
            )
            self._publishers[topic].publish(message)
            self._stamps[topic] = each.time
        return bool(due)


def _mount_message(sensor: MountedSensor) -> geometry.TransformStamped:
    at, settings = sensor.placement, sensor.settings
    rotation = settings.rotation if isinstance(settings, CloudSensorSettings) else at.rotation
    x, y, z, w = Rotation.from_matrix(rotation).as_quat().tolist()
    transform = geometry.Transform(
        translation=geometry.Vector3(x=float(at.x), y=float(at.y), z=float(at.z)),
        rotation=geometry.Quaternion(x=x, y=y, z=z, w=w),
    )
    header = conversions.header(0.0, BASE_FRAME)
    return geometry.TransformStamped(
        header=header, child_frame_id=sensor.frame, transform=transform
    )


def _cloud_message(cloud: Cloud) -> PointCloud2:
    return PointCloud2(
        header=conversions.header(cloud.time, cloud.frame),
        height=cloud.height,
        width=cloud.width,
        fields=[PointField(name=n, offset=o, datatype=d, count=c) for n, o, d, c in cloud.fields],
        point_step=cloud.point_step,
        row_step=cloud.row_step,
        data=array("B", bytes(cloud.data)),
    )
