"""The recent states and readings of a run, by step number."""

from __future__ import annotations

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.stl.readings import readings_row
from stl_mpc_ros.stl.trace import Trace, curved_trace


class History:
    def __init__(
        self, dt: float, between_samples: bool, readings: Floats | None = None, order: int = 4
    ) -> None:
        self.dt = dt
        self.between_samples = between_samples
        # The current readings, which are stored with each state that is added.
        self.readings = readings_row(0.0) if readings is None else readings
        self._states: Floats = np.zeros((64, order))
        self._readings: Floats = np.zeros((64, len(self.readings)))
        self.first = 0  # the step of the oldest state
        self.now = -1  # the step of the newest state

    def extend(self, states: Floats) -> None:
        count = self.now - self.first + 1
        end = count + len(states)
        if end > len(self._states):
            self._states, self._readings = (
                np.pad(rows[:count], [(0, end), (0, 0)]) for rows in (self._states, self._readings)
            )
        self._states[count:end] = states
        self._readings[count:end] = self.readings
        self.now += len(states)

    def restore(self, first: int, states: Floats, readings: Floats) -> None:
        """In place of all that it has: these rows, from the step `first` on."""
        self._states, self._readings = states.copy(), readings.copy()
        self.first, self.now = first, first + len(states) - 1

    def forget_before(self, step: int) -> None:
        step = min(step, self.now)
        if step > self.first:
            self._states = self.since(step).copy()
            self._readings = self.readings_since(step).copy()
            self.first = step

    def since(self, step: int) -> Floats:
        return self._states[max(step - self.first, 0) : self.now - self.first + 1]

    def readings_since(self, step: int) -> Floats:
        return self._readings[max(step - self.first, 0) : self.now - self.first + 1]

    def path_since(self, step: int) -> Trace:
        """The trace from `step` through now, always with the path between its samples."""
        return curved_trace(self.dt, self.since(step), self.readings_since(step))

    def trace(self, future: Floats | None = None, first: int = 0) -> Trace:
        """The trace from step `first`, or the oldest one kept, through now and then `future`."""
        states, readings = self.since(first), self.readings_since(first)
        if future is not None:
            states = np.r_[states, future]
            readings = np.r_[readings, np.tile(self.readings, (len(future), 1))]
        if self.between_samples:
            return curved_trace(self.dt, states, readings)
        return Trace(self.dt, states, None, readings)
