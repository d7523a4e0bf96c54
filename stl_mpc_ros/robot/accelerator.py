"""Gives each command as an acceleration too, and tells the pilot what a pull leaves it."""

from __future__ import annotations

from stl_mpc_ros.robot.driving.drives import Accel, DriveSettings, Twist
from stl_mpc_ros.robot.driving.velocity_loop import AccelSettings, VelocityLoop
from stl_mpc_ros.robot.pilot import Pilot
from stl_mpc_ros.sensing.state.source import StateSource

NO_SLIDING = (
    "a differential base cannot take cmd_accel in the mission's frame; set accel_frame to body"
)
NO_TURNING = "cmd_accel in the mission's frame cannot turn the robot; set accel_frame to body"

# Shares of the limit. Each change costs a new plan, and plans keep a tenth for feedback anyway.
_PULL_STEP, _HYSTERESIS, _MOST_PULL = 0.1, 0.07, 0.9


class Accelerator:
    def __init__(
        self,
        settings: AccelSettings,
        drive: DriveSettings,
        period: float,
        source: StateSource,
        pilot: Pilot,
    ) -> None:
        self._settings, self._source, self._pilot = settings, source, pilot
        is_differential = drive.drive == "differential"
        self._loop = VelocityLoop(settings, is_differential, period)
        self._cannot_steer = is_differential and settings.accel_frame != "body"
        self._pull_share = 0.0
        # Whether the base takes cmd_accel; None if it may. Velocities are published all the same.
        self.is_followed: bool | None = False

    @property
    def is_silent(self) -> bool:
        return self._loop.is_silent

    @property
    def is_overpowered(self) -> bool:
        return self.is_followed is not False and self._loop.is_overpowered

    @property
    def fault(self) -> str:
        if self.is_followed and self._cannot_steer:
            return NO_SLIDING
        if not self.is_overpowered:
            return ""
        return (
            "the base cannot hold its place against a steady pull, as of a slope or a load, with "
            f"a max_acceleration of {self._loop.limit:g} m/s^2; stop it by its own brake"
        )

    @property
    def warning(self) -> str:
        cannot_turn = self.is_followed and self._settings.accel_frame != "body"
        mission = self._pilot.mission
        return NO_TURNING if cannot_turn and (mission.headings or mission.needs_yaw) else ""

    def let_go(self) -> Accel | complex:
        """The last command, when the node ends before the base is at rest."""
        return self._loop.let_go()

    def command(self, now: float, twist: Twist | None, is_active: bool) -> Accel | complex | None:
        loop, source = self._loop, self._source
        loop.limit = self._pilot.mission.robot.max_acceleration
        loop.may_hold = is_active and self._settings.hold_position
        mission_axes = source.correction.heading.conjugate()
        command = loop.command(now, twist, source.odometry(now), mission_axes)
        share = min(loop.pull / loop.limit, _MOST_PULL) if self.is_followed else 0.0
        if abs(share - self._pull_share) > _HYSTERESIS:
            self._pull_share = round(share / _PULL_STEP) * _PULL_STEP
            self._pilot.set_usable_share(1 - self._pull_share)
        return command
