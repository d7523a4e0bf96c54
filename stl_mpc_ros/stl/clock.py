"""A task's own clock, which stands still while the task is suspended.

A whole suspension counts as one step of that clock. The robot's path during it is that step's path,
so a condition that must hold between samples must hold throughout the suspension.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from stl_mpc_ros.stl.semantics.intervals import Runs
from stl_mpc_ros.stl.trace import Probes, Trace


@dataclass(frozen=True)
class Clock:
    """Converts between real steps and a task's own steps, which agree until its first stop."""

    start: int
    # The real steps at which it stopped and resumed; the last is infinite while it is stopped.
    stops: tuple[tuple[int, float], ...] = ()

    @property
    def is_stopped(self) -> bool:
        return bool(self.stops) and self.stops[-1][1] == math.inf

    def set(self, now: int, is_stopped: bool) -> Clock:
        if is_stopped == self.is_stopped:
            return self
        if is_stopped:
            return replace(self, stops=(*self.stops, (now, math.inf)))
        since = self.stops[-1][0]
        if now <= since + 1:  # no step was skipped
            return replace(self, stops=self.stops[:-1])
        return replace(self, stops=(*self.stops[:-1], (since, now)))

    def shifted(self, steps: int) -> Clock:
        return Clock(self.start + steps, tuple((a + steps, b + steps) for a, b in self.stops))

    def own(self, step: int) -> int:
        """The own step of a real step. During a stop, it is the step at which the stop began."""
        return step - sum(int(min(step, b - 1)) - a for a, b in self.stops if step > a)

    def real(self, own: float) -> float:
        """The real step of an own step; infinite if it lies beyond a stop that has not ended."""
        for stopped, resumed in self.stops:
            if own >= stopped + 1:
                own += resumed - stopped - 1
        return own

    def runs(self, runs: Runs) -> Runs:
        """Convert runs from real steps to own steps. Runs that a stop separates are not merged."""
        kept = ((self._first_own(first), self.own(last)) for first, last in runs)
        return [(first, last) for first, last in kept if first <= last]

    def view(self, trace: Trace, first: int = 0, turns: bool = False) -> tuple[Trace, int]:
        """The trace without its suspended samples, and the own step of its first row.

        `trace` starts at the real step `first`. If it ends in a stop, the last sample is missing.
        With `turns`, the yaw changes between samples too.
        """
        steps = first + np.arange(len(trace))
        is_kept = np.ones(len(trace), dtype=bool)
        for stopped, resumed in self.stops:
            is_kept &= (steps <= stopped) | (steps >= resumed)
        if is_kept.all():
            return trace, self.own(first)
        rows = np.flatnonzero(is_kept)
        rows = rows if is_kept[-1] else np.append(rows, len(trace) - 1)
        states = trace.states[rows]
        states[~is_kept[rows]] = np.nan
        suspended_paths, turning = {}, trace.turning if turns else trace
        for step in np.flatnonzero((np.diff(rows) > 1) | ~is_kept[rows[1:]]):
            begin, end = rows[step], rows[step + 1]
            path, _ = turning.widened.path(np.arange(begin, end))
            suspended_paths[int(step)] = np.r_[path, turning.widened.states[end, None]]
        between = None
        if trace.between is not None:
            between = Probes(
                lambda at: trace.probes_in(rows[at]), range(len(rows) - 1), trace.per_step - 1
            )
        readings = None if trace.readings is None else trace.readings[rows]
        yaws = None if turning.yaws_between is None else turning.yaws_between[rows[:-1]]
        own = Trace(trace.dt, states, between, readings, suspended_paths, yaws)
        return own, self._first_own(first)

    def _first_own(self, step: int) -> int:
        """The first own step that is not before this real one."""
        return self.own(step) + any(a < step < b for a, b in self.stops)
