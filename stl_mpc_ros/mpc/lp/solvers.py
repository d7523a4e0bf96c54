"""Solves programs with HiGHS: warm-started through highspy, or from cold through SciPy."""

from __future__ import annotations

import enum
import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, sparse

from stl_mpc_ros.arrays import Floats, Ints
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mpc.lp.matrix import LinearProgram

try:
    import highspy

    _ = highspy.Highs(), highspy.kSolutionStatusFeasible  # 1.5 loads, but lacks the latter
except Exception:  # absent or broken: 1.8 raises a TypeError on NumPy 1.21
    highspy = None

SOLVER_VARIABLE = "STL_MPC_SOLVER"
MIP_GAP = 1e-4

_NUMERICAL_TROUBLE = 4  # linprog's status


class SolverStatus(enum.Enum):
    OPTIMAL = enum.auto()
    INFEASIBLE = enum.auto()  # proved
    STOPPED = enum.auto()  # by the time limit or by numerical trouble: nothing is proved


@dataclass(frozen=True, eq=False)
class Solution:
    status: SolverStatus
    values: Floats | None = None  # a stopped MILP gives its best so far, if it has one


class Solver:
    """SciPy's HiGHS. Edits change `program` in place."""

    def __init__(self, program: LinearProgram) -> None:
        self.program = program
        self._duals = np.zeros(len(program.cost)), np.zeros(len(program.row_low))

    def set_bounds(self, columns: Ints, low: ArrayLike, high: ArrayLike) -> None:
        self.program.low[columns], self.program.high[columns] = low, high

    def set_costs(self, cost: Floats) -> None:
        self.program.cost[:] = cost

    def set_row_bounds(self, rows: Ints, low: ArrayLike, high: ArrayLike) -> None:
        self.program.row_low[rows], self.program.row_high[rows] = low, high

    def duals(self) -> tuple[Floats, Floats]:
        """The magnitude of each column's and each row's dual value at the last optimum."""
        return self._duals

    def solve(self, seconds: float = math.inf) -> Solution:
        options = {"time_limit": max(seconds, 1e-3)} if seconds < math.inf else {}
        if self.program.integer.any():
            return self._solve_mixed(options)
        arguments, bounded, equal = linprog_arguments(self.program)
        result = optimize.linprog(**arguments, method="highs", options=options)
        if result.status == _NUMERICAL_TROUBLE:
            # The simplex in SciPy 1.8 gives up on some programs whose slack is costly.
            result = optimize.linprog(**arguments, method="highs-ipm", options=options)
        if result.status != 0:
            return Solution(SolverStatus.INFEASIBLE if result.status == 2 else SolverStatus.STOPPED)
        rows = np.zeros(len(self.program.row_low))
        np.add.at(rows, bounded, np.abs(result.ineqlin.marginals))
        rows[equal] = np.abs(result.eqlin.marginals)
        self._duals = np.abs(result.lower.marginals + result.upper.marginals), rows
        return Solution(SolverStatus.OPTIMAL, result.x)

    def _solve_mixed(self, options: dict[str, float]) -> Solution:
        if not hasattr(optimize, "milp"):
            return Solution(SolverStatus.STOPPED)
        program = self.program
        result = optimize.milp(
            program.cost,
            constraints=optimize.LinearConstraint(
                program.matrix, program.row_low, program.row_high
            ),
            integrality=program.integer.astype(int),
            bounds=optimize.Bounds(program.low, program.high),
            options=options | {"mip_rel_gap": MIP_GAP},
        )
        status = {0: SolverStatus.OPTIMAL, 2: SolverStatus.INFEASIBLE}.get(
            result.status, SolverStatus.STOPPED
        )
        return Solution(status, result.x)


class WarmSolver(Solver):
    """A highspy model that keeps its basis from one solve to the next."""

    def __init__(self, program: LinearProgram) -> None:
        super().__init__(program)
        self._highs: Any = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        if program.integer.any():
            self._highs.setOptionValue("mip_rel_gap", MIP_GAP)
        else:
            # On LPs of this size, presolve and exact edge weights cost more than they save.
            self._highs.setOptionValue("presolve", "off")
            self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        matrix = program.matrix
        column_wise, minimise = 1, 1
        self._highs.passModel(
            *(matrix.shape[1], matrix.shape[0], matrix.nnz, column_wise, minimise, 0.0),
            *(program.cost, program.low, program.high, program.row_low, program.row_high),
            *(matrix.indptr, matrix.indices, matrix.data, program.integer.astype(np.int32)),
        )

    def set_bounds(self, columns: Ints, low: ArrayLike, high: ArrayLike) -> None:
        super().set_bounds(columns, low, high)
        bounds = self.program.low[columns], self.program.high[columns]
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), *bounds)

    def set_costs(self, cost: Floats) -> None:
        super().set_costs(cost)
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def set_row_bounds(self, rows: Ints, low: ArrayLike, high: ArrayLike) -> None:
        super().set_row_bounds(rows, low, high)
        for row in rows.tolist():
            self._highs.changeRowBounds(row, self.program.row_low[row], self.program.row_high[row])

    def duals(self) -> tuple[Floats, Floats]:
        solution = self._highs.getSolution()
        return np.abs(solution.col_dual), np.abs(solution.row_dual)

    def solve(self, seconds: float = math.inf) -> Solution:
        # The limit is on the model's clock, which runs on from one solve to the next.
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + max(seconds, 1e-3))
        self._highs.run()
        known = highspy.HighsModelStatus
        status = self._highs.getModelStatus()
        if status in (known.kUnknown, known.kSolveError, known.kNotset):
            self._highs.clearSolver()  # an old basis may have become ill-conditioned
            self._highs.run()
            status = self._highs.getModelStatus()
        if status == known.kOptimal:
            return Solution(SolverStatus.OPTIMAL, self._values())
        # No program here is unbounded, so "unbounded or infeasible" is the latter.
        if status in (known.kInfeasible, known.kUnboundedOrInfeasible):
            return Solution(SolverStatus.INFEASIBLE)
        feasible = self._highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        return Solution(SolverStatus.STOPPED, self._values() if feasible else None)

    def _values(self) -> Floats:
        return np.fromiter(self._highs.getSolution().col_value, float, len(self.program.cost))


def solver_for(program: LinearProgram) -> Solver:
    return WarmSolver(program) if solver_name() == "highspy" else Solver(program)


def solver_name() -> str:
    """highspy where it is installed, unless the environment asks for scipy."""
    available = ("scipy",) if highspy is None else ("highspy", "scipy")
    name = os.environ.get(SOLVER_VARIABLE) or available[0]
    if name not in available:
        raise InputError(f"{SOLVER_VARIABLE} is '{name}'; installed here: {', '.join(available)}")
    return name


def solves_mixed_integer() -> bool:
    return solver_name() == "highspy" or hasattr(optimize, "milp")


def linprog_arguments(program: LinearProgram) -> tuple[dict[str, Any], Ints, Ints]:
    """Keywords for `linprog`, and the rows that its inequalities and equalities stand for."""
    matrix = program.matrix.tocsr()
    low, high = program.row_low, program.row_high
    equal = np.flatnonzero(low == high)
    above, below = (np.flatnonzero(np.isfinite(side) & (low != high)) for side in (low, high))
    arguments = {
        "c": program.cost,
        "A_ub": sparse.vstack([-matrix[above], matrix[below]]),
        "b_ub": np.r_[-low[above], high[below]],
        "A_eq": matrix[equal],
        "b_eq": low[equal],
        "bounds": np.column_stack([program.low, program.high]),
    }
    return arguments, np.r_[above, below], equal
