"""`stl-mpc plan`."""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from stl_mpc_ros.arrays import POSITION
from stl_mpc_ros.cli.base_options import rehearsal
from stl_mpc_ros.cli.outcome import Outcome, too_narrow
from stl_mpc_ros.cli.printing import tell
from stl_mpc_ros.cli.signal_options import check_signals, scripted_readings, signal_hints
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mpc.proofs.obstruction import IN_CONTACT
from stl_mpc_ros.mpc.search.solver import DEFAULT_TIME_LIMIT
from stl_mpc_ros.planning.mission_planner import is_long
from stl_mpc_ros.planning.result import Plan
from stl_mpc_ros.report.advice.adviser import Advice, Adviser
from stl_mpc_ros.report.advice.relaxations import TaskObligation
from stl_mpc_ros.report.lint.checks import warnings_before_a_run
from stl_mpc_ros.report.lint.docks import dock_warnings
from stl_mpc_ros.report.lint.regions import misplaced_goals
from stl_mpc_ros.sim.preview import plan
from stl_mpc_ros.sim.start import check_start
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.stl.trace import curved_trace
from stl_mpc_ros.world.unknown import with_way_to

# Shares of the time limit.
_PLANNING_SHARE = 0.6  # the rest is for files, and for advice after a failure
_LARGE_SHARE = 0.9  # for the exact mode, and for a long plan, which is of no use in part
_ADVICE_SHARE = 0.5
_SHARE_OF_A_TRY = 0.05

_LEAST_ADVICE = 4.0  # s, if so much is left
# After a proof the answer should not wait long. On a map, no remedy is checked so soon anyway.
_AFTER_PROOF, _AFTER_PROOF_ON_A_MAP = 4.5, 2.0  # s
_EXIT_SECONDS = 0.25  # to start the interpreter, to print and to end
_MAX_LISTED = 12  # obligations
_NO_PROOF = (
    "this plan is the controller's run, which learns of each event and signal only as it comes; "
    "that it falls short is no proof that the mission cannot be met"
)


def run(mission: Mission, arguments: argparse.Namespace) -> Outcome:
    check_start(mission)
    check_signals(mission, arguments)
    for warning in warnings_before_a_run(mission):
        tell(f"warning: {warning}")
    on_base = rehearsal(arguments, arguments.seed)
    if on_base is not None:
        mission = _through_the_unknown(mission)
    left = max(arguments.began + arguments.time_limit - time.monotonic(), 0.0)
    is_large = arguments.exact or is_long(mission, arguments.event)
    planned = mission if on_base is None else on_base.planned_as(mission)
    result = plan(
        planned,
        arguments.event,
        signals=arguments.signal,
        exact=arguments.exact,
        time_limit=left * (_LARGE_SHARE if is_large else _PLANNING_SHARE),
        seed=arguments.seed,
    )
    outcome = _outcome_of(result, mission, arguments)
    if not _has_failed(result, mission):
        return outcome
    hints = [] if result.impossible else signal_hints(mission, outcome)
    outcome.lines += _why_it_failed(result, planned, hints, arguments.time_limit)
    if result.cause and result.cause.is_off_map:
        outcome.fields["conflict"] = [
            str(TaskObligation(task, each))
            for task in mission.tasks
            for each in task.specification.obligations
            if each in result.cause.blamed
        ]
    elif _needs_advice(result) and not hints:  # no later deadline brings a missing signal
        per_plan = arguments.time_limit * _SHARE_OF_A_TRY
        adviser = Adviser(mission, arguments.event, on_base, result, per_plan, arguments.signal)
        outcome.finish = lambda: _add_advice(outcome, adviser, result, mission, arguments)
    return outcome


def _through_the_unknown(mission: Mission) -> Mission:
    """As the node would have it, if it has a laser."""
    if mission.map is None:
        return mission
    goals = np.array([point for task in mission.tasks for point in task.goal_points])
    start = mission.start_state()[POSITION]
    if (grid := with_way_to(goals, mission.map, start, mission.robot.footprint)) is not mission.map:
        tell(
            "warning: only unknown cells of the map lead to a goal, so they are taken as free; "
            "the robot drives through them only if it has a laser"
        )
    return replace(mission, map=grid)


def _outcome_of(result: Plan, mission: Mission, arguments: argparse.Namespace) -> Outcome:
    readings = result.readings
    if readings is None and mission.columns:
        readings = scripted_readings(mission, arguments.signal, len(result.states))
    trace = curved_trace(mission.dt, result.states, readings)
    outcome = Outcome(trace, result.assessment, result.inputs)
    outcome.fields = plan_fields(result)
    outcome.add_arrivals()
    outcome.lines.append(
        f"planned in {result.seconds * 1e3:,.0f} ms"
        + (", and proved optimal" if result.optimal else "")
    )
    if arguments.exact and not mission.is_foreseeable:
        kind = "the controller's run on an ideal robot"
        outcome.lines.append(
            f"--exact does not apply: {_why_unforeseeable(mission)}, so the plan is "
            f"{'made along a schedule' if mission.can_be_planned_ahead else kind}, and no one "
            "program can prove it optimal"
        )
    elif arguments.exact and not result.optimal and result.verdict is not Verdict.VIOLATED:
        outcome.lines.append(
            "not proved optimal: time ran out, the mission has a map or a sequence, "
            "or some robustness was given up to keep a real margin"
        )
    return outcome


