"""Names for the array types, the layout of a state, and two ways to hold points of the plane."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    Floats = NDArray[np.floating[Any]]
    Complexes = NDArray[np.complexfloating[Any, Any]]  # points of the plane, as x + iy
    Ints = NDArray[np.integer[Any]]
    Bools = NDArray[np.bool_]
else:  # NumPy 1.21 cannot subscript its scalar types at run time
    Floats = Complexes = Ints = Bools = np.ndarray

# A robot's state is (x, vx, y, vy). These select along an array's last axis.
POSITION, VELOCITY = slice(0, 4, 2), slice(1, 4, 2)


def as_columns(points: Complexes) -> Floats:
    """Complex points as a (..., 2) array of x and y."""
    return np.stack([points.real, points.imag], axis=-1)


def as_complex(points: Floats) -> Complexes:
    return np.asarray(points[..., 0] + 1j * points[..., 1])


def shorter_turn(start: Floats, end: Floats) -> Floats:
    """The angle from one yaw to another. Old NumPy's remainder warns of an unknown one."""
    return np.asarray(end - start - 2 * np.pi * np.round((end - start) / (2 * np.pi)))
