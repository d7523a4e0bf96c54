"""Runs the nodes as processes of their own, and watches them over DDS."""

from __future__ import annotations

import contextlib
import json
import os
import random
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from typing import IO, Any, NamedTuple

import rclpy
from rclpy.signals import SignalHandlerOptions

from stl_mpc_ros.mission.activations import Activation, Events
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.processes import child_environment
from stl_mpc_ros.ros.demo.recording import DemoRecording, first_task_time, recorded
from stl_mpc_ros.ros.demo.signal_sources import own_topic
from stl_mpc_ros.ros.demo.watcher import Progress, Watcher
from stl_mpc_ros.ros.fleet.launching import simulator_values
from stl_mpc_ros.ros.fleet.names import COORDINATOR, SIMULATOR, robot_journal, within
from stl_mpc_ros.sim.script import SignalChanges, daily_starts

_EXIT_SECONDS = 5.0

Values = Mapping[str, Any]
Recorded = tuple[DemoRecording, dict[Activation, str]]


def run_demo(
    mission: Mission,
    events: Events | None,
    seconds: float,
    planner: Values,
    robot: Values,
    progress: Progress,
    signals: SignalChanges = (),
    may_go_on: bool = False,
    simulator: str = "sim_robot",
) -> Recorded:
    """Return the recording, and each run of a task with the reason in its result, if any.

    `planner` and `robot` are the parameters of the two nodes.
    """
    first_task = first_task_time(mission, events, signals)
    # People set off with the first command, and their tracks are on the mission's clock.
    robot = {"people_start": first_task, **robot}
    with _nodes(mission, [mission], signals, robot, simulator) as nodes:
        watcher = nodes.watcher
        is_managed = bool(watcher.robots[0].sources) or watcher.is_in_lockstep
        is_managed |= bool(mission.actions or daily_starts(mission))
        nodes.start(f"{simulator}_node", robot)
        if not is_managed:  # a task with no event then starts at once, and must be watched
            watcher.until(lambda: watcher.has_time)
        nodes.start_planner(planner, robot, is_managed)
        if is_managed:
            watcher.activate()
        watcher.carry_out(events, seconds, may_go_on, progress)
    return recorded(watcher, watcher.robots[0], first_task, robot["people_start"])


def run_team_demo(
    team: Mission,
    members: Sequence[tuple[Mission, Values, Values]],
    events: Events | None,
    seconds: float,
    progress: Progress,
    signals: SignalChanges,
    may_go_on: bool,
    simulator: str,
    journal: str | None,
) -> dict[str, Recorded]:
    """Likewise for each member, which is its view and the parameters of its two nodes."""
    first_task = first_task_time(team, events, signals)
    scene = simulator_values({view.robot_name: robot for view, _, robot in members})
    scene |= {"people_start": first_task, "simulator": simulator}
    clock = {"use_sim_time": not scene["lockstep"]}  # whose steps have the time, at less cost
    with _nodes(team, [view for view, _, _ in members], signals, scene, simulator) as nodes:
        watcher = nodes.watcher
        nodes.start(f"{SIMULATOR}_node", scene)
        for view, planner, robot in members:
            own = {"journal": journal and robot_journal(journal, view.robot_name), **clock}
            nodes.start_planner({**planner, **own}, robot, True, view.robot_name)
        watcher.activate()
        # One whose battery is nearly flat wants to charge at once.
        watcher.until(lambda: all(each.state in ("idle", "running") for each in watcher.robots))
        # Last, as it starts the tasks that have no event.
        shared = {name: planner.get(name) for name in ("lockstep", "start_time")}
        nodes.start(f"{COORDINATOR}_node", {**shared, **clock, "journal": journal})
        watcher.await_coordinator()
        watcher.carry_out(events, seconds, may_go_on, progress)
    return {
        each.mission.robot_name: recorded(watcher, each, first_task, first_task)
        for each in watcher.robots
    }


class _Nodes(NamedTuple):
    watcher: Watcher
    simulator: str
    log: IO[str]
    stack: contextlib.ExitStack

    def start(self, name: str, values: Values, rules: Mapping[str, str] | None = None) -> None:
        namespace = self.watcher.node.get_namespace()
        usual = {"__ns": namespace, "/clock": f"{namespace}/clock", "/diagnostics": "diagnostics"}
        values = {**values, "mission": self.watcher.mission.source}
        process = _process(name, {**usual, **(rules or {})}, values, self.log)
        self.watcher.processes.append(self.stack.enter_context(process))

    def start_planner(
        self, values: Values, robot: Values, is_managed: bool, name: str = ""
    ) -> None:
        seeing = ("robot", "world", "people", "laser")
        if self.simulator == "gazebo" or any(robot.get(each) for each in seeing):
            values = {"require_scan": values.get("use_scan", True), **values}
        signals = self.watcher.mission.signals
        rules = {each.topic: own_topic(each) for each in signals if own_topic(each) != each.topic}
        if name:
            rules["__ns"] = within(self.watcher.node.get_namespace(), name)
        values = {"use_sim_time": True, **values, "autostart": not is_managed}
        self.start("stl_mpc_node", values, rules)


@contextlib.contextmanager
def _nodes(
    mission: Mission,
    views: Sequence[Mission],
    signals: SignalChanges,
    scene: Values,
    simulator: str,
) -> Iterator[_Nodes]:
    """It ends all that was started in it."""
    # Loopback, a domain and a namespace of its own: no real robot can receive these commands.
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ.setdefault("ROS_DOMAIN_ID", str(random.randint(1, 100)))
    namespace, is_in_lockstep = f"/stl_mpc_demo_{os.getpid()}", bool(scene.get("lockstep"))
    with contextlib.ExitStack() as stack:
        log = stack.enter_context(tempfile.TemporaryFile("w+"))
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.try_shutdown)
        watcher = Watcher(mission, views, signals, namespace, log, is_in_lockstep, simulator)
        stack.callback(watcher.node.destroy_node)
        yield _Nodes(watcher, simulator, log, stack)
        if simulator == "gazebo":  # silence must not pass for a run with no contact
            watcher.until(lambda: all(each.contacts is not None for each in watcher.robots))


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