def plan_fields(result: Plan) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "plan_seconds": result.seconds,
        "optimal": result.optimal,
        "impossible": result.impossible,
        "too_tight": result.cause.text if result.cause and not result.cause.is_proof else None,
        "cut_short": result.is_cut_short,
    }
    if result.verdict is Verdict.VIOLATED:
        fields |= {"conflict": [], "remedy": None, "least_change": None}
    return fields


def _has_failed(result: Plan, mission: Mission) -> bool:
    """A goal with no deadline is never violated, so a run that leaves one unmet counts too."""
    is_unmet = result.verdict is Verdict.UNDECIDED and bool(result.assessment.runs)
    is_unfinished = not mission.is_foreseeable and (is_unmet or result.is_cut_short)
    return result.verdict is Verdict.VIOLATED or is_unfinished


def _why_it_failed(
    result: Plan, mission: Mission, hints: list[str], time_limit: float
) -> Iterator[str]:
    if result.is_cut_short and not result.impossible:
        yield (
            f"the time limit of {time_limit:g} s ran out before the plan was complete, "
            "so the robot stops part of the way; give a longer --time-limit"
        )
        return
    if result.impossible:
        yield f"impossible: {result.impossible}"
    elif result.cause:
        yield f"no plan was found: {result.cause.text}"
    elif mission.can_be_planned_ahead:
        yield (
            "no satisfying plan was found in time, though one may exist; try a longer --time-limit"
        )
    else:
        faults = hints or [*misplaced_goals(mission), *dock_warnings(mission)]
        yield from faults or too_narrow(mission, result.assessment) or [_NO_PROOF]
    if result.is_cut_short:
        yield "this plan stops part of the way; a longer --time-limit would complete it"
    elif mission.can_be_planned_ahead:
        yield "this is the least violating plan that was found"
    if result.impossible == IN_CONTACT:
        shape = "footprint" if mission.robot.corners else "radius"
        yield f"no change to the tasks can help: check robot.start and robot.{shape}"


def _needs_advice(result: Plan) -> bool:
    if result.verdict is not Verdict.VIOLATED:
        return False
    if result.impossible:
        return result.impossible != IN_CONTACT
    return not result.is_cut_short and result.cause is None  # such a cause has its own advice


def _add_advice(
    outcome: Outcome,
    adviser: Adviser,
    result: Plan,
    mission: Mission,
    arguments: argparse.Namespace,
) -> None:
    seconds = max(_ADVICE_SHARE * arguments.time_limit, _LEAST_ADVICE)
    if result.impossible and arguments.time_limit <= DEFAULT_TIME_LIMIT:
        seconds = _AFTER_PROOF if mission.map is None else _AFTER_PROOF_ON_A_MAP
    now = time.monotonic()
    end = min(arguments.began + arguments.time_limit - _EXIT_SECONDS, now + seconds)
    if sys.stderr.isatty() and end - now > 1:
        answer = f"impossible: {result.impossible}" if result.impossible else "no plan was found"
        tell(f"{answer}; looking for a remedy for up to {end - now:.0f} s")
    advice = adviser.advice_by(end)
    outcome.fields |= {
        "conflict": advice.conflict,
        "remedy": advice.remedy,
        "least_change": advice.least_change,
    }
    outcome.lines += _advice_lines(advice, rehearsal(arguments, arguments.seed) is not None)


def _why_unforeseeable(mission: Mission) -> str:
    if mission.robot.battery is not None:
        return "the robot has a battery"
    if mission.needs_yaw:
        return "the mission has a dock" if mission.docks else "the robot has a footprint"
    task = next(each for each in mission.tasks if not each.is_foreseeable)
    reasons = {
        "has a 'when'": task.when is not None,
        "has an 'after'": task.after,
        "has an 'at'": task.at,
        "has an action": task.action_stops,
        "suspends another": task.suspends,
        "has a queue": task.queue,
        "may finish late": task.finish_late,
        "has a goal with no deadline": task.specification.is_open,
        "has a goal with a heading": task.has_heading,
    }
    reason = next((words for words, holds in reasons.items() if holds), "speaks of a signal")
    return f"task '{task.name}' {reason}"


def _advice_lines(advice: Advice, has_base: bool) -> Iterator[str]:
    if advice.conflict:
        is_many = len(advice.conflict) > 1
        if advice.proved:
            yield "cannot be met together:" if is_many else "cannot be met:"
        else:
            yield f"no plan was found for{' these together' if is_many else ''}:"
        yield from (f"  {each}" for each in advice.conflict[:_MAX_LISTED])
        if len(advice.conflict) > _MAX_LISTED:
            yield f"  and {len(advice.conflict) - _MAX_LISTED} more, which --json lists"
    if advice.remedy:
        yield f"checked to work: {advice.remedy}"
        yield f"  (simulated on {'this base' if has_base else 'lagging bases of both drives'})"
    if advice.least_change and advice.least_change != advice.remedy:
        is_least = advice.is_complete or advice.remedy
        label = "for a plan with nothing to spare" if is_least else "planned, but not simulated"
        yield f"{label}: {advice.least_change}"
    if advice.crash:
        yield f"the search for advice failed ({advice.crash}); the result above stands"
    elif not advice.is_complete and not advice.remedy:
        yield "this advice was cut short; a longer --time-limit may narrow it and check a remedy"
