"""The robot's shape on the floor, and its gap to an obstacle at any pose."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np
from scipy.spatial import ConvexHull

from stl_mpc_ros.arrays import Complexes, Floats, as_columns, as_complex
from stl_mpc_ros.world.shapes import Circle, Polygon

_TILE = 2.0  # m; poses in one such square share the obstacle's points
_THIN, _FINE = 0.052, 0.004  # m between the points of an obstacle's surface, and of a sliver


class Obstacle(Protocol):
    """A shape, a map or a sensor's points."""

    @property
    def rounding(self) -> float:
        """The metres by which it reaches beyond its surface's points."""

    def distance(self, points: Floats) -> Floats:
        """The distance from each of the (..., 2) points; negative inside."""

    def surface(self, centre: complex, reach: float) -> Complexes:
        """Points on its outline, with every corner: at least those within reach of the centre."""


@dataclass(frozen=True)
class Footprint:
    """A polygon in the body's frame, grown by `rounding` metres. With no corners it is a disc.

    The origin is the point on which the robot turns, and x points ahead.
    """

    corners: tuple[complex, ...] = ()
    rounding: float = 0.0

    @classmethod
    def of(cls, corners: Floats) -> Footprint:
        """From (n, 2) corners in order. Raises InputError unless they are a simple polygon."""
        return cls(tuple(as_complex(Polygon(corners).outline).tolist()))

    @property
    def is_round(self) -> bool:
        return not self.corners

    @cached_property
    def radius(self) -> float:
        """Of the circle that it sweeps as it turns on the spot."""
        return max(map(abs, self.corners), default=0.0) + self.rounding

    @cached_property
    def inradius(self) -> float:
        """Of the largest circle about the origin that it covers at every heading."""
        return max(-float(self.distance(np.zeros(1, dtype=complex))[0]), 0.0)

    @cached_property
    def overhang(self) -> float:
        """The most by which its gap can be more than its turning circle's: none for a disc."""
        return self.radius + float(self.distance(np.zeros(1, dtype=complex))[0])

    @property
    def swing(self) -> float:
        """The most by which a gap changes for each radian that it turns."""
        return self.radius - self.rounding

    @cached_property
    def least_width(self) -> float:
        """Of a straight lane that it fits in, at its best heading."""
        if self.is_round:
            return 2 * self.rounding
        sides = np.roll(self._hull, -1) - self._hull
        return min(map(self.width_along, sides / np.abs(sides)))

    @cached_property
    def outline(self) -> Complexes:
        """For drawing. A polygon's rounding is left out."""
        if self.is_round:
            return as_complex(Circle((0.0, 0.0), self.rounding).outline)
        return np.array(self.corners)

    @property
    def size_in_words(self) -> str:
        """To follow "a robot"."""
        if self.is_round:
            return f"of radius {self.rounding:g} m"
        return f"that is {self.least_width:.2f} m wide"

    def reach_towards(self, directions: Complexes) -> Floats:
        """How far it extends along each unit vector of the body's frame."""
        corners = np.array(self.corners or (0j,))
        return np.asarray((corners * directions[..., None].conj()).real.max(-1) + self.rounding)

    def width_along(self, direction: complex) -> float:
        """Of the lane that it sweeps as it moves along that unit vector."""
        return float(self.reach_towards(direction * np.array([1j, -1j])).sum())

    def grown(self, metres: float) -> Footprint:
        return replace(self, rounding=self.rounding + metres)

    def covering(self, other: Footprint) -> Footprint:
        """Of two polygons, the one that covers the other, or else the hull of both."""
        for outer, inner in ((self, other), (other, self)):
            if outer.distance(inner.rim(0.01)).max() <= 1e-9:
                return outer
        both = as_columns(np.array([*self.corners, *other.corners]))
        return Footprint.of(both[ConvexHull(both).vertices])

    def rim(self, spacing: float) -> Complexes:
        """Points round its polygon, at most `spacing` apart. A disc has its centre alone."""
        if self.is_round:
            return np.zeros(1, dtype=complex)
        edges = zip(self.corners, self.corners[1:] + self.corners[:1], strict=True)
        return np.concatenate(
            [np.linspace(a, b, math.ceil(abs(b - a) / spacing), endpoint=False) for a, b in edges]
        )

    def distance(self, points: Complexes) -> Floats:
        """From points of the body's frame; negative inside."""
        if self.is_round:
            return np.asarray(np.abs(points) - self.rounding)
        return self._polygon.distance(as_columns(points)) - self.rounding

    def gaps(
        self, obstacle: Obstacle, positions: Complexes, yaws: Floats, within: float = math.inf
    ) -> Floats:
        """The gap of the filled shape at each of a row of poses; negative on contact. It is exact
        below `within`. Where a yaw is NaN, it is the gap of the turning circle."""
        distances = obstacle.distance(as_columns(positions))
        gaps = np.asarray(distances - self.radius)
        if self.is_round:
            return gaps
        near = np.flatnonzero((gaps < within) & np.isfinite(yaws))
        tiles = np.round(positions[near] / _TILE)
        for tile in np.unique(tiles):
            rows = near[tiles == tile]
            most = min(within, float(distances[rows].max()) + self.radius)
            gaps[rows] = self._near_gaps(obstacle, positions[rows], np.exp(1j * yaws[rows]), most)
        return gaps

    def _near_gaps(
        self, obstacle: Obstacle, positions: Complexes, headings: Complexes, within: float
    ) -> Floats:
        """Two outlines come nearest at a corner of one or of the other."""
        corners = positions[:, None] + headings[:, None] * np.array(self.corners)
        gaps = obstacle.distance(as_columns(corners)).min(axis=1) - self.rounding
        centre = complex(positions.mean())
        reach = self.radius + max(min(within, float(gaps.max())), 0.0) + obstacle.rounding
        points = obstacle.surface(centre, reach + float(np.abs(positions - centre).max()))
        in_body = (points - positions[:, None]) * headings[:, None].conj()
        # Only the few points that lie near its bounding box can be nearer than those corners.
        low, high = self._box
        x, y = in_body.real, in_body.imag
        outside = np.maximum(
            np.maximum(low.real - x, x - high.real), np.maximum(low.imag - y, y - high.imag)
        )
        enough = np.clip(gaps, 0.0, max(within, 0.0)) + self.rounding + obstacle.rounding
        rows, columns = np.nonzero(outside < enough[:, None])
        np.minimum.at(gaps, rows, self.distance(in_body[rows, columns]) - obstacle.rounding)
        thin = _slivers(self.corners)
        if len(thin) and len(rows := np.flatnonzero((gaps >= 0) & (gaps < _THIN))):
            slivers = positions[rows, None] + headings[rows, None] * thin
            finer = obstacle.distance(as_columns(slivers)).min(axis=1) - self.rounding
            gaps[rows] = np.minimum(gaps[rows], finer)
        return np.asarray(gaps)

    @cached_property
    def _polygon(self) -> Polygon:
        return Polygon(as_columns(np.array(self.corners)))

    @cached_property
    def _box(self) -> tuple[complex, complex]:
        corners = self._polygon.outline
        return complex(*corners.min(axis=0)), complex(*corners.max(axis=0))

    @cached_property
    def _hull(self) -> Complexes:
        corners = self._polygon.outline
        return as_complex(corners[ConvexHull(corners).vertices])


@lru_cache(maxsize=16)
def _slivers(corners: tuple[complex, ...]) -> Complexes:
    """Points round the parts of a polygon that could pass between an obstacle's points."""
    polygon = Footprint(corners)
    rim = polygon.rim(_FINE)
    inward = 1j * (np.roll(rim, -1) - rim) / np.abs(np.roll(rim, -1) - rim)
    across = rim[:, None] + inward[:, None] * np.linspace(_FINE, _THIN, 6)
    return np.asarray(rim[(polygon.distance(across) > 1e-9).any(axis=1)])
