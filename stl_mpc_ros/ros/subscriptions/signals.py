"""Subscribes to a mission's signals, with the message types that the graph gives."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from rclpy.node import Node

from stl_mpc_ros.diagnostics import Diagnostic, Level
from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.limits import MAX_NUMBER
from stl_mpc_ros.mission.model import Signal, Task
from stl_mpc_ros.report.lint.scales import scale_warning
from stl_mpc_ros.report.signals import numeric_signals
from stl_mpc_ros.robot.inputs.signals import Signals
from stl_mpc_ros.robot.pilot import Pilot
from stl_mpc_ros.ros.subscriptions.signal_topic import SignalTopic

_DISCOVERY = 3.0  # s of wall time for the topics of a new mission


class SignalTopics:
    def __init__(self, node: Node, pilot: Pilot, read_clock: Callable[[], float]) -> None:
        self._node, self._pilot, self._read_clock = node, pilot, read_clock
        self._topics: dict[tuple[Signal, ...], SignalTopic] = {}
        self._followed: Signals | None = None
        self._changed_at = 0.0
        self._tasks: tuple[Task, ...] = ()
        self._thresholds: dict[str, list[float]] = {}  # in those tasks
        self.watch(False)

    def watch(self, is_discovery_over: bool) -> list[Diagnostic]:
        """Follow the pilot's mission and the graph, and say what is wrong."""
        if self._followed is not self._pilot.signals:
            self._follow_mission()
        is_discovery_over &= time.monotonic() - self._changed_at > _DISCOVERY
        self._pilot.signals.is_discovering = not is_discovery_over
        for topic in self._topics.values():
            topic.follow()
        if self._topics:
            self._follow_tasks()
        return [
            diagnostic
            for topic in self._topics.values()
            for diagnostic in self._diagnostics_of(topic, is_discovery_over)
        ]

    def close(self) -> None:
        while self._topics:
            self._topics.popitem()[1].close()

    def _follow_mission(self) -> None:
        values = self._followed = self._pilot.signals
        signals = self._pilot.mission.signals
        topics = dict.fromkeys(each.topic for each in signals)
        groups = [tuple(each for each in signals if each.topic == topic) for topic in topics]
        for group in list(self._topics):
            # If a value was lost with the last mission, subscribing again fetches a latched one.
            if group not in groups or not all(values.has(each.name) for each in group):
                self._topics.pop(group).close()
        for group in groups:
            if group not in self._topics:
                self._topics[group] = SignalTopic(self._node, group, self._take)
                self._changed_at = time.monotonic()

    def _follow_tasks(self) -> None:
        mission = self._pilot.mission
        if (tasks := (*mission.tasks, *self._pilot.added)) != self._tasks:
            self._tasks, self._thresholds = tasks, numeric_signals(replace(mission, tasks=tasks))

    def _take(self, signal: Signal, value: float) -> None:
        battery = self._pilot.mission.robot.battery
        if battery is not None and signal.name == battery.signal and math.isnan(value):
            value = -1.0  # the other way in which a battery says that it does not know
        if not abs(value) <= MAX_NUMBER:
            raise InputError(
                f"{quoted(signal.field)} is {value:g}, and not a number within {MAX_NUMBER:g} of 0"
            )
        now = self._read_clock()
        if signal in self._pilot.mission.signals:  # the mission may just have been replaced
            self._pilot.signals.set(signal.name, value, now)

    def _diagnostics_of(self, topic: SignalTopic, is_discovery_over: bool) -> Iterator[Diagnostic]:
        level = Level.ERROR if self._pilot.has_work else Level.WARN
        for signal in topic.signals:
            kept = "last" if self._pilot.signals.has(signal.name) else "initial"
            subject = f"the signal '{signal.name}' keeps its {kept} value"
            if cause := topic.faults.get(signal):
                kind = f" ({topic.type})" if topic.type else ""
                yield Diagnostic(f"{subject}, as {topic.name}{kind} cannot be read: {cause}", level)
            elif not topic.type and is_discovery_over:
                yield Diagnostic(f"{subject}, as nothing publishes {topic.name}")
            highest = self._pilot.signals.highest.get(signal.name, 0.0)
            if warning := scale_warning(signal, self._thresholds.get(signal.name, []), highest):
                yield Diagnostic(warning)
            if topic.ignored_types:
                yield Diagnostic(
                    f"the signal '{signal.name}' hears {topic.name} as {topic.type}, and not its "
                    f"publishers of {', '.join(topic.ignored_types)}; give them one type"
                )
