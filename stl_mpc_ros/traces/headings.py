"""Headings beside a localiser that gives only positions, as one that goes by GPS does.

Its orientation is the identity. So is that of a robot that faces along x, so it takes the
robot's motion to tell the two apart.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Bools, Floats
from stl_mpc_ros.traces.log import Track, Vectors

_WINDOW = 10.0  # m driven before and after a pose, over which odometry drifts little
_BASELINE = 2.0  # m driven between two poses that are compared
_DRIFT = 0.15  # rad by which odometry may turn falsely on the way
_GOOD_FIT = 0.05  # rad
_SIDEWAYS = 0.5  # m


class Alignment(NamedTuple):
    """For each pose."""

    angles: Floats  # from the odometry's frame to the localiser's
    is_certain: Bools


def position_only_alignment(poses: Track, anchors: Vectors, yaws: Floats) -> Alignment | None:
    """None if the poses' orientation is real. `anchors` and `yaws` are the odometry's at each."""
    if np.nan_to_num(poses.yaws).any():
        return None
    driven = np.r_[0, abs(np.diff(anchors)).cumsum()]
    alignment = _fitted(poses.positions, anchors, driven)
    later = np.minimum(np.searchsorted(driven, driven + _BASELINE), len(driven) - 1)
    moved, seen = anchors[later] - anchors, poses.positions[later] - poses.positions

    def misfit(angles: Floats) -> float:
        return float(np.sum(abs(seen - np.exp(1j * angles) * moved) ** 2))

    allowed = 2 * misfit(alignment.angles) + _DRIFT**2 * np.sum(abs(moved) ** 2) + 1e-3
    turns = abs(yaws[later] - yaws) > _DRIFT * (1 + abs(moved) / _BASELINE)
    is_false = np.isnan(poses.yaws).all() or turns.any() or misfit(-yaws) > allowed
    return alignment if is_false else None


def has_false_heading(track: Track) -> bool:
    """Whether poses with no odometry keep the identity orientation while they move along y."""
    is_sideways = (track.yaws == 0).all() and np.ptp(track.positions.imag) > _SIDEWAYS
    return bool(is_sideways) and not track.has_velocities


def _fitted(positions: Vectors, anchors: Vectors, driven: Floats) -> Alignment:
    """The least-squares rotation of the odometry's path onto the localiser's, around each pose."""
    first = np.searchsorted(driven, driven - _WINDOW)
    end = np.searchsorted(driven, driven + _WINDOW, "right")

    def mean(values: Vectors) -> Vectors:
        sums = np.r_[0, values.cumsum()]
        return np.asarray((sums[end] - sums[first]) / (end - first))

    def covariance(one: Vectors, other: Vectors) -> Vectors:
        return np.asarray(mean(one * other.conj()) - mean(one) * mean(other).conj())

    positions, anchors = positions - positions[0], anchors - anchors[0]  # UTM's are large
    shared, spread = covariance(positions, anchors), covariance(anchors, anchors).real
    residual = covariance(positions, positions).real + spread - 2 * abs(shared)
    # GPS errors last, so many poses are no better than a few: only a long way makes it certain.
    return Alignment(np.angle(shared), (spread > 0.01) & (residual < _GOOD_FIT**2 * spread))
