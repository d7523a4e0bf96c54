"""A simulated base and its sensors, wired to the node's stack by calls in place of topics."""

from __future__ import annotations

import math
from collections.abc import Callable

from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.robot.solver.service import Reply, Service, Submit
from stl_mpc_ros.robot.stack import Output, Stack, StackSettings
from stl_mpc_ros.sensing.state.transforms import Lookup
from stl_mpc_ros.sim.base import Base

_POSE_PERIOD = 0.5  # s


class SimulatedRobot:
    """Move the base on, and then call `sense` and `tick`. The solver takes no simulated time."""

    def __init__(
        self,
        mission: Mission,
        base: Base,
        settings: StackSettings,
        on_reply: Callable[[Reply, float], None],
        submit: Submit | None = None,
        lookup: Lookup | None = None,
    ) -> None:
        """`submit` stands in for the controller."""
        self.base, self._takes_accelerations = base, base.settings.input == "cmd_accel"
        self.stack = Stack(mission, settings, submit or Service().submit, on_reply, lookup)
        self.stack.is_active = True  # `activate` would load the mission a second time
        self.stack.accelerator.is_followed = self._takes_accelerations
        self._next_pose = -math.inf

    def sense(self) -> None:
        """Send odometry, and a localiser's pose if the mission names a frame for it."""
        truth, frame = self.base.truth, self.stack.pilot.mission.frame
        self.stack.add_odometry(self.base.odometry, "odom", "base_link", truth.time)
        if frame not in (None, "odom") and truth.time >= self._next_pose - 1e-6:
            self._next_pose = truth.time + _POSE_PERIOD
            self.stack.source.add_pose(truth.time, truth.pose, frame)

    def tick(self, now: float) -> Output:
        self.stack.sample(now)
        output = self.stack.command(now)
        self.drive(output)
        return output

    def drive(self, output: Output) -> None:
        if not self._takes_accelerations:
            self.base.command(output.twist or Twist())
        elif output.acceleration is not None:
            self.base.command(output.acceleration)
