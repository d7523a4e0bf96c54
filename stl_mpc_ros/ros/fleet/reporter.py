"""Publishes and logs all that the coordinator has to tell, from briefings to diagnostics."""

from __future__ import annotations

import json
from collections.abc import Sequence

from rclpy.node import Node
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from stl_mpc_ros.diagnostics import Diagnostic
from stl_mpc_ros.fleet.coordinator import Coordinator
from stl_mpc_ros.fleet.outcome import Tick
from stl_mpc_ros.limits import MAX_ADDED_TASKS, MAX_ROBOTS
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.parsing.robots import ROBOT_NAME
from stl_mpc_ros.ros.answers import AnswerTopics
from stl_mpc_ros.ros.conversions import arrival_message
from stl_mpc_ros.ros.fleet.line import Outlet, briefings_topic
from stl_mpc_ros.ros.fleet.markers import TeamMarkers
from stl_mpc_ros.ros.planner.lockstep_pacer import Lockstep
from stl_mpc_ros.ros.status import StatusTopic
from stl_mpc_ros.ros.topics import latched

_MOST_STRANGERS = 20  # robots that the mission lacks, and that are told so
_DRAWN_AT_ONCE = 25  # robots; more are drawn less often, as markers are slow to build


class FleetReporter:
    def __init__(self, node: Node, team: Mission, lockstep: Lockstep | None) -> None:
        self._node, self._lockstep, self._team = node, lockstep, team
        kept = max(MAX_ADDED_TASKS, MAX_ROBOTS)  # a cancel ends the tasks of all robots at once
        self.answers, self._status = AnswerTopics(node, kept), StatusTopic(node)
        self._arrivals = node.create_publisher(String, "~/arrival", latched(kept))
        self._markers = node.create_publisher(MarkerArray, "markers", latched())
        self._outlets = {name: self._outlet(name) for name in team.robots}
        self._scene, self._turns = TeamMarkers(team), 0
        self._markers.publish(self._scene.markers(None))
        self._notes: Sequence[Diagnostic] = ()
        self._values: dict[str, str] = {}

    def publish(self, tick: Tick, now: float, jumped: float) -> None:
        """The node's clock is ahead of the coordinator's by `jumped`."""
        for robot, briefing in tick.briefings.items():
            has_room = len(self._outlets) < len(self._team.robots) + _MOST_STRANGERS
            if robot not in self._outlets and has_room and ROBOT_NAME.fullmatch(robot):
                self._outlets[robot] = self._outlet(robot)
            if robot in self._outlets:
                self._outlets[robot].send(briefing)
        for warning in tick.warnings:
            self.answers.warn(warning)
        for robot, admission in tick.admissions:
            self.answers.publish_admission(admission, robot=robot or None)
        for robot, arrival in tick.arrivals:
            arrival = arrival._replace(time=arrival.time + jumped)
            self._arrivals.publish(arrival_message(arrival, robot=robot))
        for (robot, result, age), end_age in zip(tick.results, tick.end_ages, strict=True):
            end = None if end_age is None else now - end_age
            self.answers.publish_result(result, now - age, end, robot=robot or None)

    def diagnose(
        self, coordinator: Coordinator | None, now: float, notes: Sequence[Diagnostic]
    ) -> None:
        self._notes, self._values = notes, _values_of(coordinator)
        self._status.log_new(notes)
        self._status.publish(now, notes, self._values)

    def diagnose_changes(self, coordinator: Coordinator, now: float) -> None:
        if (values := _values_of(coordinator)) != self._values:
            self._values = values
            self._status.publish(now, self._notes, values)

    def draw(self, coordinator: Coordinator) -> None:
        self._turns += 1
        is_due = not self._turns % (1 + len(self._team.robots) // _DRAWN_AT_ONCE)
        if is_due and self._markers.get_subscription_count():
            self._markers.publish(self._scene.markers(coordinator))

    def _outlet(self, robot: str) -> Outlet:
        return Outlet(self._node, briefings_topic("~", robot), robot, self._lockstep)


def _values_of(coordinator: Coordinator | None) -> dict[str, str]:
    if coordinator is None:
        return {"state": "waiting", "events": "[]"}
    values = {"state": coordinator.state, "events": json.dumps(coordinator.events)}
    for name, robot in coordinator.robots.items():
        values[f"state/{name}"], values[f"waits_for/{name}"] = robot.state, robot.waits_for
        values[f"tasks/{name}"] = json.dumps(robot.tasks)
        if robot.obstacle:
            values[f"held_up/{name}"] = robot.obstacle
    return values
