"""The shapes of regions: as and/or trees of half-planes, and as exact geometry."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.spatial import ConvexHull

from stl_mpc_ros.arrays import Complexes, Floats, as_complex
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.stl.formula import And, Formula, Predicate, Region, all_of, any_of
from stl_mpc_ros.stl.sampling import negate

_CIRCLE_SIDES = 16
SURFACE_SPACING = 0.025  # m between the points of an outline, at most
_MAX_PAIRS = 100_000  # pairs of a point and an edge in one batch, to bound memory


def half_plane(normal: Floats, offset: float) -> Predicate:
    """`normal . position + offset >= 0`."""
    return Predicate((float(normal[0]), 0.0, float(normal[1]), 0.0), float(offset))


@dataclass(frozen=True)
class Circle:
    center: tuple[float, float]
    radius: float
    rounding: ClassVar[float] = 0.0

    @property
    def outline(self) -> Floats:
        corners: Floats = self.center + self.radius * _directions(64)
        return corners

    def distance(self, points: Floats) -> Floats:
        """Signed distance of (..., 2) points, negative inside."""
        distance: Floats = np.linalg.norm(points - self.center, axis=-1) - self.radius
        return distance

    def surface(self, centre: complex, reach: float) -> Complexes:
        """Points on its outline: at least those within reach of the centre."""
        middle = complex(*self.center)
        half = min(math.pi * reach / self.radius, math.pi)
        angles = np.linspace(
            -half, half, max(int(2 * half * self.radius / SURFACE_SPACING), 16) + 2
        )
        points = middle + self.radius * np.exp(1j * (np.angle(centre - middle) + angles))
        return np.asarray(points[np.abs(points - centre) <= reach])

    def region(self, name: str) -> Region:
        return Region(name, self._inscribed(self.radius), self.keep_out(0.0))

    def keep_out(self, radius: float) -> Formula:
        """A sufficient condition for a disc of this radius to be clear of the shape."""
        return negate(self._regular(self.radius + radius))

    def loose_keep_out(self, radius: float) -> Formula:
        """A necessary condition for a disc of this radius to be clear of the shape, for proofs."""
        return negate(self._inscribed(self.radius + radius))

    def _inscribed(self, radius: float) -> Formula:
        return self._regular(radius * math.cos(math.pi / _CIRCLE_SIDES))

    def _regular(self, inradius: float) -> Formula:
        normals = _directions(_CIRCLE_SIDES)
        return all_of(half_plane(normal, inradius - normal @ self.center) for normal in normals)


class Polygon:
    """A simple polygon, convex or not, of either winding. Its methods mean what Circle's do."""

    rounding = 0.0

    def __init__(self, corners: Floats) -> None:
        self.outline = _cleaned(np.asarray(corners, dtype=float))
        self._edges = np.roll(self.outline, -1, axis=0) - self.outline
        self._tangents = self._edges / np.linalg.norm(self._edges, axis=1, keepdims=True)
        self._columns = as_complex(self.outline)[:, None], as_complex(self._edges)[:, None]
        self._next = np.roll(np.arange(len(self.outline)), -1)

    @classmethod
    def box(cls, x: tuple[float, float], y: tuple[float, float]) -> Polygon:
        return cls(np.array([[x[0], y[0]], [x[1], y[0]], [x[1], y[1]], [x[0], y[1]]]))

    def distance(self, points: Floats) -> Floats:
        flat = (points[..., 0] + 1j * points[..., 1]).ravel()
        size = max(1, _MAX_PAIRS // len(self.outline))
        if len(flat) <= size:
            return self._distance(flat).reshape(points.shape[:-1])
        parts = [self._distance(flat[at : at + size]) for at in range(0, len(flat), size)]
        return np.concatenate(parts).reshape(points.shape[:-1])

    def _distance(self, points: Complexes) -> Floats:
        corners, edges = self._columns
        offsets = points - corners
        local = offsets / edges  # along each edge and to its left, in units of its length
        nearest = np.abs((local - local.real.clip(0, 1)) * edges).min(axis=0)
        above = offsets.imag >= 0
        crossed = (above != above[self._next]) & (local.imag * edges.imag > 0)
        return np.asarray(np.where(crossed.sum(axis=0) % 2, -nearest, nearest))

    def surface(self, centre: complex, reach: float) -> Complexes:
        corners, tangents = as_complex(self.outline), as_complex(self._tangents)
        local, lengths = (centre - corners) / tangents, np.hypot(*self._edges.T)
        firsts, lasts = (np.clip(local.real + each, 0, lengths) for each in (-reach, reach))
        edges = np.flatnonzero((np.abs(local.imag) <= reach) & (firsts < lasts))
        parts = [
            corners[at] + tangents[at] * np.arange(firsts[at], lasts[at], SURFACE_SPACING)
            for at in edges
        ]
        return np.concatenate([np.zeros(0, dtype=complex), *parts])

    def region(self, name: str) -> Region:
        return Region(name, self._inside, negate(self._inside))

    def keep_out(self, radius: float) -> Formula:
        sides_clear = [_shifted(negate(self._inside), -radius)]
        if radius > 0:
            # Offset faces meet far beyond a sharp corner, so each corner gets a bevel.
            hull = self.outline[ConvexHull(self.outline).vertices]
            sides = np.roll(hull, -1, axis=0) - hull
            sides /= np.linalg.norm(sides, axis=1, keepdims=True)
            for corner, outward in zip(hull, np.roll(sides, 1, axis=0) - sides, strict=True):
                normal = outward / np.linalg.norm(outward)
                sides_clear.append(half_plane(normal, -(normal @ corner) - radius))
        return any_of(sides_clear)

    def loose_keep_out(self, radius: float) -> Formula:
        return negate(self._inside)

    @cached_property
    def _inside(self) -> Formula:
        """Each edge's half-plane, used once (Dobkin, Guibas, Hershberger and Snoeyink, 1988).

        Convex pieces would do as well, but the margin would fall to zero along their seams.
        """
        order = np.lexsort(self.outline.T[::-1])
        count = len(self.outline)
        ring = (order[0] + np.arange(count)) % count
        turn = (order[-1] - order[0]) % count
        return self._chain(ring[:turn].tolist()) & self._chain(ring[turn:].tolist())

    def _chain(self, edges: list[int]) -> Formula:
        """The area left of a chain of edges whose ends extend to infinity. The chain is split
        recursively at a corner of its convex hull."""
        if len(edges) == 1:
            normal = self._tangents[edges[0]] @ np.array([[0.0, 1.0], [-1.0, 0.0]])
            return half_plane(normal, -(normal @ self.outline[edges[0]]))
        ahead = self._tangents[edges[0]]
        apex = ahead - self._tangents[edges[-1]]
        if np.linalg.norm(apex) < 1e-9:
            apex = np.array([-ahead[1], ahead[0]])
            reach = (self.outline[edges[1:]] - self.outline[edges[0]]) @ apex
            apex = apex if reach.max() > -reach.min() else -apex
        corners = self.outline[edges[1:]]
        split = 1 + int(np.lexsort([corners @ ahead, np.round(corners @ apex, 12)])[-1])
        convex = _cross(self._edges[edges[split - 1]], self._edges[edges[split]]) > 0
        sides = [self._chain(edges[:split]), self._chain(edges[split:])]
        return all_of(sides) if convex else any_of(sides)


Shape = Circle | Polygon


def _directions(count: int) -> Floats:
    angles = np.arange(count) * 2 * math.pi / count
    return np.round(np.column_stack([np.cos(angles), np.sin(angles)]), 15)


def _cross(first: Floats, second: Floats) -> Floats:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _shifted(formula: Formula, by: float) -> Formula:
    if isinstance(formula, Predicate):
        return Predicate(formula.weights, formula.offset + by, formula.strict)
    parts = (_shifted(part, by) for part in formula.operands)
    return all_of(parts) if isinstance(formula, And) else any_of(parts)


def _cleaned(corners: Floats) -> Floats:
    """The corners anticlockwise, none repeated or collinear. Refuses a non-simple polygon."""
    corners = corners[np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1) > 1e-9]
    incoming = corners - np.roll(corners, 1, axis=0)
    incoming /= np.linalg.norm(incoming, axis=1, keepdims=True)
    outgoing = np.roll(incoming, -1, axis=0)
    in_line = np.abs(_cross(incoming, outgoing)) < 1e-7
    corners = corners[~in_line]
    if len(corners) < 3 or (np.ptp(corners, axis=0) < 1e-6).any():
        raise InputError("the shape has no area; it needs three corners that are not in line")
    if (in_line & ((incoming * outgoing).sum(axis=1) < 0)).any():
        raise InputError("the polygon doubles back along an edge; remove the spike")
    starts, ends = corners[:, None], np.roll(corners, -1, axis=0)[:, None]
    sides = [_cross(ends - starts, tips[:, 0] - starts) for tips in (starts, ends)]
    straddles = sides[0] * sides[1] <= 0
    low, high = np.minimum(starts, ends), np.maximum(starts, ends)
    overlaps = (low <= high[:, 0]).all(axis=-1)
    meeting = np.triu(straddles & straddles.T & overlaps & overlaps.T, 2)
    meeting[0, -1] = False
    if meeting.any():
        x, y = corners[np.argwhere(meeting)[0, 0]]
        raise InputError(
            f"the polygon crosses itself on the edge from [{x:g}, {y:g}]; "
            "list its corners in order around the outline"
        )
    centered = corners - corners[0]
    return np.asarray(
        corners if _cross(centered, np.roll(centered, -1, axis=0)).sum() > 0 else corners[::-1]
    )
