"""Estimates the base's lag, acceleration and kind of drive from commands and odometry."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from stl_mpc_ros.robot.driving.drives import box_size
from stl_mpc_ros.world.frames import Odometry

_WINDOW = 0.5  # s over which changes of velocity are taken, to be well above the noise
_INITIAL_LAG, _LAG_RANGE = 0.3, (0.02, 1.5)  # s
_LAG_MEMORY = 60  # the estimate averages over so many windows of full acceleration
_INITIAL_SHARE = 0.1  # of the stated acceleration; assumed until more is measured
_STILL = 0.005  # m/s
_TURNING = 0.2  # rad/s
_MOST_SWUNG = 0.1  # of a change of velocity, for it still to show how the base responds
_TEST_DISTANCE = 0.15  # m of commanded sideways travel, after which the base is judged


@dataclass(frozen=True)
class _Sample:
    """All vectors are in the body frame. Travel is the integral of velocity."""

    time: float
    command: complex
    velocity: complex
    commanded_travel: complex
    travel: complex
    swung: float = 0.0  # m/s by which turning alone may have changed the velocity in this frame


class ResponseEstimator:
    """It starts from a long lag and a low acceleration, which is the safe side for braking."""

    def __init__(self, max_acceleration: float, is_holonomic: bool = False) -> None:
        self.lag = _INITIAL_LAG  # s from a command to the motion, all delays included
        self.acceleration = _INITIAL_SHARE * max_acceleration  # the largest that was measured
        self.ignores_sideways = False  # it did not move sideways when it was told to
        self.is_differential = False  # it ignored sideways commands, but obeyed forward ones
        self._is_holonomic = is_holonomic
        self._full_change = max_acceleration * _WINDOW
        self._total_weight = 0.5 * self._full_change**2
        self._samples: deque[_Sample] = deque()
        self._sideways_since: _Sample | None = None
        self._has_moved_sideways = False

    def pause(self) -> None:
        """Call it while the base is not under our command, or its odometry is unknown."""
        self._samples.clear()
        self._sideways_since = None

    def observe(self, odometry: Odometry, command: complex) -> None:
        """`command` is the velocity that has been asked for since the last call."""
        velocity, samples = odometry.velocity / odometry.pose.heading, self._samples
        if not samples:
            samples.append(_Sample(odometry.time, command, velocity, 0j, 0j))
        last = samples[-1]
        if (seconds := odometry.time - last.time) <= 0:
            return
        commanded_travel = last.commanded_travel + command * seconds
        travel = last.travel + (last.velocity + velocity) / 2 * seconds
        # A holonomic base can turn under its own momentum, which takes no acceleration at all.
        swung = last.swung + self._is_holonomic * abs(velocity * odometry.turn_rate) * seconds
        samples.append(_Sample(odometry.time, command, velocity, commanded_travel, travel, swung))
        while samples[1].time <= odometry.time - _WINDOW + 1e-6:
            samples.popleft()
        self._learn(samples[0], samples[-1], odometry.pose.heading)
        if abs(odometry.turn_rate) > _TURNING:
            self._sideways_since = None  # a lagging base that turns slides in its own frame
        else:
            self._check_sideways(samples[-1])

    def _learn(self, first: _Sample, last: _Sample, heading: complex) -> None:
        asked, change = last.command - first.command, last.velocity - first.velocity
        if not asked or max(abs(first.velocity), abs(last.velocity)) < _STILL:
            return
        if last.swung - first.swung > _MOST_SWUNG * abs(change):
            return
        # Only the part that was asked for counts: noise and pushes prove nothing.
        done = asked * min(max((change / asked).real, 0.0), 1.0)
        size = min(box_size(done), box_size(done * heading))  # in the body's and mission's axes
        seconds = max(last.time - first.time, _WINDOW)
        self.acceleration = max(self.acceleration, size / seconds)
        # A base that lags falls behind by the lag times its change of velocity.
        behind = last.commanded_travel - first.commanded_travel - (last.travel - first.travel)
        weight = abs(asked * done)
        if weight:
            lag = (behind / asked).real / abs(done / asked)
            lag = min(max(lag, _LAG_RANGE[0]), _LAG_RANGE[1])
            self._total_weight = (
                min(self._total_weight, _LAG_MEMORY * self._full_change**2) + weight
            )
            self.lag += (lag - self.lag) * weight / self._total_weight

    def _check_sideways(self, last: _Sample) -> None:
        first = self._sideways_since = self._sideways_since or last
        asked, done = last.commanded_travel - first.commanded_travel, last.travel - first.travel
        if abs(done.imag) > _TEST_DISTANCE / 5:
            self.ignores_sideways = self.is_differential = False
        elif abs(asked.imag) > _TEST_DISTANCE and last.time - first.time > 2 * self.lag + _WINDOW:
            # A base that does not move at all may only be held by something else.
            forward = math.copysign(1, asked.real) * done.real
            self.ignores_sideways = True
            moves_forward = forward > max(0.3 * abs(asked.real), _TEST_DISTANCE / 5)
            self.is_differential = moves_forward and not self._has_moved_sideways
        else:
            return
        self._has_moved_sideways |= not self.ignores_sideways and (done.imag * asked.imag > 0)
        self._sideways_since = last
