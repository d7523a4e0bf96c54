"""Runs the planner node and the simulated robot as two processes, and watches them over DDS."""

from __future__ import annotations

import contextlib
import json
import math
import os
import random
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np
import rclpy
from rclpy.signals import SignalHandlerOptions

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.mission.activations import Activation, Events, event_steps, first_step_from
from stl_mpc_ros.mission.assessment import Contact
from stl_mpc_ros.mission.model import Mission, ticket_of
from stl_mpc_ros.processes import child_environment
from stl_mpc_ros.ros.demo.signal_sources import own_topic
from stl_mpc_ros.ros.demo.watcher import Progress, Watcher
from stl_mpc_ros.sim.script import SignalChanges, daily_starts
from stl_mpc_ros.stl.clock import Clock
from stl_mpc_ros.stl.readings import SIGNALS
from stl_mpc_ros.traces.recording import SAME_TIME, Recording
from stl_mpc_ros.traces.signals import StepSignal

_EXIT_SECONDS = 5.0


@dataclass(frozen=True, eq=False)
class DemoRecording(Recording):
    people_lead: float = 0.0  # s from the recording's clock to that of the people's tracks
    busy_steps: tuple[int, ...] = ()  # at which a task ran
    last_step: int = 0  # after which the tasks were cancelled
    true_yaws: Floats = field(default_factory=lambda: np.zeros(0))
    changes: SignalChanges = ()
    contacts: tuple[Contact, ...] = ()  # that the simulator has reported
    confirmed: tuple[tuple[float, str, str], ...] = ()  # each time, task and action

    def true_yaws_at(self, times: Floats) -> Floats:
        return np.asarray(np.interp(times, self.times, np.unwrap(self.true_yaws)))

    def sampled_readings(self, mission: Mission, count: int) -> Floats:
        readings = np.tile(mission.first_readings(), (count, 1))
        yaws = self.true_yaws_at(np.arange(count) * mission.dt)
        readings[:, : SIGNALS.start] = np.c_[np.cos(yaws), np.sin(yaws)]
        for column, each in enumerate(mission.signals, SIGNALS.start):
            own = [(time, value) for name, value, time in self.changes if name == each.name]
            held = StepSignal(*np.array([(-math.inf, each.initial), *own], dtype=float).T)
            readings[:, column] = held.at_samples(np.arange(count) * mission.dt + SAME_TIME)
        for time, task, action in self.confirmed:
            if (step := first_step_from(time, mission.dt)) < count:
                readings[step, SIGNALS.start + mission.column_names.index(action)] = ticket_of(task)
        return readings


def run_demo(
    mission: Mission,
    events: Events | None,
    seconds: float,
    planner: Mapping[str, Any],
    robot: Mapping[str, Any],
    progress: Progress,
    signals: SignalChanges = (),
    may_go_on: bool = False,
    simulator: str = "sim_robot",
) -> tuple[DemoRecording, dict[Activation, str]]:
    """Return the recording, and each run of a task with the reason in its result, if any.

    `planner` and `robot` are the parameters of the two nodes.
    """
    # Loopback, a domain and a namespace of its own: no real robot can receive these commands.
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ.setdefault("ROS_DOMAIN_ID", str(random.randint(1, 100)))
    namespace = f"/stl_mpc_demo_{os.getpid()}"
    first_task = _first_task_time(mission, events, signals)
    # People set off with the first command, and their tracks are on the mission's clock.
    robot = {"people_start": first_task, **robot}
    if simulator == "gazebo" or any(
        robot.get(name) for name in ("robot", "world", "people", "laser")
    ):
        planner = {"require_scan": planner.get("use_scan", True), **planner}
    with contextlib.ExitStack() as stack:
        log = stack.enter_context(tempfile.TemporaryFile("w+"))
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.try_shutdown)
        watcher = Watcher(mission, namespace, log, bool(robot.get("lockstep")), simulator)
        stack.callback(watcher.node.destroy_node)
        is_managed = watcher.offer_signals(signals) or watcher.is_in_lockstep
        is_managed |= bool(mission.actions or daily_starts(mission))

        def launch(name: str, values: Mapping[str, Any], rules: Mapping[str, str]) -> None:
            rules = {"__ns": namespace, "/clock": "clock", "/diagnostics": "diagnostics", **rules}
            process = _process(name, rules, {**values, "mission": mission.source}, log)
            watcher.processes.append(stack.enter_context(process))

        launch(f"{simulator}_node", robot, {})
        if not is_managed:  # a task with no event then starts at once, and must be watched
            watcher.until(lambda: watcher.rows)
        rules = {s.topic: own_topic(s) for s in mission.signals if own_topic(s) != s.topic}
        launch(
            "stl_mpc_node", {**planner, "use_sim_time": True, "autostart": not is_managed}, rules
        )
        if is_managed:
            watcher.activate()
        watcher.carry_out(events, seconds, may_go_on, progress)
        if simulator == "gazebo":  # silence must not pass for a run with no contact
            watcher.until(lambda: watcher.contacts is not None)
    start = _start(mission, watcher, first_task)
    runs, busy = _runs(mission, watcher.results, start)
    rows = np.array(watcher.rows)
    set_off = start + first_task if watcher.people_set_off is None else watcher.people_set_off
    touched = watcher.contacts or {}
    recording = DemoRecording(
        rows[:, 0] - start,
        rows[:, 1:5:2],
        rows[:, 2:5:2],
        people_lead=robot["people_start"] + start - set_off,
        busy_steps=busy,
        last_step=int((watcher.ended - start) / mission.dt),
        true_yaws=rows[:, 5],
        changes=[(name, value, time - start) for name, value, time in watcher.changes],
        contacts=tuple(Contact(name, max(time - start, 0.0)) for name, time in touched.items()),
        confirmed=tuple((time - start, task, action) for time, task, action in watcher.confirmed),
    )
    return recording, runs


