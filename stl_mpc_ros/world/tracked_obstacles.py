"""Moving obstacles, and where they may be in a while."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats
from stl_mpc_ros.world.frames import Pose

TRACKED_RADIUS = 0.25  # m, as for a person; a larger object is covered by several discs

_WANDER = 0.08  # m/s at which even a standing person deviates from the prediction
_WANDER_PER_SPEED = 0.14  # added to that for each m/s of walking speed
# The spread levels off with this time constant, since the robot can react to a later turn.
# Unbounded, it would fill a crowded floor, and the robot would never set off.
_REACTION = 1.0  # s


@dataclass(frozen=True, eq=False)
class TrackedObstacles:
    """Arrays with one entry for each. Spreads are standard deviations along any direction."""

    positions: Complexes = field(default_factory=lambda: np.zeros(0, dtype=complex))
    velocities: Complexes = field(default_factory=lambda: np.zeros(0, dtype=complex))
    position_spreads: Floats = field(default_factory=lambda: np.zeros(0))
    velocity_spreads: Floats = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.positions)

    def seen_from(self, frame: Pose) -> TrackedObstacles:
        positions, velocities = frame.applied_to(self.positions), frame.heading * self.velocities
        return replace(self, positions=positions, velocities=velocities)

    def joined(self, other: TrackedObstacles) -> TrackedObstacles:
        """With those of another sensor that are not the same."""
        is_new = (np.abs(other.positions[:, None] - self.positions) > TRACKED_RADIUS).all(axis=1)
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return TrackedObstacles(*(np.append(own, others[is_new]) for own, others in pairs))

    def after(self, seconds: float) -> TrackedObstacles:
        return replace(self, positions=self.positions + self.velocities * seconds)

    def predicted(self, times: Floats) -> tuple[Complexes, Floats]:
        """As (time, tracked obstacle): the likeliest position, and the spread around it."""
        wander = np.hypot(
            self.velocity_spreads / 2, _WANDER + _WANDER_PER_SPEED * np.abs(self.velocities)
        )
        ahead = times[:, None]
        growth_time = -_REACTION * np.expm1(-ahead / _REACTION)
        return (
            self.positions + self.velocities * ahead,
            self.position_spreads + wander * growth_time,
        )
