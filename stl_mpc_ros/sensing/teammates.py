"""Tells the hits on the other robots of a team from those on people and things."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes
from stl_mpc_ros.routing.grant import Teammate
from stl_mpc_ros.world.frames import MOVING

_LIFE = 2.0  # s without news, after which they are seen like anything else
_SAME, _SAME_PER_METRE = 0.15, 0.02  # m beyond a disc, as both localisers err; and per m of range
_ACCELERATION, _LONGEST_GUESS = 1.0, 1.0  # m/s^2 by which one may be off its course; for so many s


class Teammates:
    def __init__(self, teammates: Sequence[Teammate] = (), time: float = -math.inf) -> None:
        """As they were heard of at that time."""
        self._time = time
        self._positions = np.array([each.position for each in teammates], dtype=complex)
        self._velocities = np.array([each.velocity for each in teammates], dtype=complex)
        self._radii = np.array([each.radius for each in teammates], dtype=float)
        self._ages = np.array([each.age for each in teammates], dtype=float)
        self.standing = [each for each in teammates if abs(each.velocity) <= MOVING]

    def are_known(self, time: float) -> bool:
        return bool(len(self._radii)) and abs(time - self._time) <= _LIFE

    def cover(self, points: Complexes, time: float, origin: complex) -> Bools:
        """Which points, as seen from the origin at that time, lie on one of them."""
        if not (self.are_known(time) and len(points)):
            return np.zeros(len(points), dtype=bool)
        ages = np.minimum(self._ages + time - self._time, _LONGEST_GUESS)
        centres = self._positions + self._velocities * ages
        reach = self._radii + _SAME + _SAME_PER_METRE * np.abs(centres - origin)
        reach += _ACCELERATION * ages**2 / 2
        return np.asarray((np.abs(points[:, None] - centres) < reach).any(axis=1))
