"""The directions in which a base may drive, because its laser sees there."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes

BEARINGS = np.exp(1j * np.arange(36) * math.tau / 36)  # in the body's frame


@dataclass(frozen=True)
class FieldOfView:
    """Which of the BEARINGS the laser covers. With no laser, all count as covered."""

    is_seen: tuple[bool, ...] = (True,) * len(BEARINGS)

    def sees(self, direction: complex) -> bool:
        return self.is_seen[round(cmath.phase(direction) / math.tau * len(BEARINGS))]

    def sees_each(self, directions: Complexes) -> Bools:
        indices = np.round(np.angle(directions) / math.tau * len(BEARINGS)).astype(int)
        return np.asarray(np.array(self.is_seen)[indices])

    @cached_property
    def middle(self) -> complex | None:
        """The direction farthest from any blind one; None if all are seen, or none is."""
        if all(self.is_seen) or not any(self.is_seen):
            return None
        blind = BEARINGS[~np.array(self.is_seen)]
        room = np.abs(BEARINGS[:, None] - blind).min(axis=1)
        return complex(BEARINGS[room.round(6).argmax()])