def _first_task_time(mission: Mission, events: Events | None, signals: SignalChanges) -> float:
    """The earliest time in the mission at which a task can start."""
    if any(task.starts_at_once for task in mission.tasks):
        return 0.0
    times = [step * mission.dt for step, _ in event_steps(mission, events)]
    times += [time for _, time in daily_starts(mission)]
    if any(task.when is not None for task in mission.tasks):
        times += [time for _, _, time in signals]
    return min(times, default=0.0)


def _start(mission: Mission, watcher: Watcher, first_task: float) -> float:
    """The time of step 0, on the grid of the planner's samples."""
    if not watcher.results:
        return watcher.began
    first: float = min(result["start_time"] for result in watcher.results)
    has_conditions = any(task.when is not None for task in mission.tasks)
    if has_conditions and not any(task.starts_at_once for task in mission.tasks):
        steps_before = max(round((first - watcher.began) / mission.dt), 0)
        return first - steps_before * mission.dt
    return first - first_task


def _runs(
    mission: Mission, results: list[dict[str, Any]], start: float
) -> tuple[dict[Activation, str], tuple[int, ...]]:
    """The runs of tasks with their reasons, and the steps at which any task ran.

    They are taken from the results, as events and signals reach the planner a little late.
    """
    tasks = {task.name: task for task in mission.tasks}
    reasons: dict[tuple[str, int], str] = {}
    ends: dict[tuple[str, int], int] = {}
    waits: dict[tuple[str, int], int] = {}
    for result in results:
        run = result["task"], round((result["start_time"] - start) / mission.dt)
        # Lateness is not a fault: the trace itself shows it.
        is_only_late = bool(result["late"]) and result["reason"].startswith("it finished")
        is_only_late |= (result["reason"] or "").startswith("it is late")
        waits[run] = round(result["waited"] / mission.dt)
        reason = "" if is_only_late else result["reason"]
        reasons[run] = reasons.get(run) or reason or ""
        if result["end_time"] is not None:
            ends[run] = round((result["end_time"] - start) / mission.dt)
    runs = {}
    for (name, first), reason in sorted(reasons.items(), key=lambda each: each[0][::-1]):
        task, end, clock = tasks[name], ends.get((name, first)), Clock(first)

        # The task's clock stops while a task that suspends it runs.
        spans = [(a, b) for (other, a), b in ends.items() if name in tasks[other].suspends]
        for step in sorted({max(each, first) for span in spans for each in span}):
            if (end is None or step < end) and not task.strict:
                clock = clock.set(step, any(a <= step < b for a, b in spans))
        has_known_end = task.is_foreseeable or task.specification.endless
        end = None if has_known_end else end
        runs[Activation(task, first, clock.stops, end, waits[name, first])] = reason
    busy = {step for (_, first), end in ends.items() for step in range(first, end)}
    return runs, tuple(sorted(busy))


@contextlib.contextmanager
def _process(
    name: str, rules: Mapping[str, str], values: Mapping[str, Any], log: IO[str]
) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "-m", "stl_mpc_ros.ros.entry", name, "--ros-args"]
    command += [word for rule in rules.items() for word in ("-r", ":=".join(rule))]
    for key, value in values.items():
        if value is not None:
            value = [value.real, value.imag] if isinstance(value, complex) else value
            command += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False, default=str)}"]
    process = subprocess.Popen(command, stdout=log, stderr=log, env=child_environment())
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_EXIT_SECONDS)
        process.kill()
        process.wait()
