"""The verdict on a recording: each task from the very time of its event, and every row."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from stl_mpc_ros.mission.assessment import (
    Activation,
    Assessment,
    Clearance,
    Events,
    activations,
    assess,
    clearance,
)
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.stl.monitor import Judgement, Verdict
from stl_mpc_ros.stl.trace import PROBES, Trace
from stl_mpc_ros.traces.recording import SAME_TIME, Recording


def task_starts(
    mission: Mission, recording: Recording, events: Events, max_gap: float
) -> list[tuple[Task, float]]:
    """Each run of a task, and when its clock started. An event is ignored while its task runs."""
    starts = [(task, 0.0) for task in mission.tasks if task.event is None]
    latest: dict[Task, float] = {}
    for name, time in sorted(events, key=lambda each: each[1]):
        for task in (each for each in mission.tasks if each.event == name):
            if task in latest:
                before = latest[task]
                so_far = _trace_of(task, before, recording, mission.dt, max_gap, until=time)
                both = [(name, 0.0), (name, time - before)]
                if len(activations(replace(mission, tasks=(task,)), both, so_far)) == 1:
                    continue
            latest[task] = time
            starts.append((task, time))
    return starts


def assess_recording(
    mission: Mission, recording: Recording, starts: list[tuple[Task, float]], max_gap: float
) -> Assessment:
    """After a fault nothing is satisfied; what was violated before it stays so."""

    def believed(verdict: Verdict) -> Verdict:
        return Verdict.UNDECIDED if recording.fault and verdict is Verdict.SATISFIED else verdict

    runs = []
    tasks_only = replace(mission, obstacle_names=(), map=None)
    for task, start in starts:
        trace = _trace_of(task, start, recording, mission.dt, max_gap)
        findings = tuple(
            replace(
                each,
                verdict=believed(each.verdict),
                deciding_time=None if each.deciding_time is None else start + each.deciding_time,
            )
            for each in assess(tasks_only, trace, [Activation(task, 0)]).of_task().findings
        )
        runs.append((Activation(task, max(round(start / mission.dt), 0)), Judgement(findings)))
    gap = _clearance(mission, recording, max_gap)
    return Assessment(tuple(runs), gap and replace(gap, verdict=believed(gap.verdict)))


def _trace_of(
    task: Task,
    start: float,
    recording: Recording,
    dt: float,
    max_gap: float,
    until: float = math.inf,
) -> Trace:
    """On a grid of the task's own, so that no event is moved to fit one."""
    if not task.specification.endless:
        until = min(until, start + task.specification.steps * dt)
    times = recording.times
    # An event just before the first row is no further from a row than any other.
    if start < 0 and len(times) > 1 and times[0] - start <= min(times[1] - times[0], max_gap):
        rows, velocities = np.r_[0, : len(times)], recording.velocities
        velocities = None if velocities is None else velocities[rows]
        recording = Recording(np.r_[start, times], recording.positions[rows], velocities)
    return recording.trace(dt, max_gap, start, until)


def _clearance(mission: Mission, recording: Recording, max_gap: float) -> Clearance | None:
    obstacles = mission.obstacles
    if not obstacles:
        return None
    probes = np.arange(0, recording.times[-1], PROBES[0] * mission.dt)
    times = np.union1d(probes, recording.times)
    found = clearance(obstacles, Trace(1.0, recording.at(times, max_gap)))
    assert found is not None
    # Each of these times was one step to `clearance`; the mission's steps are longer.
    steps = np.searchsorted(times, np.arange(0, times[-1] + SAME_TIME, mission.dt) - SAME_TIME)
    by_step = np.minimum.reduceat(found.by_step, steps)
    return replace(found, time=float(times[round(found.time)]), by_step=by_step)
