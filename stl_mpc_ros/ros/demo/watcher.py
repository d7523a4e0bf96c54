"""The demo's own node, which gives out the events and signals, and records what the robot does."""

from __future__ import annotations

import json
import math
import subprocess
import time
from collections.abc import Callable
from typing import IO, Any

import rclpy
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import String
from std_srvs.srv import Trigger

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.activations import Events, event_steps
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.ros.demo.signal_sources import SignalSources
from stl_mpc_ros.ros.lockstep.partner import Partner
from stl_mpc_ros.ros.lockstep.protocol import SAME_TIME
from stl_mpc_ros.ros.topics import QUEUE, latched
from stl_mpc_ros.sensing.messages import odometry_from
from stl_mpc_ros.sim.scene.site import Attendant, SimulatedBattery
from stl_mpc_ros.sim.script import SignalChanges, daily_starts, signal_steps
from stl_mpc_ros.world.frames import AT_REST

_TIMEOUT = 60.0  # s of wall time for the nodes to answer
_ERROR = "error: "  # begins a node's last line, if it ends over bad input
_CROSSING_SECONDS = 0.3  # after an event, for which reports of the state may predate it
# The seconds that the demo waits for a task with no deadline, with the robot at rest or moving.
_MAX_WAIT_AT_REST, _MAX_WAIT_MOVING = 10.0, 600.0

Progress = Callable[[float, complex], object]  # s into the mission, and the robot's position


