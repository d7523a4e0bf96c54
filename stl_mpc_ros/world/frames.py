"""Planar poses and odometry, and changes of frame."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

from stl_mpc_ros.arrays import Complexes

AT_REST = 0.01  # m/s; a slower robot has stopped
MOVING = 0.05  # m/s; a faster robot is clearly driving


def wrapped(angle: float) -> float:
    """The same angle, between -pi and pi."""
    return math.remainder(angle, math.tau)


def yaw_of(x: float, y: float, z: float, w: float) -> float:
    """The heading of a quaternion; NaN if it is no rotation."""
    if not 0.5 < x * x + y * y + z * z + w * w < 2:
        return math.nan
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


@dataclass(frozen=True)
class Pose:
    """A position and a yaw, or the rigid transform that moves the origin there.

    Vectors in the plane are complex numbers, x + iy. `a @ b` composes two transforms.
    """

    position: complex = 0j
    yaw: float = 0.0

    @property
    def heading(self) -> complex:
        return cmath.rect(1.0, self.yaw)

    @property
    def is_finite(self) -> bool:
        return abs(self.position.real) + abs(self.position.imag) < 1e9 and math.isfinite(self.yaw)

    def __matmul__(self, other: Pose) -> Pose:
        return Pose(self.position + self.heading * other.position, wrapped(self.yaw + other.yaw))

    def applied_to(self, points: Complexes) -> Complexes:
        return self.position + self.heading * points

    def inverse(self) -> Pose:
        return Pose(-self.position / self.heading, -self.yaw)


def pose_difference(one: Pose, other: Pose) -> tuple[float, float]:
    """The distance in m, and the angle in rad."""
    return abs(one.position - other.position), abs(wrapped(one.yaw - other.yaw))


class Spread(NamedTuple):
    """The standard deviations of a pose's error."""

    position: float = 0.0  # m, along the worst axis
    yaw: float = 0.0  # rad


EXACT = Spread()


@dataclass(frozen=True)
class Odometry:
    time: float
    pose: Pose
    velocity: complex  # in the same frame as the pose, not in the body frame
    turn_rate: float

    @property
    def is_finite(self) -> bool:
        motion = abs(self.velocity.real) + abs(self.velocity.imag) + abs(self.turn_rate)
        return self.pose.is_finite and motion < 1e6

    @property
    def state(self) -> list[float]:
        """The controller's state vector: x, vx, y, vy."""
        position = self.pose.position
        return [position.real, self.velocity.real, position.imag, self.velocity.imag]

    def at(self, time: float) -> Odometry:
        """Extrapolate to that time at constant velocity."""
        ahead = time - self.time
        pose = Pose(
            self.pose.position + self.velocity * ahead, self.pose.yaw + self.turn_rate * ahead
        )
        return Odometry(time, pose, self.velocity, self.turn_rate)

    def seen_from(self, frame: Pose) -> Odometry:
        """The same motion in a parent frame, in which the present frame has the pose `frame`."""
        return Odometry(self.time, frame @ self.pose, frame.heading * self.velocity, self.turn_rate)
