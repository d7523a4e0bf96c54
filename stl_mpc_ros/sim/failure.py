"""Why a simulated run fell short, where its goals and its floor show that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from stl_mpc_ros.mission.activations import Activation
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.dispatch import suspended_by
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mpc.proofs.causes import Cause, find_cause
from stl_mpc_ros.scheduling.goals.agenda import Assignment
from stl_mpc_ros.scheduling.goals.expectation import best_case_obligation
from stl_mpc_ros.stl.sampling import Obligation, Specification
from stl_mpc_ros.stl.semantics.monitor import Verdict


def cause_of(
    mission: Mission, runs: Sequence[Activation], assessment: Assessment, deadline: float
) -> Cause | None:
    assignments, originals = certain_assignments(mission, runs)
    lost = {f.obligation for f in assessment.of_task().findings if f.verdict is Verdict.VIOLATED}
    if not (missed := {each for each, original in originals.items() if original in lost}):
        return None
    steps = max(each.start + each.specification.steps for each in assignments)
    cause = find_cause(mission, assignments, steps, deadline, missed)
    return cause and replace(cause, blamed=tuple(originals[each] for each in cause.blamed))


def certain_assignments(
    mission: Mission, runs: Sequence[Activation]
) -> tuple[list[Assignment], dict[Obligation, Obligation]]:
    """Of the tasks that start at known times, what they ask whatever the signals do. With them
    comes the obligation that each of theirs was made from."""
    suspendable = suspended_by(mission.tasks)
    assignments = []
    originals: dict[Obligation, Obligation] = {}
    for run in runs:
        task = run.task
        if task.when is not None or task.after or task.queue or task.name in suspendable:
            continue
        bounded = (each for each in task.specification.obligations if not each.is_open)
        at_best = {
            best: each for each in bounded if (best := best_case_obligation(each)) is not None
        }
        if at_best:
            originals |= at_best
            specification = Specification(tuple(at_best))
            assignments.append(Assignment(task.name, specification, run.start, task.priority))
    return assignments, originals
