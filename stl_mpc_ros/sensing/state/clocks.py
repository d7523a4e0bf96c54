"""Detects jumps of the node's clock, and skew between it and the robot's stamps."""

from __future__ import annotations

import statistics
from collections import deque

_STEP_BACK = 0.05  # s
_SYSTEM_STEP = 0.25  # s by which the system clock may part from the steady one between calls
_SIMULATED_STEP = 600.0  # s; catching up with more would hold up the commands
_SAMPLES = 15
_NOTICEABLE = 0.15  # s; less is ordinary delay, or a coarse /clock
_STOP, _RESUME = 0.8, 0.6  # of the timeout; two levels, so that the robot does not stutter


class ClockJumpDetector:
    def __init__(self) -> None:
        self._last = self._last_steady = 0.0

    def step(self, now: float, steady: float, is_simulated: bool) -> float:
        """By how much the clock has jumped since the last call; 0 if it has not."""
        passed, steady_passed = now - self._last, steady - self._last_steady
        had_begun = bool(self._last)
        self._last, self._last_steady = now, steady
        if not had_begun:
            return 0.0
        if is_simulated:
            return 0.0 if -_STEP_BACK < passed < _SIMULATED_STEP else passed
        is_even = passed > -_STEP_BACK and abs(passed - steady_passed) < _SYSTEM_STEP
        return 0.0 if is_even else passed - steady_passed


class ClockSkew:
    """How far stamps are from the clock on arrival.

    Stamps that are ahead prove that the clocks differ, and are corrected. Stamps that are behind
    look just like a delay, so they count as one. A large offset either way could hide any delay.
    """

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._offsets: deque[float] = deque(maxlen=_SAMPLES)
        self._reported = 0.0
        self.lead = 0.0  # s to subtract from each stamp
        self.is_excessive = False

    def add(self, offset: float) -> None:
        self._offsets.append(offset)
        median = statistics.median_low(self._offsets)
        self.lead = max(median, 0.0)
        self.is_excessive = abs(median) > self._timeout * (_RESUME if self.is_excessive else _STOP)
        if abs(median - self._reported) > abs(median) / 5:  # so that jitter keeps one warning
            self._reported = median

    @property
    def warning(self) -> str:
        size = abs(self._reported)
        if size < _NOTICEABLE and not self.is_excessive:
            return ""
        side = "ahead of this node's clock"
        if self._reported < 0:
            side = "behind this node's clock, or odometry takes that long to arrive"
        return (
            f"odometry stamps are {size:.{0 if size >= 10 else 2}f} s {side}; "
            "synchronise the machines' clocks, and set use_sim_time alike on all nodes"
        )
