"""What happens to a simulated run from outside, and for how long the run goes on."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import VELOCITY, Floats
from stl_mpc_ros.control.messages import Command, Status
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.limits import MAX_RUN_STEPS
from stl_mpc_ros.mission.activations import Activation, Events, event_steps, first_step_from
from stl_mpc_ros.mission.journal.records import Activity
from stl_mpc_ros.mission.ledger import ArrivalNotice, Entry, Kind, TaskLedger
from stl_mpc_ros.mission.model import Mission, Task, ticket_of
from stl_mpc_ros.mission.parsing.signals import signal_value
from stl_mpc_ros.mission.sampled_signals import SampledSignals
from stl_mpc_ros.mission.team import is_started_by_robot
from stl_mpc_ros.mission.times_of_day import DAY, local
from stl_mpc_ros.sim.scene.site import Attendant, SimulatedBattery

SignalChanges = Sequence[tuple[str, float, float]]  # each one's name, its value, and the time in s

_MOVING = 0.01  # m/s
# How long a run goes on after its script, for a task that a signal or a blocked route holds up.
_MAX_WAIT_AT_REST = 10.0  # s
_MAX_WAIT = 600.0  # s, even if the robot keeps moving


def signal_steps(mission: Mission, changes: SignalChanges) -> list[tuple[int, str, float]]:
    """The changes in order as (step, name, value), each at the first sample not before its time."""
    timed = [
        (first_step_from(seconds, mission.dt), name, signal_value(mission, name, value))
        for name, value, seconds in sorted(changes, key=lambda each: each[2])
    ]
    return sorted(timed, key=lambda each: each[0])


def daily_starts(mission: Mission) -> list[tuple[Task, float]]:
    """The starts by `at` that are left on the first day, or else the first of the next."""
    starts = [
        (t, time) for t in mission.tasks for time in mission.starts_of(t, -mission.dt / 2, DAY)
    ]
    today = local(mission.epoch, mission.timezone).date()
    left = [e for e in starts if local(mission.epoch + e[1], mission.timezone).date() == today]
    return left or sorted(starts, key=lambda each: each[1])[:1]


def run_length(
    mission: Mission, events: Events | None, duration: float | None, signals: SignalChanges = ()
) -> int:
    """The steps of a run: the duration, or else until the longest formula has passed. Without a
    duration, a run may go on for tasks whose end cannot be foreseen."""
    ends = [mission.steps_of(task) for task in mission.tasks if task.starts_at_once]
    for step, name in event_steps(mission, events):
        ends += (step + mission.steps_of(task) for task in mission.tasks if task.event == name)
    for task, time in daily_starts(mission):
        ends.append(first_step_from(time, mission.dt) + mission.steps_of(task))
    ends += (step + 1 for step, _, _ in signal_steps(mission, signals))
    steps = max(ends, default=0) if duration is None else round(duration / mission.dt)
    if steps > MAX_RUN_STEPS:
        raise InputError(f"a run of {steps:,} steps is past the limit of {MAX_RUN_STEPS:,}")
    return steps


class Script:
    """Plays the events and signals of each step, and records which tasks ran when."""

    def __init__(
        self,
        mission: Mission,
        events: Events | None,
        duration: float | None,
        signals: SignalChanges = (),
        clock_offset: float = 0.0,
    ) -> None:
        """`clock_offset` is what the robot's clock, and so an entry's, reads at the start."""
        self._mission, self.clock_offset = mission, clock_offset
        self._tasks = {task.name: task for task in mission.tasks}
        self.steps = run_length(mission, events, duration, signals)
        self.may_go_on = duration is None and not mission.is_foreseeable
        self._events = event_steps(mission, events)[::-1]
        self._changes = signal_steps(mission, signals)[::-1]
        self._signals = SampledSignals(mission.signals)
        self._ledger, self._ended = TaskLedger(), list[Activation]()
        self._command: Command | None = None
        self._moved_at = 0
        self._attendant = Attendant(mission)
        self._battery = SimulatedBattery(mission) if mission.robot.battery else None
        self.actions_done: list[tuple[float, ArrivalNotice]] = []  # each at its sample's time

    @property
    def next_input(self) -> float:
        """The step of the next event or signal."""
        return min(
            (each[-1][0] for each in (self._events, self._changes) if each), default=math.inf
        )

    @property
    def is_acting(self) -> bool:
        """Whether the robot waits for an action to be confirmed."""
        return self._command is not None and self._command.activity is Activity.ACTION

    @property
    def running(self) -> list[Activation]:
        return [self._activation(name) for name in self._ledger.running]

    def play(
        self,
        step: int,
        position: complex,
        trigger: Callable[[str], object],
        set_signal: Callable[[str, float], None],
        confirm: Callable[[str], object],
    ) -> list[float]:
        """Gives the signals' values at this step. A change of the battery's sets its charge."""
        is_running, battery, changes = (
            bool(self._command and self._command.active),
            self._battery,
            [],
        )
        if battery is not None:
            battery.advance_to(step * self._mission.dt, position)
        while self._changes and self._changes[-1][0] <= step:
            changes.append(change := self._changes.pop()[1:])
            if battery is not None and change[0] == battery.model.signal:
                battery.charge = min(max(change[1] / battery.model.full, 0.0), 1.0)
        for name, value in (*changes, *(battery.signals.items() if battery else ())):
            self._signals.set(name, value, is_running)
            set_signal(name, value)
        for request in self._attendant.done_by(step * self._mission.dt):
            confirm(request)
        while self._events and self._events[-1][0] <= step:
            trigger(self._events.pop()[1])
        return self._signals.take_sample()

    def take(self, entry: Entry) -> None:
        """Follow the controller's ledger."""
        ledger, name, offset = self._ledger, entry.name, self.clock_offset
        entry = entry._replace(time=entry.time - offset, called=entry.called - offset)
        if entry.kind is Kind.ADDED and entry.task is not None:
            self._tasks[name] = entry.task
        if entry.kind is Kind.ENDED and name in ledger.running:
            run = self._activation(name)
            has_end = not (run.task.is_foreseeable or run.task.specification.endless)
            self._ended.append(
                replace(run, end=round(entry.time / self._mission.dt)) if has_end else run
            )
        if entry.kind is Kind.CLOSED and name in ledger.confirmed:
            self.actions_done.append((entry.time, ledger.requests[name]))
        ledger.apply(entry)

    def with_confirmations(self, readings: Floats) -> Floats:
        """The readings of each step, and then a column for each action."""
        names = list(self._mission.actions)
        columns = np.zeros((len(readings), len(names)))
        for time, notice in self.actions_done:
            if (step := round(time / self._mission.dt)) < len(readings):
                columns[step, names.index(notice.action or "")] = ticket_of(notice.task)
        return np.hstack([readings, columns])

    def note(self, command: Command | None, step: int) -> None:
        """The command is None once a fault has ended the tasks."""
        self._command = command
        for notice in command.arrivals if command else ():
            self._attendant.ask(notice.id, notice.action, step * self._mission.dt)
        if command is not None and np.abs(command.states[0, VELOCITY]).max() > _MOVING:
            self._moved_at = step

    def activations(self, step: int) -> list[Activation]:
        """The runs of the tasks, including those that are only due at the last step."""
        runs = [*self._ended, *self.running]
        known = {(run.task.name, run.start) for run in runs}
        due = (task.name for task in self._ledger.due if (task.name, step) not in known)
        runs += (Activation(self._tasks[name], step) for name in due)
        order = list(self._tasks)
        return sorted(runs, key=lambda run: (run.start, order.index(run.task.name)))

    def _activation(self, name: str) -> Activation:
        task, run, dt = self._tasks[name], self._ledger.running[name], self._mission.dt
        activation = Activation.of(task, run, dt)
        if self._mission.robot_name and task.order and not is_started_by_robot(task):
            return replace(
                activation, waited=first_step_from(run.waited, dt)
            )  # since it was accepted
        return activation

    def goes_on(self, step: int, status: Callable[[], Status]) -> bool:
        """Whether the run continues after the command of this step."""
        command = self._command
        if step < self.steps or not self.may_go_on or command is None or step >= MAX_RUN_STEPS:
            return step < self.steps
        if self.is_acting:
            return True
        now = status()
        seconds_at_rest = (step - max(self._moved_at, self.steps)) * self._mission.dt
        seconds_over = (step - self.steps) * self._mission.dt
        may_wait = seconds_at_rest <= _MAX_WAIT_AT_REST and seconds_over <= _MAX_WAIT
        waiting = {label.partition(": ")[0] for label in (*command.awaited, *command.blocked)}
        planned = {*now.finish_in, *(each.task for each in now.visits if each.due_in == math.inf)}
        for run in self.running:
            name, specification, clock = run.task.name, run.specification, run.clock
            end = clock.real(clock.start + specification.steps)
            if not specification.endless and step < end < math.inf:
                return True
            may_finish = may_wait if name in waiting else name in planned
            if may_finish and (specification.is_open or not specification.endless):
                return True
        return any(task.name not in self._ledger.running for task in self._ledger.due)
