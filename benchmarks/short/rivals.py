"""The mixed-integer rivals. Each gives its robustness, and its solver's time alone."""

import contextlib
import importlib.util
import io
import time

import numpy as np

from stl_mpc_ros.mpc.branches.analysis import Analysis
from stl_mpc_ros.mpc.lp.matrix import LinearProgram
from stl_mpc_ros.mpc.lp.solvers import MIP_GAP, solver_for
from stl_mpc_ros.mpc.mission_problem import problem_from_start
from stl_mpc_ros.mpc.search.exact import MixedIntegerModel
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Always, And, Eventually, Or, Predicate, Region, Until
from stl_mpc_ros.stl.semantics.robustness import Semantics

TIME_LIMIT = 60.0
HAS_GUROBI = importlib.util.find_spec("gurobipy") is not None
HAS_STLPY = HAS_GUROBI and importlib.util.find_spec("stlpy") is not None


def milp(mission, with_bound):
    """The exact mode's model. Without the bound from the goals' shapes, which lets a solver stop
    as soon as it is reached, it is the usual compact MILP."""
    analysis = Analysis(problem_from_start(mission))
    if not with_bound:
        analysis.bound = min(analysis.bounds(Semantics.SPACE, {}))
    return MixedIntegerModel(analysis, None).program


def on_highs(program):
    solver = solver_for(program)
    began = time.perf_counter()
    values = solver.solve(TIME_LIMIT).values
    return np.nan if values is None else -program.cost @ values, time.perf_counter() - began


def on_gurobi(program):
    import gurobipy

    with (
        gurobipy.Env(params={"OutputFlag": 0}) as environment,
        gurobipy.Model(env=environment) as model,
    ):
        kinds = np.where(program.integer, "I", "C")
        x = model.addMVar(
            len(kinds), lb=program.low, ub=program.high, obj=program.cost, vtype=kinds
        )
        matrix, equal = program.matrix.tocsr(), program.row_low == program.row_high
        for sense, side, rows in (
            ("=", program.row_low, equal),
            (">", program.row_low, np.isfinite(program.row_low) & ~equal),
            ("<", program.row_high, np.isfinite(program.row_high) & ~equal),
        ):
            if rows.any():
                model.addMConstr(matrix[rows], x, sense, side[rows])
        model.Params.TimeLimit, model.Params.MIPGap = TIME_LIMIT, MIP_GAP
        try:
            model.optimize()
        except gurobipy.GurobiError:  # too large for the licence
            return None
        return -model.ObjVal if model.SolCount else np.nan, model.Runtime


def stlpy_model(mission):
    """What stlpy's own GurobiMICPSolver builds for the mission, as a program for any solver."""
    problem = problem_from_start(mission)
    system = problem.system
    with contextlib.redirect_stdout(io.StringIO()):
        from stlpy.solvers import GurobiMICPSolver
        from stlpy.systems import LinearSystem

        parts = [_as_stlpy(each.formula) for each in mission.tasks[0].specification.obligations]
        plant = LinearSystem(system.a, system.b, np.eye(4), np.zeros((4, 2)))
        solver = GurobiMICPSolver(
            _joined(parts, "and"), plant, problem.start, problem.steps, verbose=False
        )
        solver.AddControlBounds(system.input_low, system.input_high)
        solver.AddStateBounds(
            np.maximum(system.state_low, -1e3), np.minimum(system.state_high, 1e3)
        )
    model = solver.model
    model.setObjective(solver.cost)
    model.update()
    senses, sides = np.array(model.getAttr("Sense")), np.array(model.getAttr("RHS"))
    return LinearProgram(
        *(np.array(model.getAttr(name)) for name in ("Obj", "LB", "UB")),
        np.array(model.getAttr("VType")) != "C",
        model.getA().tocsc(),
        np.where(senses == "<", -np.inf, sides),
        np.where(senses == ">", np.inf, sides),
    )


def _joined(parts, kind):
    from stlpy.STL import STLTree

    return STLTree(parts, kind, [0] * len(parts))


def _as_stlpy(formula):
    from stlpy.STL import LinearPredicate

    match formula:
        case Condition(body) | Region(_, body):
            return _as_stlpy(body)
        case Predicate(weights, offset):
            return LinearPredicate(list(weights), -offset)
        case And(parts) | Or(parts):
            return _joined(
                [_as_stlpy(p) for p in parts], "and" if isinstance(formula, And) else "or"
            )
        case Always(body, start, end):
            return _as_stlpy(body).always(start, end)
        case Eventually(body, start, end):
            return _as_stlpy(body).eventually(start, end)
        case Until(left, right, start, end):
            return _as_stlpy(left).until(_as_stlpy(right), start, end)
