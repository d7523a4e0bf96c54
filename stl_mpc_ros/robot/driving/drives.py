"""Turns a wanted velocity in the plane into commands that a base can carry out."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, replace

from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.sensing.field_of_view import FieldOfView
from stl_mpc_ros.world.frames import Pose, wrapped

_HEADING_GAIN = 3.0  # 1/s
_ALIGNED = math.cos(math.radians(40))  # with a larger heading error it turns on the spot
_REVERSE_HYSTERESIS = 0.3  # rad
_PLANNED_GAP = 0.035  # m; the safety filter lets the robot through no narrower gap
_ASKEW = 0.1  # sin(2 yaw) up to which the base's axes count as aligned with the mission's
_CREEP = 0.004  # m/s; too slow to be worth turning for


@dataclass(frozen=True)
class DriveSettings:
    drive: str = "holonomic"
    max_angular_speed: float = 1.5  # rad/s
    allow_reverse: bool = True
    latency: float = 0.1  # s from a command to the motion
    base_timeout: float = 0.0  # s for which the base keeps a command if no other comes; 0: ignored
    # These limits hold along the base's axes. A mission's hold along the axes of its frame.
    max_speed: float = math.inf  # m/s
    max_acceleration: float = math.inf  # m/s^2
    max_angular_acceleration: float = 5.0  # rad/s^2


@dataclass(frozen=True)
class Twist:
    """A velocity in the body frame, where forward is real and left imaginary, and a turn rate."""

    velocity: complex = 0j
    turn_rate: float = 0.0


@dataclass(frozen=True)
class Accel:
    """A linear and an angular acceleration, in the body frame."""

    linear: complex = 0j
    angular: float = 0.0


def box_size(vector: complex) -> float:
    """The infinity norm."""
    return max(abs(vector.real), abs(vector.imag))


def within_box(vector: complex, limit: float) -> complex:
    """Scale the vector down, in the same direction, until neither axis exceeds the limit."""
    size = box_size(vector)
    return vector if size <= limit else vector * (limit / size)


def clipped_to_box(vector: complex, limit: float) -> complex:
    """Each axis by itself, so that one that is at the limit takes nothing from the other."""
    return complex(*(min(max(each, -limit), limit) for each in (vector.real, vector.imag)))


class HolonomicDrive:
    def __init__(self, robot: RobotModel, settings: DriveSettings) -> None:
        self.robot, self._settings = robot, settings
        self.velocity = 0j  # the last one commanded, in the mission's frame
        self.turn_rate = 0.0  # likewise
        self.view = FieldOfView()
        self.may_reverse = True  # for the way that lies ahead

    @property
    def front(self) -> complex | None:
        """The direction in the body frame that must lead; None if the base need not turn."""
        return self.view.middle

    @property
    def can_reverse(self) -> bool:
        return False

    def last_command(self, pose: Pose) -> Twist:
        return Twist(self.velocity / pose.heading, self.turn_rate)

    def approach(self, twist: Twist, pose: Pose, period: float, lag: float) -> Twist:
        """Come as near to the twist as the limits allow."""
        return self._command(twist.velocity * pose.heading, twist.turn_rate, pose, period)

    def planning_limits(self, yaw: float) -> RobotModel:
        """The robot's limits, less a reserve for feedback."""
        base = self._settings
        directions = tuple(filter(self.view.sees, (1, -1, 1j, -1j))) or (1,)
        robot = replace(
            self.robot, spin_rate=base.max_angular_speed, drive=base.drive, directions=directions
        )
        if self.front is not None:
            robot = replace(robot, turn_rate=base.max_angular_speed, longest_turn=math.pi)
        if self.front is not None or abs(math.sin(2 * yaw)) > _ASKEW:
            # A diagonal of the mission's frame may then lie along one of the base's axes.
            robot = robot.within(base.max_acceleration / math.sqrt(2), math.inf)
            is_binding = base.max_speed < math.sqrt(2) * (robot.max_speed or math.inf)
            robot = replace(robot, round_speed=is_binding)
        return _derated(robot, acceleration=0.9, speed=0.95, tracking_error=0.006)

    def override(self, twist: Twist, pose: Pose) -> None:
        """Record that this twist replaced the last command, so that the next continues from it."""
        self.velocity, self.turn_rate = twist.velocity * pose.heading, twist.turn_rate

    def command(
        self, wanted: complex, soon: complex, pose: Pose, period: float, lag: float
    ) -> Twist:
        """`soon` is the velocity that will be wanted a moment later."""
        error = 0.0
        if self.front is not None and abs(wanted + soon) > 2 * _CREEP:
            error = cmath.phase((wanted + soon) / pose.heading / self.front)
            if not self.view.sees(wanted / pose.heading):
                wanted = 0j  # turn first
        return self._command(wanted, self._turn_rate_for(error, period, lag), pose, period)

    def face(self, heading: float, wanted: complex, pose: Pose, period: float, lag: float) -> Twist:
        """Turn to the heading of a goal, and keep following the small `wanted` velocity."""
        wanted = wanted if self.view.sees(wanted / pose.heading) else 0j
        turn_rate = self._turn_rate_for(wrapped(heading - pose.yaw), period, lag)
        return self._command(wanted, turn_rate, pose, period)

    def settle(self, wanted: complex, pose: Pose, period: float, lag: float) -> Twist:
        """Follow the `wanted` velocity as far as that takes no turn."""
        return self.face(pose.yaw, wanted, pose, period, lag)

    def _command(self, wanted: complex, turn_rate: float, pose: Pose, period: float) -> Twist:
        robot, base = self.robot, self._settings

        def within(vector: complex, of_mission: float, of_base: float) -> complex:
            in_body = within_box(vector, of_mission) / pose.heading
            return within_box(in_body, of_base) * pose.heading

        self.turn_rate = self._next_turn_rate(turn_rate, period)
        change = within(wanted, robot.max_speed or math.inf, base.max_speed) - self.velocity
        self.velocity += within(
            change, robot.max_acceleration * period, base.max_acceleration * period
        )
        if not wanted and abs(self.velocity) < 1e-9:
            self.velocity = 0j
        return Twist(within_box(self.velocity / pose.heading, base.max_speed), self.turn_rate)

    def _turn_rate_for(self, error: float, period: float, lag: float) -> float:
        # With more lag the gain must be lower, or the heading would overshoot.
        gain, base = min(_HEADING_GAIN, 0.6 / (lag + period)), self._settings
        can_stop_from = math.sqrt(base.max_angular_acceleration * abs(error))
        return math.copysign(min(gain * abs(error), base.max_angular_speed, can_stop_from), error)

    def _next_turn_rate(self, wanted: float, period: float) -> float:
        most = self._settings.max_angular_acceleration * period
        return self.turn_rate + min(max(wanted - self.turn_rate, -most), most)


