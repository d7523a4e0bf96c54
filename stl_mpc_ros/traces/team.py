"""Reads and judges the recording of a team."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Floats, Ints
from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.mission.activations import Events
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.separation import separation
from stl_mpc_ros.mission.team import known_calls
from stl_mpc_ros.mission.team_assessment import TeamAssessment, follow_up_calls
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.traces.bags.storage import is_bag
from stl_mpc_ros.traces.bags.tf_log import TfLog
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
    for name, view in views.items():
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
    known, follow_ups = known_calls(team, events), list[tuple[str, float]]()
    judged_on: dict[str, Events] = {}
    runs: dict[str, list[RecordedRun]] = {}
    robots: dict[str, Assessment] = {}
    # Each round adds the tasks that follow those of the round before.
    while True:
        for name, view in views.items():
            own = [each for each in (*known, *follow_ups) if each[0] in view.events]
            if own != judged_on.get(name):
                judged_on[name] = own
                runs[name] = recorded_runs(view, recordings[name], own, max_gap)
                robots[name] = assess_recording(view, recordings[name], runs[name], max_gap)
        before, follow_ups = follow_ups, follow_up_calls(team, robots, traces)
        if follow_ups == before:
            break
    bodies = {name: (views[name].robot.footprint, trace) for name, trace in traces.items()}
    apart = separation(bodies)
    if any(each.fault for each in recordings.values()):
        apart = replace(apart, has_unknown_poses=True)
    return JudgedTeam(TeamAssessment(robots, apart), traces, runs)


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
