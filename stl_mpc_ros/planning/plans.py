"""Plans for users: of a mission, or of one formula on any linear system."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.lp.problem import Problem
from stl_mpc_ros.lp.system import LinearSystem
from stl_mpc_ros.mission.assessment import Activation, Assessment, Events, activations, assess
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.planning.mission_problem import check_horizon, problem_from_start
from stl_mpc_ros.planning.planner import DEFAULT_TIME_LIMIT, Solved, solve
from stl_mpc_ros.planning.proofs import IN_CONTACT
from stl_mpc_ros.planning.requirements import Assignment, open_requirements
from stl_mpc_ros.stl.formula import Formula
from stl_mpc_ros.stl.monitor import Verdict, judge
from stl_mpc_ros.stl.sampling import check_order, sample
from stl_mpc_ros.stl.trace import Trace, curved_trace


@dataclass(frozen=True, eq=False)
class Plan:
    """A trajectory, and the monitor's word on it. If it is violated, it is the least violating
    one found, and `impossible` tells a proof apart from a search that ran out of time."""

    states: Floats  # (sample, coordinate)
    inputs: Floats  # (step, input)
    verdict: Verdict
    robustness: float
    average_robustness: float
    optimal: bool  # proved
    impossible: str | None
    seconds: float  # all the work that it took
    assessment: Assessment


def plan(
    mission: Mission,
    events: Events | None = None,
    *,
    exact: bool = False,
    time_limit: float = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    enough: float = math.inf,
) -> Plan:
    """Plan from `robot.start`, knowing the events beforehand; by default all fire at 0.

    The search stops once the robustness is `enough`.
    """
    began = time.perf_counter()
    runs, now = activations(mission, events), Trace(mission.dt, mission.start_state()[None])
    steps = max((run.start + mission.steps_of(run.task) for run in runs), default=0)
    problem = replace(problem_from_start(mission, events), ceiling=enough)
    solved = solve(problem, exact, time_limit, seed)
    assessment = assess(mission, curved_trace(mission.dt, solved.states[: steps + 1]), runs)
    at_start = assess(mission, now, runs) if assessment.verdict is Verdict.VIOLATED else None
    return _plan(solved, steps, assessment, at_start, began)


def plan_formula(
    formula: Formula,
    system: LinearSystem,
    start: ArrayLike,
    *,
    horizon: float | None = None,
    worst_case: bool = False,
    exact: bool = False,
    time_limit: float = DEFAULT_TIME_LIMIT,
    seed: int = 0,
) -> Plan:
    """Plan one formula, judged at the samples. An all-time formula needs `horizon`, in seconds."""
    began = time.perf_counter()
    specification, state = sample(formula, system.dt), np.asarray(start, dtype=float)
    if state.shape != (system.order,) or not np.isfinite(state).all():
        raise InputError(f"the start must be {system.order} finite numbers, not {start!r}")
    if specification.endless and horizon is None:
        raise InputError("a G with no end needs a horizon")
    steps = max(specification.steps, round((horizon or 0) / system.dt))
    check_horizon(steps)
    now = Trace(system.dt, state[None])
    check_order(specification, system.order)
    planned = max(1, steps + specification.overhang)
    history, requirements = open_requirements([Assignment("", specification)], now, planned)
    problem = Problem(system, history, planned, requirements, worst_case)
    solved = solve(problem, exact, time_limit, seed)
    run = Activation(Task("formula", formula, specification), 0)
    whole, at_start = (
        Assessment(((run, judge(specification, trace)),), None)
        for trace in (Trace(system.dt, solved.states[: steps + 1]), now)
    )
    return _plan(solved, steps, whole, at_start, began)


def _plan(
    solved: Solved, steps: int, assessment: Assessment, at_start: Assessment | None, began: float
) -> Plan:
    proof, met = solved.impossible, assessment.verdict is Verdict.SATISFIED
    if at_start is not None and at_start.verdict is Verdict.VIOLATED:
        broken = [f for f in at_start.of_task().findings if f.verdict is Verdict.VIOLATED]
        proof = f"'{broken[0].obligation.text}' is false from the start" if broken else IN_CONTACT
    return Plan(
        solved.states[: steps + 1],
        solved.inputs[:steps],
        assessment.verdict,
        assessment.robustness,
        assessment.of_task().average_robustness,
        solved.optimal and met,
        None if met else proof,
        time.perf_counter() - began,
        assessment,
    )
