"""The robot's lasers and sources of point clouds, as the parameters describe them."""

from __future__ import annotations

from dataclasses import dataclass

from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.sensing.laser.alignment import Timing
from stl_mpc_ros.sensing.state.transforms import Placement

SCAN = "scan"  # the topic of a robot's only laser
UNSTATED_HEIGHT = 1.8  # m; taller than most robots, and lower than a door


@dataclass(frozen=True)
class Sensor:
    """Each field but the topic is the parameter `sensors.TOPIC.FIELD`. Where one is None, the
    parameter for all of its kind applies."""

    topic: str
    pose: Placement | None = None  # on the base, where tf does not give it
    timeout: float | None = None  # s
    reliable: bool | None = None  # its QoS; if None, a cloud's follows its publisher
    silence_is_far: bool | None = None  # no return means that nothing is in reach
    # Of a laser:
    timing: Timing | None = None
    blind_sector: tuple[float, float] | None = None
    # Of a cloud:
    optical: bool | None = None  # `pose` looks along x, but the points have z ahead and y down
    min_range: float | None = None  # m; if None, it is learnt
    max_range: float = 5.0  # m within which a point can be an obstacle

    def parameter(self, field: str) -> str:
        return f"sensors.{self.topic.strip('/')}.{field}"

    def timeout_or(self, seconds: float, parameter: str) -> tuple[float, str]:
        """Its timeout, and the parameter that sets that."""
        is_own = self.timeout is not None
        return self.timeout or seconds, self.parameter("timeout") if is_own else parameter


@dataclass(frozen=True)
class Sensors:
    lasers: tuple[Sensor, ...] = (Sensor(SCAN),)
    clouds: tuple[Sensor, ...] = ()
    cloud_timeout: float = 0.5  # s
    height: float | None = None  # m; the robot's, in place of the mission's
    base_height: float = 0.0  # m from the floor up to the base's frame
    floor_tolerance: float = 0.04  # m; a lower point is the floor
    floor_slope: float = 0.05  # m that this grows by for each m from the robot's centre

    def height_of(self, robot: RobotModel) -> float:
        return self.height or robot.height or UNSTATED_HEIGHT
