"""The obstacles around the robot, from any number of sources."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats, as_columns
from stl_mpc_ros.world.footprint import Footprint, Obstacle

_GRADIENT_STEP = 0.002  # m


@dataclass(frozen=True)
class Gap:
    metres: float = math.inf  # from the robot's rim; negative on contact
    obstacle: str = ""


@dataclass
class _Source:
    obstacle: Obstacle
    margin: float
    # One known distance bounds all others, so what is far away costs nothing.
    measured_at: complex = 0j
    distance: float = -math.inf

    def lower_bound(self, position: complex) -> float:
        return self.distance - abs(position - self.measured_at)


class Surroundings:
    def __init__(self, footprint: Footprint) -> None:
        """An obstacle never changes; a newer one replaces it."""
        self.footprint, self.radius = footprint, footprint.radius
        self._sources: dict[str, _Source] = {}

    def __bool__(self) -> bool:
        return bool(self._sources)

    def update(self, obstacles: Mapping[str, Obstacle], margin: float = 0.0) -> None:
        """Add these, each in place of any that has its name, and as if `margin` metres larger."""
        self._sources |= {name: _Source(each, margin) for name, each in obstacles.items()}

    def is_clear(self, position: complex, gap: float) -> bool:
        """Whether the cached distances alone prove at least this gap at the position."""
        return all(
            each.lower_bound(position) - self.radius >= gap for each in self._sources.values()
        )

    def least_gap(
        self,
        path: Complexes,
        below: float = math.inf,
        leeway: Floats | float = 0.0,
        ignored: str = "",
        yaws: Floats | None = None,
    ) -> Gap:
        """The least gap along the path, with `leeway` taken off at each point.

        The source named `ignored` is left out. If no gap is below `below`, the result is infinite.
        With no `yaws`, it is the gap of the turning circle.
        """
        start, least = complex(path[0]), Gap()
        reach = float((np.abs(path - start) + leeway).max()) + self.radius
        points = as_columns(path)
        is_standing = bool((path == start).all())
        for name, source in self._sources.items():
            if name != ignored and source.lower_bound(start) - reach < below:
                is_cached = start == source.measured_at and source.distance > -math.inf
                if is_standing and is_cached:
                    distances = np.array([source.distance])
                else:
                    distances = source.obstacle.distance(points) - source.margin
                source.measured_at, source.distance = start, float(distances[0])
                gap = float((distances - leeway).min()) - self.radius
                if gap < below and yaws is not None and self.footprint.overhang:
                    within = below + float(np.max(leeway)) + source.margin
                    gaps = self.footprint.gaps(source.obstacle, path, yaws, within)
                    gap = float((gaps - leeway).min()) - source.margin
                if gap < below:
                    below, least = gap, Gap(gap, name)
        return least

    def gap_and_normal(self, position: complex, within: float) -> tuple[float, complex]:
        """The gap at the position, and its gradient, which is zero if the gap is not `within`."""
        if self.is_clear(position, within):
            return math.inf, 0j
        gap = self.least_gap(np.array([position]), within)
        if not gap.obstacle:
            return gap.metres, 0j
        around = position + _GRADIENT_STEP * np.array([1, -1, 1j, -1j])
        distances = self._sources[gap.obstacle].obstacle.distance(as_columns(around))
        east, north = (distances[::2] - distances[1::2]) / (2 * _GRADIENT_STEP)
        return gap.metres, complex(east, north)

    def spacing(self, gap: float, error: float = 0.003) -> float:
        """How far apart a path's points may be, so that if all of them keep this gap, nothing
        between two of them is nearer by more than `error`."""
        return 2 * math.sqrt(2 * (self.footprint.rounding + gap) * error)
