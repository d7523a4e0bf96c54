"""A differential robot in SDF: two wheels, two casters, a bumper, and a laser."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import ClassVar

from stl_mpc_ros.sim.gazebo import server
from stl_mpc_ros.sim.scene.driver import Driver
from stl_mpc_ros.sim.scene.laser import LaserSettings

PERIOD = 0.025  # s between commands, and between odometry messages
# Two shapes collide only if their bit masks overlap.
FLOOR_MASK, OBSTACLE_MASK = 0b01, 0b10

_LEAST_BUMPER = 0.005  # m; a point cannot collide
_LEAST_CHASSIS = 0.1  # m; a smaller one would tip over
_CASTER_RADIUS, _LASER_HEIGHT = 0.02, 0.3  # m
_CASTER_LIFT = 0.0005  # m, of the front one; on four points, the wheels' load would be undefined
_MASS, _WHEEL_MASS = 10.0, 0.5  # kg
_LEAST_RANGE = 0.01  # m; the renderer needs a near plane
_LEAST_RENDERED = 720  # beams in a turn, for a sweep
_TURN_ACCELERATION = 4.0  # m/s^2 at the wheels' rims, within their grip
_GRAVITY = 9.8  # m/s^2


@dataclass(frozen=True)
class DifferentialRobot:
    radius: float  # m
    max_acceleration: float  # m/s^2
    max_speed: float  # m/s
    max_angular_speed: float  # rad/s
    laser: LaserSettings

    wheel_radius: ClassVar[float] = 0.05  # m
    wheels: ClassVar[dict[str, tuple[str, ...]]] = {"left": ("left",), "right": ("right",)}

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
    def periods_per_scan(self) -> int:
        return max(round(1 / (self.laser.scan_rate * PERIOD)), 1)

    @property
    def scan_rate(self) -> float:
        """The nearest to the laser's own at which each scan falls on the end of a period."""
        return 1 / (self.periods_per_scan * PERIOD)

    @property
    def friction(self) -> float:
        """Of the tyres. It is that of rubber, or what the acceleration needs with a reserve."""
        return max(1.0, 2 * self.max_acceleration / _GRAVITY)

    @property
    def rendered(self) -> LaserSettings:
        """What Gazebo renders. A sweep is cast anew on that, so it needs a full and fine turn."""
        laser = self.laser
        if not laser.driver.sweeps:
            return laser
        beams = max(round(math.tau / laser.angle_increment), _LEAST_RENDERED)
        return replace(
            laser,
            scan_beams=beams,
            scan_angle=math.tau,
            scan_min_range=_LEAST_RANGE,
            driver=Driver(),
        )

    @property
    def chassis_sdf(self) -> str:
        """Only the bumper meets obstacles, so the chassis may be the wider. It is a sphere, which
        touches an upright wall exactly where a disc would."""
        size, bumper = self.chassis_radius, max(self.radius, _LEAST_BUMPER)
        rear, front = (-0.8 * size, _CASTER_RADIUS), (0.8 * size, _CASTER_RADIUS + _CASTER_LIFT)
        return f"""<inertial>
      <pose>{-0.05 * size} 0 0.01 0 0 0</pose>
      {inertia(_MASS, _MASS * size**2 / 4)}
    </inertial>
    {_sphere("bumper", bumper, 0, self.wheel_radius, 0, OBSTACLE_MASK)}
    {_sphere("rear_caster", _CASTER_RADIUS, *rear, 0, FLOOR_MASK)}
    {_sphere("front_caster", _CASTER_RADIUS, *front, 0, FLOOR_MASK)}"""

    def wheel_sdf(self, name: str) -> str:
        """A sphere, as cylinders turn short."""
        y, radius = self.wheel_separation / 2 * (1 if name == "left" else -1), self.wheel_radius
        return f"""<pose>0 {y} {radius} 0 0 0</pose>
    <inertial>{inertia(_WHEEL_MASS, 0.4 * _WHEEL_MASS * radius**2)}</inertial>
    {_sphere("tyre", radius, 0, 0, self.friction, FLOOR_MASK)}"""


def robot_sdf(robot: DifferentialRobot, yaw: float) -> str:
    """The model, at the world's origin."""
    wheels = [(side, name) for side, names in robot.wheels.items() for name in names]
    return f"""
<model name="{server.ROBOT}">
  <pose>0 0 0 0 0 {yaw}</pose>
  <link name="base_link">
    {robot.chassis_sdf}
    <sensor name="bumper" type="contact">
      <contact><collision>bumper</collision><topic>{server.CONTACTS}</topic></contact>
    </sensor>
    {_laser(robot)}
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
    <topic>{server.COMMAND}</topic>
    <odom_topic>{server.ODOMETRY}</odom_topic>
    <odom_publish_frequency>{1 / PERIOD}</odom_publish_frequency>
  </plugin>
  <plugin filename="gz-sim-odometry-publisher-system" name="gz::sim::systems::OdometryPublisher">
    <odom_topic>{server.TRUTH}</odom_topic>
    <odom_publish_frequency>{1 / PERIOD}</odom_publish_frequency>
  </plugin>
</model>"""


def surface(friction: float, mask: int, slip: str = "") -> str:
    return f"""<surface>
      <friction><ode><mu>{friction}</mu><mu2>{friction}</mu2>{slip}</ode></friction>
      <contact><collide_bitmask>{mask}</collide_bitmask></contact>
    </surface>"""


def _laser(robot: DifferentialRobot) -> str:
    laser = robot.rendered
    at, yaw = (
        laser.mount.pose.position,
        laser.mount.pose.yaw + (laser.first_bearing + laser.half_angle),
    )
    return f"""<sensor name="laser" type="gpu_lidar">
      <pose>{at.real} {at.imag} {_LASER_HEIGHT} 0 0 {yaw}</pose>
      <topic>{server.SCAN}</topic>
      <update_rate>{robot.scan_rate}</update_rate>
      <lidar>
        <scan><horizontal>
          <samples>{laser.scan_beams}</samples>
          <min_angle>{-laser.half_angle}</min_angle><max_angle>{laser.half_angle}</max_angle>
        </horizontal></scan>
        <range>
          <min>{max(laser.scan_min_range, _LEAST_RANGE)}</min><max>{laser.scan_range}</max>
        </range>
      </lidar>
    </sensor>"""


def _wheel(robot: DifferentialRobot, name: str) -> str:
    return f"""<link name="{name}_wheel">
    {robot.wheel_sdf(name)}
  </link>
  <joint name="{name}_axle" type="revolute">
    <parent>base_link</parent><child>{name}_wheel</child><axis><xyz>0 1 0</xyz></axis>
  </joint>"""


def _sphere(name: str, radius: float, x: float, z: float, friction: float, mask: int) -> str:
    return f"""<collision name="{name}">
      <pose>{x} 0 {z} 0 0 0</pose>
      <geometry><sphere><radius>{radius}</radius></sphere></geometry>
      {surface(friction, mask)}
    </collision>"""


def inertia(mass: float, moment: float) -> str:
    moments = "".join(f"<{axis}>{moment}</{axis}>" for axis in ("ixx", "iyy", "izz"))
    return f"<mass>{mass}</mass><inertia>{moments}</inertia>"


def _limits(name: str, limit: float) -> str:
    if limit == math.inf:
        return ""
    return f"<min_{name}>{-limit}</min_{name}><max_{name}>{limit}</max_{name}>"
