"""`stl-mpc check`."""

from __future__ import annotations

import argparse

from stl_mpc_ros.cli.outcome import Outcome, tell
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.assessment import activations, assess
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.stl.monitor import Verdict
from stl_mpc_ros.stl.sampling import conditions
from stl_mpc_ros.traces.bag_file import is_bag, read_bag
from stl_mpc_ros.traces.csv_file import read_csv
from stl_mpc_ros.traces.recording import default_max_gap

_MAX_GAPS_LISTED = 3


def run(mission: Mission, arguments: argparse.Namespace) -> Outcome:
    path = arguments.trace
    recording = read_bag(path, mission, arguments.topic) if is_bag(path) else read_csv(path)
    notes, events = list(recording.notes), arguments.event or recording.events or None
    if is_bag(path) and events is None and mission.events:
        notes.append(
            "it holds none of the mission's events, so all count from its start; see --event"
        )
    if recording.velocities is None and _speaks_of_velocity(mission):
        notes.append("it has no vx and vy, so velocities are worked out from the positions")
    for note in notes:
        tell(f"warning: {path}: {note}")
    max_gap = arguments.max_gap or default_max_gap(mission.dt)
    try:
        trace = recording.trace(mission.dt, max_gap)
    except InputError as error:
        raise InputError(error.cause, source=str(path)) from None
    runs = activations(mission, events, trace)
    outcome = Outcome(trace, assess(mission, trace, runs))
    if outcome.assessment.verdict is Verdict.UNDECIDED:
        for first, last in recording.gaps(max_gap)[:_MAX_GAPS_LISTED]:
            outcome.lines.append(
                f"the gap from {first:g} s to {last:g} s is too long to judge; see --max-gap"
            )
        needed = max((each.start + each.task.specification.steps for each in runs), default=0)
        if needed >= len(trace):
            outcome.lines.append(
                f"the trace ends at {recording.times[-1]:g} s, and the mission "
                f"speaks of {needed * mission.dt:g} s"
            )
    return outcome


def _speaks_of_velocity(mission: Mission) -> bool:
    obligations = (each for task in mission.tasks for each in task.specification.obligations)
    return any(
        leaf.weights[:, 1::2].any() for each in obligations for leaf in conditions(each.formula)
    )
