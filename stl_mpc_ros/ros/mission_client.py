"""Gives a running planner its events and tasks, and waits for what comes of them."""

from __future__ import annotations

import contextlib
import json
import threading
import time
import uuid
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String
from std_srvs.srv import Trigger

from stl_mpc_ros.control.order_ids import order_id, order_text, unused_name
from stl_mpc_ros.errors import quoted, suggestion
from stl_mpc_ros.ros.launching import SIMULATORS
from stl_mpc_ros.ros.lockstep.protocol import SIMULATOR_LOST
from stl_mpc_ros.ros.planner_link import PLANNER, PlannerLink, for_order
from stl_mpc_ros.ros.topics import QUEUE

Found = TypeVar("Found")

_TIMEOUT, _MISSION_TIMEOUT = 60.0, 600.0  # s of wall time
_GONE = 10.0  # s of wall time for which a node must be silent; DDS itself takes 20 s to notice
_POLL = 0.01  # s of wall time
_SEEN = 0.2  # s on the planner's clock, in which it has heard of a reset
_READY = ("idle", "running", "braking", "paused")


class MissionError(AssertionError):
    """An AssertionError, so that a test counts as failed, and not as broken."""


class MissionTimeoutError(MissionError, TimeoutError):
    pass


class MissionClient:
    """A context manager with a ROS context, a node and a thread of its own.

    Each `timeout` is in seconds of wall time. A call that fails raises an AssertionError with the
    planner's state and message.
    """

    def __init__(self, namespace: str = "") -> None:
        self._namespace = "/" + namespace.strip("/")
        self._is_open = False
        self._first_result, self._asked_at = 0, 0.0  # results before these are of earlier runs
        self._refusals: dict[str, str] = {}  # by task

    def __enter__(self) -> MissionClient:
        with contextlib.ExitStack() as stack:
            context = rclpy.Context()
            rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
            stack.callback(rclpy.try_shutdown, context=context)
            name = f"mission_client_{uuid.uuid4().hex[:8]}"
            self._node = node = rclpy.create_node(name, namespace=self._namespace, context=context)
            stack.callback(node.destroy_node)
            self._link = PlannerLink(node)
            self._events = node.create_publisher(String, "event", QUEUE)
            self._cancel = node.create_client(Trigger, f"{PLANNER}/cancel")
            self._resume = node.create_client(Trigger, f"{PLANNER}/resume")
            self._clear_load = node.create_client(Trigger, f"{PLANNER}/clear_load")
            self._resets = [node.create_client(Trigger, f"{each}/reset") for each in SIMULATORS]
            executor = SingleThreadedExecutor(context=context)
            executor.add_node(node)
            stack.callback(executor.shutdown)
            thread = threading.Thread(target=self._spin, args=[executor], daemon=True)
            self._is_open = True
            thread.start()
            stack.callback(thread.join)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_open = False
        self._cleanup.close()

    def wait_until_ready(self, timeout: float = _TIMEOUT) -> None:
        """Until the planner is active, knows where the robot is, and hears this client."""
        self._wait(self._is_ready, "the planner to be ready", _deadline(timeout))

    def trigger(self, event: str, timeout: float = _TIMEOUT) -> None:
        """Publish an event of the mission, once the planner is ready."""
        deadline = _deadline(timeout)
        self._wait(self._is_ready, f"the planner to be ready for {quoted(event)}", deadline)
        if event not in self._known_events:  # the last report may be older than the mission
            self._await_reports(deadline)
        if event not in (known := self._known_events):
            raise MissionError(
                self._told(f"unknown event {quoted(event)}; {suggestion(event, known)}")
            )
        self._forget_results()
        self._events.publish(String(data=event))

    def send(
        self,
        formula: str,
        timeout: float = _TIMEOUT,
        *,
        name: str = "",
        priority: int = 0,
        robot: str = "",
    ) -> dict[str, Any]:
        """Offer a task, and give the answer: `task` is its name, and `accepted` may be false.

        In a team, `robot` is the one that does it.
        """
        deadline, name = _deadline(timeout), name or unused_name()
        self._wait(self._is_ready, f"the planner to be ready for {quoted(formula)}", deadline)
        text = order_text(name, formula, priority, robot)
        self._forget_results()
        self._link.tasks.publish(String(data=text))
        answer = self._wait(
            lambda: for_order(order_id(text), self._link.admissions),
            f"an answer to {quoted(formula)}",
            deadline,
        )
        self._refusals = {} if answer["accepted"] else {name: answer["reason"]}
        return answer | {"task": name}

    def result(
        self, task: str | Mapping[str, Any], timeout: float = _MISSION_TIMEOUT
    ) -> dict[str, Any]:
        """The task's first result since the last `trigger` or `send`, whose answer may name it."""
        name = task if isinstance(task, str) else task["task"]
        if name in self._refusals:
            raise MissionError(self._told(f"{quoted(name)} was refused: {self._refusals[name]}"))

        def first() -> dict[str, Any] | None:
            for each in self._link.results[self._first_result :]:
                if each["task"] == name and (each["end_time"] or self._asked_at) >= self._asked_at:
                    return each
            return None

        return self._wait(first, f"the result of {quoted(name)}", _deadline(timeout))

    def reset(self, timeout: float = _TIMEOUT) -> None:
        """Cancel all tasks, end any pause, and put the simulated robot, empty, at its start."""
        deadline = _deadline(timeout)
        self._wait(lambda: self._link.values, "the planner", deadline)
        if self._link.head != PLANNER:
            raise MissionError(self._told("reset takes one robot; start a team anew for each test"))
        self._call([self._cancel], deadline)
        self._call([self._resume], deadline)
        self._call([self._clear_load], deadline)
        self._await_reports(deadline)
        # Or its last commands would drive the robot on from its start.
        self._wait(
            lambda: self._link.values["commanding"] == "false", "the robot to stop", deadline
        )
        self._call(self._resets, deadline)
        self._await_reports(deadline)
        # An event must not overtake the jump of the odometry, which would end its task.
        seen_at = self._link.time + _SEEN
        self._wait(
            lambda: self._link.time > seen_at and self._is_ready(), "the planner again", deadline
        )
        self._forget_results()

    def _spin(self, executor: SingleThreadedExecutor) -> None:
        while self._is_open:
            executor.spin_once(0.05)

    def _is_ready(self) -> bool:
        link = self._link
        states = [value for key, value in link.values.items() if key.startswith("state/")]
        is_ready = all(each in _READY for each in (link.state, *states))
        return is_ready and all(map(link.is_heard_on, (self._events, link.tasks)))

    @property
    def _known_events(self) -> list[str]:
        return list(json.loads(self._link.values["events"]))

    def _forget_results(self) -> None:
        self._first_result, self._asked_at = len(self._link.results), self._link.time
        self._refusals = {}

    def _await_reports(self, deadline: float) -> None:
        """Wait for diagnostics that were written after now. The next may be under way already."""
        count = self._link.reports
        self._wait(lambda: self._link.reports > count + 1, "the planner's diagnostics", deadline)

    def _call(self, clients: list[Any], deadline: float) -> None:
        names = " or ".join(each.srv_name for each in clients)
        client = self._wait(
            lambda: next((each for each in clients if each.service_is_ready()), None),
            f"the service {names}",
            deadline,
        )
        self._wait(client.call_async(Trigger.Request()).done, f"a reply from {names}", deadline)

    def _wait(self, find: Callable[[], Found | None], what: str, deadline: float) -> Found:
        if not self._is_open:
            raise RuntimeError("use it in a with block: with MissionClient() as client")
        while not (found := find()):
            if self._link.silence > _GONE:
                raise MissionError(self._told(f"while waiting for {what}, the planner fell silent"))
            if SIMULATOR_LOST in self._link.message and self._link.message_age > _GONE:
                raise MissionError(self._told(f"while waiting for {what}, the simulator ended"))
            if time.monotonic() > deadline:
                raise MissionTimeoutError(self._told(f"timed out waiting for {what}"))
            time.sleep(_POLL)
        return found

    def _told(self, failure: str) -> str:
        link = self._link
        if link.values:
            return f"{failure}; the state of {link.planner} is '{link.state}': {link.message}"
        others = ", ".join(link.namespaces())
        return f"{failure}; no node {link.planner} was found" + (
            f", but there is one in {others}" if others else ""
        )


def _deadline(timeout: float) -> float:
    return time.monotonic() + timeout