class Watcher:
    def __init__(
        self, mission: Mission, namespace: str, log: IO[str], is_in_lockstep: bool, simulator: str
    ) -> None:
        self.node = node = rclpy.create_node("watcher", namespace=namespace)
        self.rows: list[list[float]] = []  # time, state and yaw
        self.results: list[dict[str, Any]] = []
        self.changes: list[tuple[str, float, float]] = []  # of signals, as they were published
        self.people_set_off: float | None = None
        self.contacts: dict[str, float] | None = None  # when each thing was first touched
        self.began = self.ended = self._moved_at = 0.0
        self.processes: list[subprocess.Popen[bytes]] = []
        self._mission, self._log, self._state, self._fired_at = mission, log, "", 0.0
        self._running: set[str] = set()
        self._signals: list[tuple[int, str, float]] = []
        self._sources: SignalSources | None = None
        self._attendant, self._arrivals = Attendant(mission), dict[str, dict[str, Any]]()
        self.confirmed: list[tuple[float, str, str]] = []  # each time, task and action
        self._battery = SimulatedBattery(mission) if mission.robot.battery else None
        # In lockstep, time passes only while `until` waits, and never past the next input.
        self.is_in_lockstep, self._next_input = is_in_lockstep, math.inf
        self._partner = Partner(node, lambda _: None) if is_in_lockstep else None
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._events = node.create_publisher(String, "event", QUEUE)
        self._confirmations = node.create_publisher(String, "action_done", QUEUE)
        self._cancel = node.create_client(Trigger, "stl_mpc/cancel")
        self._lifecycle = node.create_client(ChangeState, "stl_mpc/change_state")
        node.create_subscription(Odometry, "ground_truth", self._on_truth, 1000)
        node.create_subscription(Time, f"{simulator}/people_set_off", self._on_people, latched())
        node.create_subscription(String, f"{simulator}/contact_times", self._on_contacts, latched())
        node.create_subscription(DiagnosticArray, "diagnostics", self._on_diagnostics, QUEUE)
        node.create_subscription(String, "stl_mpc/arrival", self._on_arrival, latched(100))
        node.create_subscription(String, "stl_mpc/result", self._on_result, latched(100))

    @property
    def now(self) -> float:
        return self.rows[-1][0]

    def offer_signals(self, signals: SignalChanges) -> bool:
        """Create the signals' publishers. True if any: the planner must then await `activate`."""
        self._signals = signal_steps(self._mission, signals)[::-1]
        changes = [each[1:] for each in self._signals]
        changes += [(name, 1.0) for name in self._battery.signals] if self._battery else []
        self._sources = SignalSources(self.node, self._mission, changes)
        return bool(self._sources)

    def activate(self) -> None:
        """Activate the planner once it receives the signals, as a task may start at once."""
        sources = self._sources
        assert sources is not None
        self.until(lambda: self.rows)  # there is no time before that
        self._play_signals(0.0)
        self.until(lambda: self._state == "unconfigured" and self._lifecycle.service_is_ready())
        self._change_state(Transition.TRANSITION_CONFIGURE)
        self.until(lambda: self._state == "inactive" and sources.is_subscribed)
        self.until(self._events.get_subscription_count)
        self.until(self._confirmations.get_subscription_count)
        received_at = self.now
        self.until(lambda: self.now > received_at + 2 * self._mission.dt)
        self._change_state(Transition.TRANSITION_ACTIVATE)

    def carry_out(
        self, events: Events | None, seconds: float, may_go_on: bool, progress: Progress
    ) -> None:
        """Play the events and signals until all tasks have ended, or `seconds` have passed.

        With `may_go_on`, it waits longer for tasks whose end cannot be foreseen.
        """
        if self.is_in_lockstep:  # it has just been activated, and no time has passed since
            self._state, self._fired_at = "asked", time.monotonic()
        else:
            self.until(lambda: self._state in ("idle", "running"))
            self.until(self._events.get_subscription_count)
        dt, schedule = self._mission.dt, event_steps(self._mission, events)[::-1]
        # A signal starts a task with the next sample, which an idle planner does not announce.
        quiet_from = (self._signals[0][0] + 2) * dt if self._signals else 0.0
        quiet_from = max([quiet_from, *(time + 2 * dt for _, time in daily_starts(self._mission))])
        self.began, is_over = self.now, False
        while not is_over:
            elapsed, count = self.now - self.began, len(self.rows)
            self._play_signals(elapsed)
            self._play_site()
            # Half a period early, so that an event counts from the sample that it is meant for.
            while schedule and (schedule[-1][0] - 0.5) * dt <= elapsed:
                self._events.publish(String(data=schedule.pop()[1]))
                self._state, self._fired_at = "asked", time.monotonic()
            _, x, _, y, *_ = self.rows[-1]
            progress(elapsed if may_go_on else min(elapsed, seconds), complex(x, y))
            steps = [each[-1][0] for each in (schedule, self._signals) if each]
            self._next_input = self.began + (min(steps, default=math.inf) - 0.5) * dt
            self.until(lambda: len(self.rows) > count)  # noqa: B023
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
        deadline, partner = time.monotonic() + _TIMEOUT, self._partner
        while not (condition() and (partner is None or self._has_clock(partner))):
            if partner is not None and not holds_clock:
                self._let_time_pass(partner)
            self._executor.spin_once(0.1)
            has_node_ended = any(each.poll() is not None for each in self.processes)
            if time.monotonic() > deadline or has_node_ended:
                raise self._failure()

    def _has_clock(self, partner: Partner) -> bool:
        """Whether the simulator waits for this node, which has seen all that has happened."""
        if partner.step is None or not self.rows:
            return False
        return partner.owes_answer and self.now > partner.step.time - SAME_TIME

    def _let_time_pass(self, partner: Partner) -> None:
        assert self._sources is not None
        if self._has_clock(partner):
            partner.answer(min(self._next_input, self.now + self._sources.period))
        elif partner.owes_answer and not self.rows:  # its ground truth is yet to be discovered
            partner.answer(0.0)

    def _failure(self) -> InputError:
        self._log.seek(0)
        lines = self._log.read().splitlines()
        # A node that knows why it ends has said so, and the rest of the log would bury that.
        if cause := next((each for each in lines if each.startswith(_ERROR)), None):
            return InputError(cause.removeprefix(_ERROR))
        return InputError(f"a node of the demo ended, or does not answer: {' | '.join(lines[-4:])}")

    def _change_state(self, transition: int) -> None:
        reply = self._lifecycle.call_async(
            ChangeState.Request(transition=Transition(id=transition))
        )
        self.until(reply.done, holds_clock=True)
        if not reply.result().success:
            raise self._failure()

    def _play_signals(self, elapsed: float) -> None:
        while self._signals and (self._signals[-1][0] - 0.5) * self._mission.dt <= elapsed:
            assert self._sources is not None
            _, name, value = self._signals.pop()
            if self._battery is not None and name == self._battery.model.signal:
                self._battery.charge = value / self._battery.model.full
            self._sources.set(name, value)
            self.changes.append((name, value, self.now))
            self._state, self._fired_at = "asked", time.monotonic()

    def _play_site(self) -> None:
        """Confirms the actions, and runs the battery."""
        for request in self._attendant.done_by(self.now + self._mission.dt / 2):
            self._confirmations.publish(String(data=request))
            arrival = self._arrivals.pop(request)
            self.confirmed.append((self.now, arrival["task"], arrival["action"]))
        self._moved_at = self.now if self._arrivals else self._moved_at
        if self._battery is not None and self._sources is not None:
            self._battery.advance_to(self.now, complex(*self.rows[-1][1:4:2]))
            self._moved_at = self.now if self._battery.is_charging else self._moved_at
            self._sources.values |= self._battery.signals
            self.changes += ((*each, self.now) for each in self._battery.signals.items())

    def _on_arrival(self, message: String) -> None:
        arrival = json.loads(message.data)
        if arrival["action"] is not None:
            self._arrivals[arrival["id"]] = arrival
            self._attendant.ask(arrival["id"], arrival["action"], arrival["time"])

    def _may_still_finish(self, since: float) -> bool:
        """Whether a task runs that may yet come to its end."""
        running = (t.specification for t in self._mission.tasks if t.name in self._running)
        lengths = [e.steps * self._mission.dt for e in running if e.is_open or not e.endless]
        if not lengths:
            return self._state == "asked"
        last = min(max(self._moved_at, since) + _MAX_WAIT_AT_REST, since + _MAX_WAIT_MOVING)
        return self.now < last + max(lengths)

    def _on_truth(self, message: Odometry) -> None:
        odometry = odometry_from(message, 0.0)
        self.rows.append([odometry.time, *odometry.state, odometry.pose.yaw])
        if abs(odometry.velocity) > AT_REST:
            self._moved_at = odometry.time
        if self._sources:
            self._sources.repeat(odometry.time)

    def _on_result(self, message: String) -> None:
        self.results.append(json.loads(message.data))

    def _on_people(self, message: Time) -> None:
        self.people_set_off = message.sec + message.nanosec * 1e-9

    def _on_contacts(self, message: String) -> None:
        self.contacts = json.loads(message.data)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        values = {each.key: each.value for each in message.status[0].values}
        self._running = {key.partition("/")[2] for key in values if key.startswith("robustness/")}
        # A report that crossed with an event would say "idle" of a task that has just begun.
        if time.monotonic() > self._fired_at + _CROSSING_SECONDS:
            self._state = values["state"]
