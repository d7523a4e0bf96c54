"""Holds the odometry's twist against the motion of its pose, and replaces one that is wrong."""

from __future__ import annotations

import itertools
import math
import statistics
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from stl_mpc_ros.robot.frames import Odometry, wrapped

_INTERVAL = 0.095  # s; at least this much is compared at a time
_SHORT, _LONG, _MEMORY = 3, 15, 30  # intervals
_SPEED_FLOOR, _TURN_FLOOR = 0.03, 0.1  # m/s, rad/s; a smaller error does no harm
_SHARE = 0.15  # of the speed; likewise
_SMOOTHING = 0.7  # of its change in the short window, by which a filtered twist may trail
_SIGNIFICANT = 3.5  # times the noise, over the root of the number of intervals
_KICK = 10  # floors; a larger change from one interval to the next is a push
_WILD = 30  # floors
_MOST_AVERAGED = 6  # intervals


def _typical(values: Sequence[complex], count: int, spread: float) -> complex:
    """The mean of the last few values, without those far from the median: a push is no speed."""
    around = values[-max(count, _SHORT) :]
    middle = complex(
        statistics.median(each.real for each in around),
        statistics.median(each.imag for each in around),
    )
    kept = [each for each in values[-count:] if abs(each - middle) <= spread]
    return sum(kept) / len(kept) if kept else middle


def _roughness(values: Sequence[complex]) -> float:
    return statistics.median_low([abs(b - a) for a, b in itertools.pairwise(values)] or [0.0])


class _Rate:
    """A velocity or a turn rate over each interval, as the twist claims and as the pose shows."""

    def __init__(self, floor: float) -> None:
        self._floor = floor
        self._claimed: deque[complex] = deque(maxlen=_MEMORY)
        self._shown: deque[complex] = deque(maxlen=_MEMORY)
        self._agreed = 0
        self.by_pose = 0j
        self.is_wrong = self.is_zero = False

    def interrupt(self) -> None:
        self._claimed.clear()
        self._shown.clear()
        self.by_pose = 0j

    def believed(self, claimed: complex) -> complex:
        """A claim far beyond what the pose shows needs no second look."""
        is_wild = bool(self._shown) and abs(claimed) > 2 * abs(self.by_pose) + _WILD * self._floor
        return self.by_pose if self.is_wrong or is_wild else claimed

    def add(self, claimed: complex, shown: complex) -> None:
        self._claimed.append(claimed)
        self._shown.append(shown)
        errors = [a - b for a, b in zip(self._shown, self._claimed, strict=True)]
        # Acceleration makes the pose look noisier than it is, and a wrong twist the errors.
        noise = min(_roughness(errors), _roughness(self._shown))
        count = min(1 + int(noise / (3 * self._floor)), _MOST_AVERAGED)
        self.by_pose = _typical(list(self._shown), count, 3 * noise + _KICK * self._floor)
        if len(errors) <= _SHORT:
            return
        if any(self._differs(errors, count, noise) for count in (_SHORT, _LONG)):
            # Once it is wrong, only a twist that speaks changes what is said of it.
            is_zero = not any(list(self._claimed)[-_SHORT:])
            self.is_zero = is_zero and (self.is_zero or not self.is_wrong)
            self.is_wrong, self._agreed = True, 0
        elif abs(claimed) > 3 * self._floor + noise:  # at rest, any twist is right
            self._agreed += 1
            self.is_wrong &= self._agreed < _MEMORY

    def _differs(self, errors: list[complex], count: int, noise: float) -> bool:
        if len(errors) < count:
            return False
        claimed = list(self._claimed)[-count - 1 :]
        allowed = self._floor + _SHARE * abs(claimed[-1])
        allowed += _SMOOTHING * max(abs(each - claimed[-1]) for each in claimed) * _SHORT / count
        # A twist of exactly zero is seldom a measurement, so less evidence will do.
        doubt = count if count == _LONG and not any(claimed) else math.sqrt(count)
        allowed += _SIGNIFICANT * noise / doubt
        return abs(_typical(errors, count, 3 * noise + self._floor)) > allowed


class TwistCheck:
    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._linear, self._angular = _Rate(_SPEED_FLOOR), _Rate(_TURN_FLOOR)
        self._interval: list[Odometry] = []
        self._unmoved_since: Odometry | None = None
        self.is_pose_frozen = False

    @property
    def complaint(self) -> str:
        wrong = [rate for rate in (self._linear, self._angular) if rate.is_wrong]
        if not wrong:
            return ""
        fault = "is zero while its pose moves" if wrong[0].is_zero else "disagrees with its pose"
        return (
            f"the odometry's twist {fault}, so the node goes by the pose; "
            "have the driver give the measured twist, in the body's frame"
        )

    def interrupt(self) -> None:
        """After a gap or a jump. What is known of the twist still holds."""
        self._interval = []
        self._linear.interrupt()
        self._angular.interrupt()

    def checked(self, odometry: Odometry) -> Odometry:
        """The odometry, with a twist that can be believed. Stamps must rise."""
        self._watch_pose(odometry)
        self._interval.append(odometry)
        if odometry.time - self._interval[0].time >= _INTERVAL:
            self._compare(self._interval)
            self._interval = [odometry]
        return replace(
            odometry,
            velocity=self._linear.believed(odometry.velocity),
            turn_rate=self._angular.believed(odometry.turn_rate).real,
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
        """If the twist lives and the pose does not, going by the pose would be driving blind."""
        since = self._unmoved_since
        if since is None or odometry.pose != since.pose:
            self._unmoved_since, self.is_pose_frozen = odometry, False
        elif odometry.time - since.time > self._timeout:
            change = abs(odometry.velocity - since.velocity)
            self.is_pose_frozen |= min(change, abs(odometry.velocity)) > 2 * _SPEED_FLOOR
