"""Keeps a momentary fault, such as a jump, in the diagnostics for long enough to be seen."""

from __future__ import annotations

import math
import time

from stl_mpc_ros.diagnostics import Diagnostic, Level

_SHOWN_SECONDS = 5.0  # of wall time, for a fault that ended no task


class FaultLatch:
    def __init__(self) -> None:
        self._fault, self._until = Diagnostic(""), 0.0

    @property
    def diagnostics(self) -> list[Diagnostic]:
        return [self._fault] if time.monotonic() < self._until else []

    def set(self, text: str, has_ended_tasks: bool) -> None:
        """A fault that has ended tasks stays until `clear`, and no lesser one replaces it."""
        if has_ended_tasks:
            self._fault = Diagnostic(f"all tasks were ended: {text}", Level.ERROR)
            self._until = math.inf
        elif self._until < math.inf:
            self._fault, self._until = Diagnostic(text), time.monotonic() + _SHOWN_SECONDS

    def clear(self) -> None:
        """Call it when the operator acts."""
        self._until = 0.0
