"""`stl-mpc check`."""

from __future__ import annotations

import argparse
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.cli.outcome import Outcome
from stl_mpc_ros.cli.printing import tell
from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.mission.activations import Activation, Events, event_steps
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.traces.bags.storage import is_bag
from stl_mpc_ros.traces.reader import read_recording
from stl_mpc_ros.traces.recording import SAME_TIME, Recording, default_max_gap
from stl_mpc_ros.traces.runs import RecordedRun, recorded_runs
from stl_mpc_ros.traces.signals import UNKNOWN, used_signals
from stl_mpc_ros.traces.verdict import assess_recording

_MAX_LISTED = 3


def run(mission: Mission, arguments: argparse.Namespace) -> Outcome:
    path, max_gap = arguments.trace, arguments.max_gap or default_max_gap(mission.dt)
    try:
        recording = read_recording(path, mission, arguments.topic, arguments.pose_topic)
        notes = list(recording.notes)
        events = events_of(mission, recording, arguments, notes)
        for note in notes:
            tell(f"warning: {path}: {note}")
        trace = recording.trace(mission.dt, max_gap)
        runs = recorded_runs(mission, recording, events, max_gap)
        outcome = Outcome(trace, assess_recording(mission, recording, runs, max_gap))
    except InputError as error:
        raise InputError(error.cause, source=error.source or str(path), place=error.place) from None
    is_undecided = outcome.assessment.verdict is Verdict.UNDECIDED
    outcome.lines += recording_lines(mission, recording, runs, max_gap, is_undecided)
    if recording.fault:
        outcome.fields["reason"] = recording.fault
    return outcome


def recording_lines(
    mission: Mission,
    recording: Recording,
    runs: list[RecordedRun],
    max_gap: float,
    is_undecided: bool,
) -> Iterator[str]:
    yield from [
        f"{run.activation.task.name} counts from its event, at {run.start:.6g} s"
        for run in runs
        if run.start < 0 or not _on_grid(run.start, mission.dt)
    ][:_MAX_LISTED]
    if recording.fault:
        yield f"{recording.fault}, so the run is judged only until then"
    yield from _silences(mission, recording)
    if is_undecided:
        yield from _for_want_of_yaw(mission, recording)
        yield from _what_is_missing(recording, runs, mission.dt, max_gap)


def events_of(
    mission: Mission, recording: Recording, arguments: argparse.Namespace, notes: list[str]
) -> Events:
    given: Events | None = arguments.event
    steps = event_steps(mission, given)
    if given is None:
        if is_bag(arguments.trace) and mission.events and not recording.events:
            notes.append(
                "it holds none of the mission's events, so all count from its start; see --event"
            )
        return recording.events or [(name, 0.0) for name in mission.events]
    if not (recording.simulated and _on_grid(recording.times, mission.dt)):
        return given
    # The same option fired its event at a sample in the run that wrote this file.
    notes += [
        f"plan and simulate fire {quoted(name)} at the next sample, and it counts from there"
        for name, time in given
        if not _on_grid(time, mission.dt)
    ]
    return [(name, step * mission.dt) for step, name in steps]


def _on_grid(times: float | Floats, dt: float) -> bool:
    return bool(np.all(abs(times - np.round(times / dt) * dt) <= SAME_TIME))


def _silences(mission: Mission, recording: Recording) -> Iterator[str]:
    end, used = recording.times[-1], used_signals(mission)
    for signal, held in zip(mission.columns, recording.signals, strict=True):
        spans = held.unknown_spans() if held is not UNKNOWN and signal.name in used else ()
        why = "has no value"
        if signal.timeout < math.inf:
            why = f"is silent past its timeout of {signal.timeout:g} s, or has no value,"
        for first, last in itertools.islice((s for s in spans if s[0] <= end), _MAX_LISTED):
            until = f"{round(last, 2):g} s" if last <= end else "the end"
            yield f"the signal {quoted(signal.name)} {why} from {round(first, 2):g} s to {until}"


def _for_want_of_yaw(mission: Mission, recording: Recording) -> Iterator[str]:
    if mission.needs_yaw and recording.yaws is not None and np.isnan(recording.yaws).all():
        yield (
            "the recording has no heading, so a footprint or a dock is judged only where every "
            "heading gives the same verdict; record the orientation, or add a column 'yaw'"
        )


def _what_is_missing(
    recording: Recording, runs: list[RecordedRun], dt: float, max_gap: float
) -> Iterator[str]:
    if recording.yaws is not None and 0 < np.isnan(recording.yaws).mean() < 1:
        yield f"{np.isnan(recording.yaws).sum()} rows have no yaw"
    for name in dict.fromkeys(run.activation.task.name for run in runs if run.is_uncertain):
        yield f"missing data makes it uncertain when {quoted(name)} ran, so it is undecided"
    for first, last in recording.gaps(max_gap)[:_MAX_LISTED]:
        yield f"the gap from {first:g} s to {last:g} s is too long to judge; see --max-gap"
    early = recording.times[0] - min((run.start for run in runs), default=np.inf)
    if early > SAME_TIME:
        yield f"the first position comes {early:.6g} s after a task has started"
    needed = max((run.start + _steps(run.activation) * dt for run in runs), default=0)
    if needed > recording.times[-1] + SAME_TIME and not recording.fault:
        yield f"the trace ends at {recording.times[-1]:g} s, and the mission speaks of {needed:g} s"


def _steps(run: Activation) -> float:
    """The run's length, including the suspensions that have ended."""
    clock = replace(run.clock, stops=run.stops[:-1]) if run.clock.is_stopped else run.clock
    return clock.real(run.start + run.specification.steps) - run.start
