"""What the demo has recorded of a robot, on the mission's clock."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.mission.activations import Activation, Events, event_steps, first_step_from
from stl_mpc_ros.mission.assessment import Contact
from stl_mpc_ros.mission.call_verdicts import Ended, Notes
from stl_mpc_ros.mission.model import Mission, ticket_of
from stl_mpc_ros.ros.demo.robot_watch import RobotWatch
from stl_mpc_ros.ros.demo.watcher import Watcher
from stl_mpc_ros.sim.script import SignalChanges, daily_starts
from stl_mpc_ros.stl.clock import Clock
from stl_mpc_ros.stl.readings import SIGNALS
from stl_mpc_ros.traces.recording import SAME_TIME, Recording
from stl_mpc_ros.traces.signals import StepSignal


@dataclass(frozen=True, eq=False)
class DemoRecording(Recording):
    people_lead: float = 0.0  # s from the recording's clock to that of the people's tracks
    busy_steps: tuple[int, ...] = ()  # at which a task ran
    last_step: int = 0  # after which the tasks were cancelled
    true_yaws: Floats = field(default_factory=lambda: np.zeros(0))
    changes: SignalChanges = ()
    contacts: tuple[Contact, ...] = ()  # that the simulator has reported
    confirmed: tuple[tuple[float, str, str], ...] = ()  # each time, task and action
    waits_for: tuple[tuple[float, str], ...] = ()  # from each time on, that robot or none
    coordinator_notes: Notes = field(default_factory=Notes)  # in a team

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


def recorded(
    watcher: Watcher, robot: RobotWatch, first_task: float, people_start: float
) -> tuple[DemoRecording, dict[Activation, str]]:
    """The recording, and each run of a task with the reason in its result, if any."""
    mission, start = robot.mission, _start(watcher.mission, watcher, first_task)
    results = [each for each in watcher.results if each.get("robot", "") == mission.robot_name]
    # A team's standing rules have no run of their own, and bind from the start.
    rules = [each for each in mission.tasks if each.name in watcher.standing_rules]
    results = [each for each in results if each["task"] not in watcher.standing_rules]
    runs, busy = _runs(mission, watcher.mission, results, start)
    runs = {Activation(rule, 0): "" for rule in rules} | runs
    rows = np.array(robot.rows)
    set_off = start + first_task if watcher.people_set_off is None else watcher.people_set_off
    touched = robot.contacts or {}
    recording = DemoRecording(
        rows[:, 0] - start,
        rows[:, 1:5:2],
        rows[:, 2:5:2],
        people_lead=people_start + start - set_off,
        busy_steps=busy,
        last_step=int((watcher.ended - start) / mission.dt),
        true_yaws=rows[:, 5],
        changes=[(name, value, time - start) for name, value, time in robot.changes],
        contacts=tuple(Contact(name, max(time - start, 0.0)) for name, time in touched.items()),
        confirmed=tuple((time - start, task, action) for time, task, action in robot.confirmed),
        waits_for=tuple((time - start, name) for time, name in robot.waits_for),
        coordinator_notes=_notes(watcher.results, start),
    )
    return recording, runs


def _notes(results: list[dict[str, Any]], start: float) -> Notes:
    notes = Notes()
    for each in (each for each in results if each["end_time"] is not None):
        is_met, reason = each["verdict"] == "satisfied", each["reason"] or ""
        end = Ended(each["end_time"] - start, each.get("robot", ""), is_met, reason)
        notes.results.setdefault(each["task"], []).append(end)
    return notes


def first_task_time(mission: Mission, events: Events | None, signals: SignalChanges) -> float:
    """The earliest time in the mission at which a task can start."""
    if _starts_at_once(mission):
        return 0.0
    times = [step * mission.dt for step, _ in event_steps(mission, events)]
    times += [time for _, time in daily_starts(mission)]
    if any(task.when is not None for task in mission.tasks):
        times += [time for _, _, time in signals]
    return min(times, default=0.0)


def _starts_at_once(mission: Mission) -> bool:
    """Whether some task does, and will have a result that says when."""
    tasks = (each for each in mission.tasks if not (mission.is_team and each.is_standing_rule))
    return any(task.starts_at_once for task in tasks)


def _start(mission: Mission, watcher: Watcher, first_task: float) -> float:
    """The time of step 0, on the grid of the planner's samples."""
    starts = [
        each["start_time"] for each in watcher.results if each["task"] not in watcher.standing_rules
    ]
    if not starts:
        return watcher.began
    first: float = min(starts)
    has_conditions = any(task.when is not None for task in mission.tasks)
    if has_conditions and not _starts_at_once(mission):
        steps_before = max(round((first - watcher.began) / mission.dt), 0)
        return first - steps_before * mission.dt
    return first - first_task


def _runs(
    mission: Mission, whole: Mission, results: list[dict[str, Any]], start: float
) -> tuple[dict[Activation, str], tuple[int, ...]]:
    """The runs of tasks with their reasons, and the steps at which any task ran.

    They are taken from the results, as events and signals reach the planner a little late.
    `whole` is the team's mission, if this is a member's view.
    """
    tasks = {task.name: task for task in mission.tasks}
    suspends = {task.name: task.suspends for task in whole.tasks}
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
        if name not in tasks:  # the coordinator handed it out, and it is judged by its call
            continue
        task, end, clock = tasks[name], ends.get((name, first)), Clock(first)

        # The task's clock stops while a task that suspends it runs.
        spans = [(a, b) for (other, a), b in ends.items() if name in suspends.get(other, ())]
        for step in sorted({max(each, first) for span in spans for each in span}):
            if (end is None or step < end) and not task.strict:
                clock = clock.set(step, any(a <= step < b for a, b in spans))
        has_known_end = task.is_foreseeable or task.specification.endless
        end = None if has_known_end else end
        runs[Activation(task, first, clock.stops, end, waits[name, first])] = reason
    busy = {step for (_, first), end in ends.items() for step in range(first, end)}
    return runs, tuple(sorted(busy))
