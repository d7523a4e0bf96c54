"""Feedback between two solves: follows the latest plan by the clock."""

from __future__ import annotations

from dataclasses import dataclass, replace

from stl_mpc_ros.control.messages import Command
from stl_mpc_ros.mission.model import Robot
from stl_mpc_ros.robot.drives import DriveSettings, Twist, drive_for, within_box
from stl_mpc_ros.robot.frames import Odometry

_POSITION_GAIN = 1.2  # 1/s
_VELOCITY_GAIN = 0.5
_DAMPING = 2.0  # 1/s, for a base that takes accelerations
_PREVIEW = 0.6  # s
_NORMAL_LAG = 0.35  # s; a base further behind is not just lagging
_WEAK_RANGE = (0.2, 0.85)  # of the planned acceleration
_STILL = 2e-3  # m/s


@dataclass(frozen=True)
class Output:
    twist: Twist
    acceleration: complex  # in the mission's frame


@dataclass(frozen=True)
class TimedPlan:
    command: Command
    start: float
    dt: float

    @property
    def end(self) -> float:
        return self.start + len(self.command.inputs) * self.dt

    def at(self, time: float) -> tuple[complex, complex, complex]:
        """Position, velocity and acceleration. Past its end, the plan's last state holds."""
        elapsed = min(max(time, self.start), self.end) - self.start
        step = min(int(elapsed / self.dt + 1e-9), len(self.command.inputs) - 1)
        (x, vx, y, vy), within = self.command.states[step].tolist(), elapsed - step * self.dt
        acceleration = complex(*self.command.inputs[step].tolist())
        velocity = complex(vx, vy) + acceleration * within
        position = complex(x, y) + (complex(vx, vy) + velocity) * within / 2
        return position, velocity, acceleration if time < self.end else 0j


class Follower:
    def __init__(self, robot: Robot, settings: DriveSettings) -> None:
        self._settings = settings
        self._drive = drive_for(robot, settings)
        self.limits = self._drive.planning_limits()
        self._coasting = 0j  # what an acceleration-driven base is doing, by dead reckoning
        self._last_sample: Odometry | None = None

    @property
    def is_still(self) -> bool:
        return not self._drive.velocity and not self._coasting

    def set_robot(self, robot: Robot) -> None:
        self._drive.robot = robot
        self.limits = self._drive.planning_limits()

    def follow(self, plan: TimedPlan, odometry: Odometry, now: float, period: float) -> Output:
        position, velocity, _ = plan.at(odometry.time)
        # Odometry from before the plan began says nothing of how well it is followed.
        fresh = odometry.time >= plan.start
        behind, slow = (
            (position - odometry.pose.position) * fresh,
            (velocity - odometry.velocity) * fresh,
        )
        acts = now + period / 2 + self._settings.latency
        feedback = _POSITION_GAIN * behind + _VELOCITY_GAIN * slow
        wanted, soon = (plan.at(time)[1] + feedback for time in (acts, acts + _PREVIEW))
        twist = self._drive.command(wanted, soon, odometry.at(now + period / 2).pose, period)
        acceleration = plan.at(now + period / 2)[2] + _DAMPING * slow
        self._coasting = odometry.velocity
        return Output(twist, within_box(acceleration, self._drive.robot.max_acceleration))

    def brake(self, odometry: Odometry, now: float, period: float) -> Output:
        """Slow to rest within the limits."""
        return Output(
            self._drive.command(0j, 0j, odometry.at(now).pose, period), self._slowing(period)
        )

    def halt(self, period: float) -> Output:
        """Zero velocity at once, for a fault."""
        self._drive.halt()
        self._last_sample = None
        return Output(Twist(), self._slowing(period))

    def planning_velocity(self, plan: TimedPlan | None, odometry: Odometry, time: float) -> complex:
        """The velocity to plan from. The measured one lags, and is zero inside a dead band: a
        plan from it would start over at every period."""
        reference = self._drive.velocity if plan is None else plan.at(odometry.time)[1]
        if abs(reference - odometry.velocity) <= _NORMAL_LAG * self.limits.max_acceleration:
            return reference if plan is None else plan.at(time)[1]
        return odometry.velocity

    def adapt_limits(self, odometry: Odometry) -> bool:
        """Once a period: lower the limits to what the base achieves, if it keeps falling behind."""
        before, self._last_sample = self._last_sample, odometry
        if before is None or odometry.time <= before.time:
            return False
        heading = odometry.pose.heading if self.limits.round_speed else 1
        lack = (self._drive.velocity - odometry.velocity) / heading
        gain = (odometry.velocity - before.velocity) / heading / (odometry.time - before.time)
        lack, gain = max(
            (lack.real, gain.real), (lack.imag, gain.imag), key=lambda axis: abs(axis[0])
        )
        achieved, planned = gain * (1 if lack > 0 else -1), self.limits.max_acceleration
        weak = (
            abs(lack) > _NORMAL_LAG * planned
            and _WEAK_RANGE[0] < achieved / planned < _WEAK_RANGE[1]
        )
        # Noisy odometry must not be able to lower the limit again and again.
        weak = weak and achieved > _WEAK_RANGE[0] * self._drive.robot.max_acceleration
        if weak:
            self.limits = replace(self.limits, max_acceleration=0.85 * achieved)
        return weak

    def _slowing(self, period: float) -> complex:
        acceleration = within_box(-self._coasting / period, self._drive.robot.max_acceleration)
        self._coasting += acceleration * period
        if abs(self._coasting) < _STILL:
            self._coasting = 0j
        return acceleration + 0j
