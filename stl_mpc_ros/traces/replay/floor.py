"""Finds the floor in a cloud, by RANSAC (Fischler and Bolles, 1981)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Floats

_LOW, _NEAR = 0.4, 4.0  # m over the base's frame, and from it
_ON_IT, _STEEPEST = 0.02, 0.35  # m, and a slope
_TRIES, _FEWEST, _LEAST_SHARE = 200, 30, 0.25  # the share is of the low points
_LEAST_SPREAD = 0.1  # m, each way; one ring of a lidar on a wall shows no plane


class Floor(NamedTuple):
    height: float  # m, under the base's origin
    tilt: float  # rad


def floor_in(points: Floats) -> Floor | None:
    """The (3, n) points are in the base's frame."""
    x, y, z = points[:, (points[2] < _LOW) & (np.hypot(*points[:2]) < _NEAR)]
    if len(z) < _FEWEST:
        return None
    rows = np.column_stack([x, y, np.ones_like(z)])
    triples = np.random.default_rng(0).integers(len(z), size=(_TRIES, 3))
    planes = (np.linalg.pinv(rows[triples]) @ z[triples][..., None])[..., 0]
    is_level = np.hypot(planes[:, 0], planes[:, 1]) < _STEEPEST
    fits = (np.abs(planes @ rows.T - z) < _ON_IT) & is_level[:, None]
    is_floor = fits[fits.sum(axis=1).argmax()]
    if is_floor.sum() < max(_FEWEST, _LEAST_SHARE * len(z)):
        return None
    if np.linalg.eigvalsh(np.cov(x[is_floor], y[is_floor])).min() < _LEAST_SPREAD**2:
        return None
    along, across, height = np.linalg.lstsq(rows[is_floor], z[is_floor], rcond=None)[0].tolist()
    return Floor(height, math.atan(math.hypot(along, across)))
