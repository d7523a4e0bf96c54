"""Connects the robot's stack to its topics and to the clock, while the node is configured."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String

from stl_mpc_ros.diagnostics import Diagnostic
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.journal.store import Journal
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.robot.solver.service import Reply
from stl_mpc_ros.robot.solver.worker import Worker
from stl_mpc_ros.robot.stack import Output, Stack
from stl_mpc_ros.ros.fleet.member import MemberTopics
from stl_mpc_ros.ros.fleet.names import coordinator_of
from stl_mpc_ros.ros.parameters import stack_settings
from stl_mpc_ros.ros.planner.background import Background
from stl_mpc_ros.ros.planner.base_parameters import OwnMission
from stl_mpc_ros.ros.planner.lockstep_pacer import Lockstep, LockstepPacer
from stl_mpc_ros.ros.planner.orders import OrderTopics
from stl_mpc_ros.ros.planner.pacer import Pacer, TimerPacer
from stl_mpc_ros.ros.planner.reporter import Reporter
from stl_mpc_ros.ros.planner.stops import StopTopics
from stl_mpc_ros.ros.sensor_parameters import read_sensors
from stl_mpc_ros.ros.subscriptions.maps import MapTopic
from stl_mpc_ros.ros.subscriptions.sensors import SensorTopics
from stl_mpc_ros.ros.subscriptions.signals import SignalTopics
from stl_mpc_ros.ros.subscriptions.state import StateTopics
from stl_mpc_ros.ros.subscriptions.transforms import TransformTopics
from stl_mpc_ros.ros.topics import QUEUE, CommandTopics
from stl_mpc_ros.sensing.state.clocks import ClockJumpDetector

# All in s of wall time.
_DISCOVERY = 3.0  # for topics to be discovered, before their silence is reported
_LAST_RESULTS = 2.0  # for the solver to report the tasks that a stop has ended
_LAST_ZEROS, _ZERO_GAP = 5, 0.04
_MOMENT = 0.02  # for which lockstep waits at a time

_MOST_DELAY = 0.1  # of a sensor's timeout, for which an idle node may leave a message in its queue
_ZERO = Output(Twist())


class Runtime:
    def __init__(
        self,
        node: Node,
        reporter: Reporter,
        background: Background,
        lockstep: Lockstep | None,
        own: OwnMission,
        values: Mapping[str, Any],
    ) -> None:
        self._node, self._reporter, self._background = node, reporter, background
        settings = replace(
            stack_settings(values),
            sensors=read_sensors(node, values),
            robot_name=own.mission.robot_name,
        )
        self._input = values["input"]
        self._is_in_lockstep = lockstep is not None
        journal = Journal(Path(values["journal"]).expanduser()) if values["journal"] else None
        self._worker, self._clock_jumps = Worker(values["solver_timeout"]), ClockJumpDetector()
        self._pacer: Pacer = (
            LockstepPacer(lockstep, settings.period, self)
            if lockstep is not None
            else TimerPacer(node, settings.period, self)
        )
        self._tf = TransformTopics(node, values["use_tf"], self._pacer)
        self._stops = StopTopics(node)
        submit, lookup = self._worker.submit, self._tf.lookup
        stack = Stack(
            replace(own.whole, epoch=0.0), settings, submit, self._on_reply, lookup, journal
        )
        self.stack, self._pilot, clock = stack, stack.pilot, self._read_clock
        self._stops.connect(stack.pilot)
        self._commands = CommandTopics(node, values["enable_stamped_cmd_vel"])
        self._state_topics = StateTopics(node, stack, self._pacer, clock)
        self._maps = MapTopic(node, background, stack.maps)
        wall_period = 0.0 if self._is_in_lockstep else settings.period
        self._sensors = SensorTopics(node, settings.sensors, stack, self._pacer, clock, wall_period)
        self._events = node.create_subscription(String, "event", self._on_event, QUEUE)
        self._orders = OrderTopics(
            node,
            stack.pilot,
            background,
            lambda tasks: stack.offer(tasks, self._pacer.now),
            lambda refusals: stack.answer(refusals, self._pacer.now),
        )
        self._signals = SignalTopics(node, stack.pilot, clock)
        self._team: MemberTopics | None = None
        if stack.link is not None and own.team is not None:
            stack.link.set_team(own.team)
            if lockstep is None:
                stack.link.instructions.submit = partial(background.submit, thread="orders")
            coordinator = coordinator_of(node.get_namespace(), values["fleet"])
            self._team = MemberTopics(node, stack, coordinator, lockstep)
        self._now = 0.0  # of the latest sample
        timeout = min(settings.state.odom_timeout, stack.scans.least_timeout)
        self.idle_period = min(settings.period, _MOST_DELAY * timeout)
        self._was_commanding = False  # when it was stopped
        self._began = self._stopped_at = time.monotonic()
        self._look_at_base()

    @property
    def is_ready_for_goals(self) -> bool:
        stack = self.stack
        return stack.goals.knows_surroundings and not stack.why_not_ready(self._read_clock())

    @property
    def real_time_pacer(self) -> TimerPacer | None:
        pacer = self._pacer
        return pacer if isinstance(pacer, TimerPacer) and not pacer.is_simulated else None

    def activate(self) -> None:
        self.stack.activate(self._read_clock())

    def load(self, own: OwnMission) -> None:
        """Raises InputError."""
        self.stack.load(own.whole)
        if self.stack.link is not None and own.team is not None:
            self.stack.link.set_team(own.team)  # parameters do not make it another mission

    def stop(self, reason: str) -> None:
        """End all tasks. If the robot is under our command, send zero now, and go on braking."""
        if self.stack.is_active:
            self._was_commanding, self._stopped_at = not self._pilot.is_silent, time.monotonic()
            if self._was_commanding:
                self._publish(_ZERO)
        self.stack.deactivate(reason)

    def has_stopped(self) -> bool:
        """After `stop`: whether the base is at rest and the results are out, or cannot be."""
        self._pilot.exchange()
        has_news = self._was_commanding or self._pilot.keeper is not None
        is_due = has_news and time.monotonic() - self._stopped_at < _LAST_RESULTS
        if self._worker.is_busy and is_due:
            return False
        # A base that takes velocities needs only its zero.
        accelerator = self.stack.accelerator
        is_at_rest = accelerator.is_silent or accelerator.is_followed is False
        if self._worker.is_busy and self._is_in_lockstep:
            self._worker.close()  # or the clock would wait for it, and the base never brake
        return is_at_rest or self._pacer.is_stalled

    def close(self) -> None:
        self._worker.close()
        self._pilot.exchange()  # the results of the tasks that a hung solver had
        if self._team is not None:
            self._team.report(self._pacer.now, is_farewell=True)
        if self._pilot.keeper is not None:
            self._pilot.keeper.close()
        for _ in range(_LAST_ZEROS if self._was_commanding else 0):
            if not self._pilot.is_silent:
                self._publish(_ZERO)
            time.sleep(_ZERO_GAP)
        if not self.stack.accelerator.is_silent:
            self._publish(Output(None, self.stack.accelerator.let_go()))
        self._node.destroy_subscription(self._events)
        parts = self._commands, self._state_topics, self._maps, self._tf, self._sensors
        for part in (self._pacer, *parts, self._orders, self._signals, self._stops):
            part.close()
        if self._team is not None:
            self._team.close()

    def sample(self) -> None:
        self._now = self._read_clock()
        if self._team is not None:
            self._team.take_briefings(self._now)
        self.stack.sample(self._now)
        if (frame := self.stack.source.frame) is not None:
            self._reporter.show(self._pilot.mission, frame)

    def is_solving(self) -> bool:
        self._worker.wait(_MOMENT)
        self._pilot.exchange()
        return self._pilot.awaits_reply or self._background.is_busy_after(_MOMENT)

    def command(self) -> list[str]:
        topics = self._publish(self.stack.command(self._now))
        if self._team is not None:
            self._team.report(self._now)
        self._sensors.clouds.after_command()
        return topics

    def watch(self) -> None:
        """Follow the ROS graph, and publish diagnostics.

        It is called on wall time, so that it goes on when simulated time stalls.
        """
        stack, now = self.stack, self._read_clock()
        self._pilot.exchange()
        is_discovery_over = time.monotonic() - self._began > _DISCOVERY
        self._state_topics.look_for_localiser(is_discovery_over)
        self._look_at_base()
        stack.scans.wiring.awaits_tf = not is_discovery_over
        is_worth_saying = is_discovery_over or not self._pilot.is_silent
        fault = stack.fault(now) if is_worth_saying else ""
        state = stack.state_name(now)
        if (stall := self._pacer.watch()) and (is_worth_saying or not self._is_in_lockstep):
            fault = stall
        if stall and self._is_in_lockstep:
            state = "waiting" if state == "idle" else state
        elif stall and not self._pilot.is_silent:
            self._publish(_ZERO)
        diagnostics = [
            *stack.diagnostics(now, [fault, self._commands.mismatch()]),
            *([Diagnostic(self._maps.refusal)] if self._maps.refusal else []),
            *self._worker.diagnostics(time.monotonic()),
            *self._sensors.watch(now),
            *self._signals.watch(is_discovery_over),
            *self._stops.watch(),
            *(self._team.watch(is_discovery_over) if self._team else []),
        ]
        self._reporter.diagnose(now, state, diagnostics, self._pilot)
        seen_at = None if stack.scans.is_blind(now) else now
        self._reporter.show_perception(self._pilot.perception, seen_at)

    def _on_reply(self, reply: Reply, sample_time: float) -> None:
        self._reporter.reply(reply, sample_time)
        self._stops.on_reply(reply)

    def _look_at_base(self) -> None:
        accelerator = self.stack.accelerator
        if self._input == "auto":
            accelerator.is_followed = self._commands.takes_accelerations()
        else:
            accelerator.is_followed = self._input == "cmd_accel"

    def _read_clock(self) -> float:
        """The node's time. If the clock has jumped, the stack hears of that first."""
        now = self._pacer.now
        if step := self._clock_jumps.step(now, time.monotonic(), self._pacer.is_simulated):
            self._tf.forget_times()
            self.stack.on_clock_jump(step)
        return now

    def _publish(self, output: Output) -> list[str]:
        frame = self.stack.source.frame or ""
        return self._commands.publish(output, self._pacer.now, frame, self.stack.body_frame)

    def _on_event(self, message: String) -> None:
        try:
            self.stack.trigger(message.data.strip(), self._pacer.now)
        except InputError as error:
            self._node.get_logger().warning(error.cause)
