"""Reads and judges the recording of a team."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Floats, Ints
from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.mission.activations import Activation, Events
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.call_verdicts import CallJudge, JudgedCall, Notes
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.separation import separation
from stl_mpc_ros.mission.team import call_event
from stl_mpc_ros.mission.team_assessment import (
    Duties,
    TeamAssessment,
    assess_runs,
    joint_assessment,
)
from stl_mpc_ros.stl.joint_trace import joint_trace
from stl_mpc_ros.stl.semantics.monitor import Judgement, judge
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.traces.bags.storage import is_bag
from stl_mpc_ros.traces.bags.tf_log import TfLog
from stl_mpc_ros.traces.confirmations import with_shared_confirmations
from stl_mpc_ros.traces.csv.team_reader import read_team_csv
from stl_mpc_ros.traces.reader import recording_of
from stl_mpc_ros.traces.recording import SAME_TIME, Recording
from stl_mpc_ros.traces.runs import RecordedRun, recorded_runs
from stl_mpc_ros.traces.verdict import assess_recording


class JudgedTeam(NamedTuple):
    assessment: TeamAssessment
    traces: dict[str, Trace]  # all of one length
    runs: dict[str, list[RecordedRun]]


def read_recordings(
    path: Path, team: Mission, views: Mapping[str, Mission]
) -> dict[str, Recording]:
    """Time counts from the first row of any robot."""
    if is_bag(path):
        raise InputError("a team is checked from a CSV file with a column 'robot', and not a bag")
    logs = read_team_csv(path, team)
    firsts = (track.times[0] for log in logs.values() for track in log.odometry.values())
    start, recordings = min(firsts), {}
    unassigned = [each for each in team.tasks if each.is_unassigned]
    for name, view in views.items():
        # Those tasks say which columns matter, too.
        view = replace(view, tasks=(*view.tasks, *unassigned))
        try:
            recordings[name] = recording_of(logs[name], TfLog([]), view, start=start)
        except InputError as error:
            raise InputError(error.cause, place=f"robot {quoted(name)}") from None
    return recordings


def assess_recordings(
    team: Mission,
    views: Mapping[str, Mission],
    recordings: Mapping[str, Recording],
    events: Events,
    max_gap: float,
) -> JudgedTeam:
    end = max(float(each.times[-1]) for each in recordings.values())
    recordings = {name: _from_zero(each, max_gap) for name, each in recordings.items()}
    traces = {name: _through(each, end, team.dt, max_gap) for name, each in recordings.items()}
    runs: dict[str, list[RecordedRun]] = {}

    def is_shared(name: str, judged: Sequence[tuple[Activation, Judgement]]) -> bool:
        return bool(with_shared_confirmations(views[name], recordings[name], judged))

    def assess(name: str, duties: Duties) -> Assessment:
        view, calls = _with_credited(views[name], duties)
        runs[name] = recorded_runs(view, recordings[name], calls, max_gap)
        return assess_recording(view, recordings[name], runs[name], max_gap)

    calls = CallJudge(team, views, traces, Notes(), is_shared)
    robots, joint = assess_runs(team, views, traces, events, calls, assess)
    joint = [_from_its_event(each, team, recordings, max_gap) for each in joint]
    together = joint_assessment(joint, calls, team.dt)
    apart = separation({name: (views[name].robot.footprint, e) for name, e in traces.items()})
    if any(each.fault for each in recordings.values()):
        apart = replace(apart, has_unknown_poses=True)
        together = together.doubting(lambda _: True)
    return JudgedTeam(TeamAssessment(robots, apart, together, calls.joint_traces), traces, runs)


def _with_credited(view: Mission, duties: Duties) -> tuple[Mission, Events]:
    """What the robot is credited with becomes a task of its own, and an event starts each run."""
    tasks = {each.run.task.name: each.run.task for each in duties.credited}
    # Its deadlines run on while it waits for its turn.
    queued = {each.run.task.name for each in duties.credited if each.run.waited}
    called = (
        replace(
            each, event=call_event(name), after=None, at=(), strict=each.strict or name in queued
        )
        for name, each in tasks.items()
    )
    calls = [(call_event(each.run.task.name), each.time) for each in duties.credited]
    return replace(view, tasks=(*view.tasks, *called)), [*duties.calls, *calls]


def _from_its_event(
    call: JudgedCall, team: Mission, recordings: Mapping[str, Recording], max_gap: float
) -> JudgedCall:
    """A call that comes between two samples counts from its own time, as it does for one robot."""
    time, specification = call.time, call.run.specification
    if not SAME_TIME < call.run.start * team.dt - time < team.dt:
        return call
    end = time + specification.span * team.dt
    traces = {name: each.trace(team.dt, max_gap, time, end) for name, each in recordings.items()}
    joint = joint_trace(specification, traces)
    found = judge(specification, joint if team.between_samples else replace(joint, between=None))
    findings = (
        each
        if each.deciding_time is None
        else replace(each, deciding_time=time + each.deciding_time)
        for each in found.findings
    )
    return call._replace(judgement=Judgement(tuple(findings)))


def _from_zero(recording: Recording, max_gap: float) -> Recording:
    """Robots are not recorded in step, so a first row counts from 0, unless one is missing."""
    times = recording.times
    if SAME_TIME < times[0] <= min(np.diff(times[:2]).sum(), max_gap):
        return _with_rows(recording, np.r_[0, : len(times)], np.r_[0.0, times])
    return recording


def _through(recording: Recording, end: float, dt: float, max_gap: float) -> Trace:
    """Until the first sample from `end` on, so that no row of any robot is left out. The last row
    holds until then, unless one is missing."""
    times, last = recording.times, math.ceil((end - SAME_TIME) / dt) * dt
    if last - times[-1] > SAME_TIME:
        recording = _with_rows(recording, np.r_[: len(times), -1], np.r_[times, last])
        if end - times[-1] > min(np.diff(times[-2:]).sum(), max_gap) + SAME_TIME:
            recording.positions[-1] = np.nan
    return recording.trace(dt, max_gap)


def _with_rows(recording: Recording, rows: Ints, times: Floats) -> Recording:
    return replace(
        recording,
        times=times,
        positions=recording.positions[rows],
        velocities=None if recording.velocities is None else recording.velocities[rows],
        yaws=None if recording.yaws is None else recording.yaws[rows],
    )
