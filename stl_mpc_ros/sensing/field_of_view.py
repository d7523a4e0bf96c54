"""The directions in which a base may drive, because its sensors see there."""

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
    """Which of the BEARINGS the sensors cover. With none, all count as covered."""

    is_seen: tuple[bool, ...] = (True,) * len(BEARINGS)
    is_best: tuple[bool, ...] = ()  # those that a cloud covers, and so over the robot's height

    @classmethod
    def of(cls, is_seen: Bools, is_best: Bools | None = None) -> FieldOfView:
        has_best = is_best is not None and is_best.any()
        return cls(tuple(is_seen.tolist()), tuple(np.asarray(is_best).tolist()) if has_best else ())

    def sees(self, direction: complex) -> bool:
        return self.is_seen[round(cmath.phase(direction) / math.tau * len(BEARINGS))]

    def sees_each(self, directions: Complexes) -> Bools:
        indices = np.round(np.angle(directions) / math.tau * len(BEARINGS)).astype(int)
        return np.asarray(np.array(self.is_seen)[indices])

    @cached_property
    def middle(self) -> complex | None:
        """The direction farthest from any blind one; None if all are seen, or none is. A camera
        leads, even if a laser sees all round."""
        is_seen = self.is_best or self.is_seen
        if all(is_seen) or not any(is_seen):
            return None
        blind = BEARINGS[~np.array(is_seen)]
        room = np.abs(BEARINGS[:, None] - blind).min(axis=1)
        return complex(BEARINGS[room.round(6).argmax()])
