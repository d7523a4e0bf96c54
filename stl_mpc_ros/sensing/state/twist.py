"""Checks the odometry's twist against the change of its pose, and replaces a wrong twist."""

from __future__ import annotations

import itertools
import math
import statistics
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from stl_mpc_ros.world.frames import Odometry, wrapped

_INTERVAL = 0.095  # s; twist and pose are compared over intervals of at least this length
_SHORT, _LONG, _MEMORY = 3, 15, 30  # intervals
_SPEED_FLOOR, _TURN_FLOOR = 0.03, 0.1  # m/s, rad/s; a smaller error does no harm
_RELATIVE_TOLERANCE = 0.15  # of the speed; a smaller error does no harm either
_SMOOTHING = 0.7  # a filtered twist may trail by this share of its change in the short window
_SIGNIFICANT = 3.5  # times the noise, over the root of the number of intervals
_PUSH = 10  # times the floor; a larger change from one interval to the next is a push
_OUTLIER = 30  # times the floor; a twist so far beyond the pose's is replaced at once
_MAX_AVERAGED = 6  # intervals


def _trimmed_mean(values: Sequence[complex], count: int, spread: float) -> complex:
    """The mean of the last few values, without those far from the median: a push is no speed."""
    around = values[-max(count, _SHORT) :]
    middle = complex(
        statistics.median(each.real for each in around),
        statistics.median(each.imag for each in around),
    )
    kept = [each for each in values[-count:] if abs(each - middle) <= spread]
    return sum(kept) / len(kept) if kept else middle


def _noise_level(values: Sequence[complex]) -> float:
    return statistics.median_low([abs(b - a) for a, b in itertools.pairwise(values)] or [0.0])


class _RateCheck:
    """Compares a velocity or turn rate, as the twist reports it, with the pose's derivative."""

    def __init__(self, floor: float) -> None:
        self._floor = floor
        self._reported: deque[complex] = deque(maxlen=_MEMORY)
        self._derived: deque[complex] = deque(maxlen=_MEMORY)
        self._agreeing_intervals = 0
        self.from_pose = 0j
        self.is_wrong = self.is_zero = False

    def reset_history(self) -> None:
        self._reported.clear()
        self._derived.clear()
        self.from_pose = 0j

    def best_estimate(self, reported: complex) -> complex:
        """The reported rate, unless it is known to be wrong or is far beyond the derived one."""
        is_outlier = (
            bool(self._derived) and abs(reported) > 2 * abs(self.from_pose) + _OUTLIER * self._floor
        )
        return self.from_pose if self.is_wrong or is_outlier else reported

    def add(self, reported: complex, derived: complex) -> None:
        self._reported.append(reported)
        self._derived.append(derived)
        errors = [a - b for a, b in zip(self._derived, self._reported, strict=True)]
        # Take the lesser: acceleration inflates the pose's noise, and a wrong twist the errors'.
        noise = min(_noise_level(errors), _noise_level(self._derived))
        count = min(1 + int(noise / (3 * self._floor)), _MAX_AVERAGED)
        self.from_pose = _trimmed_mean(list(self._derived), count, 3 * noise + _PUSH * self._floor)
        if len(errors) <= _SHORT:
            return
        if any(self._differs(errors, count, noise) for count in (_SHORT, _LONG)):
            # The warning may change from "is zero" to "disagrees", but not back.
            is_zero = not any(list(self._reported)[-_SHORT:])
            self.is_zero = is_zero and (self.is_zero or not self.is_wrong)
            self.is_wrong, self._agreeing_intervals = True, 0
        elif abs(reported) > 3 * self._floor + noise:  # at rest, any twist is right
            self._agreeing_intervals += 1
            self.is_wrong &= self._agreeing_intervals < _MEMORY

    def _differs(self, errors: list[complex], count: int, noise: float) -> bool:
        if len(errors) < count:
            return False
        reported = list(self._reported)[-count - 1 :]
        allowed = self._floor + _RELATIVE_TOLERANCE * abs(reported[-1])
        allowed += _SMOOTHING * max(abs(each - reported[-1]) for each in reported) * _SHORT / count
        # A twist of exactly zero is seldom a measurement, so less evidence will do.
        divisor = count if count == _LONG and not any(reported) else math.sqrt(count)
        allowed += _SIGNIFICANT * noise / divisor
        return abs(_trimmed_mean(errors, count, 3 * noise + self._floor)) > allowed


class TwistCheck:
    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._linear, self._angular = _RateCheck(_SPEED_FLOOR), _RateCheck(_TURN_FLOOR)
        self._interval: list[Odometry] = []
        self._unmoved_since: Odometry | None = None
        self.is_pose_frozen = False

    @property
    def warning(self) -> str:
        wrong = [rate for rate in (self._linear, self._angular) if rate.is_wrong]
        if not wrong:
            return ""
        fault = "is zero while its pose moves" if wrong[0].is_zero else "disagrees with its pose"
        return (
            f"the odometry's twist {fault}, so the node goes by the pose; "
            "have the driver give the measured twist, in the body's frame"
        )

    def reset_history(self) -> None:
        """Call it after a dropout or a jump. The verdict on the twist is kept."""
        self._interval = []
        self._linear.reset_history()
        self._angular.reset_history()

    def corrected(self, odometry: Odometry) -> Odometry:
        """The odometry, with a wrong twist replaced by the derived one. Stamps must increase."""
        self._watch_pose(odometry)
        self._interval.append(odometry)
        if odometry.time - self._interval[0].time >= _INTERVAL:
            self._compare(self._interval)
            self._interval = [odometry]
        return replace(
            odometry,
            velocity=self._linear.best_estimate(odometry.velocity),
            turn_rate=self._angular.best_estimate(odometry.turn_rate).real,
        )

    def _compare(self, interval: list[Odometry]) -> None:
        first, last = interval[0], interval[-1]
        seconds, velocity, turn_rate = last.time - first.time, 0j, 0.0
        for a, b in itertools.pairwise(interval):
            weight = (b.time - a.time) / seconds / 2
            velocity += (a.velocity + b.velocity) * weight
            turn_rate += (a.turn_rate + b.turn_rate) * weight
        self._linear.add(velocity, (last.pose.position - first.pose.position) / seconds)
        self._angular.add(turn_rate, wrapped(last.pose.yaw - first.pose.yaw) / seconds)

    def _watch_pose(self, odometry: Odometry) -> None:
        """Detect a pose that is frozen while the twist changes. Trusting it would be unsafe."""
        since = self._unmoved_since
        if since is None or odometry.pose != since.pose:
            self._unmoved_since, self.is_pose_frozen = odometry, False
        elif odometry.time - since.time > self._timeout:
            change = abs(odometry.velocity - since.velocity)
            self.is_pose_frozen |= min(change, abs(odometry.velocity)) > 2 * _SPEED_FLOOR
