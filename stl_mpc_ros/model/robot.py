"""The robot's shape, drive and limits, and the times that follow from them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.model.battery import Battery
from stl_mpc_ros.model.system import DoubleIntegrator, cruise_speed
from stl_mpc_ros.world.footprint import Footprint

DRIVES = ("holonomic", "differential")
_SETTLING = 1.5  # s that a turn to a heading takes beyond its time at the full rate


@dataclass(frozen=True)
class RobotModel:
    """The defaults describe an ideal double integrator. A drive sets the rest."""

    max_acceleration: float  # per axis, m/s^2
    max_speed: float | None = None  # per axis, m/s
    radius: float = 0.0  # m; with corners, that of the circle in which it turns
    start: tuple[float, float] | None = None  # m
    round_speed: bool = False  # max_speed bounds the magnitude, as on a differential drive
    tracking_error: float = 0.0  # m by which the base is expected to miss each step
    padding: float = 0.001  # m added to the radius; a passage that leaves less counts as closed
    turn_rate: float = math.inf  # rad/s, for a base that drives along its heading
    longest_turn: float = 0.0  # rad that it may have to turn on the spot before it sets off
    spin_rate: float = 1.5  # rad/s at which it turns to a goal's heading
    capacity: float = math.inf  # of the load
    battery: Battery | None = None
    corners: tuple[complex, ...] = ()  # of its footprint, unless it is round
    height: float | None = None  # m
    drive: str | None = None  # holonomic or differential, where that is known
    start_yaw: float = 0.0  # rad
    # The directions of its own frame in which it may drive, and which a sensor covers.
    directions: tuple[complex, ...] = (1, -1, 1j, -1j)

    @property
    def gears(self) -> tuple[complex, ...]:
        """Those of its directions that its drive allows."""
        return tuple(e for e in self.directions if self.drive != "differential" or not e.imag)

    @cached_property
    def footprint(self) -> Footprint:
        return Footprint(self.corners) if self.corners else Footprint(rounding=self.radius)

    def with_footprint(self, footprint: Footprint) -> RobotModel:
        """A polygon takes the place of a radius. Two polygons are both covered."""
        if footprint.is_round:
            return self.within(math.inf, math.inf, footprint.radius)
        footprint = footprint.covering(self.footprint) if self.corners else footprint
        return replace(self, corners=footprint.corners, radius=footprint.radius)

    def within(self, max_acceleration: float, max_speed: float, radius: float = 0.0) -> RobotModel:
        """A copy with the stricter of each limit. A footprint takes the place of a radius."""
        speed = min(max_speed, self.max_speed or math.inf)
        return replace(
            self,
            max_acceleration=min(max_acceleration, self.max_acceleration),
            max_speed=speed if speed < math.inf else None,
            radius=self.radius if self.corners else max(radius, self.radius),
        )

    def can_take(self, load: float, change: float) -> bool:
        """Whether an action may change the load so. An overload may be lessened."""
        return load + change <= self.capacity + 1e-9 if change > 0 else load + change >= -1e-9

    def sampled(self, dt: float) -> DoubleIntegrator:
        """The dynamics that the LP plans with."""
        return DoubleIntegrator(dt, self.max_acceleration, self.max_speed, self.round_speed)

    def peak_speed(self, metres: Floats | float) -> Floats:
        """The highest speed of a straight drive from rest to rest."""
        reached = np.sqrt(self.max_acceleration * np.asarray(metres))
        return np.asarray(
            np.minimum(reached, cruise_speed(self.max_speed, self.round_speed)) + 1e-9
        )

    def travel_seconds(self, metres: Floats | float) -> Floats:
        """The time of that drive."""
        peak = self.peak_speed(metres)
        return np.asarray(metres / peak + peak / self.max_acceleration)

    def time_scale(self, dt: float) -> float:
        """The factor on a team's waits, which are set for a period of 0.5 s and a robot that takes
        2 s to move a metre aside. It is under 1 only where both are shorter."""
        aside = float(self.travel_seconds(1.0)) + self.setting_off_seconds
        return min(max(dt / 0.5, aside / 2.0), 1.0)

    @property
    def setting_off_seconds(self) -> float:
        """The longest that it turns on the spot before a drive."""
        return self.longest_turn / self.turn_rate

    def facing_seconds(self, angle: float) -> float:
        """The time to turn by an angle to a goal's heading, and to settle there."""
        return angle / self.spin_rate + _SETTLING * min(angle, 1.0)

    def turned(self, yaw: float, heading: float | None, seconds: float) -> float:
        """The yaw after turning towards a heading for so long."""
        most = self.spin_rate * seconds
        error = 0.0 if heading is None else math.remainder(heading - yaw, math.tau)
        return math.remainder(yaw + min(max(error, -most), most), math.tau)
