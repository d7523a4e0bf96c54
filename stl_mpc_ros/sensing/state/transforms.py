"""A transform between two frames, as tf gives it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.world.frames import Pose


class Placement(NamedTuple):
    """A pose in space, in m and rad, as a URDF's joint has it."""

    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    roll: float = 0.0
    pitch: float = 0.0  # positive looks down
    yaw: float = 0.0

    @property
    def rotation(self) -> Floats:
        (cr, cp, cy), (sr, sp, sy) = np.cos(self[3:]), np.sin(self[3:])
        return np.array(
            [
                [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
                [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
                [-sp, cp * sr, cp * cr],
            ]
        )


@dataclass(frozen=True)
class Transform:
    pose: Pose  # of the child frame in the parent, seen from above
    stamp: float | None = None  # None if it is static
    tilt: float = 0.0  # rad between the two z axes
    height: float = 0.0  # m along the parent's z axis
    quaternion: tuple[float, float, float, float] | None = None  # x, y, z, w; None if it is level


def tilt_of(x: float, y: float, z: float, w: float) -> float:
    """How far a quaternion turns the z axis: pi is upside down."""
    return 2 * math.atan2(math.hypot(x, y), math.hypot(z, w))


# From a parent's and a child's name to their latest transform, if there is one.
Lookup = Callable[[str, str], Transform | None]
