"""What every simulator's node has: parameters, a clock, a robot's topics, and `~/reset`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from geometry_msgs import msg as geometry
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.ros import parameters
from stl_mpc_ros.ros.conversions import twist_from
from stl_mpc_ros.ros.fleet.names import claimed_name
from stl_mpc_ros.ros.lockstep.leader import Leader
from stl_mpc_ros.ros.lockstep.protocol import Step
from stl_mpc_ros.ros.simulators.base_topics import BaseTopics
from stl_mpc_ros.ros.simulators.preset import with_defaults
from stl_mpc_ros.ros.simulators.ticker import Ticker
from stl_mpc_ros.ros.topics import QUEUE
from stl_mpc_ros.sim.sensors.mounted import MountedSensor


class Hosting(NamedTuple):
    """Makes a node one of a team's, whose clock is that of another node in the same process."""

    namespace: str
    parameters: Mapping[str, Any]
    go_on: Callable[[], None]  # is called when a step has been answered


class SimulatorNode(Node):
    """A simulator's `start` reads its parameters, builds its world, and then calls `run`."""

    def __init__(
        self, name: str, settings: Mapping[str, parameters.Setting], hosting: Hosting | None = None
    ) -> None:
        super().__init__(name, **({} if hosting is None else _hosted(name, hosting)))
        first = ("robot", "mission", "robot_name")  # they give the others their defaults
        if "robot" in settings:
            parameters.declare(self, {each: settings[each] for each in first})
            preset, mission, robot_name = (self.get_parameter(each).value for each in first)
            robot_name = claimed_name(self.get_namespace(), robot_name)
            settings = with_defaults(settings, preset, mission, robot_name)
        parameters.declare(self, {n: each for n, each in settings.items() if n not in first})
        self.now = 0.0  # of the last step
        # The time of the first command since the start or a reset. What varies counts from then,
        # so that runs are alike whenever they are started.
        self.set_off_at: float | None = None
        self.leader: Leader | None = None
        self._hosting = hosting

    @property
    def is_waiting(self) -> bool:
        return self.leader is not None and self.leader.is_waiting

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
        if self._hosting is None:
            offer_reset(self, self.restart)
            go_on = Ticker(self, self, period, speed, values["lockstep"]).go_on
        else:
            go_on = self._hosting.go_on
        if values["lockstep"]:
            self.leader = Leader(self, command_topic, go_on)

    def advance_to(self, now: float) -> None:
        self.now = now
        self.step(now)

    def announce(self, checksums: Mapping[str, int] | None = None) -> None:
        if self.leader is not None:
            self.leader.announce(Step(self.now, dict(self.topics.stamps), dict(checksums or {})))

    def restart(self) -> None:
        self.reset()
        self.set_off_at = None
        self.topics.restart_periods()

    def before_command(self) -> None:
        if self.set_off_at is None and self.now:
            self.set_off_at = self.now
            self.topics.restart_periods()
            self.set_off()

    def after_command(self) -> None:
        if self.leader is not None:
            self.leader.note_command()

    def _on_twist(self, message: geometry.Twist | geometry.TwistStamped) -> None:
        self.before_command()
        self.drive(twist_from(getattr(message, "twist", message)))
        self.after_command()


def offer_reset(node: Node, reset: Callable[[], None]) -> None:
    def answer(request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        reset()
        response.success, response.message = True, "the robot is back at its start"
        return response

    node.create_service(Trigger, "~/reset", answer)


def _hosted(name: str, hosting: Hosting) -> dict[str, Any]:
    """Its own rules beat those of the process, which name the host."""
    return {
        "cli_args": ["--ros-args", "-r", f"__ns:={hosting.namespace}", "-r", f"__node:={name}"],
        "parameter_overrides": [Parameter(n, value=v) for n, v in hosting.parameters.items()],
        "start_parameter_services": False,  # each entity slows every turn of the executor
    }
