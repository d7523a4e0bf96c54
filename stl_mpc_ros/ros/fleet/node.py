"""The `stl_fleet` node: connects a team's coordinator to its topics and to the clock."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_msgs.msg import String
from std_srvs.srv import Trigger

from stl_mpc_ros.diagnostics import Diagnostic
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.fleet.coordinator import Coordinator
from stl_mpc_ros.fleet.messages import decode_report
from stl_mpc_ros.limits import MAX_ADDED_TASKS
from stl_mpc_ros.mission.journal.store import Journal
from stl_mpc_ros.mission.times_of_day import time_of_day
from stl_mpc_ros.ros import parameters
from stl_mpc_ros.ros.clock import wall_timer
from stl_mpc_ros.ros.fleet.line import listen, reports_topic
from stl_mpc_ros.ros.fleet.names import COORDINATOR, load_team
from stl_mpc_ros.ros.fleet.reporter import FleetReporter
from stl_mpc_ros.ros.planner.lockstep_pacer import Lockstep, LockstepPacer
from stl_mpc_ros.ros.planner.pacer import Pacer, TimerPacer
from stl_mpc_ros.sensing.state.clocks import ClockJumpDetector

_PERIOD = 0.1  # s
_WATCH_PERIOD, _DISCOVERY = 0.25, 3.0  # s of wall time
_MOST_HELD = 10_000  # inputs

Input = Callable[[Coordinator, float], None]  # with the time; it may raise InputError


class FleetNode(Node):
    def __init__(self) -> None:
        super().__init__(COORDINATOR)
        parameters.declare(self, parameters.FLEET)
        self._journal: Journal | None = None
        self._coordinator: Coordinator | None = None  # once there is a time
        # Until then, and in lockstep until the next step, with the robot that each is from.
        self._held: deque[tuple[str, Input]] = deque(maxlen=_MOST_HELD)
        self._clock_jumps, self._jumped = ClockJumpDetector(), 0.0

    def start(self) -> None:
        """Raises InputError."""
        self._values = values = parameters.values(self, parameters.FLEET)
        self._team = team = load_team(values["mission"], self.get_name())
        self._start_time = time_of_day(values["start_time"]) if values["start_time"] else None
        if values["journal"]:
            self._journal = Journal(Path(values["journal"]).expanduser())
            self._journal.check_owner(is_fleet=True)
        self._lockstep = lockstep = Lockstep(self, is_planner=False) if values["lockstep"] else None
        self._pacer: Pacer = (
            LockstepPacer(lockstep, _PERIOD, self) if lockstep else TimerPacer(self, _PERIOD, self)
        )
        self._reporter = FleetReporter(self, team, lockstep)
        listen(self, reports_topic("~"), self._on_report, len(team.robots), lockstep)
        self._subscribe("event", lambda text, to, now: to.trigger(text.strip(), now))
        self._subscribe("task", lambda text, to, now: to.order(text, now))
        self._subscribe("~/cancel_task", lambda text, to, _: to.cancel(text.strip()))
        self._subscribe("~/remove_robot", lambda text, to, _: to.remove(text.strip()))
        self._serve("~/pause", "paused; deadlines run on", lambda to, _: to.set_paused(True))
        self._serve("~/resume", "resumed", lambda to, _: to.set_paused(False))
        self._serve("~/cancel", "all tasks are cancelled", lambda to, _: to.cancel())
        self.add_on_set_parameters_callback(_refuse_changes)
        self._began = time.monotonic()
        wall_timer(self, _WATCH_PERIOD, self._watch)
        for warning in team.warnings:
            self.get_logger().warning(warning)
        self.get_logger().info(
            f"mission {team.source}, with {len(team.robots)} robots; "
            f"events to publish on 'event': {', '.join(team.events) or 'none'}"
        )

    def wind_down(self) -> bool:
        """The robots stop by themselves, at the end of what they were granted."""
        return True

    def finish(self) -> None:
        if self._coordinator is not None:
            self._coordinator.close()
        elif self._journal is not None:
            self._journal.close()

    def sample(self) -> None:
        if (coordinator := self._coordinator or self._begin()) is None:
            return
        held = sorted(self._held, key=lambda each: each[0])  # as DDS keeps no order among robots
        self._held.clear()
        for _, each in held:
            self._apply(coordinator, each)
        tick = coordinator.tick(self._steady_time())
        self._reporter.publish(tick, self._pacer.now, self._jumped)
        if self._lockstep is not None:  # time may run far between two turns of the wall's timer
            self._reporter.diagnose_changes(coordinator, self._pacer.now)

    def is_solving(self) -> bool:
        return False

    def command(self) -> list[str]:
        return []

    def _begin(self) -> Coordinator | None:
        if now := self._pacer.now:
            team, start_time = self._team, self._start_time
            epoch = 0.0 if start_time is None else team.starting_at(start_time).epoch - now
            team, resumes = replace(team, epoch=epoch), self._values["resume_on_start"]
            self._coordinator = Coordinator(team, self._journal, resumes, now)
            if self._coordinator.is_paused:
                resume = self.resolve_service_name("~/resume")
                self.get_logger().warning(f"the journal has work left; call {resume} to go on")
        return self._coordinator

    def _steady_time(self) -> float:
        """The node's time less its jumps, which move only the time of day."""
        now, coordinator = self._pacer.now, self._coordinator
        step = self._clock_jumps.step(now, time.monotonic(), self._pacer.is_simulated)
        if step and coordinator is not None:
            self._jumped += step
            coordinator.team = replace(coordinator.team, epoch=coordinator.team.epoch + step)
        return now - self._jumped

    def _take(self, each: Input, robot: str = "") -> None:
        if self._coordinator is None or self._lockstep is not None:
            self._held.append((robot, each))
        else:
            self._apply(self._coordinator, each)

    def _apply(self, coordinator: Coordinator, each: Input) -> None:
        try:
            each(coordinator, self._steady_time())
        except InputError as error:
            self._reporter.answers.warn(error.cause)

    def _subscribe(self, topic: str, take: Callable[[str, Coordinator, float], None]) -> None:
        def on_message(message: String) -> None:
            self._take(partial(take, message.data))

        self.create_subscription(String, topic, on_message, MAX_ADDED_TASKS)

    def _serve(self, name: str, outcome: str, each: Input) -> None:
        def answer(request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            self._take(each)
            self.get_logger().info(outcome)
            response.success, response.message = True, outcome
            return response

        self.create_service(Trigger, name, answer)

    def _on_report(self, text: str) -> None:
        try:
            report = decode_report(text)
        except InputError as error:
            self._reporter.answers.warn(error.cause)
            return
        if self._coordinator is not None or self._lockstep is not None:  # or it would grow stale
            self._take(lambda to, now: to.take_report(report, now), report.robot)
        if self._lockstep is not None:
            self._lockstep.note_received(report.robot, text)

    def _watch(self) -> None:
        stall, coordinator = self._pacer.watch(), self._coordinator
        notes = [Diagnostic(stall)] if stall and time.monotonic() > self._began + _DISCOVERY else []
        if coordinator is not None:
            notes += coordinator.diagnostics(self._steady_time())
            self._reporter.draw(coordinator)
        self._reporter.diagnose(coordinator, self._pacer.now, notes)


def _refuse_changes(changes: list[Parameter[Any]]) -> SetParametersResult:
    if ours := [each.name for each in changes if each.name in parameters.FLEET]:
        reason = f"{ours[0]} is read when the node starts; start it again"
        return SetParametersResult(successful=False, reason=reason)
    return SetParametersResult(successful=True)
