"""One scan, placed in the world: where its beams ended, and what they crossed."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes, Floats, Ints

# A blind sector up to this wide is taken to be a strut of the robot, or a dropout.
_MAX_BRIDGED_ANGLE = math.radians(15)


@dataclass(frozen=True, eq=False)
class Sweep:
    """A scan padded to a full circle. Beams outside the laser's field of view have no reading."""

    time: float
    centre: complex  # of the robot
    heading: complex  # of the robot
    origin: complex  # of the beams
    first: float  # rad; the direction of the first beam
    step: float  # rad to the next; negative if they go clockwise
    ranges: Floats  # m; infinite for nothing in reach, NaN for no reading
    reach: float  # m
    least_range: float = 0.0  # m; the laser misses anything nearer

    @cached_property
    def hits(self) -> Complexes:
        beams = np.flatnonzero(self.ranges < math.inf)
        directions = np.exp(1j * (self.first + self.step * beams))
        return np.asarray(self.origin + self.ranges[beams] * directions)

    def moved(self, shift: complex, turn: complex) -> Sweep:
        """The sweep rotated by `turn` about the frame's origin, and then shifted."""
        return replace(
            self,
            centre=shift + turn * self.centre,
            heading=turn * self.heading,
            origin=shift + turn * self.origin,
            first=self.first + cmath.phase(turn),
        )

    def sees_through(self, points: Complexes, margin: Floats | float, wide: bool = False) -> Bools:
        """Whether the beams on both sides of each point reach `margin` beyond it. With `wide`, the
        beams half a margin to either side must do so too."""
        offsets = points - self.origin
        distances, bearings = np.abs(offsets), np.angle(offsets)
        free = self._free[self._beams(bearings)]
        if wide:
            spread = np.minimum(margin / 2 / np.maximum(distances, 1e-3), 0.5)
            for side in (spread, -spread):
                free = np.minimum(free, self._free[self._beams(bearings + side)])
        return np.asarray((free > distances + margin) & (distances > self.least_range))

    def view_towards(self, points: Complexes) -> Floats:
        """How far the laser sees in the direction of each point; zero on a blind side."""
        return np.asarray(self._view[self._beams(np.angle(points - self.origin))])

    def _beams(self, bearings: Floats) -> Ints:
        """The last beam before each bearing."""
        around = (bearings - self.first) * math.copysign(1.0, self.step) % math.tau
        return np.asarray(np.minimum(around / abs(self.step), len(self.ranges) - 1).astype(int))

    @cached_property
    def _free(self) -> Floats:
        """The free range in the sector from each beam to the next."""
        free = np.minimum(np.where(np.isnan(self.ranges), 0.0, self.ranges), self.reach)
        return np.asarray(np.minimum(free, np.roll(free, -1)))

    @cached_property
    def _view(self) -> Floats:
        """Like `_free`, but a narrow blind sector takes the shorter range of its two edges."""
        count = len(self.ranges)
        read = np.flatnonzero(~np.isnan(self.ranges))
        if not len(read):
            return np.zeros(count)
        following = np.searchsorted(read, np.arange(count), side="right")
        before, after = read[following - 1], read[following % len(read)]
        width = ((after - before - 1) % count) * abs(self.step)
        free = np.minimum(np.minimum(self.ranges[before], self.ranges[after]), self.reach)
        return np.where(width <= _MAX_BRIDGED_ANGLE, free, 0.0)
