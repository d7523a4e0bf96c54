"""Plans a whole mission ahead of time: in one horizon if it is short, or along a schedule."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import VELOCITY, Floats
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.mission.activations import Events, activations
from stl_mpc_ros.mission.assessment import Assessment, assess
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mpc.mission_problem import (
    assignments_from_start,
    fits_one_horizon,
    has_sequence,
    is_searchable,
    whole_problem,
)
from stl_mpc_ros.mpc.problem import MAX_FINE_STEPS, Problem
from stl_mpc_ros.mpc.proofs.causes import Cause, find_cause, find_patrol_clash
from stl_mpc_ros.mpc.search.solver import Solved, proof_against, solve
from stl_mpc_ros.mpc.settings import MpcSettings
from stl_mpc_ros.planning.result import Plan, finished_plan
from stl_mpc_ros.planning.rollout import along_schedule
from stl_mpc_ros.scheduling.goals.agenda import Assignment
from stl_mpc_ros.stl.formula import sequences
from stl_mpc_ros.stl.sampling import Obligation, Specification
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.stl.trace import Trace, curved_trace

_IMPOSSIBLE_SHARE = 0.15  # of the time, for the least violating plan once there is a proof


def plan_ahead(
    mission: Mission,
    events: Events | None,
    exact: bool,
    time_limit: float,
    seed: int,
    enough: float,
) -> Plan:
    """For a mission in which the events alone decide when each task runs."""
    return _MissionPlanner(mission, events, exact, time_limit, seed, enough).plan()


class _Attempt(NamedTuple):
    solved: Solved
    assessment: Assessment
    is_cut_short: bool = False
    readings: Floats | None = None  # with the yaw, where that matters

    @property
    def is_violated(self) -> bool:
        return self.assessment.verdict is Verdict.VIOLATED

    def explained(self, impossible: str | None, cause: Cause | None) -> _Attempt:
        return self._replace(solved=replace(self.solved, impossible=impossible, cause=cause))


class _MissionPlanner:
    def __init__(
        self,
        mission: Mission,
        events: Events | None,
        exact: bool,
        time_limit: float,
        seed: int,
        enough: float,
    ) -> None:
        self._began, self._deadline = time.perf_counter(), time.monotonic() + time_limit
        self._mission, self._exact, self._seed, self._enough = mission, exact, seed, enough
        self._settings = Settings()
        self._runs = activations(mission, events)
        self._assignments, self._steps = assignments_from_start(mission, events)
        self._reach = _reach(self._assignments, self._steps)

    def plan(self) -> Plan:
        mission, assignments = self._mission, self._assignments
        is_short = fits_one_horizon(assignments, self._reach, mission)
        is_exact = self._exact and is_searchable(assignments, self._reach)
        is_searched = is_exact or (is_short and not mission.prefers_time)
        if is_searched and not (has_sequence(assignments) or mission.needs_yaw):
            best = self._search_first()
        else:
            best = self._schedule_first()
        start = Trace(mission.dt, mission.start_state()[None])
        start = start if best.readings is None else replace(start, readings=best.readings[:1])
        at_start = assess(mission, start, self._runs) if best.is_violated else None
        plan = finished_plan(best.solved, self._steps, best.assessment, at_start, self._began)
        return replace(plan, is_cut_short=best.is_cut_short, readings=best.readings)

    @property
    def _seconds_left(self) -> float:
        return max(self._deadline - time.monotonic(), 0.0)

    def _search_first(self) -> _Attempt:
        searched = self._judged(
            solve(self._problem(), self._exact, self._seconds_left, self._seed, self._cause)
        )
        if not (searched.is_violated and _has_only_yielded(searched.assessment)):
            return searched
        # One LP spends the higher priority's margin on getting near a goal that is lost anyway.
        scheduled = self._scheduled(1 / 2)
        if _losses(scheduled.assessment) > _losses(searched.assessment):
            return searched
        solved = replace(
            searched.solved, states=scheduled.solved.states, inputs=scheduled.solved.inputs
        )
        return _Attempt(solved, scheduled.assessment)

    def _schedule_first(self) -> _Attempt:
        mission, assignments = self._mission, self._assignments
        # For a patrol that cannot be kept, the search for an order would take all its time.
        halfway = self._deadline - self._seconds_left / 2
        if clash := find_patrol_clash(mission, assignments, self._steps, halfway):
            return self._scheduled(_IMPOSSIBLE_SHARE).explained(clash.text, clash)
        scheduled = self._scheduled(1.0)
        if not scheduled.is_violated or scheduled.is_cut_short:
            return scheduled
        findings = scheduled.assessment.of_task().findings
        missed = {each.obligation for each in findings if each.verdict is not Verdict.SATISFIED}
        if cause := self._cause(missed):
            return scheduled.explained(cause.text if cause.is_proof else None, cause)
        if mission.needs_yaw:  # what follows knows only discs
            return scheduled
        if proof := _proof(mission, assignments, scheduled.assessment, self._deadline):
            return scheduled.explained(proof, None)
        # A schedule knows only the usual shapes of formula; the search takes any.
        may_search = is_searchable(assignments, self._reach) and self._reach <= MAX_FINE_STEPS
        if not (may_search and self._seconds_left) or _has_only_yielded(scheduled.assessment):
            return scheduled
        seconds = self._seconds_left / 2
        searched = self._judged(solve(self._problem(), self._exact, seconds, self._seed))
        if searched.assessment.verdict is Verdict.SATISFIED:
            return searched
        return scheduled.explained(searched.solved.impossible, None)

    def _scheduled(self, time_share: float) -> _Attempt:
        mission, seconds = self._mission, time_share * self._seconds_left
        run, is_whole = along_schedule(
            mission, self._assignments, self._steps, self._seed, seconds, self._settings
        )
        solved = Solved(run.states, np.diff(run.states[:, VELOCITY], axis=0) / mission.dt)
        attempt = self._judged(solved, run.readings if mission.needs_yaw else None)
        return attempt._replace(is_cut_short=attempt.is_violated and not is_whole)

    def _judged(self, solved: Solved, readings: Floats | None = None) -> _Attempt:
        trace = curved_trace(self._mission.dt, solved.states[: self._steps + 1], readings)
        return _Attempt(solved, assess(self._mission, trace, self._runs), readings=readings)

    def _problem(self) -> Problem:
        problem = whole_problem(self._mission, self._assignments, self._steps, self._settings.mpc)
        return replace(problem, ceiling=self._enough)

    def _cause(self, missed: set[Obligation]) -> Cause | None:
        until = time.monotonic() + self._seconds_left / 2
        return find_cause(self._mission, self._assignments, self._steps, until, missed)


def is_long(mission: Mission, events: Events | None = None) -> bool:
    """Whether it does not fit one horizon, so that its plan is made horizon by horizon."""
    if not mission.is_foreseeable:
        return True
    assignments, steps = assignments_from_start(mission, events)
    is_short = fits_one_horizon(assignments, _reach(assignments, steps), mission)
    return has_sequence(assignments) or not is_short


def _reach(assignments: Sequence[Assignment], steps: int) -> int:
    return steps + max((each.specification.overhang for each in assignments), default=0)


def _losses(assessment: Assessment) -> list[float]:
    """The priority of each obligation that is violated, from the highest; contact comes first."""
    gap = assessment.clearance
    losses = [math.inf] if gap is not None and gap.verdict is Verdict.VIOLATED else []
    for run, judgement in assessment.runs:
        losses += (run.task.priority for f in judgement.findings if f.verdict is Verdict.VIOLATED)
    return sorted(losses, reverse=True)


def _has_only_yielded(assessment: Assessment) -> bool:
    """Whether all that is missed belongs to tasks below the highest priority."""
    highest = max((run.task.priority for run, _ in assessment.runs), default=0)
    return all(priority < highest for priority in _losses(assessment))


def _proof(
    mission: Mission, assignments: Sequence[Assignment], assessment: Assessment, deadline: float
) -> str | None:
    """A proof that one of the missed obligations cannot be met, even with only the rules."""
    rules = [
        replace(task, specification=Specification(kept))
        for task in assignments
        if (kept := tuple(each for each in task.specification.obligations if each.is_rule))
    ]
    for task, (_, judgement) in zip(assignments, assessment.runs, strict=True):
        for finding in judgement.findings:
            is_missed = finding.verdict is Verdict.VIOLATED
            if (
                is_missed
                and not sequences(finding.obligation.formula)
                and time.monotonic() < deadline
            ):
                alone = replace(task, specification=Specification((finding.obligation,)))
                steps = task.start + finding.obligation.steps
                if proof := proof_against(
                    whole_problem(mission, [alone, *rules], steps, MpcSettings())
                ):
                    return proof
    return None
