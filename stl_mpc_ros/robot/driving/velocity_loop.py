"""Makes a base that takes accelerations follow the velocity commands, and then hold its place.

So one follower and one safety filter serve both kinds of base.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from stl_mpc_ros.robot.driving.drives import Accel, Twist, box_size, clipped_to_box
from stl_mpc_ros.robot.driving.pull import PullObserver
from stl_mpc_ros.world.frames import AT_REST, MOVING, Odometry

ACCEL_FRAMES = ("mission", "body")

_GAIN, _HOLD_GAIN = 4.0, 1.0  # 1/s, on the velocity and on the position
_LEASH = 0.1  # m; a robot that is moved farther is not driven back, as nothing checks that way
_STEP = 0.03  # m by which a pose may disagree with the velocity; more is a jump, and no motion
_LONGEST_TICK = 0.4  # s past the period, after which the base may have stopped by itself
_SETTLED = 5e-4  # m/s, and rad/s
_SETTLING = 3.0  # s beyond the time to brake; a base that still moves has another driver
_STEADY = 0.5  # s over which the pull is averaged
_NEGLIGIBLE, _OVERPOWERING = 0.03, 0.9  # shares of the limit


def accel_frame_for(drive: str, uses_yaw: bool) -> str:
    """Only an acceleration in the body's frame can turn the robot."""
    return "body" if drive == "differential" or uses_yaw else "mission"


@dataclass(frozen=True)
class AccelSettings:
    accel_frame: str = "mission"
    hold_position: bool = True


