"""Closed-loop runs of a mission on the double integrator itself, without ROS."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Floats
from stl_mpc_ros.control.active_plan import ENDING_AT_REST, KEEPING_CLEAR
from stl_mpc_ros.control.messages import Command, TaskResult
from stl_mpc_ros.control.piloted_controller import PilotedController
from stl_mpc_ros.mission.activations import Activation, Events
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.sim.scene.seen_log import SeenLog
from stl_mpc_ros.sim.script import Script, SignalChanges
from stl_mpc_ros.stl.history import History
from stl_mpc_ros.stl.readings import readings_row
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.stl.trace import Trace, curved_trace

_MOVING = 0.05  # m/s

# The change to the position after a step, given the step's number and the position.
Disturbance = Callable[[int, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Run:
    trace: Trace
    inputs: Floats  # (step, [ax, ay])
    activations: list[Activation]
    step_seconds: list[float]  # the compute time of each control step with a task running
    warnings: dict[str, float]  # what a plan could not meet, and when it first showed
    diagnostics: dict[str, float]  # what the node would have reported, and when first
    reduced_share: float = 0.0  # the share of commands that the safety filter reduced
    is_interrupted: bool = False
    # With a laser: the steps at which a task ran, and what the robot saw.
    busy_steps: Sequence[int] = ()
    seen: SeenLog | None = None
    blocked: frozenset[str] = frozenset()  # the warnings that began as a blocked route
    is_cut_short: bool = False  # the wall clock's deadline ended it
    faults: Mapping[str, str] = field(default_factory=dict)  # that left a task undecided, by task
    results: Sequence[tuple[float, TaskResult]] = ()  # the node's own, each with its time

    def given_up(self, assessment: Assessment) -> dict[str, float]:
        """The warnings that came true."""
        unmet = {
            f"{run.task.name}: {finding.obligation.text}"
            for run, judgement in assessment.runs
            for finding in judgement.findings
            if finding.verdict is not Verdict.SATISFIED
        }
        if assessment.clearance is not None and assessment.clearance.verdict is Verdict.VIOLATED:
            unmet.add(KEEPING_CLEAR)
        if np.abs(self.trace.states[-1, VELOCITY]).max() > _MOVING:
            unmet.add(ENDING_AT_REST)
        return {label: time for label, time in self.warnings.items() if label in unmet}


def position_noise(snr_db: float, seed: int, metres: float = 0.0) -> Disturbance:
    """Gaussian noise, partly in proportion to each coordinate (as in the paper), partly fixed."""
    random = np.random.default_rng(seed)
    share = 10 ** (-snr_db / 20)
    return lambda _, position: random.normal(size=2) * np.hypot(position * share, metres)


class IdealRecorder:
    """The controller on the double integrator. In each step, call `sense`, `decide` and `move`."""

    def __init__(
        self,
        mission: Mission,
        script: Script,
        controller: PilotedController,
        disturbance: Disturbance | None = None,
        yaw: float = 0.0,
    ) -> None:
        """The `script` must get the controller's entries."""
        self._mission, self._script, self._controller = mission, script, controller
        self.state, self.yaw, self._disturbance = mission.start_state(), yaw, disturbance
        self.step = 0
        self._history = History(
            mission.dt, True, readings_row(yaw, (each.initial for each in mission.signals))
        )
        self._inputs: list[Floats] = []
        self._step_seconds: list[float] = []
        self._warnings: dict[str, float] = {}
        self._diagnostics: dict[str, float] = {}

    def sense(self) -> None:
        controller = self._controller
        inlets = controller.trigger, controller.set_signal, controller.confirm
        values = self._script.play(self.step, complex(*self.state[POSITION]), *inlets)
        self._history.readings = readings_row(self.yaw, values)
        self._history.extend(self.state[None])

    def decide(self) -> Command:
        began, now = time.perf_counter(), self.step * self._mission.dt
        command = self._controller.step(self.state, yaw=self.yaw)
        if command.active:
            self._step_seconds.append(time.perf_counter() - began)
        self._script.note(command, self.step)
        for label in command.given_up:
            self._warnings.setdefault(label, now)
        self.note([command.fault, *command.signal_waits, *(e.text for e in command.cautions)])
        return command

    def note(self, diagnostics: Iterable[str]) -> None:
        for text in filter(None, diagnostics):
            self._diagnostics.setdefault(text, self.step * self._mission.dt)

    def move(self, acceleration: Floats, heading: float | None = None) -> None:
        mission, system = self._mission, self._mission.system
        self._inputs.append(acceleration)
        self.state = system.a @ self.state + system.b @ acceleration
        self.yaw = mission.robot.turned(self.yaw, heading, mission.dt)
        if self._disturbance is not None:
            self.state[POSITION] += self._disturbance(self.step, self.state[POSITION])
        self.step += 1

    def finish(self, is_interrupted: bool = False, steps: int | None = None) -> Run:
        """The run through so many steps, or else through the last."""
        mission, script, history = self._mission, self._script, self._history
        is_cut_short = history.now < self.step
        if is_cut_short:
            history.extend(self.state[None])
        steps = history.now if steps is None else steps
        states, readings = history.since(0)[: steps + 1], history.readings_since(0)[: steps + 1]
        has_readings = mission.keeps_readings
        return Run(
            curved_trace(
                mission.dt, states, script.with_confirmations(readings) if has_readings else None
            ),
            np.reshape(self._inputs[:steps], (-1, 2)),
            script.activations(steps),
            self._step_seconds,
            self._warnings,
            self._diagnostics,
            is_interrupted=is_interrupted,
            is_cut_short=is_cut_short and not is_interrupted,
        )


def simulate(
    mission: Mission,
    events: Events | None = None,
    duration: float | None = None,
    disturbance: Disturbance | None = None,
    on_step: Callable[[], object] = lambda: None,
    signals: SignalChanges = (),
    yaw: float = 0.0,
    deadline: float = math.inf,
    seed: int = 0,
) -> Run:
    """Run the controller on the double integrator.

    If it is interrupted, or the wall clock reaches `deadline`, it returns the run so far. The
    robot's `yaw` changes only to turn to a goal's heading.
    """
    script = Script(mission, events, duration, signals)
    controller = PilotedController(mission, script.take, seed)
    recorder = IdealRecorder(mission, script, controller, disturbance, yaw)
    is_interrupted = True  # until the loop ends by itself
    with contextlib.suppress(KeyboardInterrupt):
        while time.monotonic() < deadline:
            recorder.sense()
            if recorder.step == script.steps and not script.may_go_on:
                break
            command = recorder.decide()
            if not script.goes_on(recorder.step, controller.status):
                break
            recorder.move(command.acceleration, command.heading)
            on_step()
        is_interrupted = False
    return recorder.finish(is_interrupted)
