"""Finds where on the base a cloud's sensor is, and how it is turned."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.sensing.laser.mounting import unplaced
from stl_mpc_ros.sensing.sensors import Sensor
from stl_mpc_ros.sensing.state.transforms import Lookup, Placement

_OPTICAL = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])  # REP 103
_FARTHEST = 10.0  # m from the base
_USUAL = Placement(z=0.3)  # of a sensor whose points come in the base's frame
_MOVED = 0.02  # m or rad


@dataclass(frozen=True, eq=False)
class CloudMount:
    """In the base's frame, but with z counted from the floor."""

    rotation: Floats  # of the cloud's frame
    shift: Floats  # likewise
    origin: Floats  # of the rays
    axis: complex  # the direction in which it looks, seen from above

    def has_moved_from(self, other: CloudMount) -> bool:
        changes = self.rotation - other.rotation, self.origin - other.origin
        return any(np.abs(each).max() > _MOVED for each in changes)


def cloud_mount(
    frame: str, base: str, lookup: Lookup | None, sensor: Sensor, base_height: float = 0.0
) -> CloudMount:
    """From tf, or else from the parameters. Raises InputError. `lookup` is None with no tf."""
    lift, stated = np.array([0.0, 0.0, base_height]), sensor.pose
    if frame == base:
        eye = stated or _USUAL
        return CloudMount(np.eye(3), lift, lift + eye[:3], _axis(eye.rotation))
    transform = lookup(base, frame) if lookup is not None and frame else None
    if transform is not None:
        place = transform.pose.position
        shift = np.array([place.real, place.imag, transform.height])
        if not (transform.pose.is_finite and np.abs(shift).max() < _FARTHEST):
            raise InputError(
                f"tf puts the frame {quoted(frame)} nowhere on the robot; correct its transform"
            )
        rotation = Placement(yaw=transform.pose.yaw).rotation
        if transform.quaternion is not None:
            rotation = Rotation.from_quat(transform.quaternion).as_matrix()
    elif stated is not None:
        shift = np.array(stated[:3])
        rotation, is_optical = stated.rotation, sensor.optical
        if is_optical is None:
            is_optical = "optical" in frame and not _is_optical(rotation)
        rotation = rotation @ _OPTICAL if is_optical else rotation
    else:
        remedy = f"set {sensor.parameter('pose')} to its x, y, z, roll, pitch and yaw"
        raise InputError(unplaced("cloud", frame, base, lookup is not None, remedy))
    return CloudMount(rotation, lift + shift, lift + shift, _axis(rotation))


def _axis(rotation: Floats) -> complex:
    return complex(np.exp(1j * np.arctan2(*rotation[1::-1, 2 if _is_optical(rotation) else 0])))


def _is_optical(rotation: Floats) -> bool:
    """Such a frame has x level and y down."""
    return bool(abs(rotation[2, 1]) > 0.1 + abs(rotation[2, 0]))
