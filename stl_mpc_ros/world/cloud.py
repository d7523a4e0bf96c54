"""Points that a laser has hit, as an obstacle."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from stl_mpc_ros.arrays import Complexes, Floats, as_columns, as_complex

_FAR = 3.0  # m; no caller needs larger distances, and a bounded search is much quicker
_RESOLUTION = 0.02  # m
_MIN_RADIUS = 0.06  # m; for a smaller robot the points are inflated, or it could slip between them


@dataclass(frozen=True, eq=False)
class PointCloud:
    """Points with the interface of an OccupancyMap: each is the centre of a blocked cell."""

    points: Floats  # (n, 2)
    resolution: float = _RESOLUTION  # m

    @classmethod
    def of(cls, points: Complexes, radius: float) -> PointCloud:
        """The cloud for a robot of this radius."""
        return cls(as_columns(points), max(_RESOLUTION, 2 * (_MIN_RADIUS - radius)))

    @property
    def axes(self) -> Floats:
        return np.eye(2)

    @cached_property
    def walls(self) -> cKDTree:
        return cKDTree(self.points, balanced_tree=False, compact_nodes=False)

    def distance(self, points: Floats, within: float = _FAR) -> Floats:
        """The distance from (..., 2) points to the nearest cell, capped at about `within`."""
        distances = self.walls.query(points, distance_upper_bound=within)[0]
        return np.asarray(np.minimum(distances, within) - self.resolution / 2)

    @property
    def rounding(self) -> float:
        return self.resolution / 2

    def surface(self, centre: complex, reach: float) -> Complexes:
        points = as_complex(self.points)
        return np.asarray(points[np.abs(points - centre) <= reach])

    def rough_distance(self, points: Floats) -> Floats:
        return self.distance(points)

    def apart_from(self, other: PointCloud | None, distance: float) -> Floats:
        """The points that have no point of `other` within `distance`."""
        if other is None:
            return self.points
        found = other.walls.query(self.points, distance_upper_bound=distance)[0]
        return np.asarray(self.points[np.isinf(found)])
