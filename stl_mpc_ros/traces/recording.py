"""A run as it was recorded, at whatever times, and its resampling on the mission's grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import Floats, Ints, shorter_turn
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.limits import MAX_RUN_STEPS
from stl_mpc_ros.stl.readings import ORDER, SIGNALS
from stl_mpc_ros.stl.trace import PIECE, PROBES, Probes, Trace
from stl_mpc_ros.traces.signals import StepSignal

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
    yaws: Floats | None = None  # of each row, where the mission uses it; NaN is unknown
    signals: tuple[StepSignal, ...] = ()  # in the mission's order
    turns: bool = False  # between two rows the yaw changes evenly, and does not hold

    def gaps(self, max_gap: float) -> list[tuple[float, float]]:
        long = np.flatnonzero(np.diff(self.times) > max_gap)
        return list(zip(self.times[long].tolist(), self.times[long + 1].tolist(), strict=True))

    def extended_back_to(self, start: float, max_gap: float) -> Recording:
        """Repeats the first row at `start`, if that is at most one row's interval earlier."""
        times = self.times
        if start >= 0 or len(times) < 2 or times[0] - start > min(times[1] - times[0], max_gap):
            return self
        rows = np.r_[0, : len(times)]
        return Recording(
            np.r_[start, times],
            self.positions[rows],
            None if self.velocities is None else self.velocities[rows],
            yaws=None if self.yaws is None else self.yaws[rows],
            signals=self.signals,
        )

    def with_gaps_filled(self, initial: Sequence[float]) -> Recording:
        """With the last known yaw and signals in place of unknown ones."""
        yaws = self.yaws
        if yaws is not None:
            latest = np.maximum.accumulate(np.where(np.isfinite(yaws), np.arange(len(yaws)), 0))
            yaws = np.nan_to_num(yaws[latest])
        signals = (
            each.with_gaps_filled(value) for each, value in zip(self.signals, initial, strict=False)
        )
        return replace(self, yaws=yaws, signals=tuple(signals))

    def trace(
        self,
        dt: float,
        max_gap: float,
        start: float = 0.0,
        end: float = math.inf,
        is_wide: bool = False,
    ) -> Trace:
        """Samples from `start` on. What falls in a gap of more than `max_gap` s is missing.

        With `is_wide`, the heading and the signals are further coordinates of the state, so that
        their changes between two samples are judged too.
        """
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
        offsets = np.arange(1, parts) / parts * dt

        def at(times: Floats) -> Floats:
            states = self.at(times, max_gap)
            return np.concatenate([states, self.readings_at(times)], axis=-1) if is_wide else states

        def inside(steps: Ints) -> Floats:
            return at(samples[steps, None] + offsets)

        states = np.empty((len(samples), at(samples[:1]).shape[1]))
        for first in range(0, len(samples), PIECE):
            states[first : first + PIECE] = at(samples[first : first + PIECE])
        probes = Probes(inside, range(len(samples) - 1), len(offsets))
        if self.yaws is None and not self.signals:
            return Trace(dt, states, probes)
        readings = states[:, ORDER:] if is_wide else self.readings_at(samples)
        for column, signal in enumerate(self.signals, SIGNALS.start):
            readings[:, column] = signal.at_samples(samples + SAME_TIME)
        return Trace(dt, states, probes, None if is_wide else readings)

    def readings_at(self, times: Floats) -> Floats:
        """Rows of cos yaw, sin yaw and each signal. A value holds until the next one comes."""
        yaws = self.turning_yaws(times) if self.turns else np.zeros(times.shape)
        times = times + SAME_TIME
        if self.yaws is not None and not self.turns:
            yaws = self.yaws[np.maximum(np.searchsorted(self.times, times) - 1, 0)]
        signals = (each.at(times) for each in self.signals)
        return np.stack([np.cos(yaws), np.sin(yaws), *signals], axis=-1)

    def turning_yaws(self, times: Floats) -> Floats:
        """The yaw at each time, if the robot turns evenly between two rows. NaN is unknown."""
        if self.yaws is None:
            return np.full(times.shape, np.nan)
        before = np.clip(np.searchsorted(self.times, times + SAME_TIME) - 1, 0, len(self.times) - 1)
        after = np.minimum(before + 1, len(self.times) - 1)
        since, span = times - self.times[before], self.times[after] - self.times[before]
        turns = shorter_turn(self.yaws[before], self.yaws[after])
        turned = np.where(since > SAME_TIME, turns * since / np.maximum(span, SAME_TIME), 0.0)
        return np.asarray(self.yaws[before] + turned)

    def at(self, times: Floats, max_gap: float) -> Floats:
        """Between two rows: the parabola that their velocities imply, or else a straight line."""
        known = self.times
        before = np.clip(np.searchsorted(known, times + SAME_TIME) - 1, 0, len(known) - 1)
        after = np.minimum(before + 1, len(known) - 1)
        span, since = known[after] - known[before], times - known[before]
        on_row = np.abs(since) <= SAME_TIME
        share = np.where(on_row | (span == 0), 0.0, since / np.maximum(span, SAME_TIME))
        states = np.empty((*times.shape, 4))
        for axis in range(2):  # NumPy is slow over a last axis of two
            positions, velocities = self.positions[:, axis], self._velocities[:, axis]
            position, velocity = positions[before], velocities[before]
            change = velocities[after] - velocity
            position = position + share * (positions[after] - position)
            if self.velocities is not None:
                position -= share * (1 - share) * change * span / 2
            states[..., 2 * axis], states[..., 2 * axis + 1] = position, velocity + share * change
        states[~on_row & ((span > max_gap) | (since < 0) | (span == 0))] = np.nan
        return states

    @cached_property
    def _velocities(self) -> Floats:
        if self.velocities is not None:
            return self.velocities
        if len(self.times) == 1:
            return 0 * self.positions
        return np.asarray(np.gradient(self.positions, self.times, axis=0))
