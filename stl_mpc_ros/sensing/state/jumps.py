"""Detects jumps of the odometry: steps that neither motion nor noise can explain."""

from __future__ import annotations

import math
from collections import deque

from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.world.frames import Odometry, wrapped

MAX_TURN = 0.3  # rad of unexplained turn that is tolerated

_NOISE_MEMORY = 10.0  # s
_NOISE_FACTOR = 4.0  # a step this many times the largest recent one is no longer noise
_MAX_WIDENING = 3.0  # the largest factor by which noise may widen a limit
_AT_ZERO = 0.005  # m and rad
_RESTART_SHIFT, _RESTART_TURN = (
    0.05,
    0.1,
)  # m, rad; so small a step is a jump only if it ends at zero
_FIRST_MESSAGE = 0.1  # s that a restarted odometry may run before it publishes
_RESPONSE = 0.25  # s from a zero command until a turn has ended


class _Noise:
    """The largest recent unexplained step, as a sliding-window maximum."""

    def __init__(self) -> None:
        self._peaks: deque[tuple[float, float]] = deque()  # time and size, falling
        self._time = 0.0

    @property
    def size(self) -> float:
        return self._peaks[0][1] if self._peaks else 0.0

    def add(self, size: float, seconds: float) -> None:
        self._time += seconds
        while self._peaks and self._peaks[-1][1] <= size:
            self._peaks.pop()
        self._peaks.append((self._time, size))
        while self._peaks[0][0] < self._time - _NOISE_MEMORY:
            self._peaks.popleft()

    def widened(self, limit: float) -> float:
        return min(limit + _NOISE_FACTOR * self.size, _MAX_WIDENING * limit)


class JumpCheck:
    def __init__(self, max_jump: float, timeout: float, max_turn_rate: float) -> None:
        self._max_jump, self._timeout, self._max_turn_rate = max_jump, timeout, max_turn_rate
        self._shifts, self._turns = _Noise(), _Noise()

    def find(self, before: Odometry, after: Odometry, seconds: float, robot: RobotModel) -> str:
        """Describe the jump between two messages; empty if motion explains the step."""
        # In a dropout the robot is driven until the timeout, and then it brakes.
        is_dropout, driven = seconds > self._timeout, min(seconds, self._timeout)
        speed, acceleration = abs(before.velocity), robot.max_acceleration
        braking = speed / (2 * acceleration) if is_dropout else 0.0
        rolling = min(seconds, driven + braking)
        shift = abs(after.pose.position - before.pose.position - before.velocity * rolling)
        turned = wrapped(after.pose.yaw - before.pose.yaw)
        turn = abs(wrapped(turned - before.turn_rate * driven))

        # The later twist alone proves nothing: some drivers derive it from the pose, jump and all.
        max_shift = speed * rolling + min(speed, abs(after.velocity)) * seconds
        max_shift += min(acceleration * driven, 2 * (robot.max_speed or math.inf)) * driven
        max_turn = self._max_turn_rate * (driven + _RESPONSE if is_dropout else driven)

        distance = abs(after.pose.position - before.pose.position)
        if self._is_restart(before, after, min(seconds, _FIRST_MESSAGE), shift, turn):
            return (
                f"odometry restarted at zero, a jump of {distance:.2f} m and {abs(turned):.2f} rad"
            )
        if shift > max_shift + self._shifts.widened(self._max_jump):
            return f"odometry jumped by {distance:.2f} m"
        if min(turn, abs(turned)) > max_turn + self._turns.widened(MAX_TURN):
            return f"odometry's heading jumped by {abs(turned):.2f} rad"
        if not is_dropout:
            # Capped by the pose's own step, so that a wrong twist does not count as noise.
            self._shifts.add(min(shift, distance), seconds)
            self._turns.add(min(turn, abs(turned)), seconds)
        return ""

    def _is_restart(
        self, before: Odometry, after: Odometry, age: float, shift: float, turn: float
    ) -> bool:
        shifts, turns = self._shifts.size, self._turns.size
        if abs(after.pose.position) > _AT_ZERO + shifts + abs(before.velocity) * age:
            return False
        faces_zero = abs(after.pose.yaw) <= _AT_ZERO + turns + abs(before.turn_rate) * age
        shift = min(shift, abs(before.pose.position))
        turn = min(turn, abs(before.pose.yaw))
        return shift > _RESTART_SHIFT + _NOISE_FACTOR * shifts or (
            faces_zero and turn > _RESTART_TURN + _NOISE_FACTOR * turns
        )
