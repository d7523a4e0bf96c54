"""`stl-mpc check` for a team."""

from __future__ import annotations

import argparse

import numpy as np

from stl_mpc_ros.arrays import VELOCITY
from stl_mpc_ros.cli.commands.check import events_of, recording_lines
from stl_mpc_ros.cli.printing import tell
from stl_mpc_ros.cli.team.outcome import TeamOutcome
from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.team import member_views
from stl_mpc_ros.report.team.record import RobotRecord, TeamRecord
from stl_mpc_ros.report.team.text import by_robot
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.traces.recording import default_max_gap
from stl_mpc_ros.traces.team import assess_recordings, read_recordings


def run(team: Mission, arguments: argparse.Namespace) -> TeamOutcome:
    for option in ("topic", "pose_topic"):
        if getattr(arguments, option) is not None:
            team.require_one_robot(f"--{option.replace('_', '-')}", "leave it out")
    path, max_gap = arguments.trace, arguments.max_gap or default_max_gap(team.dt)
    views, notes = member_views(team), list[str]()
    try:
        recordings = read_recordings(path, team, views)
        events = events_of(team, next(iter(recordings.values())), arguments, notes)
        own_notes = by_robot({name: each.notes for name, each in recordings.items()}, False)
        for note in (*own_notes, *notes):
            tell(f"warning: {path}: {note}")
        assessment, traces, runs = assess_recordings(team, views, recordings, events, max_gap)
    except InputError as error:
        raise InputError(error.cause, source=error.source or str(path), place=error.place) from None
    robots, lines = {}, {}
    for name, view in views.items():
        inputs = np.diff(traces[name].states[:, VELOCITY], axis=0) / team.dt
        robots[name] = RobotRecord(view, traces[name], inputs, assessment.robots[name])
        is_undecided = assessment.verdict is Verdict.UNDECIDED
        lines[name] = recording_lines(view, recordings[name], runs[name], max_gap, is_undecided)
    outcome = TeamOutcome(TeamRecord(team, robots, assessment), lines=list(by_robot(lines)))
    for name, each in reversed(recordings.items()):
        if each.fault and not assessment.separation.contacts:
            outcome.fields["reason"] = f"{name}: {each.fault}"
    if assessment.separation.verdict is Verdict.UNDECIDED:
        outcome.lines += [
            f"it is not known whether the robots kept apart, as the rows of {quoted(name)} cover "
            f"only {each.times[0]:g} s to {each.times[-1]:g} s of {outcome.record.end:g} s"
            for name, each in recordings.items()
            if np.isnan(traces[name].states[[0, -1]]).any()
        ]
    return outcome
