"""`stl-mpc plan` for a team."""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator

from stl_mpc_ros.cli.base_options import rehearsal
from stl_mpc_ros.cli.commands.plan import plan_fields
from stl_mpc_ros.cli.outcome import too_narrow
from stl_mpc_ros.cli.team.options import prepared
from stl_mpc_ros.cli.team.outcome import TeamOutcome, refusal_lines, signal_hints, team_run_lines
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.team import member_views, with_models
from stl_mpc_ros.report.advice.relaxations import TaskObligation
from stl_mpc_ros.report.team.record import TeamRecord
from stl_mpc_ros.sim.preview import LEAST_SECONDS
from stl_mpc_ros.sim.script import SignalChanges
from stl_mpc_ros.sim.team.preview import TeamPlan, plan_team, verdict_alone
from stl_mpc_ros.stl.semantics.monitor import Verdict

_PLANNING_SHARE = 0.9  # of the time limit; the rest is for files
_NO_PROOF = (
    "this plan is the team's run, in which each robot plans its own tasks and gives way to the "
    "others; that it falls short is no proof that the mission cannot be met"
)


def run(team: Mission, arguments: argparse.Namespace) -> TeamOutcome:
    if arguments.exact:
        team.require_one_robot("--exact", "leave it out")
    team, options = prepared(team, arguments)
    models = {}
    for name, view in member_views(team).items():
        base = rehearsal(options[name], arguments.seed)
        models[name] = (view if base is None else base.planned_as(view)).robot
    now = time.monotonic()
    seconds = max(_PLANNING_SHARE * (arguments.began + arguments.time_limit - now), LEAST_SECONDS)
    planned = with_models(team, models)
    found = plan_team(planned, arguments.event, arguments.signal, arguments.seed, now + seconds)
    plan = found.plan
    record = TeamRecord.of(team, found.views, found.run, found.assessment)
    outcome = TeamOutcome(record, plan_fields(plan), [f"planned in {plan.seconds * 1e3:,.0f} ms"])
    outcome.lines += refusal_lines(found.run, team)
    if plan.verdict is Verdict.VIOLATED:
        outcome.fields["conflict"] = _conflict(found)
    if plan.is_cut_short or (plan.verdict is not Verdict.SATISFIED and plan.assessment.runs):
        outcome.lines += _why_it_failed(found, record, arguments.time_limit)
        if not (plan.cause or plan.is_cut_short or signal_hints(record)):
            outcome.lines += [*_whose_fault(found, arguments.signal, now + seconds), _NO_PROOF]
    return outcome


def _conflict(found: TeamPlan) -> list[str]:
    blamed = found.plan.cause.blamed if found.plan.cause else ()
    runs = (run for run, _ in found.plan.assessment.runs)
    every = (TaskObligation(r.task, e) for r in runs for e in r.task.specification.obligations)
    return list(dict.fromkeys(str(each) for each in every if each.obligation in blamed))


def _why_it_failed(found: TeamPlan, record: TeamRecord, time_limit: float) -> Iterator[str]:
    plan = found.plan
    if plan.impossible:
        yield f"impossible: {plan.impossible}"
    elif plan.is_cut_short:
        yield (
            f"the time limit of {time_limit:g} s ran out before the plan was complete, "
            "so the robots stop part of the way; give a longer --time-limit"
        )
    elif plan.cause:
        yield f"no plan was found: {plan.cause.text}"
    else:
        yield from team_run_lines(found.run, record)
        yield from signal_hints(record)


def _whose_fault(found: TeamPlan, signals: SignalChanges, deadline: float) -> Iterator[str]:
    """Tries each robot that fell short on a floor of its own."""
    for name, assessment in found.assessment.robots.items():
        own = (judged for run, judged in assessment.runs if not run.task.is_unassigned)
        if all(each.verdict is Verdict.SATISFIED for each in own):
            continue
        view = found.views[name]
        verdict = verdict_alone(view, assessment, signals, deadline)
        if verdict is Verdict.SATISFIED:
            yield (
                f"alone on the floor, {quoted(name)} meets its tasks, so the others are in its "
                "way; try a later deadline, a higher priority, or homes that are out of its way"
            )
        elif time.monotonic() < deadline:
            yield f"alone on the floor, {quoted(name)} falls short too"
            yield from too_narrow(view, assessment)
