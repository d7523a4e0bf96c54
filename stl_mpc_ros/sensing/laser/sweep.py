"""One scan, placed in the world: where its beams ended, and what they crossed."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes, Floats, Ints
from stl_mpc_ros.sensing.laser.segments import stand_free
from stl_mpc_ros.world.frames import Pose

# A blind sector up to this wide is taken to be a strut of the robot, or a dropout.
_MAX_BRIDGED_ANGLE = math.radians(15)


@dataclass(frozen=True, eq=False)
class Sweep:
    time: float  # of its middle
    centre: complex  # of the robot
    heading: complex  # of the robot
    origin: complex  # of the beams
    first: float  # rad; the direction of the first beam
    angles: Floats  # rad from there to each beam, anticlockwise, within one turn
    ranges: Floats  # m to an echo; infinite for free with no echo, and NaN for unknown
    step: float  # rad between two beams
    reach: float  # m
    least_range: float  # m; the laser misses anything nearer
    hits: Complexes  # on surfaces, in the order of their beams
    is_linked: Bools  # whether each lies on one surface with the next
    spikes: Complexes  # lone hits, which only later scans can tell from stray light
    blur: float = 0.0  # rad by which a bearing may be off in a turn, while its time is unsure

    @cached_property
    def stands_free(self) -> Bools:
        """Which hits are on something of a person's size."""
        return stand_free(self.hits - self.origin, self.is_linked, self.step)

    @property
    def outline(self) -> Complexes:
        """Of the space that it shows to be free."""
        return np.asarray(self.origin + self._view * np.exp(1j * (self.first + self.angles)))

    def seen_from(self, frame: Pose) -> Sweep:
        return replace(
            self,
            centre=frame.position + frame.heading * self.centre,
            heading=frame.heading * self.heading,
            origin=frame.position + frame.heading * self.origin,
            first=self.first + frame.yaw,
            hits=frame.applied_to(self.hits),
            spikes=frame.applied_to(self.spikes),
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

    def echoes_towards(self, points: Complexes) -> Bools:
        """Whether the beams on both sides of each point came back. Silence may be a dropout."""
        beams = self._beams(np.angle(points - self.origin))
        return np.asarray(
            self.ranges[beams] + self.ranges[(beams + 1) % len(self.ranges)] < math.inf
        )

    def view_towards(self, points: Complexes) -> Floats:
        """How far the laser sees in the direction of each point; zero on a blind side."""
        return np.asarray(self._view[self._beams(np.angle(points - self.origin))])

    def _beams(self, bearings: Floats) -> Ints:
        """The last beam before each bearing."""
        return np.asarray(self.angles.searchsorted((bearings - self.first) % math.tau, "right") - 1)

    @cached_property
    def _free(self) -> Floats:
        """The free range in the sector from each beam to the next."""
        free = np.minimum(np.where(np.isnan(self.ranges), 0.0, self.ranges), self.reach)
        return np.asarray(np.minimum(free, np.concatenate([free[1:], free[:1]])))

    @cached_property
    def _view(self) -> Floats:
        """Like `_free`, but a narrow blind sector takes the shorter range of its two edges."""
        count = len(self.ranges)
        read = np.flatnonzero(~np.isnan(self.ranges))
        if len(read) in (0, count):
            return self._free
        following = np.searchsorted(read, np.arange(count), side="right")
        before, after = read[following - 1], read[following % len(read)]
        width = (self.angles[after] - self.angles[before] - self.step / 2) % math.tau
        is_bridged = (width <= _MAX_BRIDGED_ANGLE + self.step) | ((after - before) % count == 1)
        free = np.minimum(np.minimum(self.ranges[before], self.ranges[after]), self.reach)
        return np.where(is_bridged, free, 0.0)
