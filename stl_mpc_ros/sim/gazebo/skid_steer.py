"""A skid-steered robot in SDF, of the size and weight of the BARN Challenge's."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from stl_mpc_ros.sim.gazebo.collisions import FLOOR_MASK, collision
from stl_mpc_ros.sim.gazebo.robot_sdf import DifferentialRobot, inertia, sphere

_LENGTH, _WIDTH, _HEIGHT = 0.42, 0.33, 0.27  # m
_WHEELBASE, _TRACK = 0.262, 0.3  # m
_MASS, _WHEEL_MASS = 16.0, 0.5  # kg
_SLIP = 0.008  # m/s for each N; tyres that cannot slip could not turn the robot


@dataclass(frozen=True)
class SkidSteerRobot(DifferentialRobot):
    """Four driven wheels. Its bumper is a box, whatever its `radius`."""

    corners: tuple[complex, ...] = tuple(
        complex(x * _LENGTH, y * _WIDTH) / 2 for x, y in ((1, 1), (-1, 1), (-1, -1), (1, -1))
    )
    height: float | None = _HEIGHT

    wheel_radius: ClassVar[float] = 0.098
    wheels: ClassVar[dict[str, tuple[str, ...]]] = {
        side: (f"front_{side}", f"rear_{side}") for side in ("left", "right")
    }

    @property
    def wheel_separation(self) -> float:
        """As the drive is told it. The tyres scrub, so it turns as if its track were wider."""
        return 1.6 * _TRACK

    @property
    def chassis_sdf(self) -> str:
        moment = _MASS * (_LENGTH**2 + _WIDTH**2) / 12
        return f"""<inertial>
      <pose>0 0 {self.wheel_radius} 0 0 0</pose>{inertia(_MASS, moment)}
    </inertial>"""

    def wheel_sdf(self, name: str) -> str:
        x = _WHEELBASE / 2 * (1 if name.startswith("front") else -1)
        y, radius = _TRACK / 2 * (1 if name.endswith("left") else -1), self.wheel_radius
        slip = f"<slip1>{_SLIP}</slip1><slip2>{_SLIP}</slip2><fdir1>0 1 0</fdir1>"
        return f"""<pose>{x} {y} {radius} 0 0 0</pose>
    <inertial>{inertia(_WHEEL_MASS, 0.4 * _WHEEL_MASS * radius**2)}</inertial>
    {collision("tyre", "0 0 0 0 0 0", sphere(radius), FLOOR_MASK, self.friction, slip)}"""
