"""A sensor on a simulated robot, and what the planner must be told of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.sensing.sensors import SCAN, UNSTATED_HEIGHT, Sensor, Sensors
from stl_mpc_ros.sensing.state.transforms import Placement
from stl_mpc_ros.sim.scene.cloud_sensor import CloudSensorSettings
from stl_mpc_ros.sim.scene.laser import LaserSettings
from stl_mpc_ros.sim.scene.prism import Prism
from stl_mpc_ros.sim.scene.scanner import LASER_FRAME
from stl_mpc_ros.world.shapes import Circle, Polygon


@dataclass(frozen=True)
class MountedSensor:
    topic: str
    settings: LaserSettings | CloudSensorSettings
    silent: tuple[float, float] = (math.inf, math.inf)  # from and until, in s of the run

    @property
    def is_laser(self) -> bool:
        return isinstance(self.settings, LaserSettings)

    @property
    def is_optical(self) -> bool:
        return isinstance(self.settings, CloudSensorSettings) and self.settings.is_camera

    @property
    def rate(self) -> float:
        settings = self.settings
        return settings.scan_rate if isinstance(settings, LaserSettings) else settings.rate

    @property
    def frame(self) -> str:
        if self.topic == SCAN:
            return LASER_FRAME
        return self.topic.replace("/", "_") + ("_optical_frame" if self.is_optical else "_frame")

    @property
    def placement(self) -> Placement:
        """With x ahead, even for a camera."""
        if isinstance(settings := self.settings, CloudSensorSettings):
            return settings.placement
        pose, roll = settings.mount.pose, math.pi * settings.mount.is_upside_down
        return Placement(pose.position.real, pose.position.imag, settings.height, roll, 0, pose.yaw)

    def at_rate(self, rate: float) -> MountedSensor:
        if isinstance(self.settings, LaserSettings):
            return replace(self, settings=replace(self.settings, scan_rate=rate))
        return replace(self, settings=replace(self.settings, rate=rate))


def on_body(sensors: Sequence[MountedSensor], robot: RobotModel) -> tuple[MountedSensor, ...]:
    """The body hides a part of the view from a sensor beside or above it. One that is inside it
    looks out through a slot."""
    if not robot.radius:
        return tuple(sensors)
    outline = np.array([[each.real, each.imag] for each in robot.corners])
    shape = Polygon(outline) if robot.corners else Circle((0.0, 0.0), robot.radius)
    body = Prism(shape, 0.0, robot.height or UNSTATED_HEIGHT)

    def is_inside(at: Placement) -> bool:
        return at.z <= body.top and bool(shape.distance(np.array(at[:2])) < 1e-6)

    return tuple(
        each
        if is_inside(each.placement)
        else replace(each, settings=replace(each.settings, body=body))
        for each in sensors
    )


def stack_sensors(mounted: Sequence[MountedSensor]) -> Sensors:
    """The stack's settings for them."""
    lasers, clouds = (
        tuple(
            Sensor(each.topic, each.placement, optical=each.is_optical)
            for each in mounted
            if each.is_laser == is_laser
        )
        for is_laser in (True, False)
    )
    return Sensors(lasers, clouds)


def planner_parameters(mounted: Sequence[MountedSensor]) -> dict[str, Any]:
    """The same as the node's parameters. ROS takes no empty list, so an empty name is none."""
    sensors = stack_sensors(mounted)
    values: dict[str, Any] = {"require_scan": bool(sensors.lasers)}
    for name, some in (("scan_topics", sensors.lasers), ("cloud_topics", sensors.clouds)):
        values[name] = [each.topic for each in some] or [""]
        for each in some:
            values[each.parameter("pose")] = [float(number) for number in each.pose or ()]
            values |= {each.parameter("optical"): True} if each.optical else {}
    return values
