"""A simulated mobile base, with the flaws of real ones."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from stl_mpc_ros.arrays import POSITION
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.robot.driving.drives import Accel, Twist, box_size, clipped_to_box
from stl_mpc_ros.sim.flaws.wheels import Wheels, WheelSettings
from stl_mpc_ros.world.frames import Odometry, Pose, wrapped

_SUBSTEP = 0.01  # s
_AT_REST = 1e-12  # m/s and rad/s; with lag, a speed would never quite reach zero


@dataclass(frozen=True)
class BaseSettings:
    drive: str = "holonomic"
    max_acceleration: float = math.inf  # m/s^2; per axis, or along the heading
    max_speed: float = math.inf  # m/s; likewise
    max_angular_speed: float = math.inf  # rad/s
    lag: float = 0.0  # s; the time constant with which the base follows its command
    dead_band: float = 0.0  # m/s; a slower command does nothing
    command_timeout: float = math.inf  # s of silence after which it stops by itself
    bias: complex = 0j  # m/s^2; a steady pull in the world's frame, as of a slope
    drift: float = 0.0  # odometry error per m driven: this many m sideways, and a tenth in rad
    snr_db: float = math.inf  # of the position noise, as in the paper
    noise: float = 0.0  # m of position noise, wherever the robot is
    noise_period: float = 0.5  # s
    seed: int = 0
    input: str = "cmd_vel"  # or cmd_accel; which of the two commands it is wired to
    wheels: WheelSettings | None = None  # None for wheels that never slip


class Base:
    """`truth` is in the world's frame, and `odometry` in a frame that drifts away from it."""

    def __init__(self, settings: BaseSettings, start: Pose, time: float = 0.0) -> None:
        self.settings = settings
        self.truth = Odometry(time, start, 0j, 0.0)
        self.odometry_frame = Pose()
        self._command: Twist | Accel | complex = Twist()
        self._thrust, self._torque = 0j, 0.0  # the accelerations that its motors have reached
        self._commanded_at = time
        self._random = np.random.default_rng(settings.seed)
        self._next_noise = time + settings.noise_period
        self._wheels = settings.wheels and Wheels(settings.wheels, settings.seed)

    @property
    def odometry(self) -> Odometry:
        odometry = self.truth.seen_from(self.odometry_frame)
        return self._wheels.misread(odometry) if self._wheels else odometry

    def command(self, command: Twist | Accel | complex) -> None:
        """A velocity or an acceleration in the body's frame, or an acceleration in the world's."""
        self._command, self._commanded_at = command, self.truth.time

    def push(self, by: complex) -> None:
        truth = self.truth
        pose = Pose(truth.pose.position + by, truth.pose.yaw)
        self.truth = Odometry(truth.time, pose, truth.velocity, truth.turn_rate)

    def jam(self) -> None:
        """Stop dead. It stays there for as long as it gets no command."""
        self.truth = Odometry(self.truth.time, self.truth.pose, 0j, 0.0)
        self._command, self._wheels = Twist(), None

    def advance_to(self, time: float) -> None:
        # Seconds since 1970 are exact only to a fraction of a microsecond.
        while self.truth.time < time - 1e-6:
            if self._stays_put:
                until = min(time, max(self._next_noise, self.truth.time + _SUBSTEP))
                self.truth = Odometry(until, self.truth.pose, 0j, 0.0)
            else:
                self._advance(min(_SUBSTEP, time - self.truth.time))
            if self.truth.time >= self._next_noise - 1e-6:
                self._next_noise += self.settings.noise_period
                self._add_noise()

    def _add_noise(self) -> None:
        position = self.truth.pose.position
        share = 10 ** (-self.settings.snr_db / 20)
        if share or self.settings.noise:
            spread = np.hypot([position.real * share, position.imag * share], self.settings.noise)
            self.push(complex(*self._random.normal(size=2) * spread))

    @property
    def _stays_put(self) -> bool:
        truth = self.truth
        is_at_rest = abs(truth.velocity) + abs(truth.turn_rate) + abs(self._spin) < _AT_REST
        can_hold = box_size(self.settings.bias) <= self.settings.max_acceleration
        return is_at_rest and can_hold and self._present_command == Twist()

    @property
    def _spin(self) -> float:
        """The turn rate that the wheels are driven at."""
        return (self._wheels or self.truth).turn_rate

    @property
    def _present_command(self) -> Twist | Accel | complex:
        silence = self.truth.time - self._commanded_at
        return Twist() if silence > self.settings.command_timeout + 1e-6 else self._command

    def _advance(self, seconds: float) -> None:
        settings, truth, command = self.settings, self.truth, self._present_command
        response = 1 - math.exp(-seconds / settings.lag) if settings.lag else 1.0
        # A differential base moves along its heading, and a holonomic one along the world's axes.
        is_differential, heading = settings.drive == "differential", truth.pose.heading

        def on_axes(vector: complex) -> complex:
            return complex((vector / heading).real) if is_differential else vector

        velocity, pull = on_axes(truth.velocity), on_axes(settings.bias)
        if isinstance(command, Twist):
            wanted = command.velocity if abs(command.velocity) >= settings.dead_band else 0j
            needed = response * (on_axes(wanted * heading) - velocity) / seconds - pull
            thrust, self._thrust, self._torque = (
                clipped_to_box(needed, settings.max_acceleration),
                0j,
                0.0,
            )
            turn = _clipped(command.turn_rate, settings.max_angular_speed)
            turn_rate = self._spin + response * (turn - self._spin)
        else:
            command = command if isinstance(command, Accel) else Accel(command / heading)
            wanted = clipped_to_box(on_axes(command.linear * heading), settings.max_acceleration)
            thrust = self._thrust = self._thrust + response * (wanted - self._thrust)
            self._torque += response * (command.angular - self._torque)
            turn = self._spin + self._torque * seconds
            turn_rate = _clipped(turn, settings.max_angular_speed)
        if self._wheels:
            turn_rate = self._wheels.grip(turn_rate, truth.turn_rate, seconds)
        yaw = truth.pose.yaw + turn_rate * seconds
        velocity = clipped_to_box(velocity + (thrust + pull) * seconds, settings.max_speed)
        velocity *= cmath.rect(1, yaw) if is_differential else 1
        travel = (truth.velocity + velocity) / 2 * seconds
        pose = Pose(truth.pose.position + travel, wrapped(yaw))
        self.truth = Odometry(truth.time + seconds, pose, velocity, turn_rate)
        if self._wheels:
            counted = truth.pose @ self._wheels.counted(travel / heading, seconds)
            self.odometry_frame = self.odometry_frame @ counted @ pose.inverse()
        if settings.drift:
            slip = Pose(1j * settings.drift * abs(travel), settings.drift * abs(travel) / 10)
            self.odometry_frame = self.odometry_frame @ pose @ slip @ pose.inverse()


def base_for(mission: Mission, settings: BaseSettings, yaw: float, time: float = 0.0) -> Base:
    """A base at the mission's start, within the mission's limits as well as its own."""
    robot = mission.robot.within(settings.max_acceleration, settings.max_speed)
    settings = replace(
        settings,
        noise_period=mission.dt,
        max_acceleration=robot.max_acceleration,
        max_speed=robot.max_speed or math.inf,
    )
    return Base(settings, Pose(complex(*mission.start_state()[POSITION]), yaw), time)


def _clipped(value: float, limit: float) -> float:
    return limit if value > limit else -limit if value < -limit else value
