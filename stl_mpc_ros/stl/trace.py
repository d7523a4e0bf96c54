"""A run as the monitor sees it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import Floats

# Where in each step the path is probed between its two samples.
PROBES = np.arange(1, 16) / 16


@dataclass(frozen=True, eq=False)
class Trace:
    """States every `dt` seconds, as (sample, coordinate). A row of NaN is a missing sample.

    `between` holds states inside each step, as (step, probe, coordinate); None judges the
    samples alone.
    """

    dt: float
    states: Floats
    between: Floats | None = None

    def __len__(self) -> int:
        return len(self.states)

    def path(self) -> tuple[Floats, int]:
        """Samples and probes together, in order, and how many of them each step has."""
        if self.between is None:
            return self.states, 1
        steps = np.concatenate([self.states[:-1, None], self.between], axis=1)
        return np.r_[steps.reshape(-1, steps.shape[-1]), self.states[-1:]], steps.shape[1]

    def part(self, first: int, count: int) -> Trace:
        """Up to `count` samples from `first`."""
        between = None if self.between is None else self.between[first : first + count - 1]
        return Trace(self.dt, self.states[first : first + count], between)


def curved_trace(dt: float, states: Floats) -> Trace:
    """A trace of x, vx, y, vy whose path between samples follows from its velocities.

    Each step is the parabola of constant acceleration through both positions.
    """
    share = PROBES[:, None]
    change = np.diff(states, axis=0)[:, None]
    between = states[:-1, None] + share * change
    between[..., ::2] -= share * (1 - share) * change[..., 1::2] * dt / 2
    return Trace(dt, states, between)