class VelocityLoop:
    def __init__(self, settings: AccelSettings, is_differential: bool, period: float) -> None:
        self._settings, self._is_differential, self._period = settings, is_differential, period
        self._observer = PullObserver(is_differential)
        self.limit = math.inf  # m/s^2
        self.may_hold = False
        self.is_silent = True
        self._now = math.nan  # of the last command
        self._last: Odometry | None = None
        self._wanted = self._command = self._steady_pull = 0j
        self._wanted_turn = self._turn_command = self._turn_rate = self._torque = 0.0
        self._strayed: complex | None = None  # from the place that it holds
        self._let_go_at = math.inf
        self._axes = self._mission_axes = 1 + 0j  # the first are those on which the limit holds

    @property
    def pull(self) -> float:
        """How much of the limit the steady pull takes, in m/s^2."""
        pull = self._steady_pull
        return abs(pull) if self._is_differential else box_size(pull / self._axes)

    @property
    def is_overpowered(self) -> bool:
        """Whether the base runs away with the pull, although it is driven against that in full."""
        observer, pull = self._observer, self._observer.on_axes(self._steady_pull)
        if self.is_silent or box_size(pull / self._axes) < _OVERPOWERING * self.limit:
            return False
        speeds = observer.velocity, observer.velocity - self._wanted
        return min((each / pull).real for each in speeds) * abs(pull) > MOVING

    def command(
        self, now: float, twist: Twist | None, odometry: Odometry | None, mission_axes: complex
    ) -> Accel | complex | None:
        """The acceleration to publish, if any: in the body's frame, or else in the mission's.

        `twist` is None once the velocity commands have fallen silent. The `odometry` and the
        direction of the mission's x axis are in the odometry's frame.
        """
        if twist is None and self.is_silent:
            return None
        self._observe(now, odometry)
        heading, self._mission_axes = self._observer.heading, mission_axes
        in_body = self._settings.accel_frame == "body"
        self._axes = 1 if self._is_differential else heading if in_body else mission_axes
        if twist is not None or (self.may_hold and odometry is not None):
            self.is_silent, self._let_go_at = False, math.inf
        elif self._has_settled(now):
            return self.let_go()
        self._turn((twist or Twist()).turn_rate)
        return self._against_pull(self._acceleration_for(twist or Twist()), self._observer.pull)

    def let_go(self) -> Accel | complex:
        """Fall silent after a command that balances the pull, as some bases keep their last."""
        self.is_silent, self._turn_command = True, 0.0
        return self._against_pull(0j, self._steady_pull * (self.pull > _NEGLIGIBLE * self.limit))

    def _against_pull(self, acceleration: complex, pull: complex) -> Accel | complex:
        needed, heading = acceleration - self._observer.on_axes(pull), self._observer.heading
        self._command = clipped_to_box(needed / self._axes, self.limit) * self._axes
        command = self._command * (heading if self._is_differential else 1)
        if self._settings.accel_frame == "body":
            return Accel(command / heading, self._turn_command)
        return command / self._mission_axes

    def _observe(self, now: float, odometry: Odometry | None) -> None:
        observer, seconds, self._now = self._observer, now - self._now, now
        if self.is_silent or not 0 <= seconds < self._period + _LONGEST_TICK:
            observer.restart(self.limit)
            self._strayed, self._last, self._turn_rate, self._torque = None, None, 0.0, 0.0
            self._wanted, self._wanted_turn, seconds = 0j, 0.0, 0.0
        else:
            observer.predict(self._command, seconds, self.limit)
            rise = (self._turn_command - self._torque) * -math.expm1(-seconds / observer.lag)
            self._torque += rise
            self._turn_rate += self._turn_command * seconds - observer.lag * rise
        if odometry is None:
            self._strayed = self._last = None
        elif self._last is None or odometry.time != self._last.time:
            # An encoder's twist reads zero below some speed, while its pose still creeps.
            velocity = odometry.velocity or self._creep(odometry)
            observer.correct(replace(odometry, velocity=velocity), now, seconds)
            self._turn_rate = odometry.turn_rate
            self._note_travel(odometry)
        self._steady_pull += (observer.pull - self._steady_pull) * min(seconds / _STEADY, 1.0)

    def _creep(self, odometry: Odometry) -> complex:
        if (last := self._last) is None:
            return 0j
        velocity = (odometry.pose.position - last.pose.position) / (odometry.time - last.time)
        return velocity if abs(velocity) < MOVING else 0j

    def _note_travel(self, odometry: Odometry) -> None:
        last, self._last = self._last, odometry
        if self._strayed is not None and last is not None:
            step = odometry.pose.position - last.pose.position
            rolled = odometry.velocity * (odometry.time - last.time)
            self._strayed += step if abs(step - rolled) < _STEP else rolled
            self._strayed /= max(abs(self._strayed) / _LEASH, 1.0)

    def _acceleration_for(self, twist: Twist) -> complex:
        observer = self._observer
        wanted = observer.on_axes(twist.velocity * observer.heading)
        target, change, self._wanted = self._wanted, wanted - self._wanted, wanted
        if twist != Twist() or not self.may_hold:
            self._strayed = None
        elif self._strayed is not None:
            target -= _HOLD_GAIN * observer.on_axes(self._strayed)
        elif abs(observer.velocity) < AT_REST:
            self._strayed = 0j
        return change / self._period + self._gain * (target - self._coasting)

    def _turn(self, wanted: float) -> None:
        error = self._wanted_turn - self._turn_rate - self._observer.lag * self._torque
        change, self._wanted_turn = wanted - self._wanted_turn, wanted
        self._turn_command = change / self._period + self._gain * error

    @property
    def _gain(self) -> float:
        return min(_GAIN, 0.5 / self._period)

    @property
    def _coasting(self) -> complex:
        """The velocity that the lagging base would reach by itself. Commands act on it at once."""
        return self._observer.velocity + self._observer.lag * self._observer.acceleration

    def _has_settled(self, now: float) -> bool:
        observer = self._observer
        if self._let_go_at == math.inf:
            left = max(self.limit - self.pull, (1 - _OVERPOWERING) * self.limit)
            self._let_go_at = now + abs(observer.velocity) / left + _SETTLING
        turning = abs(self._turn_rate) if self._settings.accel_frame == "body" else 0.0
        motion = max(abs(observer.velocity), abs(observer.acceleration) * observer.lag)
        is_at_rest = max(motion, turning) < (AT_REST / 2 if observer.is_standing else _SETTLED)
        return is_at_rest or now >= self._let_go_at