class DifferentialDrive(HolonomicDrive):
    """Points the base along the wanted velocity, and drives only once it is nearly aligned."""

    def __init__(self, robot: RobotModel, settings: DriveSettings) -> None:
        super().__init__(robot, settings)
        self._speed, self._direction = 0.0, 1
        # The speed and turn rate that a base with first-order lag has by now.
        self._rolling = self._turning = 0.0

    @property
    def front(self) -> complex:
        return complex(self._directions[0])

    @property
    def can_reverse(self) -> bool:
        return len(self._directions) > 1

    def last_command(self, pose: Pose) -> Twist:
        return Twist(complex(self._speed), self.turn_rate)

    def approach(self, twist: Twist, pose: Pose, period: float, lag: float) -> Twist:
        self._follow_lag(period, lag)
        self._direction = -1 if self._speed < 0 else 1
        return self._limited(twist.velocity.real, twist.turn_rate, pose, period)

    @property
    def _directions(self) -> list[int]:
        """The allowed driving directions: 1 is forward, and -1 backward."""
        allowed = (1, -1) if self._settings.allow_reverse else (1,)
        return [each for each in allowed if self.view.sees(each)] or [1]

    def planning_limits(self, yaw: float) -> RobotModel:
        # A diagonal asks for more along the heading than either axis does.
        robot = _derated(self.robot, acceleration=0.8, speed=0.92, tracking_error=0.012)
        settings = self._settings
        longest = math.pi / 2 if self.can_reverse else math.pi
        return replace(
            robot,
            round_speed=True,
            turn_rate=settings.max_angular_speed,
            longest_turn=longest,
            spin_rate=settings.max_angular_speed,
            drive=settings.drive,
            directions=tuple(self._directions),
        )

    def override(self, twist: Twist, pose: Pose) -> None:
        super().override(twist, pose)
        self._speed = twist.velocity.real

    def command(
        self, wanted: complex, soon: complex, pose: Pose, period: float, lag: float
    ) -> Twist:
        aim, speed, error = wanted + soon, 0.0, 0.0
        self._follow_lag(period, lag)
        if abs(aim) > 2 * _CREEP:
            error = self._heading_error(cmath.phase(aim), pose.yaw)
            # Steering looks ahead, but the speed is set for the heading at which it takes effect.
            ahead = wanted / cmath.rect(self._direction, pose.yaw + self._turning * lag)
            along = max(0.0, ahead.real)
            cosine = along / abs(wanted) if along else 0.0
            aligned = min(max((cosine - _ALIGNED) / (0.95 - _ALIGNED), 0.0), 1.0)
            speed = self._direction * min(along, self.robot.max_speed or math.inf) * aligned
        return self._steered(speed, error, pose, period, lag)

    def face(self, heading: float, wanted: complex, pose: Pose, period: float, lag: float) -> Twist:
        """Stop, and then turn on the spot. Correcting the position would lose the heading."""
        self._follow_lag(period, lag)
        stops_now = abs(self._speed) <= self.robot.max_acceleration * period
        return self._steered(0.0, wrapped(heading - pose.yaw) * stops_now, pose, period, lag)

    def settle(self, wanted: complex, pose: Pose, period: float, lag: float) -> Twist:
        self._follow_lag(period, lag)
        speed = (wanted / pose.heading).real
        is_allowed = abs(speed) > _CREEP and math.copysign(1, speed) in self._directions
        top = self.robot.max_speed or math.inf
        return self._steered(min(max(speed, -top), top) * is_allowed, 0.0, pose, period, lag)

    def _follow_lag(self, period: float, lag: float) -> None:
        response = -math.expm1(-period / lag) if lag else 1.0
        self._rolling += response * (self._speed - self._rolling)
        self._turning += response * (self.turn_rate - self._turning)

    def _steered(self, speed: float, error: float, pose: Pose, period: float, lag: float) -> Twist:
        return self._limited(speed, self._turn_rate_for(error, period, lag), pose, period)

    def _limited(self, speed: float, turn_rate: float, pose: Pose, period: float) -> Twist:
        turn_rate = self._next_turn_rate(turn_rate, period)
        step = self.robot.max_acceleration * period
        change = min(max(speed - self._speed, -step), step)
        # A turn accelerates the base too, and the mission's limit is on both together.
        sideways = turn_rate * max(self._rolling, self._speed, key=abs) * period
        share = step / max(box_size(complex(change, sideways) * pose.heading), step)
        least = abs(self.turn_rate) - self._settings.max_angular_acceleration * period
        self.turn_rate = math.copysign(max(share * abs(turn_rate), least), turn_rate)
        self._speed += share * change
        self.velocity = self._speed * pose.heading
        return Twist(complex(self._speed), self.turn_rate)

    def _heading_error(self, aim: float, yaw: float) -> float:
        can_choose = self.can_reverse and self.may_reverse
        self._direction = self._direction if can_choose else self._directions[0]
        error = wrapped(aim - yaw - (math.pi if self._direction < 0 else 0.0))
        # Reverse only if that saves most of a half turn, and return to forward more readily.
        hysteresis = _REVERSE_HYSTERESIS * self._direction * (2 if self._direction > 0 else -1)
        if can_choose and abs(error) > math.pi / 2 + hysteresis:
            self._direction = -self._direction
            return wrapped(error + math.pi)
        return error


def _derated(
    robot: RobotModel, acceleration: float, speed: float, tracking_error: float
) -> RobotModel:
    return replace(
        robot,
        max_acceleration=robot.max_acceleration * acceleration,
        max_speed=robot.max_speed and robot.max_speed * speed,
        tracking_error=tracking_error,
        padding=_PLANNED_GAP,
    )


def drive_for(robot: RobotModel, settings: DriveSettings) -> HolonomicDrive:
    kind = DifferentialDrive if settings.drive == "differential" else HolonomicDrive
    return kind(robot, settings)
