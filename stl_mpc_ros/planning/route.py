"""A path from one place to another, timed at about the best pace that the limits allow."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.lp.system import DoubleIntegrator
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.obstacles import Obstacles

_MIN_POINTS = 24
_SPEED_PER_GAP, _WALKING_PACE = 20.0, 0.3  # 1/s, m/s
_SPEED_SHARES = np.array([1, 0.75, 0.55, 0.4, 0.28, 0.2, 0.13, 0.08])


@dataclass(frozen=True)
class SpeedZones:
    """Held conditions that speak of velocity, and the margin to keep to them."""

    rules: Sequence[Condition]
    margin: float
    walls: Obstacles | None = None  # to slow down beside

    def beside_walls(self, points: Floats) -> Floats:
        """At each point, the speed at which a real base can still keep to its path."""
        if not self.walls:
            return np.full(len(points), np.inf)
        return np.asarray(np.maximum(self.walls.clearance(points) * _SPEED_PER_GAP, _WALKING_PACE))

    def limits(self, points: Floats, tangents: Floats, top: float) -> Floats:
        """At each point, the highest speed that keeps the margin, or comes nearest to it."""
        states = np.zeros((len(_SPEED_SHARES), len(points), 4))
        states[..., ::2], states[..., 1::2] = points, tangents * top * _SPEED_SHARES[:, None, None]
        margins = np.min([rule.margin(states) for rule in self.rules], axis=0)
        limits: Floats = top * _SPEED_SHARES[np.minimum(margins, self.margin).argmax(axis=0)]
        return limits


class Route:
    def __init__(
        self,
        path: Floats,
        system: DoubleIntegrator,
        velocity: Floats,
        rounding: float,
        zones: SpeedZones,
    ) -> None:
        """It starts at `velocity` and ends at rest. Bends may be cut by about `rounding` metres."""
        self.path = path
        self._samples: dict[int, Floats] = {}
        steps = np.abs(path[1:] - path[:-1])
        along = np.zeros(len(path))
        along[1:] = (np.hypot(*steps.T) if system.round_speed else steps.max(axis=1)).cumsum()
        count = max(_MIN_POINTS, len(path))
        distance = np.arange(count) * (along[-1] / (count - 1))
        self._points = np.array([np.interp(distance, along, axis) for axis in path.T])
        self._times = _timed(self._points, distance, system, velocity, rounding, zones)
        self.seconds = float(self._times[-1])
        # A diagonal takes no longer than a side, but twice the effort.
        self.toil = self.seconds * float(steps.sum() / (along[-1] + 1e-9))

    def reversed(self) -> Route:
        """The way back, for a route that starts at rest."""
        back = copy.copy(self)
        back.path, back._points = self.path[::-1], self._points[:, ::-1]
        back._times, back._samples = self.seconds - self._times[::-1], {}
        return back

    def positions(self, steps: int) -> Floats:
        """Where the robot is after each step, if it takes this many."""
        if steps not in self._samples:
            times = np.arange(1, steps + 1) * (self.seconds / steps)
            self._samples[steps] = np.array(
                [np.interp(times, self._times, a) for a in self._points]
            ).T
        return self._samples[steps]


def _timed(
    points: Floats,
    distance: Floats,
    system: DoubleIntegrator,
    velocity: Floats,
    rounding: float,
    zones: SpeedZones,
) -> Floats:
    acceleration, gap = system.max_acceleration, float(distance[1])
    if gap < 1e-9:
        return np.linspace(0, np.abs(velocity).max() / acceleration, len(distance))
    tangents = (points[:, 1:] - points[:, :-1]) / gap
    squared = np.minimum(zones.beside_walls(points.T), system.max_speed) ** 2
    if rounding > 0:
        tangents = ndimage.gaussian_filter1d(tangents, min(rounding / gap, 30), mode="nearest")
        bend = np.abs(tangents[:, 1:] - tangents[:, :-1]).max(axis=0) / gap
        squared[1:-1] = np.minimum(squared[1:-1], acceleration / (bend + 1e-9))
    if zones.rules:
        top = min(system.max_speed, math.sqrt(acceleration * distance[-1]))
        squared[1:] = np.minimum(squared[1:], zones.limits(points[:, 1:].T, tangents.T, top) ** 2)
    heading = tangents[:, 0]
    onward = max(0.0, float(velocity @ heading / (heading @ heading + 1e-12)))
    onward = min(onward, math.sqrt(2 * acceleration * distance[-1]))
    squared[0], squared[-1] = onward**2, 0.0
    # Squared speed changes by at most 2 a per metre, going forward and going back.
    gain = 2 * acceleration * distance
    squared = np.minimum.accumulate(squared - gain) + gain
    squared = np.minimum.accumulate((squared + gain)[::-1])[::-1] - gain
    speed = np.sqrt(np.maximum(squared, 0.0))
    times = np.zeros(len(distance))
    times[1:] = (2 * gap / (speed[1:] + speed[:-1] + 1e-9)).cumsum()
    return np.asarray(times + np.abs(velocity - onward * heading).max() / acceleration)
