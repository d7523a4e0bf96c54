"""The demo's own node, which gives out the events and signals, and records what the robots do."""

from __future__ import annotations

import json
import math
import subprocess
import time
from collections.abc import Callable, Sequence
from typing import IO, Any

import rclpy
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import String
from std_srvs.srv import Trigger

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.activations import Events, event_steps
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.ros.demo.robot_watch import RobotWatch, values_in
from stl_mpc_ros.ros.fleet.names import COORDINATOR, SIMULATOR
from stl_mpc_ros.ros.lockstep.partner import Partner
from stl_mpc_ros.ros.lockstep.protocol import SAME_TIME
from stl_mpc_ros.ros.planner_link import PLANNER
from stl_mpc_ros.ros.topics import QUEUE, latched
from stl_mpc_ros.sensing.messages import stamp_of
from stl_mpc_ros.sim.script import SignalChanges, daily_starts, signal_steps

_TIMEOUT, _PER_MEMBER = 60.0, 15.0  # s of wall time for the nodes to answer
_ERROR = "error: "  # begins a node's last line, if it ends over bad input
_SETTLING_REPORTS = 4  # they come four times a second
_CROSSING_SECONDS = 0.3  # after an event, for which reports of the state may predate it
# The seconds that the demo waits for a task with no deadline, with the robot at rest or moving.
_MAX_WAIT_AT_REST, _MAX_WAIT_MOVING = 10.0, 600.0

Progress = Callable[[float, complex], object]  # s into the mission, and a robot's position


