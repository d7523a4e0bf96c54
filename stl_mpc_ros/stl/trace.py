"""A run as the monitor sees it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stl_mpc_ros.arrays import Floats

# Where in each step the path is probed between its two samples.
PROBES = np.arange(1, 16) / 16

PIECE = 16_384  # points of a path that are worked on at once


@dataclass(frozen=True, eq=False)
class Probes:
    """The states inside steps, worked out when asked for: a long run has too many to hold."""

    inside: Callable[[range], Floats]  # as (step, probe, coordinate)
    steps: range
    per_step: int

    def __getitem__(self, steps: slice) -> Probes:
        return replace(self, steps=self.steps[steps])


@dataclass(frozen=True, eq=False)
class Trace:
    """States every `dt` seconds, as (sample, coordinate). A row of NaN is a missing sample.

    `between` holds states inside each step, as (step, probe, coordinate); None judges the
    samples alone.
    """

    dt: float
    states: Floats
    between: Floats | Probes | None = None

    def __len__(self) -> int:
        return len(self.states)

    @property
    def per_step(self) -> int:
        """How many points each step has: its first sample and its probes."""
        if isinstance(self.between, Probes):
            return self.between.per_step + 1
        return 1 if self.between is None else int(self.between.shape[1]) + 1

    def probes(self) -> Floats:
        """All of `between` at once. Take a long trace in `pieces`."""
        assert self.between is not None
        if isinstance(self.between, Probes):
            return self.between.inside(self.between.steps)
        return self.between

    def pieces(self) -> Iterator[tuple[int, Trace]]:
        """Short parts, each with its first step. One ends on the sample that starts the next."""
        steps = max(1, PIECE // self.per_step)
        for first in range(0, max(len(self) - 1, 1), steps):
            yield first, self.part(first, steps + 1)

    def path(self) -> tuple[Floats, int]:
        """Samples and probes together, in order, and how many of them each step has."""
        if self.between is None:
            return self.states, 1
        steps = np.concatenate([self.states[:-1, None], self.probes()], axis=1)
        return np.r_[steps.reshape(-1, steps.shape[-1]), self.states[-1:]], steps.shape[1]

    def part(self, first: int, count: int) -> Trace:
        """Up to `count` samples from `first`."""
        between = None if self.between is None else self.between[first : first + count - 1]
        return Trace(self.dt, self.states[first : first + count], between)


def curved_trace(dt: float, states: Floats) -> Trace:
    """A trace of x, vx, y, vy whose path between samples follows from its velocities.

    Each step is the parabola of constant acceleration through both positions.
    """
    steps = range(len(states) - 1)
    if len(steps) * len(PROBES) <= PIECE:  # the controller's, which is judged again and again
        return Trace(dt, states, _parabolas(dt, states, steps))
    return Trace(dt, states, Probes(partial(_parabolas, dt, states), steps, len(PROBES)))


def _parabolas(dt: float, states: Floats, steps: range) -> Floats:
    share, ends = PROBES[:, None], states[steps.start : steps.start + len(steps) + 1]
    change = np.diff(ends, axis=0)[:, None]
    between: Floats = ends[:-1, None] + share * change
    between[..., ::2] -= share * (1 - share) * change[..., 1::2] * dt / 2
    return between
