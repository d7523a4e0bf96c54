"""A run as it was recorded, at whatever times, and its resampling on the mission's grid."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.limits import MAX_RUN_STEPS
from stl_mpc_ros.stl.trace import PROBES, Trace

SAME_TIME = 1e-5  # s; absolute stamps in floating point are no finer


def default_max_gap(dt: float) -> float:
    return max(2.1 * dt, 0.5)


@dataclass(frozen=True, eq=False)
class Recording:
    times: Floats  # s, ascending; the mission's grid starts at 0
    positions: Floats
    velocities: Floats | None = None
    events: tuple[tuple[str, float], ...] = ()
    notes: tuple[str, ...] = ()
    fault: str | None = None  # why the rows end before the file does
    simulated: bool = False  # the file is as --out writes it

    def gaps(self, max_gap: float) -> list[tuple[float, float]]:
        long = np.flatnonzero(np.diff(self.times) > max_gap)
        return list(zip(self.times[long].tolist(), self.times[long + 1].tolist(), strict=True))

    def trace(self, dt: float, max_gap: float, start: float = 0.0, end: float = math.inf) -> Trace:
        """Samples from `start` on. What falls in a gap of more than `max_gap` s is missing."""
        steps = math.floor((min(end, self.times[-1]) - start + SAME_TIME) / dt)
        if steps > MAX_RUN_STEPS:
            raise InputError(
                f"{steps:,} steps are past the limit of "
                f"{MAX_RUN_STEPS:,}; are the times in seconds?"
            )
        samples = start + np.arange(max(steps, 0) + 1) * dt
        # Two probes or more for each row, so that a long dt hides nothing of a fast recording.
        rows = int(np.ptp(np.searchsorted(self.times, samples[[0, -1]])))
        parts = len(PROBES) + 1
        parts *= max(1, math.ceil(2 * rows / (parts * len(samples))))
        probes = samples[:-1, None] + np.arange(1, parts) / parts * dt
        return Trace(dt, self.at(samples, max_gap), self.at(probes, max_gap))

    def at(self, times: Floats, max_gap: float) -> Floats:
        """Between two rows: the parabola that their velocities imply, or else a straight line."""
        known, velocities = self.times, self.velocities
        before = np.clip(np.searchsorted(known, times + SAME_TIME) - 1, 0, len(known) - 1)
        after = np.minimum(before + 1, len(known) - 1)
        span, since = known[after] - known[before], times - known[before]
        on_row = np.abs(since) <= SAME_TIME
        share = np.where(on_row | (span == 0), 0.0, since / np.maximum(span, SAME_TIME))[..., None]
        if velocities is None:
            velocities = (
                np.gradient(self.positions, known, axis=0) if len(known) > 1 else 0 * self.positions
            )
        change = velocities[after] - velocities[before]
        states = np.empty((*times.shape, 4))
        states[..., ::2] = self.positions[before] + share * (
            self.positions[after] - self.positions[before]
        )
        states[..., 1::2] = velocities[before] + share * change
        if self.velocities is not None:
            states[..., ::2] -= share * (1 - share) * change * span[..., None] / 2
        states[~on_row & ((span > max_gap) | (since < 0) | (span == 0))] = np.nan
        return states
