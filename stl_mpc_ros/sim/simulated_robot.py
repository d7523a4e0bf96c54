"""A simulated base and its sensors, wired to the node's stack by calls in place of topics."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from stl_mpc_ros.mission.journal.store import Journal
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.robot.solver.service import Reply, Service, Submit
from stl_mpc_ros.robot.stack import Output, Stack, StackSettings
from stl_mpc_ros.sensing.state.transforms import Lookup
from stl_mpc_ros.sim.base import Base
from stl_mpc_ros.sim.flaws.localiser import MAP_FRAME, Localiser
from stl_mpc_ros.sim.flaws.processor import SlowProcessor
from stl_mpc_ros.sim.scene.laser import Laser
from stl_mpc_ros.sim.scene.scanner import Scanner
from stl_mpc_ros.world.frames import Odometry

_POSE_PERIOD = 0.5  # s
_WARM_UP, _WARM_UP_STEP = 1.0, 0.05  # s


class SimulatedRobot:
    """Move the base on, and then call `sense` and `tick`."""

    def __init__(
        self,
        mission: Mission,
        base: Base,
        settings: StackSettings,
        on_reply: Callable[[Reply, float], None],
        submit: Submit | None = None,
        lookup: Lookup | None = None,
        laser: Laser | None = None,
        localiser: Localiser | None = None,
        slowdown: float = 0.0,
        journal: Journal | None = None,
    ) -> None:
        """`submit` stands in for the controller. It takes `slowdown` times its processor time on
        the simulated clock. With no `localiser`, poses are exact."""
        if localiser is not None:
            mission = replace(mission, frame=mission.frame or MAP_FRAME)
        if laser is not None:
            settings = replace(settings, mount=settings.mount or laser.settings.mount)
        submit = submit or Service().submit
        self._processor = SlowProcessor(submit, slowdown, base.truth.time) if slowdown else None
        submit = self._processor.submit if self._processor else submit
        self._scanner = None if laser is None else Scanner(laser.settings, laser.swept)
        self._localiser = localiser
        self.base, self._takes_accelerations = base, base.settings.input == "cmd_accel"
        self.stack = Stack(mission, settings, submit, on_reply, lookup, journal)
        self.stack.is_active = True  # `activate` would load the mission a second time
        if journal is not None:
            self.stack.activate()
        self.stack.accelerator.is_followed = self._takes_accelerations
        self._next_pose = -math.inf

    def sense(self) -> None:
        """Send odometry, the scans that are due, and poses if the mission names a frame for them.
        With a laser, call it at least every 50 ms."""
        self._sense(self.base.odometry)

    def warm_up(self) -> None:
        """Send what the sensors gave while the robot stood, in the second before now."""
        odometry = self.base.odometry
        for step in range(round(_WARM_UP / _WARM_UP_STEP), 0, -1):
            self._sense(replace(odometry, time=odometry.time - step * _WARM_UP_STEP))

    def tick(self, now: float) -> Output:
        if self._processor is not None:
            self._processor.advance_to(now)
        self.stack.sample(now)
        output = self.stack.command(now)
        self.drive(output)
        return output

    def drive(self, output: Output) -> None:
        if not self._takes_accelerations:
            self.base.command(output.twist or Twist())
        elif output.acceleration is not None:
            self.base.command(output.acceleration)

    def _sense(self, odometry: Odometry) -> None:
        now, truth, frame = odometry.time, self.base.truth.pose, self.stack.pilot.mission.frame
        self.stack.add_odometry(odometry, "odom", "base_link", now)
        if frame is not None and frame != "odom":
            if self._localiser is not None:
                for each in self._localiser.advance_to(now, truth, odometry.pose):
                    self.stack.source.add_pose(each.time, each.pose, frame, each.spread)
            elif now >= self._next_pose - 1e-6:
                self._next_pose = now + _POSE_PERIOD
                self.stack.source.add_pose(now, truth, frame)
        if self._scanner is not None:
            for scan in self._scanner.advance_to(now, truth):
                self.stack.add_scan(scan, now)
