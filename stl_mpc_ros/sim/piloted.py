"""Closed-loop runs on a simulated base, driven by the node's own stack."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from stl_mpc_ros.arrays import VELOCITY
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
from stl_mpc_ros.sim.scene.scan_forwarder import ScanForwarder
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
    # Nothing publishes them here, so none can fall silent.
    patient = tuple(replace(each, timeout=math.inf) for each in mission.signals)
    frame = mission.frame or ("odom" if localiser is None else MAP_FRAME)
    mission = replace(mission, signals=patient, frame=frame)
    ticks = max(2, math.ceil(mission.dt / _COMMAND_PERIOD - 1e-9))
    latest = Reply()
    step_seconds: list[float] = []
    busy_steps: list[int] = []
    warnings: dict[str, float] = {}
    blocked: set[str] = set()
    diagnostics: dict[str, float] = {}
    faults: dict[str, str] = {}
    results: list[tuple[float, TaskResult]] = []

    def on_reply(reply: Reply, time: float) -> None:
        if reply.error:
            raise RuntimeError(reply.error)
        nonlocal latest
        step = round(time / mission.dt)
        for entry in reply.entries:
            script.take(entry)
        if reply.command is not None or reply.results:
            latest = reply
            script.note(reply.command, step)
        results.extend((time, result) for result, _ in reply.results)
        doubted = (result for result, _ in reply.results if result.verdict is Verdict.UNDECIDED)
        faults.update({each.task: each.reason for each in doubted if each.reason})
        if reply.command is not None and reply.command.is_busy:
            busy_steps.append(step)
            step_seconds.append(reply.solve_seconds)
            blocked.update(set(reply.command.blocked).difference(warnings, reply.command.given_up))
            for label in (*reply.command.given_up, *reply.command.blocked):
                warnings.setdefault(label, time)

    accel = AccelSettings(accel_frame_for(settings.drive, mission.uses_yaw))
    mount = None if laser is None else laser.settings.mount
    stack_settings = StackSettings(
        mission.dt / ticks, settings, accel, scan=scan or ScanSettings(), mount=mount
    )
    # Only a laser whose scans take no time can skip those that would show nothing new.
    may_skip = laser is not None and laser.settings.is_instant and not laser.settings.restart_time
    sweeping = None if may_skip else laser
    robot = SimulatedRobot(
        mission,
        base,
        stack_settings,
        on_reply,
        submit,
        None,
        sweeping,
        localiser,
        slowdown,
        journal,
        feeds,
    )
    stack, pilot = robot.stack, robot.stack.pilot
    path, readings = History(mission.dt, False, np.zeros(0)), []
    yaws: list[float] = []  # at each tick, where a contact depends on it
    commands, done, is_interrupted = 0, 0, True
    scan_forwarder = None if laser is None or sweeping else ScanForwarder(laser, robot)
    seen = SeenLog() if scan_forwarder is None else scan_forwarder.seen
    with contextlib.suppress(KeyboardInterrupt):
        if sweeping or feeds:
            robot.warm_up()
        for tick in itertools.count():
            now = tick * mission.dt / ticks
            if scan_forwarder is not None:
                scan_forwarder.advance_to(now, script.next_input * mission.dt)
            base.advance_to(now)
            robot.sense()
            if (sweeping or feeds) and pilot.perception.sweep is not None:
                seen.add(now, pilot.perception)
            path.extend(np.array([base.truth.state]))
            yaws += [base.truth.pose.yaw] * mission.needs_yaw
            if tick % ticks == 0:
                trigger, set_signal = (
                    partial(e, now=now) for e in (stack.trigger, pilot.signals.set)
                )
                values = script.play(
                    tick // ticks,
                    base.truth.pose.position,
                    trigger,
                    set_signal,
                    pilot.confirm,
                )
                readings.append(readings_row(base.truth.pose.yaw, values))
                done = tick // ticks
            commands += robot.tick(now).twist is not None
            for diagnostic in stack.diagnostics(now, [stack.fault(now)]):
                diagnostics.setdefault(diagnostic.text, round(now, 2))
            if tick % ticks == ticks - 1:
                on_step()
            if tick % ticks == 0 and (
                is_over(base.truth, results) or not script.goes_on(done, lambda: latest.status)
            ):
                break
        is_interrupted = False
    if pilot.keeper is not None:
        pilot.leave_to_journal()
        pilot.exchange()
        pilot.keeper.close()
    states = path.since(0) if readings else np.array([base.truth.state])
    between = states[: done * ticks].reshape(done, ticks, 4)[:, 1:]
    has_readings = readings and (mission.columns or not mission.is_foreseeable)
    trace = Trace(
        mission.dt,
        states[: done * ticks + 1 : ticks],
        between,
        script.with_confirmations(np.array(readings[: done + 1])) if has_readings else None,
    )
    if yaws:
        trace = replace(trace, yaws_between=np.reshape(yaws[: done * ticks], (done, ticks))[:, 1:])
    activations = script.activations(done)
    inputs = np.diff(trace.states[:, VELOCITY], axis=0) / mission.dt
    reduced = pilot.supervisor.reduced_commands / max(commands, 1)
    run = Run(
        trace, inputs, activations, step_seconds, warnings, diagnostics, reduced, is_interrupted
    )
    run = replace(run, faults=faults, results=results)
    if laser is None and not feeds:
        return run
    return replace(run, busy_steps=busy_steps, seen=seen, blocked=frozenset(blocked))
