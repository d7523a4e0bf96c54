"""A simulated base and its sensors, wired to the node's stack by calls in place of topics."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from stl_mpc_ros.mission.journal.store import Journal
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.robot.solver.service import Reply, Service, Submit
from stl_mpc_ros.robot.stack import Output, Stack, StackSettings
from stl_mpc_ros.sensing.cloud.message import Cloud
from stl_mpc_ros.sensing.sensors import SCAN
from stl_mpc_ros.sensing.state.transforms import Lookup
from stl_mpc_ros.sim.base import Base
from stl_mpc_ros.sim.flaws.localiser import MAP_FRAME, Localiser
from stl_mpc_ros.sim.flaws.processor import SlowProcessor
from stl_mpc_ros.sim.scene.laser import Laser
from stl_mpc_ros.sim.scene.scanner import Scanner
from stl_mpc_ros.sim.sensors.feeds import Feed
from stl_mpc_ros.sim.sensors.mounted import MountedSensor, stack_sensors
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
        feeds: Sequence[Feed] = (),
    ) -> None:
        """`submit` stands in for the controller. It takes `slowdown` times its processor time on
        the simulated clock. With no `localiser`, poses are exact. `feeds` are those of a robot that
        has other sensors than one `laser`."""
        if localiser is not None:
            mission = replace(mission, frame=mission.frame or MAP_FRAME)
        if laser is not None:
            settings = replace(settings, mount=settings.mount or laser.settings.mount)
            scanner = Scanner(laser.settings, laser.swept)
            feeds = [Feed(MountedSensor(SCAN, laser.settings), scanner, mission.docks)]
        elif feeds:
            sensors = stack_sensors([each.sensor for each in feeds])
            settings = replace(settings, sensors=sensors)
        submit = submit or Service().submit
        self._processor = SlowProcessor(submit, slowdown, base.truth.time) if slowdown else None
        submit = self._processor.submit if self._processor else submit
        self._feeds, self._began = feeds, base.truth.time
        self._localiser = localiser
        self.base, self._takes_accelerations = base, base.settings.input == "cmd_accel"
        self.stack = Stack(mission, settings, submit, on_reply, lookup, journal)
        self.stack.is_active = True  # `activate` would load the mission a second time
        if journal is not None:
            self.stack.activate()
        self.stack.accelerator.is_followed = self._takes_accelerations
        self._next_pose = -math.inf

    def sense(self) -> None:
        """Send odometry, the scans and clouds that are due, and poses if the mission names a frame
        for them. With a sensor, call it at least every 50 ms."""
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
        for feed in self._feeds:
            for message in feed.advance_to(now, truth, now - self._began):
                if isinstance(message, Cloud):
                    self.stack.add_cloud(message, now, feed.sensor.topic)
                else:
                    self.stack.add_scan(message, now, feed.sensor.topic)
