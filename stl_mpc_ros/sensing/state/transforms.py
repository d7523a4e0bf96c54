"""A transform between two frames, as tf gives it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from stl_mpc_ros.world.frames import Pose


@dataclass(frozen=True)
class Transform:
    pose: Pose  # of the child frame in the parent, seen from above
    stamp: float | None = None  # None if it is static
    tilt: float = 0.0  # rad between the two z axes


def tilt_of(x: float, y: float, z: float, w: float) -> float:
    """How far a quaternion turns the z axis: pi is upside down."""
    return 2 * math.atan2(math.hypot(x, y), math.hypot(z, w))


# From a parent's and a child's name to their latest transform, if there is one.
Lookup = Callable[[str, str], Transform | None]
