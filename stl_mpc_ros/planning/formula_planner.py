"""Plans one formula on any linear system."""

from __future__ import annotations

import time

from numpy.typing import ArrayLike

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.limits import MAX_HORIZON_STEPS
from stl_mpc_ros.mission.activations import Activation
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.model import Task
from stl_mpc_ros.model.system import LinearSystem
from stl_mpc_ros.mpc.formula_problem import checked_state, sampled_for
from stl_mpc_ros.mpc.mission_problem import check_horizon
from stl_mpc_ros.mpc.problem import Problem
from stl_mpc_ros.mpc.requirements import open_requirements
from stl_mpc_ros.mpc.search.solver import DEFAULT_TIME_LIMIT, solve
from stl_mpc_ros.planning.result import Plan, finished_plan
from stl_mpc_ros.scheduling.goals.agenda import Assignment
from stl_mpc_ros.stl.formula import Formula
from stl_mpc_ros.stl.semantics.monitor import judge
from stl_mpc_ros.stl.trace import Trace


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
    state, specification = checked_state(system, start, "the start"), sampled_for(system, formula)
    if specification.endless and horizon is None:
        raise InputError("a G with no end needs a horizon")
    steps = max(specification.steps, round((horizon or 0) / system.dt))
    check_horizon(steps, MAX_HORIZON_STEPS)
    now = Trace(system.dt, state[None])
    planned = max(1, steps + specification.overhang)
    history, requirements = open_requirements([Assignment("", specification)], now, planned)
    problem = Problem(system, history, planned, requirements, worst_case)
    solved = solve(problem, exact, time_limit, seed)
    run = Activation(Task("formula", formula, specification), 0)
    whole, at_start = (
        Assessment(((run, judge(specification, trace)),), None)
        for trace in (Trace(system.dt, solved.states[: steps + 1]), now)
    )
    return finished_plan(solved, steps, whole, at_start, began)
