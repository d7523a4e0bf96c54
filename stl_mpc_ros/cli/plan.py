"""`stl-mpc plan`."""

from __future__ import annotations

import argparse
import time

from stl_mpc_ros.cli.base_options import rehearsal
from stl_mpc_ros.cli.outcome import Outcome, tell
from stl_mpc_ros.control.whereabouts import inside_what
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.planning.plans import plan
from stl_mpc_ros.planning.proofs import IN_CONTACT
from stl_mpc_ros.report.advice import advise
from stl_mpc_ros.report.slips import arrows_for_then
from stl_mpc_ros.stl.monitor import Verdict
from stl_mpc_ros.stl.trace import curved_trace

_ADVICE_SECONDS = 15.0
_PLANNING_SHARE = 0.6  # of the time limit; the rest is for advice, should the plan fail


def run(mission: Mission, arguments: argparse.Namespace) -> Outcome:
    deadline = time.monotonic() + arguments.time_limit
    on_base = rehearsal(arguments, arguments.seed)
    if cause := inside_what(mission.start_state()[::2], mission.obstacles):
        x, y = mission.start_state()[::2]
        raise InputError(f"[{x:g}, {y:g}] is {cause}", source=mission.source, place="robot.start")
    for slip in arrows_for_then(mission):
        tell(f"warning: {slip}")
    result = plan(
        mission if on_base is None else on_base.planned_as(mission),
        arguments.event,
        exact=arguments.exact,
        time_limit=arguments.time_limit * (1 if arguments.exact else _PLANNING_SHARE),
        seed=arguments.seed,
    )
    outcome = Outcome(curved_trace(mission.dt, result.states), result.assessment, result.inputs)
    outcome.fields = {
        "plan_seconds": result.seconds,
        "optimal": result.optimal,
        "impossible": result.impossible,
    }
    outcome.add_arrivals()
    outcome.lines.append(
        f"planned in {result.seconds * 1e3:,.0f} ms"
        + (", and proved optimal" if result.optimal else "")
    )
    if result.verdict is not Verdict.VIOLATED:
        if arguments.exact and not result.optimal:
            outcome.lines.append(
                "the optimum was not proved: time ran out, or the mission has a map"
            )
        return outcome
    if result.impossible:
        outcome.lines.append(f"impossible: {result.impossible}")
    else:
        outcome.lines.append(
            "no satisfying plan was found in time, though one may exist; try a longer --time-limit"
        )
    outcome.lines.append("this is the least violating plan that was found")
    if result.impossible == IN_CONTACT:
        outcome.fields |= {"conflict": [], "remedy": None}
        outcome.lines.append("no change to the tasks can help: check robot.start and robot.radius")
        return outcome
    seconds = min(deadline - time.monotonic(), _ADVICE_SECONDS)
    advice = advise(mission, arguments.event, seconds, on_base)
    outcome.fields |= {"conflict": advice.conflict, "remedy": advice.remedy}
    if advice.conflict:
        claim = "cannot be met" if advice.proved else "no plan was found for"
        outcome.lines.append(f"{claim}{' together' if len(advice.conflict) > 1 else ''}:")
        outcome.lines += [f"  {each}" for each in advice.conflict]
    if advice.remedy:
        bases = "lagging bases of both drives" if on_base is None else "this base"
        outcome.lines += [f"checked to work: {advice.remedy}", f"  (simulated on {bases})"]
    if advice.least_change and advice.least_change != advice.remedy:
        outcome.lines.append(f"for a plan with nothing to spare: {advice.least_change}")
    return outcome
