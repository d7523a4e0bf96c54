"""Predicts the base's path if it gets one more command, and is then told to stop."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.world.frames import Odometry

_SETTLING = 4.0  # lags, after which 2% of a change is still to come
_MAX_POINTS = 2000
_SWERVE_SHARE = (math.sqrt(2) - 1) / 2  # of the braking distance; worst at 22.5 degrees to an axis


@dataclass(frozen=True)
class Braking:
    """A cautious model of how the base stops."""

    delay: float  # s from the odometry's stamp until a new command begins to act
    period: float  # s for which that command stands
    lag: float  # s; the time constant with which velocity then follows
    deceleration: float  # m/s^2
    is_holonomic: bool = False
    timeout: float = 0.0  # s for which the command stands if it is the last to reach the base
    swing: float = 0.0  # m by which the rim moves for each radian of a turn; 0 for a disc
    turn_deceleration: float = math.inf  # rad/s^2

    @property
    def hold(self) -> float:
        """The seconds from the odometry's stamp until the base begins to stop."""
        return self.delay + max(self.period, self.timeout)


def stopping_bounds(odometry: Odometry, command: Twist, braking: Braking) -> tuple[float, float]:
    """A length and a speed that no `stopping_path` exceeds."""
    top = max(abs(odometry.velocity), abs(command.velocity))
    measured = odometry.velocity / odometry.pose.heading
    # Along the present velocity the speed stays within `top`. Across it, only the command acts.
    across = (command.velocity * abs(measured) / measured).imag if measured else 0.0
    speed = 1.01 * math.hypot(top, across)  # with room for rounding
    swinging = braking.swing * max(abs(odometry.turn_rate), abs(command.turn_rate))
    return speed * _duration(top, braking) + _swerve(odometry, command, braking), speed + swinging


def with_swerves(
    path: Complexes, odometry: Odometry, command: Twist, braking: Braking
) -> list[Complexes]:
    """A stopping path, and if the base may swerve from it, the widest swerve to each side."""
    aside, way = _swerve(odometry, command, braking), path[-1] - path[0]
    if not aside or not way:
        return [path]
    offsets = 1j * way / abs(way) * aside * np.abs((path - path[0]) / way)
    return [path, path + offsets, path - offsets]


def _swerve(odometry: Odometry, command: Twist, braking: Braking) -> float:
    """How far a base may leave its line if the command slows it by more than it can follow.

    Each axis of a holonomic base then brakes at its limit, so the slower one stops first.
    """
    speed = abs(odometry.velocity)
    reaction = braking.delay + braking.period + braking.lag
    can_follow = speed - abs(command.velocity) <= math.sqrt(2) * braking.deceleration * reaction
    if can_follow or not braking.is_holonomic:
        return 0.0
    return _SWERVE_SHARE * speed**2 / (2 * braking.deceleration)


def _duration(top: float, braking: Braking) -> float:
    return braking.hold + top / braking.deceleration + _SETTLING * braking.lag


def stopping_path(
    odometry: Odometry, command: Twist, braking: Braking, keeps_turning: bool, spacing: float
) -> tuple[Complexes, Floats, Floats]:
    """Positions from the odometry's on, the rim's speed at each, and the yaw. The rim moves by
    no more than `spacing` from one to the next.

    The speed is ramped down. The turn rate goes down with it if the base `keeps_turning`, which
    keeps it on its arc, and else goes to zero as fast as it can.
    """
    measured = odometry.velocity / odometry.pose.heading
    top = max(abs(measured), abs(command.velocity))
    hold, ramp = braking.hold, top / braking.deceleration
    spin = max(abs(odometry.turn_rate), abs(command.turn_rate)) * bool(braking.swing)
    turn_ramp = spin / braking.turn_deceleration
    seconds = _duration(top, braking) + max(turn_ramp - ramp, 0.0)
    count = min(max(math.ceil((top + spin * braking.swing) * seconds / spacing), 12), _MAX_POINTS)
    step = seconds / count
    times = (np.arange(count) + 0.5) * step
    fading = np.exp(-times / braking.lag)

    def followed(ramp: float) -> Floats:
        """The lag's response to a unit command that is held, and then ramped down."""
        ramp = max(ramp, 1e-3)
        since = np.maximum(times - [[hold], [hold + ramp]], 0.0)
        slopes = since + braking.lag * np.expm1(-since / braking.lag)
        return np.asarray(1 - fading - (slopes[0] - slopes[1]) / ramp)

    velocity = measured * fading + command.velocity * followed(
        abs(command.velocity) / braking.deceleration
    )
    if measured:
        # Whatever is commanded, the present speed wears off no faster than the base can brake.
        ahead = measured / abs(measured)
        least = abs(measured) - braking.deceleration * np.maximum(times - braking.delay, 0.0)
        velocity += ahead * (least > 0) * np.maximum(least - (velocity / ahead).real, 0.0)
    turn_rate = odometry.turn_rate * fading + command.turn_rate * followed(
        max(ramp * keeps_turning, turn_ramp)
    )
    yaws = odometry.pose.yaw + np.append(0.0, turn_rate.cumsum()) * step
    path = np.full(count + 1, odometry.pose.position)
    path[1:] += (velocity * np.exp(0.5j * (yaws[:-1] + yaws[1:]))).cumsum() * step
    swinging = braking.swing * np.abs(np.append(odometry.turn_rate, turn_rate))
    return path, np.abs(np.append(measured, velocity)) + swinging, yaws
