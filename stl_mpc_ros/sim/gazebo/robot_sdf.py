"""A differential robot in SDF: two wheels, two casters, a bumper, and its sensors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar, NamedTuple

from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.sensing.sensors import SCAN, UNSTATED_HEIGHT
from stl_mpc_ros.sim.gazebo import server
from stl_mpc_ros.sim.gazebo.collisions import FLOOR_MASK, bumper_parts, collision
from stl_mpc_ros.sim.gazebo.sensor_sdf import sensor_sdf
from stl_mpc_ros.sim.scene.laser import LaserSettings
from stl_mpc_ros.sim.sensors.mounted import MountedSensor
from stl_mpc_ros.world.footprint import Footprint
from stl_mpc_ros.world.frames import Pose

PERIOD = 0.025  # s between commands, and between odometry messages

_LEAST_CHASSIS = 0.1  # m; a smaller one would tip over
_CASTER_RADIUS = 0.02  # m
_CASTER_LIFT = 0.0005  # m, of the front one; on four points, the wheels' load would be undefined
_MASS, _WHEEL_MASS = 10.0, 0.5  # kg
_TURN_ACCELERATION = 4.0  # m/s^2 at the wheels' rims, within their grip
_GRAVITY = 9.8  # m/s^2


@dataclass(frozen=True)
class DifferentialRobot:
    radius: float  # m; with corners, that of the circle in which it turns
    max_acceleration: float  # m/s^2
    max_speed: float  # m/s
    max_angular_speed: float  # rad/s
    laser: LaserSettings
    corners: tuple[complex, ...] = ()  # of its footprint, anticlockwise about the axle's middle
    height: float | None = None  # m
    sensors: tuple[MountedSensor, ...] = ()  # in place of `laser`

    wheel_radius: ClassVar[float] = 0.05  # m
    wheels: ClassVar[dict[str, tuple[str, ...]]] = {"left": ("left",), "right": ("right",)}

    @classmethod
    def of(
        cls,
        model: RobotModel,
        max_angular_speed: float,
        laser: LaserSettings,
        sensors: tuple[MountedSensor, ...] = (),
    ) -> DifferentialRobot:
        limits = model.max_acceleration, model.max_speed or math.inf, max_angular_speed
        return cls(model.radius, *limits, laser, model.corners, model.height, sensors)

    @property
    def chassis_radius(self) -> float:
        return max(self.radius, _LEAST_CHASSIS)

    @property
    def wheel_separation(self) -> float:
        return 1.4 * self.chassis_radius

    @property
    def max_angular_acceleration(self) -> float:
        return _TURN_ACCELERATION / (self.wheel_separation / 2)

    @property
    def footprint(self) -> Footprint:
        return Footprint(self.corners) if self.corners else Footprint(rounding=self.radius)

    @cached_property
    def rendered(self) -> tuple[MountedSensor, ...]:
        """Its sensors, each at the nearest rate at which a message falls on the end of a period."""
        sensors = self.sensors or (MountedSensor(SCAN, self.laser),)
        return tuple(each.at_rate(1 / (periods_of(each) * PERIOD)) for each in sensors)

    @property
    def friction(self) -> float:
        """Of the tyres. It is that of rubber, or what the acceleration needs with a reserve."""
        return max(1.0, 2 * self.max_acceleration / _GRAVITY)

    @property
    def chassis_sdf(self) -> str:
        """Only the bumper meets obstacles, so the chassis may be the wider."""
        size, ball = self.chassis_radius, sphere(_CASTER_RADIUS)
        rear, front = (-0.8 * size, _CASTER_RADIUS), (0.8 * size, _CASTER_RADIUS + _CASTER_LIFT)
        return f"""<inertial>
      <pose>{-0.05 * size} 0 0.01 0 0 0</pose>
      {inertia(_MASS, _MASS * size**2 / 4)}
    </inertial>
    {collision("rear_caster", "{} 0 {} 0 0 0".format(*rear), ball, FLOOR_MASK)}
    {collision("front_caster", "{} 0 {} 0 0 0".format(*front), ball, FLOOR_MASK)}"""

    def wheel_sdf(self, name: str) -> str:
        """A sphere, as cylinders turn short."""
        y, radius = self.wheel_separation / 2 * (1 if name == "left" else -1), self.wheel_radius
        return f"""<pose>0 {y} {radius} 0 0 0</pose>
    <inertial>{inertia(_WHEEL_MASS, 0.4 * _WHEEL_MASS * radius**2)}</inertial>
    {collision("tyre", "0 0 0 0 0 0", sphere(radius), FLOOR_MASK, self.friction)}"""


class PlacedRobot(NamedTuple):
    robot: DifferentialRobot
    start: Pose


def periods_of(sensor: MountedSensor) -> int:
    """Between two of its messages."""
    return max(round(1 / (sensor.rate * PERIOD)), 1)


def robot_sdf(model: str, robot: DifferentialRobot, pose: Pose, visual: str = "") -> str:
    """With no `visual`, no sensor sees it."""
    topic = partial(server.topic_of, model)
    wheels = [(side, name) for side, names in robot.wheels.items() for name in names]
    return f"""
