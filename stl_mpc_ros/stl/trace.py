"""A run as the monitor sees it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Floats, Ints, shorter_turn
from stl_mpc_ros.stl.readings import yaws_of

# Where in each step the path is probed between its two samples.
PROBES = np.arange(1, 16) / 16

PIECE = 16_384  # points of a path in one batch, to bound memory


@dataclass(frozen=True, eq=False)
class Probes:
    """The states inside steps, computed on demand because a long run has too many to store."""

    inside: Callable[[Ints], Floats]  # as (step, probe, coordinate)
    steps: range
    per_step: int
    are_parabolas: bool = False

    def __getitem__(self, steps: slice) -> Probes:
        return replace(self, steps=self.steps[steps])


@dataclass(frozen=True, eq=False)
class Trace:
    """States every `dt` seconds, as (sample, coordinate). A row of NaN is a missing sample.

    `between` holds states inside each step, as (step, probe, coordinate); None judges the
    samples alone. Each row of `readings` holds until the next sample.
    """

    dt: float
    states: Floats
    between: Floats | Probes | None = None
    readings: Floats | None = None  # (sample, [cos yaw, sin yaw, each signal])
    # For each step that stands for a suspension of the task: the widened states during it.
    suspended_paths: Mapping[int, Floats] = field(default_factory=dict)
    yaws_between: Floats | None = None  # at each probe, as (step, probe), where they are known

    def __len__(self) -> int:
        return len(self.states)

    @cached_property
    def widened(self) -> Trace:
        """The same trace with its readings appended to the state as further coordinates."""
        readings, between = self.readings, self.between
        if readings is None:
            return self
        # The closure must not refer to self: a cycle would keep long traces in memory.
        narrow, yaws = Trace(self.dt, self.states, between), self.yaws_between

        def inside(steps: Ints) -> Floats:
            held = np.repeat(readings[steps, None], narrow.per_step - 1, axis=1)
            if yaws is not None:
                held[..., 0], held[..., 1] = np.cos(yaws[steps]), np.sin(yaws[steps])
            return np.concatenate([narrow.probes_in(steps), held], axis=-1)

        if between is not None:
            are_parabolas = isinstance(between, Probes) and between.are_parabolas and yaws is None
            between = Probes(inside, range(len(self) - 1), self.per_step - 1, are_parabolas)
        return Trace(self.dt, np.c_[self.states, readings], between, None, self.suspended_paths)

    @property
    def per_step(self) -> int:
        """How many points each step has: its first sample and its probes."""
        if isinstance(self.between, Probes):
            return self.between.per_step + 1
        return 1 if self.between is None else int(self.between.shape[1]) + 1

    def probes_in(self, steps: Ints) -> Floats:
        """The rows of `between` at these steps. Split a long list of steps with `batches` first."""
        assert self.between is not None
        if isinstance(self.between, Probes):
            return self.between.inside(self.between.steps.start + steps)
        return self.between[steps]

    def batches(self, steps: Ints) -> Iterator[Ints]:
        size = max(1, PIECE // self.per_step)
        return (steps[first : first + size] for first in range(0, len(steps), size))

    def path(self, steps: Ints | None = None) -> tuple[Floats, int]:
        """The samples and probes in time order, and the number of points per step.

        `steps` picks some steps, in ascending order. The trace's last sample has no probes.
        """
        steps = np.arange(len(self)) if steps is None else steps
        if self.between is None:
            return self.states[steps], 1
        whole = steps[steps < len(self) - 1]
        points = np.concatenate([self.states[whole, None], self.probes_in(whole)], axis=1)
        last = self.states[steps[len(whole) :]]
        return np.concatenate([points.reshape(-1, points.shape[-1]), last]), self.per_step

    @cached_property
    def yaws(self) -> Floats:
        """At each sample; NaN is unknown."""
        return np.full(len(self), np.nan) if self.readings is None else yaws_of(self.readings)

    @cached_property
    def turns(self) -> Floats:
        """For each step: the most by which the yaw differs from that of its sample."""
        turns = np.abs(shorter_turn(self.yaws[:-1], self.yaws[1:]))
        if self.yaws_between is None:
            return turns
        inside = np.abs(shorter_turn(self.yaws[:-1, None], self.yaws_between))
        return np.asarray(np.maximum(turns, inside.max(axis=1, initial=0.0)))

    @property
    def turning(self) -> Trace:
        """The same trace, with a yaw that turns between the samples and does not hold."""
        if self.yaws_between is not None or self.readings is None:
            return self
        return replace(self, yaws_between=self.yaws_in(np.arange(len(self) - 1)))

    def yaws_in(self, steps: Ints) -> Floats:
        """At the probes of these steps. Unless it is known better, it turns evenly."""
        if self.yaws_between is not None:
            return self.yaws_between[steps]
        first, shares = self.yaws[steps, None], np.arange(1, self.per_step) / self.per_step
        return np.asarray(first + shares * shorter_turn(first, self.yaws[steps + 1, None]))

    def path_yaws(self, steps: Ints) -> Floats:
        """At each point of `path`."""
        whole = steps[steps < len(self) - 1]
        yaws = np.hstack([self.yaws[whole, None], self.yaws_in(whole)])
        return np.concatenate([yaws.ravel(), self.yaws[steps[len(whole) :]]])

    @cached_property
    def excursions(self) -> Floats:
        """As (step, coordinate): a bound on how far each coordinate moves from the sample."""
        excursions = np.abs(np.diff(self.states, axis=0))
        if isinstance(self.between, Probes) and self.between.are_parabolas:
            excursions[:, :4:2] += excursions[:, 1:4:2] * (self.dt / 8)
        elif self.between is not None:
            for steps in self.batches(np.arange(len(excursions))):
                offsets = np.abs(self.probes_in(steps) - self.states[steps, None])
                excursions[steps] = np.maximum(excursions[steps], offsets.max(axis=1))
        return excursions

    def distinct(self, first: int, count: int) -> tuple[Floats, Ints | None]:
        """`count` samples from `first`, run-length encoded as (states, repeats). If few repeat, the
        samples come unchanged and repeats is None."""
        low, high = np.searchsorted(self._changes, [first + 1, first + count])
        if 2 * (high - low) > count:
            return self.states[first : first + count], None
        edges = np.concatenate([[first], self._changes[low:high], [first + count]])
        return self.states[edges[:-1]], np.diff(edges)

    @cached_property
    def _changes(self) -> Ints:
        """The samples that differ from the one before."""
        return 1 + np.flatnonzero((self.states[1:] != self.states[:-1]).any(axis=1))

    def part(self, first: int, count: int) -> Trace:
        """Up to `count` samples from `first`."""
        between = None if self.between is None else self.between[first : first + count - 1]
        readings = None if self.readings is None else self.readings[first : first + count]
        suspended_paths = {
            step - first: path
            for step, path in self.suspended_paths.items()
            if 0 <= step - first < count - 1
        }
        yaws = None if self.yaws_between is None else self.yaws_between[first : first + count - 1]
        states = self.states[first : first + count]
        return Trace(self.dt, states, between, readings, suspended_paths, yaws)


def curved_trace(dt: float, states: Floats, readings: Floats | None = None) -> Trace:
    """A trace of x, vx, y, vy whose path between samples follows from its velocities.

    Each step is the parabola of constant acceleration through both positions.
    """
    steps = range(len(states) - 1)
    if len(steps) * len(PROBES) <= PIECE:  # short enough to store, for repeated judging
        return Trace(dt, states, _parabolas(dt, states, np.arange(len(steps))), readings)
    inside = partial(_parabolas, dt, states)
    return Trace(dt, states, Probes(inside, steps, len(PROBES), are_parabolas=True), readings)


def _parabolas(dt: float, states: Floats, steps: Ints) -> Floats:
    share, before = PROBES[:, None], states[steps, None]
    change = states[steps + 1, None] - before
    between: Floats = before + share * change
    between[..., POSITION] -= share * (1 - share) * change[..., VELOCITY] * dt / 2
    return between
