"""What a team's robot must stop short of, though no sensor shows it: the edge of its lane, and
teammates that stand. Each has a filter of its own, so that being too near to one is no excuse for
coming nearer to a wall. Neither counts as a contact."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats, as_complex
from stl_mpc_ros.robot.safety.filter import MIN_GAP, SafetyFilter
from stl_mpc_ros.robot.safety.surroundings import Surroundings
from stl_mpc_ros.world.footprint import Footprint

LANE_EDGE, TEAMMATE = "the edge of its lane", "a teammate"

_BLUNT = Footprint(rounding=0.2)  # a fence has no sharp corner, so few points of a path will do


@dataclass(frozen=True)
class _Fence:
    gap: Callable[[Complexes], Floats]  # from the robot's centre
    rounding: float = 0.0

    def distance(self, points: Floats) -> Floats:
        return self.gap(as_complex(points)) + _BLUNT.radius

    def surface(self, centre: complex, reach: float) -> Complexes:
        """A disc needs none."""
        return np.zeros(0, dtype=complex)


def lane_fence(depth: Callable[[Complexes], Floats]) -> SafetyFilter:
    """`depth` tells how far inside the lane a position is. A stop may end on its very edge."""
    return _filter(LANE_EDGE, lambda positions: depth(positions) + MIN_GAP)


def disc_fence(centres: Sequence[complex], radii: Sequence[float]) -> SafetyFilter:
    """The radii include the robot's own."""
    at, sizes = np.array(centres), np.array(radii)
    return _filter(TEAMMATE, lambda points: (np.abs(points[..., None] - at) - sizes).min(axis=-1))


def _filter(name: str, gap: Callable[[Complexes], Floats]) -> SafetyFilter:
    surroundings = Surroundings(_BLUNT)
    surroundings.update({name: _Fence(gap)})
    return SafetyFilter(surroundings)
