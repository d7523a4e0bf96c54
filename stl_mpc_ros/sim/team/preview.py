"""A team's plan, which is its run on ideal robots, and why that falls short."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.errors import quoted
from stl_mpc_ros.mission.activations import Activation, Events, event_steps
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.team import member_views
from stl_mpc_ros.mission.team_assessment import TeamAssessment
from stl_mpc_ros.mission.team_starts import check_team_starts
from stl_mpc_ros.mpc.proofs.causes import Cause
from stl_mpc_ros.mpc.proofs.crowding import find_crowding
from stl_mpc_ros.planning.result import Plan
from stl_mpc_ros.sim.closed_loop import simulate
from stl_mpc_ros.sim.failure import cause_of, certain_assignments
from stl_mpc_ros.sim.script import SignalChanges
from stl_mpc_ros.sim.team.run import TeamRun, simulate_team
from stl_mpc_ros.sim.team.verdict import assess_team
from stl_mpc_ros.sim.verdict import assess_run
from stl_mpc_ros.stl.semantics.monitor import Verdict


class TeamPlan(NamedTuple):
    plan: Plan
    views: Mapping[str, Mission]
    run: TeamRun
    assessment: TeamAssessment


def plan_team(
    team: Mission, events: Events | None, signals: SignalChanges, seed: int, deadline: float
) -> TeamPlan:
    began = time.monotonic()
    check_team_starts(team)
    views = member_views(team)
    run = simulate_team(team, events, signals=signals, seed=seed, deadline=deadline)
    if run.is_interrupted:
        raise KeyboardInterrupt
    assessment, cause = assess_team(team, views, run, events), None
    if assessment.verdict is not Verdict.SATISFIED:
        cause = _cause(team, views, events, assessment, deadline)
    plan = Plan(
        np.array([run.runs[name].trace.states for name in views]),
        np.array([run.runs[name].inputs for name in views]),
        assessment.verdict,
        assessment.robustness,
        assessment.pooled.of_task().average_robustness,
        False,
        cause.text if cause is not None and cause.is_proof else None,
        time.monotonic() - began,
        assessment.pooled,
        cause,
        is_cut_short=run.is_cut_short,
        separation=assessment.separation.distance,
    )
    return TeamPlan(plan, views, run, assessment)


def verdict_alone(
    view: Mission, assessment: Assessment, signals: SignalChanges, deadline: float
) -> Verdict:
    """Of that robot with the floor to itself, if it is called as it was in the team's run."""
    runs = (run for run, _ in assessment.runs if not run.task.is_unassigned)
    calls = [(run.task.event, run.start * view.dt) for run in runs if run.task.event is not None]
    alone = replace(view, robot_name="")
    run = simulate(alone, calls, signals=signals, yaw=view.robot.start_yaw, deadline=deadline)
    if run.is_interrupted:
        raise KeyboardInterrupt
    return Verdict.UNDECIDED if run.is_cut_short else assess_run(alone, run).verdict


def _cause(
    team: Mission,
    views: Mapping[str, Mission],
    events: Events | None,
    assessment: TeamAssessment,
    deadline: float,
) -> Cause | None:
    """What a robot cannot do alone on the floor, it cannot do among others. A proof comes before
    any other cause."""
    fired = event_steps(team, events)
    due = {(each.name, 0) for each in team.tasks if each.starts_at_once}
    due |= {(each.name, step) for each in team.tasks for step, e in fired if each.event == e}
    by_clock = {each.name for each in team.tasks if each.at and not each.after}

    def is_known(run: Activation) -> bool:
        is_due = (run.task.name, run.start) in due or run.task.name in by_clock
        return is_due and not run.task.is_unassigned  # which another robot might have done

    runs = {
        name: [run for run, _ in each.runs if is_known(run)]
        for name, each in assessment.robots.items()
    }
    causes = []
    for name, view in views.items():
        if cause := cause_of(view, runs[name], assessment.robots[name], deadline):
            text = f"even with {quoted(name)} alone on the floor, {cause.text}"
            causes.append(replace(cause, text=text))
            if cause.is_proof:
                return causes[-1]
    certain = {name: certain_assignments(view, runs[name]) for name, view in views.items()}
    if crowding := find_crowding(team, {name: each[0] for name, each in certain.items()}):
        originals = {best: was for _, each in certain.values() for best, was in each.items()}
        return replace(crowding, blamed=tuple(originals[each] for each in crowding.blamed))
    return next(iter(causes), None)
