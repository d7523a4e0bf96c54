"""A thing with a height: a shape on the floor plan, from a bottom to a top."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats, Ints, as_complex
from stl_mpc_ros.world.shapes import Circle, Shape


@dataclass(frozen=True, eq=False)
class Rays:
    """Rays from one point. Many share a bearing, so each outline is crossed only once for them."""

    origin: complex
    height: float  # m, of the origin
    bearings: Complexes  # unit vectors
    bearing_of: Ints  # for each ray
    slopes: Floats  # m of rise for each m over the floor; never 0


@dataclass(frozen=True, eq=False)
class Prism:
    shape: Shape
    bottom: float  # m above the floor
    top: float

    def distances(self, rays: Rays) -> Floats:
        """How far each ray goes over the floor before it hits; infinite for a miss."""
        found = np.full(len(rays.slopes), math.inf)
        for enters, leaves in self._chords(rays):
            some = np.flatnonzero(((leaves > 0) & (enters < math.inf))[rays.bearing_of])
            levels = (np.array([[self.bottom], [self.top]]) - rays.height) / rays.slopes[some]
            first = np.maximum(enters[rays.bearing_of[some]], levels.min(axis=0)).clip(0)
            last = np.minimum(leaves[rays.bearing_of[some]], levels.max(axis=0))
            found[some] = np.minimum(found[some], np.where(first < last, first, math.inf))
        return found

    def _chords(self, rays: Rays) -> Floats:
        """Where the line of each bearing is inside the shape, as (chord, start or end, bearing)."""
        if isinstance(self.shape, Circle):
            centre = (complex(*self.shape.center) - rays.origin) / rays.bearings
            half = np.sqrt(np.maximum(self.shape.radius**2 - centre.imag**2, 0))
            return np.where(half > 0, [[centre.real - half, centre.real + half]], math.inf)
        a = (as_complex(self.shape.outline)[:, None] - rays.origin) / rays.bearings
        b = np.roll(a, -1, axis=0)
        is_crossed = (a.imag > 0) != (b.imag > 0)
        at = a.real + (b.real - a.real) * a.imag / np.where(is_crossed, a.imag - b.imag, 1.0)
        crossings = np.sort(np.where(is_crossed, at, math.inf), axis=0)
        most = int(is_crossed.sum(axis=0).max())
        return crossings[:most].reshape(most // 2, 2, len(rays.bearings))
