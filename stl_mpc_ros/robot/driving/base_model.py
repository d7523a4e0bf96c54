"""How a base moves when it is steered towards a velocity, for many manoeuvres at once."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.sensing.field_of_view import FieldOfView
from stl_mpc_ros.world.frames import MOVING, Odometry

_TURN_TIME = 0.4  # s in which it tries to make up a heading error
_REVERSED = math.pi / 2 + 0.6  # rad of heading error, beyond which it reverses


@dataclass(frozen=True)
class Steering:
    top_speed: float  # m/s
    acceleration: float  # m/s^2
    turn_rate: float  # rad/s
    angular_acceleration: float  # rad/s^2
    lag: float  # s
    front: complex | None  # the direction in its own frame that must lead; None if any may
    may_reverse: bool
    slides_within: FieldOfView | None = None  # for a holonomic base that has a front
    leeway: float = 0.0  # m by which it may be off its state


class Rollout:
    """Commands change within the limits, and the motion follows them with a first-order lag."""

    def __init__(self, base: Steering, state: Odometry, last: Twist, count: int) -> None:
        self._base = base
        self.positions = np.full(count, state.pose.position)
        self._headings = np.full(count, state.pose.heading)
        # Velocities are in the body's frame.
        self._commanded = np.full(count, last.velocity)
        self._actual = np.full(count, state.velocity / state.pose.heading)
        self._commanded_turn = np.full(count, last.turn_rate)
        self._actual_turn = np.full(count, state.turn_rate)

    @property
    def velocities(self) -> Complexes:
        return np.asarray(self._actual * self._headings)

    @property
    def commands(self) -> tuple[Complexes, Floats]:
        return self._commanded, self._commanded_turn

    def advance(self, wanted: Complexes, gears: Floats, seconds: float) -> None:
        """`wanted` are velocities in the mission's frame. In gear 1 or -1 the base drives forwards
        or backwards while it turns to them. In gear 0 it chooses, and waits for the turn."""
        base, before, turn_before = self._base, self.velocities, self._actual_turn
        velocity, turn_rate = self._steered(wanted, gears, seconds)
        most_turn = base.angular_acceleration * seconds
        turn_change = np.clip(turn_rate - self._commanded_turn, -most_turn, most_turn)
        change = velocity - self._commanded
        change /= np.maximum(np.abs(change) / (base.acceleration * seconds), 1.0)
        # Turning and speeding up share one limit.
        sideways = (self._commanded_turn + turn_change) * np.abs(self._commanded)
        share = 1 / np.maximum(np.hypot(np.abs(change) / seconds, sideways) / base.acceleration, 1)
        change *= share
        turn_change = share * (self._commanded_turn + turn_change) - self._commanded_turn

        # The exact response to a command that changes steadily over the step.
        left = math.exp(-seconds / base.lag) if base.lag else 0.0
        followed = 1 - base.lag * (1 - left) / seconds
        self._actual = self._commanded + left * (self._actual - self._commanded) + followed * change
        self._actual_turn = self._commanded_turn + left * (turn_before - self._commanded_turn)
        self._actual_turn += followed * turn_change
        self._commanded = self._commanded + change
        self._commanded_turn = self._commanded_turn + turn_change
        self._headings = self._headings * np.exp(0.5j * seconds * (turn_before + self._actual_turn))
        self.positions = self.positions + (before + self.velocities) * (seconds / 2)

    def _steered(
        self, wanted: Complexes, gears: Floats, seconds: float
    ) -> tuple[Complexes, Floats]:
        """The command that would serve best, if it could be reached at once."""
        base, in_body = self._base, wanted / self._headings
        if base.front is None:
            return in_body, np.zeros(len(wanted))
        speeds = np.abs(wanted)
        errors = np.angle(in_body / base.front)
        is_reversed = np.zeros(len(wanted), dtype=bool)
        if base.may_reverse:
            is_backing = (self._commanded / base.front).real < -MOVING
            is_reversed = np.abs(errors) > np.where(is_backing, math.pi / 2, _REVERSED)
            is_reversed = np.where(gears, gears < 0, is_reversed)
        errors = np.where(is_reversed, errors - np.copysign(math.pi, errors), errors)
        errors = (errors - self._actual_turn * base.lag) * (speeds > MOVING)
        turn_rate = np.clip(errors / max(_TURN_TIME, 2 * seconds), -base.turn_rate, base.turn_rate)
        is_geared = gears != 0 if base.may_reverse else gears > 0
        along = np.where(is_geared, 1.0, np.maximum(np.cos(errors), 0.0))
        velocity = np.where(is_reversed, -base.front, base.front) * speeds * along
        if base.slides_within is not None:
            velocity = np.where(base.slides_within.sees_each(in_body), in_body, velocity)
        return velocity, turn_rate
