"""Casts the beams of a laser that moves while it sweeps."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class BeamPattern:
    """Each beam has its own time and origin. They are in anticlockwise order."""

    times: Floats
    origins: Complexes
    angles: Floats  # rad; rising, and not wrapped

    def to_circles(self, centres: Complexes, radii: Floats, velocities: Complexes) -> Floats:
        """The length of each beam. The circles are at `centres` at the time of the middle beam."""
        ahead = self.times - self.middle_time
        offsets = centres - self.middle
        reached = radii + self._shift + np.abs(velocities) * np.abs(ahead).max()
        half = _half_angle(reached, np.abs(offsets))
        circle, beam = self._pairs(np.angle(offsets) - half, 2 * half)
        moved = centres[circle] + velocities[circle] * ahead[beam]
        local = (moved - self.origins[beam]) / self._directions[beam]
        squares = radii[circle] ** 2 - local.imag**2
        depths = np.sqrt(np.maximum(squares, 0))
        is_hit = (squares >= 0) & (local.real + depths > 0)
        return self._least(beam[is_hit], np.maximum(local.real - depths, 0)[is_hit])

    def to_segments(self, ends: Complexes, reach: float) -> Floats:
        """The length of each beam. `ends` is (end, segment); those out of reach may be left out."""
        lengths = np.abs(ends[1] - ends[0])
        ends = ends[:, np.abs(ends[0] - self.middle) < reach + self._shift + lengths]
        offsets = ends - self.middle
        turns = np.angle(offsets[1] * offsets[0].conj())
        margin = _half_angle(self._shift, np.abs(offsets).min(axis=0))
        low = np.angle(offsets[0]) + np.minimum(turns, 0) - margin
        segment, beam = self._pairs(low, np.abs(turns) + 2 * margin)
        a, b = (ends[:, segment] - self.origins[beam]) / self._directions[beam]
        across = np.where(a.imag == b.imag, 1.0, a.imag - b.imag)
        ranges = a.real + (b.real - a.real) * a.imag / across
        is_hit = (a.imag * b.imag <= 0) & (ranges >= 0)
        return self._least(beam[is_hit], ranges[is_hit])

    @property
    def middle_time(self) -> float:
        return float(self.times[len(self.times) // 2])

    @property
    def middle(self) -> complex:
        return complex(self.origins[len(self.origins) // 2])

    @cached_property
    def _shift(self) -> float:
        """How far any origin is from the middle one."""
        return float(np.abs(self.origins - self.middle).max()) + 1e-9

    @cached_property
    def _directions(self) -> Complexes:
        return np.asarray(np.exp(1j * self.angles))

    def _pairs(self, low: Floats, width: Floats) -> tuple[Ints, Ints]:
        """Index pairs (object, beam) for the beams in each object's bearings low..low + width."""
        low = (low - self.angles[0]) % math.tau + self.angles[0]
        # A sweep on a turning base can cover more than a full turn.
        lows = np.concatenate([low - math.tau, low, low + math.tau])
        starts = np.searchsorted(self.angles, lows)
        sizes = np.searchsorted(self.angles, lows + np.tile(width, 3), "right") - starts
        owner = np.repeat(np.arange(len(sizes)), sizes)
        beam = np.arange(len(owner)) + (starts - sizes.cumsum() + sizes)[owner]
        return owner % max(len(low), 1), beam

    def _least(self, beams: Ints, ranges: Floats) -> Floats:
        least = np.full(len(self.angles), math.inf)
        np.minimum.at(least, beams, ranges)
        return least


def _half_angle(radius: Floats | float, distance: Floats) -> Floats:
    """Half of the angle that a circle fills; pi from inside it."""
    share = radius / np.maximum(distance, 1e-9)
    return np.where(share < 1, np.arcsin(np.minimum(share, 1)), math.pi)
