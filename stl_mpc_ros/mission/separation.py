"""The gap between the true outlines of two robots."""

from __future__ import annotations

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats
from stl_mpc_ros.world.footprint import Footprint

_RIM_SPACING = 0.05  # m


def gaps_between(first: Footprint, poses: Floats, second: Footprint, others: Floats) -> Floats:
    """At each pair of rows of x, y and yaw; negative on contact."""
    return np.minimum(_to_rim(first, poses, second, others), _to_rim(second, others, first, poses))


def _to_rim(body: Footprint, poses: Floats, other: Footprint, others: Floats) -> Floats:
    """From the body to the other's outline. The corners decide, unless the two lie crosswise."""
    rim = _positions(others) + _headings(other, others) * other.rim(_RIM_SPACING)
    in_body = (rim - _positions(poses)) * _headings(body, poses).conj()
    return np.asarray(body.distance(in_body).min(axis=1) - other.rounding)


def _positions(poses: Floats) -> Complexes:
    return np.asarray(poses[:, :1] + 1j * poses[:, 1:2])


def _headings(footprint: Footprint, poses: Floats) -> Complexes:
    yaws = np.zeros((len(poses), 1)) if footprint.is_round else poses[:, 2:3]
    return np.asarray(np.exp(1j * yaws))
