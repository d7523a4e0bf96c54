"""Tells the hits on the map's and the mission's obstacles from those on something else."""

from __future__ import annotations

import math

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes, Floats, as_columns
from stl_mpc_ros.world.obstacles import Obstacles

BESIDE = 1.0  # m from the rim, within which a stuck robot marks known obstacles too

# A hit so near a known obstacle is that obstacle, seen with the localiser's error.
_SAME, _SAME_PER_METRE = 0.08, 0.02  # m


def is_known(known: Obstacles, points: Complexes, ranges: Floats) -> Bools:
    """The points are in the mission's frame, and so far from their sensor."""
    return np.asarray(distances_to(known, points, False) < _SAME + _SAME_PER_METRE * ranges)


def distances_to(known: Obstacles, points: Complexes, is_exact: bool) -> Floats:
    distances = np.full(len(points), math.inf)
    if not (known and len(points)):
        return distances
    columns = as_columns(points)
    box = np.array([columns.min(axis=0) - _SAME, columns.max(axis=0) + _SAME])
    for shape in known.within(box).shapes.values():
        distances = np.minimum(distances, shape.distance(columns))
    if known.map is not None:
        distance = known.map.distance if is_exact else known.map.rough_distance
        distances = np.minimum(distances, distance(columns))
    return distances