<model name="{model}">
  <pose>{pose.position.real} {pose.position.imag} 0 0 0 {pose.yaw}</pose>
  <link name="base_link">
    {robot.chassis_sdf}
    {_bumper(robot, topic(server.CONTACTS))}{visual}
    {"".join(sensor_sdf(model, *each) for each in enumerate(robot.rendered))}
  </link>
  {"".join(_wheel(robot, name) for _, name in wheels)}
  <plugin filename="gz-sim-diff-drive-system" name="gz::sim::systems::DiffDrive">
    {"".join(f"<{side}_joint>{name}_axle</{side}_joint>" for side, name in wheels)}
    <wheel_separation>{robot.wheel_separation}</wheel_separation>
    <wheel_radius>{robot.wheel_radius}</wheel_radius>
    {_limits("linear_velocity", robot.max_speed)}
    {_limits("linear_acceleration", robot.max_acceleration)}
    {_limits("angular_velocity", robot.max_angular_speed)}
    {_limits("angular_acceleration", robot.max_angular_acceleration)}
    <topic>{topic(server.COMMAND)}</topic>
    <odom_topic>{topic(server.ODOMETRY)}</odom_topic>
    <odom_publish_frequency>{1 / PERIOD}</odom_publish_frequency>
  </plugin>
  <plugin filename="gz-sim-odometry-publisher-system" name="gz::sim::systems::OdometryPublisher">
    <odom_topic>{topic(server.TRUTH)}</odom_topic>
    <odom_publish_frequency>{1 / PERIOD}</odom_publish_frequency>
  </plugin>
</model>"""


def _bumper(robot: DifferentialRobot, topic: str) -> str:
    parts = bumper_parts(robot.footprint, robot.height or UNSTATED_HEIGHT)
    names = [f"bumper_{index}" for index in range(len(parts))]
    watched = "".join(f"<collision>{name}</collision>" for name in names)
    return f"""{"".join(collision(name, *part) for name, part in zip(names, parts, strict=True))}
    <sensor name="bumper" type="contact">
      <contact>{watched}<topic>{topic}</topic></contact>
    </sensor>"""


def _wheel(robot: DifferentialRobot, name: str) -> str:
    return f"""<link name="{name}_wheel">
    {robot.wheel_sdf(name)}
  </link>
  <joint name="{name}_axle" type="revolute">
    <parent>base_link</parent><child>{name}_wheel</child><axis><xyz>0 1 0</xyz></axis>
  </joint>"""


def sphere(radius: float) -> str:
    return f"<sphere><radius>{radius}</radius></sphere>"


def inertia(mass: float, moment: float) -> str:
    moments = "".join(f"<{axis}>{moment}</{axis}>" for axis in ("ixx", "iyy", "izz"))
    return f"<mass>{mass}</mass><inertia>{moments}</inertia>"


def _limits(name: str, limit: float) -> str:
    if limit == math.inf:
        return ""
    return f"<min_{name}>{-limit}</min_{name}><max_{name}>{limit}</max_{name}>"
