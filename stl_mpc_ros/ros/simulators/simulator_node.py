"""What every simulator's node has: parameters, a clock, a robot's topics, and `~/reset`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from geometry_msgs import msg as geometry
from rclpy.node import Node
from std_srvs.srv import Trigger

from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.ros import parameters
from stl_mpc_ros.ros.clock import wall_timer
from stl_mpc_ros.ros.conversions import twist_from
from stl_mpc_ros.ros.lockstep.leader import Leader
from stl_mpc_ros.ros.simulators.base_topics import BaseTopics
from stl_mpc_ros.ros.simulators.preset import with_defaults
from stl_mpc_ros.ros.simulators.ticker import LockstepTicker, OwnClock, follow_node_clock
from stl_mpc_ros.ros.topics import QUEUE
from stl_mpc_ros.sim.sensors.mounted import MountedSensor


class SimulatorNode(Node):
    """A simulator's `start` reads its parameters, builds its world, and then calls `run`."""

    def __init__(self, name: str, settings: Mapping[str, parameters.Setting]) -> None:
        super().__init__(name)
        first = ("robot", "mission")  # they give the others their defaults
        if "robot" in settings:
            parameters.declare(self, {each: settings[each] for each in first})
            settings = with_defaults(settings, *(self.get_parameter(each).value for each in first))
        parameters.declare(self, {n: each for n, each in settings.items() if n not in first})
        self.now = 0.0  # of the last step
        # The time of the first command since the start or a reset. What varies counts from then,
        # so that runs are alike whenever they are started.
        self.set_off_at: float | None = None
        self._leader: Leader | None = None

    @property
    def elapsed(self) -> float:
        """The seconds since the first command."""
        return 0.0 if self.set_off_at is None else self.now - self.set_off_at

    def step(self, now: float) -> None:
        """Move the world on to that time, and publish on `topics`."""
        raise NotImplementedError

    def drive(self, twist: Twist) -> None:
        raise NotImplementedError

    def reset(self) -> None:
        """Put the robot back at its start, at rest."""
        raise NotImplementedError

    def set_off(self) -> None:
        """It is called just before the first command is taken."""

    def wind_down(self) -> bool:
        return True

    def finish(self) -> None:
        """End whatever would outlive the node."""

    def run(
        self, values: Mapping[str, Any], period: float, sensors: Sequence[MountedSensor]
    ) -> None:
        """Step once in each `period`."""
        self.topics = BaseTopics(self, values, sensors)
        command_topic, speed = values.get("input", "cmd_vel"), values["clock_speed"]
        if command_topic == "cmd_vel":
            is_stamped = values["enable_stamped_cmd_vel"]
            kind = geometry.TwistStamped if is_stamped else geometry.Twist
            self.create_subscription(kind, "cmd_vel", self._on_twist, QUEUE)
        self.create_service(Trigger, "~/reset", self._on_reset)
        if values["lockstep"]:
            clock, stamps = OwnClock(self, period, self._step), self.topics.stamps
            self._leader = LockstepTicker(self, clock, speed, command_topic, stamps).leader
        elif speed:
            wall_timer(self, period / speed, OwnClock(self, period, self._step).tick)
        else:
            follow_node_clock(self, period, self._step)

    def before_command(self) -> None:
        if self.set_off_at is None and self.now:
            self.set_off_at = self.now
            self.topics.restart_periods()
            self.set_off()

    def after_command(self) -> None:
        if self._leader is not None:
            self._leader.note_command()

    def _step(self, now: float) -> None:
        self.now = now
        self.step(now)

    def _on_twist(self, message: geometry.Twist | geometry.TwistStamped) -> None:
        self.before_command()
        self.drive(twist_from(getattr(message, "twist", message)))
        self.after_command()

    def _on_reset(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.reset()
        self.set_off_at = None
        self.topics.restart_periods()
        response.success, response.message = True, "the robot is back at its start"
        return response
