"""Closed-loop runs on a simulated base, driven by the node's own stack."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from stl_mpc_ros.arrays import VELOCITY, Floats
from stl_mpc_ros.control.messages import TaskResult
from stl_mpc_ros.mission.activations import Events
from stl_mpc_ros.mission.journal.store import Journal
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.robot.driving.velocity_loop import AccelSettings, accel_frame_for
from stl_mpc_ros.robot.solver.service import Reply, Submit
from stl_mpc_ros.robot.stack import StackSettings
from stl_mpc_ros.sensing.laser.source import ScanSettings
from stl_mpc_ros.sim.base import Base
from stl_mpc_ros.sim.closed_loop import Run
from stl_mpc_ros.sim.flaws.localiser import MAP_FRAME, Localiser
from stl_mpc_ros.sim.scene.laser import Laser
from stl_mpc_ros.sim.scene.scan_forwarder import ScanForwarder, may_skip_scans
from stl_mpc_ros.sim.scene.seen_log import SeenLog
from stl_mpc_ros.sim.script import Script, SignalChanges
from stl_mpc_ros.sim.sensors.feeds import Feed
from stl_mpc_ros.sim.simulated_robot import SimulatedRobot
from stl_mpc_ros.stl.history import History
from stl_mpc_ros.stl.readings import readings_row
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.world.frames import Odometry

_COMMAND_PERIOD = 0.05  # s, at most

# Whether to end a run early, given the base's true state and the node's results so far.
IsOver = Callable[[Odometry, Sequence[tuple[float, TaskResult]]], bool]


def as_simulated(mission: Mission, has_poses: bool) -> Mission:
    """With a frame for the poses. Nothing publishes the signals here, so none can fall silent."""
    patient = tuple(replace(each, timeout=math.inf) for each in mission.signals)
    frame = mission.frame or (MAP_FRAME if has_poses else "odom")
    return replace(mission, signals=patient, frame=frame)


def ticks_per_step(dt: float) -> int:
    return max(2, math.ceil(dt / _COMMAND_PERIOD - 1e-9))


class BaseRecorder:
    """The node's stack on a base. In each tick, call `move_to`, `sense` and `command`."""

    def __init__(
        self,
        mission: Mission,
        script: Script,
        base: Base,
        settings: DriveSettings,
        submit: Submit | None = None,
        laser: Laser | None = None,
        localiser: Localiser | None = None,
        slowdown: float = 0.0,
        scan: ScanSettings | None = None,
        journal: Journal | None = None,
        feeds: Sequence[Feed] = (),
        team: Mission | None = None,
    ) -> None:
        """The base and the stack are on the script's clock. With a `team`, which must be
        `as_simulated`, the mission is one robot's view of it."""
        self._mission = mission = as_simulated(mission, localiser is not None)
        self.script, self.base, self.ticks = script, base, ticks_per_step(mission.dt)
        self._tick, self.step, self.now = 0, 0, script.clock_offset
        self.latest = Reply()
        self.results: list[tuple[float, TaskResult]] = []
        self._step_seconds: list[float] = []
        self._busy_steps: list[int] = []
        self._warnings: dict[str, float] = {}
        self._blocked: set[str] = set()
        self._diagnostics: dict[str, float] = {}
        self._faults: dict[str, str] = {}
        self._path = History(mission.dt, False, np.zeros(0))
        self._readings: list[Floats] = []
        self._yaws: list[float] = []  # at each tick, where a contact depends on it
        self._needs_yaw, self._commands = mission.needs_yaw, 0

        accel = AccelSettings(accel_frame_for(settings.drive, mission.uses_yaw))
        mount = None if laser is None else laser.settings.mount
        stack_settings = StackSettings(
            mission.dt / self.ticks,
            settings,
            accel,
            scan=scan or ScanSettings(),
            mount=mount,
            robot_name=mission.robot_name,
        )
        sweeping = None if laser is None or may_skip_scans(laser) else laser
        self._robot = SimulatedRobot(
            mission if team is None else replace(team, epoch=team.epoch - script.clock_offset),
            base,
            stack_settings,
            self._on_reply,
            submit,
            None,
            sweeping,
            localiser,
            slowdown,
            journal,
            feeds,
        )
        self.stack, self._has_feeds = self._robot.stack, bool(sweeping or feeds)
        self._forwarder = None if laser is None or sweeping else ScanForwarder(laser, self._robot)
        self._seen = SeenLog() if self._forwarder is None else self._forwarder.seen

    def warm_up(self) -> None:
        if self._has_feeds:
            self._robot.warm_up()

    def move_to(self, tick: int) -> None:
        dt = self._mission.dt
        self._tick, self.now = tick, self.script.clock_offset + tick * dt / self.ticks
        if self._forwarder is not None:
            self._forwarder.advance_to(self.now, self.script.next_input * dt)
        self.base.advance_to(self.now)

    def sense(self, is_alive: bool = True) -> None:
        """Of a node that is dead, only the base's path is recorded."""
        stack, truth, now = self.stack, self.base.truth, self.now
        if is_alive:
            self._robot.sense()
        if self._has_feeds and stack.pilot.perception.sweep is not None:
            self._seen.add(now, stack.pilot.perception)
        self._path.extend(np.array([truth.state]))
        self._yaws += [truth.pose.yaw] * self._needs_yaw
        if self._tick % self.ticks == 0:
            step = self._tick // self.ticks
            inlets = (partial(e, now=now) for e in (stack.trigger, stack.pilot.signals.set))
            trigger, set_signal = inlets
            values = self.script.play(
                step, truth.pose.position, trigger, set_signal, stack.pilot.confirm
            )
            self._readings.append(readings_row(truth.pose.yaw, values))
            self.step = step

    def command(self) -> None:
        self._commands += self._robot.tick(self.now).twist is not None

    def note_diagnostics(self) -> None:
        stack, now = self.stack, self.now
        for diagnostic in stack.diagnostics(now, [stack.fault(now)]):
            self._diagnostics.setdefault(diagnostic.text, round(now - self.script.clock_offset, 2))

    def finish(self, is_interrupted: bool = False, steps: int | None = None) -> Run:
        """The run through so many steps, or else through the last that was sensed."""
        pilot, steps = self.stack.pilot, self.step if steps is None else steps
        if pilot.keeper is not None:
            pilot.leave_to_journal()
            pilot.exchange()
            pilot.keeper.close()
        trace = self._trace(steps)
        run = Run(
            trace,
            np.diff(trace.states[:, VELOCITY], axis=0) / trace.dt,
            self.script.activations(steps),
            self._step_seconds,
            self._warnings,
            self._diagnostics,
            pilot.supervisor.reduced_commands / max(self._commands, 1),
            is_interrupted,
            faults=self._faults,
            results=self.results,
        )
        if self._forwarder is None and not self._has_feeds:
            return run
        blocked = frozenset(self._blocked)
        return replace(run, busy_steps=self._busy_steps, seen=self._seen, blocked=blocked)

    def _trace(self, steps: int) -> Trace:
        mission, ticks, readings = self._mission, self.ticks, self._readings[: steps + 1]
        states = self._path.since(0) if readings else np.array([self.base.truth.state])
        has_readings = readings and mission.keeps_readings
        trace = Trace(
            mission.dt,
            states[: steps * ticks + 1 : ticks],
            states[: steps * ticks].reshape(steps, ticks, 4)[:, 1:],
            self.script.with_confirmations(np.array(readings)) if has_readings else None,
        )
        if not self._yaws:
            return trace
        yaws = np.reshape(self._yaws[: steps * ticks], (steps, ticks))
        return replace(trace, yaws_between=yaws[:, 1:])

    def _on_reply(self, reply: Reply, time: float) -> None:
        if reply.error:
            raise RuntimeError(reply.error)
        time -= self.script.clock_offset
        step, command = round(time / self._mission.dt), reply.command
        for entry in reply.entries:
            self.script.take(entry)
        if command is not None or reply.results:
            self.latest = reply
            self.script.note(command, step)
        self.results.extend((time, result) for result, _ in reply.results)
        doubted = (result for result, _ in reply.results if result.verdict is Verdict.UNDECIDED)
        self._faults.update({each.task: each.reason for each in doubted if each.reason})
        if command is not None and command.is_busy:
            self._busy_steps.append(step)
            self._step_seconds.append(reply.solve_seconds)
            self._blocked.update(set(command.blocked).difference(self._warnings, command.given_up))
            for label in (*command.given_up, *command.blocked):
                self._warnings.setdefault(label, time)