class Watcher:
    def __init__(
        self,
        mission: Mission,
        views: Sequence[Mission],
        signals: SignalChanges,
        namespace: str,
        log: IO[str],
        is_in_lockstep: bool,
        simulator: str,
    ) -> None:
        """`views` has the mission of each robot."""
        self.node = node = rclpy.create_node("watcher", namespace=namespace)
        self.results: list[dict[str, Any]] = []
        self.people_set_off: float | None = None
        self.began = self.ended = 0.0
        self.processes: list[subprocess.Popen[bytes]] = []
        self.mission, self._log, self._state, self._fired_at = mission, log, "", 0.0
        self._reports, self._have_joined = 0, False  # the diagnostics so far, and what they say
        self.standing_rules = {
            e.name for e in mission.tasks if mission.is_team and e.is_standing_rule
        }
        self._signals = signal_steps(mission, signals)[::-1]
        changes = [each[1:] for each in self._signals]
        self.robots = [RobotWatch(node, view, simulator, changes) for view in views]
        # In lockstep, time passes only while `until` waits, and never past the next input.
        self.is_in_lockstep, self._next_input = is_in_lockstep, math.inf
        self._partner = Partner(node, lambda _: None) if is_in_lockstep else None
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        head, scene = (COORDINATOR, SIMULATOR) if mission.is_team else (PLANNER, simulator)
        self._events = node.create_publisher(String, "event", QUEUE)
        self._cancel = node.create_client(Trigger, f"{head}/cancel")
        node.create_subscription(Time, f"{scene}/people_set_off", self._on_people, latched())
        node.create_subscription(DiagnosticArray, "diagnostics", self._on_diagnostics, QUEUE)
        node.create_subscription(String, f"{head}/result", self._on_result, latched(100))

    @property
    def has_time(self) -> bool:
        return all(each.rows for each in self.robots)

    @property
    def now(self) -> float:
        return min(each.now for each in self.robots)

    @property
    def _running(self) -> set[str]:
        """In a team, standing rules run on while the robots park, and are not waited for."""
        return {task for each in self.robots for task in each.running} - self.standing_rules

    def activate(self) -> None:
        """Activate the planners once they receive the signals, as a task may start at once."""
        robots = self.robots
        self.until(lambda: self.has_time)
        self._play_signals(0.0)
        self.until(
            lambda: all(
                e.state == "unconfigured" and e.lifecycle.service_is_ready() for e in robots
            )
        )
        self._change_state(Transition.TRANSITION_CONFIGURE)
        self.until(lambda: all(each.state == "inactive" and each.is_heard for each in robots))
        self.until(lambda: self.mission.is_team or self._events.get_subscription_count())
        received_at = self.now
        self.until(lambda: self.now > received_at + 2 * self.mission.dt)
        self._change_state(Transition.TRANSITION_ACTIVATE)

    def await_coordinator(self) -> None:
        """In lockstep the clock stands until the team's nodes have had time to find each other."""
        self.until(lambda: self._reports > _SETTLING_REPORTS, holds_clock=True)
        self.until(self._events.get_subscription_count, holds_clock=True)
        self.until(lambda: self._have_joined)

    def carry_out(
        self, events: Events | None, seconds: float, may_go_on: bool, progress: Progress
    ) -> None:
        """Play the events and signals until all tasks have ended, or `seconds` have passed.

        With `may_go_on`, it waits longer for tasks whose end cannot be foreseen.
        """
        if self.is_in_lockstep:  # it has just been activated, and no time has passed since
            self._state, self._fired_at = "asked", time.monotonic()
        elif not self.mission.is_team:
            self.until(lambda: self._state in ("idle", "running"))
            self.until(self._events.get_subscription_count)
        dt, schedule = self.mission.dt, event_steps(self.mission, events)[::-1]
        # A signal starts a task with the next sample, which an idle planner does not announce.
        quiet_from = (self._signals[0][0] + 2) * dt if self._signals else 0.0
        quiet_from = max([quiet_from, *(time + 2 * dt for _, time in daily_starts(self.mission))])
        self.began, is_over = self.now, False
        while not is_over:
            now = self.now
            elapsed = now - self.began
            self._play_signals(elapsed)
            for robot in self.robots:
                robot.play_site()
            # Half a period early, so that an event counts from the sample that it is meant for.
            while schedule and (schedule[-1][0] - 0.5) * dt <= elapsed:
                self._events.publish(String(data=schedule.pop()[1]))
                self._state, self._fired_at = "asked", time.monotonic()
            progress(elapsed if may_go_on else min(elapsed, seconds), self.robots[0].position)
            steps = [each[-1][0] for each in (schedule, self._signals) if each]
            self._next_input = self.began + (min(steps, default=math.inf) - 0.5) * dt
            self.until(lambda: self.now > now)  # noqa: B023
            is_over = bool(self.results) and not schedule and self._state == "idle"
            is_over &= elapsed >= quiet_from
            if elapsed > seconds + 2 * dt + 1:
                is_over |= not (may_go_on and self._may_still_finish(self.began + seconds))
        self.ended = self.now
        if self._state == "idle" and self.is_in_lockstep:  # the news of that came at any time
            ends = (each["end_time"] or 0.0 for each in self.results)
            self.ended = min(max([self.began + quiet_from, *ends]) + dt, self.now)
        if self._state != "idle":
            self._cancel.call_async(Trigger.Request())
            # With a fault that lasts, the planner is never idle.
            self.until(lambda: self._state in ("idle", "waiting") and not self._running)
        idle_at = self.now
        self.until(lambda: self.now > idle_at + dt)

    def until(self, condition: Callable[[], object], holds_clock: bool = False) -> None:
        deadline = time.monotonic() + _TIMEOUT + _PER_MEMBER * len(self.mission.robots)
        partner = self._partner
        while not (condition() and (partner is None or self._has_clock(partner))):
            if partner is not None and not holds_clock:
                self._let_time_pass(partner)
            self._executor.spin_once(0.1)
            has_node_ended = any(each.poll() is not None for each in self.processes)
            if time.monotonic() > deadline or has_node_ended:
                raise self._failure()

    def _has_clock(self, partner: Partner) -> bool:
        """Whether the simulator waits for this node, which has seen all that has happened."""
        if partner.step is None or not self.has_time:
            return False
        return partner.owes_answer and self.now > partner.step.time - SAME_TIME

    def _let_time_pass(self, partner: Partner) -> None:
        if self._has_clock(partner):
            period = min(each.sources.period for each in self.robots)
            partner.answer(min(self._next_input, self.now + period))
        elif partner.owes_answer and not self.has_time:  # its ground truth is yet to be discovered
            partner.answer(0.0)

    def _failure(self) -> InputError:
        self._log.seek(0)
        lines = self._log.read().splitlines()
        # A node that knows why it ends has said so, and the rest of the log would bury that.
        if cause := next((each for each in lines if each.startswith(_ERROR)), None):
            return InputError(cause.removeprefix(_ERROR))
        return InputError(f"a node of the demo ended, or does not answer: {' | '.join(lines[-4:])}")

    def _change_state(self, transition: int) -> None:
        request = ChangeState.Request(transition=Transition(id=transition))
        for reply in [each.lifecycle.call_async(request) for each in self.robots]:
            self.until(reply.done, holds_clock=True)
            if not reply.result().success:
                raise self._failure()

    def _play_signals(self, elapsed: float) -> None:
        while self._signals and (self._signals[-1][0] - 0.5) * self.mission.dt <= elapsed:
            _, name, value = self._signals.pop()
            for robot in self.robots:
                robot.set_signal(name, value)
            self._state, self._fired_at = "asked", time.monotonic()

    def _may_still_finish(self, since: float) -> bool:
        """Whether a task runs that may yet come to its end."""
        names = self._running | {each.rpartition("/")[0] for each in self._running}  # of parts
        running = (t.specification for t in self.mission.tasks if t.name in names)
        lengths = [e.steps * self.mission.dt for e in running if e.is_open or not e.endless]
        is_being_assigned = self.mission.is_team and self._state != "idle" and not names
        if not (lengths or is_being_assigned):
            return self._state == "asked"
        moved_at = max(each.moved_at for each in self.robots)
        last = min(max(moved_at, since) + _MAX_WAIT_AT_REST, since + _MAX_WAIT_MOVING)
        return self.now < last + max(lengths, default=0.0)

    def _on_result(self, message: String) -> None:
        self.results.append(json.loads(message.data))

    def _on_people(self, message: Time) -> None:
        self.people_set_off = message.sec + message.nanosec * 1e-9

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        values, self._reports = values_in(message), self._reports + 1
        states = (values.get(f"state/{name}") for name in self.mission.robots)
        self._have_joined = all(each in ("idle", "running") for each in states)
        for robot in self.robots:
            name = values.get(f"waits_for/{robot.mission.robot_name}", "")
            if name != (robot.waits_for[-1][1] if robot.waits_for else ""):
                robot.waits_for.append((stamp_of(message, 0.0), name))
        # A report that crossed with an event would say "idle" of a task that has just begun.
        if time.monotonic() > self._fired_at + _CROSSING_SECONDS:
            self._state = values["state"]
