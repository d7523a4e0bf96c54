"""A planner's side of the talk with its team's coordinator."""

from __future__ import annotations

from collections import deque

from rclpy.node import Node

from stl_mpc_ros.diagnostics import Diagnostic
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.fleet.messages import Briefing, decode_briefing
from stl_mpc_ros.robot.stack import Stack
from stl_mpc_ros.ros.fleet.line import Outlet, briefings_topic, listen, reports_topic
from stl_mpc_ros.ros.planner.lockstep_pacer import Lockstep
from stl_mpc_ros.ros.topics import QUEUE


class MemberTopics:
    def __init__(
        self, node: Node, stack: Stack, coordinator: str, lockstep: Lockstep | None
    ) -> None:
        """`coordinator` is that node's full name."""
        self._node, self._stack, self._lockstep = node, stack, lockstep
        self._name, self._coordinator = stack.pilot.mission.robot_name, coordinator
        self._briefings: deque[Briefing] = deque(maxlen=QUEUE)
        self._misread = ""  # why the last one could not be read
        self._reports = Outlet(node, reports_topic(coordinator), self._name, lockstep)
        topic = briefings_topic(coordinator, self._name)
        self._subscription = listen(node, topic, self._on_briefing, 1, lockstep)

    def take_briefings(self, now: float) -> None:
        while self._briefings:
            self._stack.take_briefing(self._briefings.popleft(), now)

    def report(self, now: float, is_farewell: bool = False) -> None:
        if (report := self._stack.report(now, is_farewell)) is not None:
            self._reports.send(report)

    def watch(self, is_discovery_over: bool) -> list[Diagnostic]:
        texts = [self._misread]
        if is_discovery_over and not self._reports.publisher.get_subscription_count():
            texts.append(f"no node {self._coordinator} is found; 'fleet' can name another")
        return [Diagnostic(each) for each in texts if each]

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)
        self._node.destroy_publisher(self._reports.publisher)

    def _on_briefing(self, text: str) -> None:
        try:
            self._briefings.append(decode_briefing(text))
            self._misread = ""
        except InputError as error:
            self._misread = error.cause
        if self._lockstep is not None:
            self._lockstep.note_received(self._name, text)