def run_alone(recorder: BaseRecorder, on_step: Callable[[], object], is_over: IsOver) -> Run:
    is_interrupted, ticks = True, recorder.ticks
    with contextlib.suppress(KeyboardInterrupt):
        recorder.warm_up()
        for tick in itertools.count():
            recorder.move_to(tick)
            recorder.sense()
            recorder.command()
            recorder.note_diagnostics()
            if tick % ticks == ticks - 1:
                on_step()
            if tick % ticks == 0 and (
                is_over(recorder.base.truth, recorder.results)
                or not recorder.script.goes_on(recorder.step, lambda: recorder.latest.status)
            ):
                break
        is_interrupted = False
    return recorder.finish(is_interrupted)


def simulate_base(
    mission: Mission,
    base: Base,
    settings: DriveSettings,
    events: Events | None = None,
    duration: float | None = None,
    on_step: Callable[[], object] = lambda: None,
    submit: Submit | None = None,
    laser: Laser | None = None,
    signals: SignalChanges = (),
    localiser: Localiser | None = None,
    slowdown: float = 0.0,
    is_over: IsOver = lambda *_: False,
    scan: ScanSettings | None = None,
    journal: Journal | None = None,
    feeds: Sequence[Feed] = (),
) -> Run:
    """The trace is of the base's true centre, probed at every command. `submit` stands in for
    the controller, and `feeds` for the one `laser`. If it is interrupted, it gives the run so
    far."""
    script = Script(mission, events, duration, signals)
    recorder = BaseRecorder(
        mission, script, base, settings, submit, laser, localiser, slowdown, scan, journal, feeds
    )
    return run_alone(recorder, on_step, is_over)
