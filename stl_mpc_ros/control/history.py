"""The recent states of a run, by step number."""

from __future__ import annotations

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.stl.trace import Trace, curved_trace


class History:
    def __init__(self, dt: float, between_samples: bool) -> None:
        self._dt, self._between_samples = dt, between_samples
        self._states: list[Floats] = []
        self.first = 0  # the step of the oldest state kept

    @property
    def now(self) -> int:
        return self.first + len(self._states) - 1

    def append(self, state: Floats) -> None:
        self._states.append(state)

    def forget_before(self, step: int) -> None:
        step = min(step, self.now)
        if step > self.first:
            del self._states[: step - self.first]
            self.first = step

    def path_since(self, step: int) -> Trace:
        """From that step through now, with the path between the samples."""
        return curved_trace(self._dt, np.array(self._states[max(step - self.first, 0) :]))

    def trace(self, future: Floats | None = None) -> Trace:
        """From step `first` through now, and on through the states `future`."""
        states = np.array(self._states) if future is None else np.r_[self._states, future]
        return curved_trace(self._dt, states) if self._between_samples else Trace(self._dt, states)
