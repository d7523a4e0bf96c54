"""Records what one robot of the demo does, and plays its signals, its battery and its site."""

from __future__ import annotations

import json
from collections.abc import Collection
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import String

from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.ros.demo.signal_sources import SignalSources
from stl_mpc_ros.ros.topics import QUEUE, latched
from stl_mpc_ros.sensing.messages import odometry_from
from stl_mpc_ros.sim.scene.site import Attendant, SimulatedBattery
from stl_mpc_ros.world.frames import AT_REST


def values_in(message: DiagnosticArray) -> dict[str, str]:
    return {each.key: each.value for each in message.status[0].values}


class RobotWatch:
    def __init__(
        self, node: Node, mission: Mission, simulator: str, changes: Collection[tuple[str, float]]
    ) -> None:
        """`changes` are the values that the signals will be given."""
        self.mission = mission
        self.rows: list[list[float]] = []  # time, state and yaw
        self.changes: list[tuple[str, float, float]] = []  # of signals, as they were published
        self.confirmed: list[tuple[float, str, str]] = []  # each time, task and action
        self.contacts: dict[str, float] | None = None  # when each thing was first touched
        self.waits_for: list[tuple[float, str]] = []  # from each time on, that robot or none
        self.state, self.moved_at = "", 0.0
        self.running: set[str] = set()
        self._attendant, self._arrivals = Attendant(mission), dict[str, dict[str, Any]]()
        self._battery = SimulatedBattery(mission) if mission.robot.battery else None
        prefix = mission.robot_name and f"{mission.robot_name}/"
        charges = [(name, 1.0) for name in self._battery.signals] if self._battery else []
        self.sources = SignalSources(node, mission, [*changes, *charges], prefix)
        self.lifecycle = node.create_client(ChangeState, f"{prefix}stl_mpc/change_state")
        self._confirmations = node.create_publisher(String, f"{prefix}action_done", QUEUE)
        for kind, topic, callback, qos in (
            (Odometry, "ground_truth", self._on_truth, 1000),
            (String, f"{simulator}/contact_times", self._on_contacts, latched()),
            (DiagnosticArray, "diagnostics", self._on_diagnostics, QUEUE),
            (String, "stl_mpc/arrival", self._on_arrival, latched(100)),
        ):
            node.create_subscription(kind, prefix + topic, callback, qos)

    @property
    def now(self) -> float:
        return self.rows[-1][0]

    @property
    def position(self) -> complex:
        return complex(*self.rows[-1][1:4:2])

    @property
    def is_heard(self) -> bool:
        """Whether its planner gets the signals and the confirmations."""
        return self.sources.is_subscribed and self._confirmations.get_subscription_count() > 0

    def set_signal(self, name: str, value: float) -> None:
        if self._battery is not None and name == self._battery.model.signal:
            self._battery.charge = value / self._battery.model.full
        self.sources.set(name, value)
        self.changes.append((name, value, self.now))

    def play_site(self) -> None:
        """Confirms the actions, and runs the battery."""
        for request in self._attendant.done_by(self.now + self.mission.dt / 2):
            self._confirmations.publish(String(data=request))
            arrival = self._arrivals.pop(request)
            self.confirmed.append((self.now, arrival["task"], arrival["action"]))
        self.moved_at = self.now if self._arrivals else self.moved_at
        if self._battery is not None:
            self._battery.advance_to(self.now, self.position)
            self.moved_at = self.now if self._battery.is_charging else self.moved_at
            self.sources.values |= self._battery.signals
            self.changes += ((*each, self.now) for each in self._battery.signals.items())

    def _on_arrival(self, message: String) -> None:
        arrival = json.loads(message.data)
        if arrival["action"] is not None:
            self._arrivals[arrival["id"]] = arrival
            self._attendant.ask(arrival["id"], arrival["action"], arrival["time"])

    def _on_truth(self, message: Odometry) -> None:
        odometry = odometry_from(message, 0.0)
        self.rows.append([odometry.time, *odometry.state, odometry.pose.yaw])
        if abs(odometry.velocity) > AT_REST:
            self.moved_at = odometry.time
        self.sources.repeat(odometry.time)

    def _on_contacts(self, message: String) -> None:
        self.contacts = json.loads(message.data)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        values = values_in(message)
        self.running = {key.partition("/")[2] for key in values if key.startswith("robustness/")}
        self.state = values["state"]
