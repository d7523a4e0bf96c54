"""The verdict on a recording. Tasks count from the exact time of their events, and every row is
checked for contact."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import POSITION
from stl_mpc_ros.mission.activations import Activation, first_step_from
from stl_mpc_ros.mission.assessment import Assessment, PathPiece, assess, clearance_along
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.stl.semantics.monitor import Finding, Judgement, Verdict
from stl_mpc_ros.stl.trace import PIECE, PROBES, Trace
from stl_mpc_ros.traces.confirmations import with_shared_confirmations
from stl_mpc_ros.traces.recording import SAME_TIME, Recording
from stl_mpc_ros.traces.runs import RecordedRun
from stl_mpc_ros.traces.signals import StepSignal, signals_in

_ZERO = StepSignal(np.array([-math.inf]), np.zeros(1))


def assess_recording(
    mission: Mission, recording: Recording, runs: Sequence[RecordedRun], max_gap: float
) -> Assessment:
    """After a fault nothing is satisfied; what was violated before it stays so."""

    def after_fault(verdict: Verdict) -> Verdict:
        return Verdict.UNDECIDED if recording.fault and verdict is Verdict.SATISFIED else verdict

    def adjusted(finding: Finding, run: RecordedRun) -> Finding:
        if run.is_uncertain and not (
            finding.verdict is Verdict.VIOLATED and _is_permanent_rule(finding, run)
        ):
            return Finding(finding.obligation, Verdict.UNDECIDED, math.nan, math.nan, None, "")
        time = None if finding.deciding_time is None else run.start + finding.deciding_time
        return replace(finding, verdict=after_fault(finding.verdict), deciding_time=time)

    judged, lateness = [], {}
    tasks_only = replace(mission, obstacle_names=(), map=None)
    for run in runs:
        own = _from_zero(run, mission.dt)
        alone = assess(tasks_only, _trace_of(own, run.start, mission, recording, max_gap), [own])
        judged.append(
            (run.activation, Judgement(tuple(adjusted(f, run) for f in alone.runs[0][1].findings)))
        )
        if own in alone.lateness and not run.is_uncertain:
            lateness[run.activation] = alone.lateness[own]
    doubted = with_shared_confirmations(mission, recording, judged)
    obstacles = mission.obstacles
    gap = clearance_along(obstacles, _pieces(recording, mission, max_gap)) if obstacles else None
    gap = gap and replace(gap, verdict=after_fault(gap.verdict))
    return Assessment(tuple(judged), gap, lateness=lateness).doubting(doubted.__contains__)


def _is_permanent_rule(finding: Finding, run: RecordedRun) -> bool:
    """A rule that applies for the whole recording, whatever became of its task's clock."""
    obligation = finding.obligation
    return obligation.is_rule and obligation.endless and run.activation.task.starts_at_once


def _from_zero(run: RecordedRun, dt: float) -> Activation:
    """The run with its start as step 0, so that its event need not fall on the mission's grid."""
    activation, shift = run.activation, first_step_from(run.start, dt)
    end = None if activation.end is None else activation.end - shift
    return Activation(
        activation.task, 0, activation.clock.shifted(-shift).stops, end, activation.waited
    )


def _trace_of(
    own: Activation, start: float, mission: Mission, recording: Recording, max_gap: float
) -> Trace:
    task, dt = own.task, mission.dt
    steps = own.clock.real(own.specification.span)
    if task.may_finish_late:
        steps = max(steps, math.inf if own.end is None else own.end + 1)
    recording = _only_readings_of(task, mission, recording.extended_back_to(start, max_gap))
    is_wide = any(each.has_readings for each in task.specification.obligations)
    return recording.trace(dt, max_gap, start, start + steps * dt, is_wide)


def _only_readings_of(task: Task, mission: Mission, recording: Recording) -> Recording:
    """Without the heading and signals that this task does not use: a NaN in any of them would
    make the whole state unknown."""
    if recording.yaws is None and not recording.signals:
        return recording
    names, both = signals_in(task), zip(mission.column_names, recording.signals, strict=True)
    signals = tuple(held if name in names else _ZERO for name, held in both)
    yaws = recording.yaws if task.uses_yaw else None
    return replace(recording, yaws=yaws, signals=signals, turns=task.has_outline)


def _pieces(recording: Recording, mission: Mission, max_gap: float) -> Iterator[PathPiece]:
    """The path to check for contact, in pieces: every row, and the probes of every step."""
    dt = mission.dt
    rows, spacing = recording.times, PROBES[0] * dt
    probe_count, per_step = math.ceil(rows[-1] / spacing), len(PROBES) + 1
    edges = np.arange(0, max(rows[-1], 0) + SAME_TIME, dt) - SAME_TIME
    first_rows = np.r_[0, np.searchsorted(rows, edges[1:]), len(rows)]
    points_before = first_rows[:-1] + per_step * np.arange(len(edges))
    cuts = np.unique(points_before // PIECE, return_index=True)[1]
    for first, last in itertools.pairwise([*cuts, len(edges)]):
        probes = np.arange(first * per_step, min(last * per_step, probe_count)) * spacing
        times = np.union1d(probes, rows[first_rows[first] : first_rows[last]])
        poses = recording.at(times, max_gap)[:, POSITION]
        if mission.obstacles.needs_yaw:
            poses = np.column_stack([poses, recording.turning_yaws(times)])
        yield PathPiece(
            times, poses, np.searchsorted(times, edges[first:last]), np.arange(first, last)
        )
