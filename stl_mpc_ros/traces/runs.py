"""When each task ran in a recording, and where missing data makes that uncertain."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stl_mpc_ros.arrays import Bools, Floats
from stl_mpc_ros.mission.activations import Activation, Events, activations, first_step_from
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.readings import ORDER, SIGNALS
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.traces.recording import SAME_TIME, Recording
from stl_mpc_ros.traces.signals import signals_in, signals_in_when


@dataclass(frozen=True)
class RecordedRun:
    activation: Activation  # on the mission's grid
    start: float  # s at which its clock started, which may be between two samples
    is_uncertain: bool = False  # missing data could have started it, or shifted its clock


def recorded_runs(
    mission: Mission, recording: Recording, events: Events, max_gap: float
) -> list[RecordedRun]:
    events = sorted(events, key=lambda each: each[1])
    if mission.is_foreseeable:
        return [
            RecordedRun(Activation(task, max(round(start / mission.dt), 0)), start)
            for task, start in _starts(mission, recording, events, max_gap)
        ]
    runs, dt = _replayed(mission, recording, events), mission.dt
    trace = recording.trace(dt, max_gap)
    unobserved = [*_unobserved_starts(mission, trace, runs)]
    uncertain = _uncertain_runs(mission, trace, runs, unobserved)
    # A run that its event started at once counts from that event, not from the next sample.
    exact = {(name, max(first_step_from(at, dt), 0)): at for name, at in reversed(events)}
    found = []
    for run in sorted([*runs, *unobserved], key=lambda r: (r.start, mission.tasks.index(r.task))):
        start = exact.get((run.task.event or "", run.start), run.start * dt)
        found.append(RecordedRun(run, start, run in uncertain))
    return found


def _starts(
    mission: Mission, recording: Recording, events: Events, max_gap: float
) -> list[tuple[Task, float]]:
    """For a mission whose tasks only events start. An event is ignored while its task runs."""
    starts = [(task, 0.0) for task in mission.tasks if task.event is None]
    latest: dict[Task, float] = {}
    for name, time in events:
        for task in (each for each in mission.tasks if each.event == name):
            if task in latest:
                if task.specification.endless:
                    continue
                before = latest[task]
                until = min(time, before + task.specification.steps * mission.dt)
                so_far = recording.extended_back_to(before, max_gap).trace(
                    mission.dt, max_gap, before, until
                )
                both = [(name, 0.0), (name, time - before)]
                if len(activations(replace(mission, tasks=(task,)), both, so_far)) == 1:
                    continue
            latest[task] = time
            starts.append((task, time))
    return starts


def _replayed(mission: Mission, recording: Recording, events: Events) -> list[Activation]:
    """The runs that the node would have made. Missing values are filled with the last known."""
    filled = recording.with_gaps_filled([each.initial for each in mission.columns])
    trace = filled.trace(mission.dt, math.inf)
    latest = np.c_[trace.states, filled.readings_at(np.arange(len(trace)) * trace.dt)]
    calls = [(t.name, at) for name, at in events for t in mission.tasks if t.event == name]
    for task in mission.tasks:
        if task.when is not None and signals_in_when(task):
            calls += [(task.name, at) for at in _pulses(task.when, filled, trace, latest)]
    # Each task gets an event of its own name, so that a pulse can start it like an event.
    with_events = tuple(t if t.starts_at_once else replace(t, event=t.name) for t in mission.tasks)
    tasks = {task.name: task for task in mission.tasks}
    runs = [
        replace(run, task=tasks[run.task.name])
        for run in activations(replace(mission, tasks=with_events), calls, trace, latest)
    ]
    return runs + list(_pending_starts(mission, runs, calls, len(trace) - 1))


def _pulses(when: Condition, recording: Recording, trace: Trace, latest: Floats) -> list[float]:
    """The node looks at each message too, so a `when` that comes and goes between two samples
    starts its task. Gives the time of the next sample for each."""
    samples = np.arange(len(trace)) * trace.dt
    changes = np.unique(np.concatenate([each.times for each in recording.signals]))
    changes = changes[(changes > 0) & (changes < samples[-1])]
    steps = np.searchsorted(samples, changes - SAME_TIME)
    is_between = samples[steps] - changes > SAME_TIME
    changes, steps = changes[is_between], steps[is_between]
    at_samples = when.truth(latest) >= 0
    at_changes = when.truth(np.c_[trace.states[steps - 1], recording.readings_at(changes)]) >= 0
    holds = np.insert(at_samples, steps, at_changes)
    next_samples = np.insert(np.arange(len(trace)), steps, steps)
    rises = Counter(next_samples[_rises(holds)].tolist())
    rises -= Counter(np.flatnonzero(_rises(at_samples)).tolist())
    return [step * trace.dt for step in rises.elements()]


def _rises(holds: Bools) -> Bools:
    return np.asarray(holds & ~np.r_[False, holds[:-1]])


def _pending_starts(
    mission: Mission, runs: list[Activation], calls: Events, last: int
) -> Iterator[Activation]:
    """Runs that were triggered or queued, but had not started when the recording ended."""
    running = {run.task.name for run in runs if run.end is None or run.end > last}
    started = Counter(run.task.name for run in runs)
    for task in mission.tasks:
        steps = [first_step_from(at, mission.dt) for name, at in calls if name == task.name]
        later = [step for step in steps if step > last]
        is_queued = task.queue and task.name in running and len(steps) > started[task.name]
        if later and not (task.specification.endless and task.name in running):
            yield Activation(task, min(later))
        elif is_queued:
            yield Activation(task, last)


def _unobserved_starts(
    mission: Mission, trace: Trace, runs: list[Activation]
) -> Iterator[Activation]:
    """For each task whose `when` was unknown at some step, a run from the first such step."""
    for task in mission.tasks:
        if task.when is None:
            continue
        columns = [0, *np.flatnonzero(task.when.weights.any(axis=0)).tolist()]
        unknown = _is_missing(trace, columns)
        for run in runs if not task.queue else ():
            if run.task is task:
                unknown[run.span] = False
        if unknown.any():
            yield Activation(task, int(unknown.argmax()))


def _is_missing(trace: Trace, columns: list[int]) -> Bools:
    """At which samples any of these coordinates of the widened state is unknown."""
    return np.asarray(np.isnan(trace.widened.states)[:, columns].any(axis=1))


def _uncertain_runs(
    mission: Mission, trace: Trace, runs: list[Activation], unobserved: list[Activation]
) -> set[Activation]:
    """The unobserved runs, and all whose clock depends on one of them or on a run with a gap."""
    gaps = {}
    for task in mission.tasks:
        signals = (mission.column_names.index(name) for name in signals_in(task))
        columns = [0, *[ORDER] * task.uses_yaw, *(ORDER + SIGNALS.start + at for at in signals)]
        gaps[task] = _is_missing(trace, columns)
    uncertain, causes = set(unobserved), [run for run in runs if gaps[run.task][run.span].any()]
    while causes:
        cause = causes.pop()
        moved = [run for run in runs if run not in uncertain and _depends_on(run, cause)]
        uncertain.update(moved)
        causes += moved
    return uncertain


def _depends_on(run: Activation, other: Activation) -> bool:
    if run.task.name in other.task.suspends:
        return run.overlaps(other)
    follows = run.task.after == other.task.name or (run.task is other.task and run.task.queue)
    return follows and run.start == other.end
