"""Detects odometry that contradicts itself, as it does when two nodes publish it."""

from __future__ import annotations

import math

from stl_mpc_ros.world.frames import Odometry, wrapped

_LEAST_STEP = 0.03  # m; the safety filter's gap covers less
_STAMP_ERROR = 0.05  # s by which a stamp may be off, which looks like a step along the way
_LEVER = 0.5  # m at which a step of the heading is measured
_ALIKE = 0.25  # share of a step by which the next may differ from its reverse
_STEPS = 7  # in a row; noise does not repeat itself so often
_MEMORY = 2.5  # s for which a conflict outlasts its last step


class ConflictCheck:
    """The pose then flips between two tracks, so each step that motion does not explain is the
    reverse of the one before."""

    def __init__(self) -> None:
        self._last: Odometry | None = None
        self._step, self._stepped_at, self._count = (0.0, 0.0, 0.0), -math.inf, 0
        self._found_at = -math.inf
        self._text = ""

    def add(self, odometry: Odometry, now: float) -> None:
        """Take every message, also one whose stamp is not the latest."""
        last, self._last = self._last, odometry
        if last is None or abs(seconds := odometry.time - last.time) > _MEMORY:
            return
        velocity = (last.velocity + odometry.velocity) / 2
        turn_rate = (last.turn_rate + odometry.turn_rate) / 2
        shift = odometry.pose.position - last.pose.position - velocity * seconds
        turn = wrapped(odometry.pose.yaw - last.pose.yaw - turn_rate * seconds)
        step = shift.real, shift.imag, _LEVER * turn
        size = math.hypot(*step)
        if size < _LEAST_STEP + _STAMP_ERROR * math.hypot(abs(velocity), _LEVER * turn_rate):
            return
        is_reverse = math.dist(step, [-each for each in self._step]) < _ALIKE * size
        self._count = self._count + 1 if is_reverse and now - self._stepped_at < _MEMORY else 1
        self._step, self._stepped_at = step, now
        if self._count >= _STEPS:
            self._text = self.fault(now) or (
                f"odometry contradicts itself: it flips between two poses {abs(shift):.2f} m and "
                f"{abs(turn):.2f} rad apart; two nodes seem to publish 'odom', so remap one"
            )
            self._found_at = now

    def fault(self, now: float) -> str:
        return self._text if 0 <= now - self._found_at < _MEMORY else ""
