"""The topics and services by which the actions at stops are answered."""

from __future__ import annotations

from functools import partial
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String
from std_srvs.srv import Trigger

from stl_mpc_ros.diagnostics import Diagnostic
from stl_mpc_ros.mission.ledger import ArrivalNotice
from stl_mpc_ros.robot.pilot import Pilot
from stl_mpc_ros.robot.solver.service import Reply
from stl_mpc_ros.ros.topics import QUEUE

_LONGEST_TEXT = 200  # characters of an id, or of a service's message


class StopTopics:
    def __init__(self, node: Node) -> None:
        """Call `connect` before the node spins again."""
        self._node = node
        self._clients: dict[str, Any] = {}
        self._uncalled: list[tuple[ArrivalNotice, str]] = []  # each with its service

    def connect(self, pilot: Pilot) -> None:
        node, self._pilot = self._node, pilot
        self._subscriptions = [
            node.create_subscription(String, topic, partial(self._on_answer, failure), QUEUE)
            for topic, failure in (("action_done", None), ("action_failed", ""))
        ]
        self._service = node.create_service(Trigger, "~/clear_load", self._on_clear_load)
        self.watch()

    def on_reply(self, reply: Reply) -> None:
        for notice in reply.command.arrivals if reply.command else ():
            action = self._pilot.mission.actions.get(notice.action or "")
            if action is not None and action.service is not None:
                self._uncalled.append((notice, action.service))
                self.watch()

    def watch(self) -> list[Diagnostic]:
        """Calls the services that are there by now, and says which are not."""
        services = {each.service for each in self._pilot.mission.actions.values() if each.service}
        for name in services - self._clients.keys():  # early, so that discovery is over in time
            self._clients[name] = self._node.create_client(Trigger, name)
        still_open = {each.id for each in self._pilot.ledger.requests.values()}
        due, self._uncalled = [e for e in self._uncalled if e[0].id in still_open], []
        for notice, name in due:
            if self._clients[name].service_is_ready():
                call = self._clients[name].call_async(Trigger.Request())
                call.add_done_callback(partial(self._on_response, notice.id))
            else:
                self._uncalled.append((notice, name))
        return [
            Diagnostic(
                f"the action '{notice.action}' waits for someone to offer the service {name}"
            )
            for notice, name in self._uncalled
        ]

    def close(self) -> None:
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)
        self._node.destroy_service(self._service)
        while self._clients:
            self._node.destroy_client(self._clients.popitem()[1])

    def _on_answer(self, failure: str | None, message: String) -> None:
        self._answer(message.data[:_LONGEST_TEXT].strip(), failure)

    def _on_response(self, request: str, call: Any) -> None:
        if (response := call.result()) is not None and self._clients:
            self._answer(request, None if response.success else response.message[:_LONGEST_TEXT])

    def _answer(self, request: str, failure: str | None) -> None:
        self._pilot.confirm(request, failure)
        self._pilot.exchange()  # at once, so that it is soon in the journal

    def _on_clear_load(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._pilot.clear_load()
        response.success, response.message = True, "the robot is taken to be empty"
        return response
