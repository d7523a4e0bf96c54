"""A branch's LP, kept in its solver while time moves on."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import VELOCITY, Bools, Floats
from stl_mpc_ros.model.system import DoubleIntegrator
from stl_mpc_ros.mpc.lp.branch import Branch
from stl_mpc_ros.mpc.lp.encoding import Encoding, Objectives
from stl_mpc_ros.mpc.lp.solvers import SolverStatus, solver_for
from stl_mpc_ros.mpc.problem import OBSTACLE_RANK, Problem

SLACK_TOLERANCE = 1e-8
BINDING_PRICE = 1.5  # per m; a dual value above this is not due to a secondary objective alone


@dataclass(frozen=True, eq=False)
class Trajectory:
    """An optimum of the LP, from now on."""

    states: Floats
    inputs: Floats
    objective: float  # the DSASR or space robustness of what is not yet settled
    slack: Floats  # one for each slack entry of the encoding; zero for those in the past
    worst_slack: float
    # m missing from the floor and a firm guard: the sum over rules plus the worst for obstacles.
    guard_shortfall: float
    goal_shortfall: float  # the same, summed over the visits ahead
    missed: bool  # a term that has passed since the last solve turned out false


@dataclass(frozen=True, eq=False)
class Prices:
    """Dual values: what the optimum would gain if a constraint gave way."""

    of_limits: Floats  # by step: the limits on input and speed, including the formula's
    of_literals: Floats
    of_steps: Floats  # the literals' prices, summed by step


class Program:
    """The time grid stays in place. A step that passes is pinned to the measured state, with the
    disturbance in its dynamics. Only bounds change, so the dual simplex restarts warm."""

    def __init__(
        self, problem: Problem, branch: Branch, objectives: Objectives, even: bool = False
    ) -> None:
        self.problem = problem
        self.branch = branch
        self.objectives = objectives
        self.encoding = Encoding(problem, branch, objectives, even)
        self.solver = solver_for(self.encoding.program)
        self.elapsed = self._solved_at = 0
        self._state = problem.start
        self._values: Floats = np.zeros(len(self.encoding.program.cost))

    @property
    def can_advance(self) -> bool:
        """Whether the next step is a knot with an input of its own."""
        knots = self.branch.knots
        after = self.elapsed + 2
        return bool(after < len(knots) and knots[after] == after)

    def advance(self, state: Floats) -> None:
        motion = self.encoding.motion
        system = self.problem.system
        step = self.elapsed
        inputs = motion.inputs[:, step]
        applied = self._values[inputs]
        model_error = system.a @ self._state + system.b @ (applied[0] - applied[1]) - state
        self.elapsed = step + 1
        self._state = state
        known = np.concatenate([state - motion.origin, *applied])
        self.solver.set_bounds(np.concatenate([motion.states[step + 1], *inputs]), known, known)
        self.solver.set_row_bounds(motion.dynamics[step], model_error, model_error)
        expired = np.flatnonzero(self.encoding.expires == self.elapsed)
        if len(expired):
            self.solver.set_row_bounds(expired, -math.inf, math.inf)

    def revise(self, objectives: Objectives) -> None:
        """Take a new ceiling, and a new guard if the program has one."""
        self.objectives = objectives
        encoding = self.encoding
        self.solver.set_bounds(encoding.objective, -math.inf, objectives.ceiling)
        if len(encoding.guards):
            self.solver.set_bounds(encoding.guards, 0.0, encoding.guard_sizes(objectives))

    def solve(self, ranked: bool = True, seconds: float = math.inf) -> Trajectory | None:
        """None if the solver fails. Costs rank slack only roughly; `ranked` makes it strict."""
        solution = self.solver.solve(seconds)
        if solution.status is not SolverStatus.OPTIMAL or solution.values is None:
            return None
        values = solution.values
        encoding = self.encoding
        ahead = encoding.slack_step > (self.elapsed or -math.inf)
        violated = values[encoding.slack] > SLACK_TOLERANCE
        missed = bool((violated & ~ahead & (encoding.slack_step > self._solved_at)).any())
        self._solved_at = self.elapsed
        if ranked and (violated & ahead).any():
            values = self._by_rank(values, ahead)
            violated = values[encoding.slack] > SLACK_TOLERANCE
        self._values = values
        slack = values[encoding.slack] * (violated & ahead)
        inputs = encoding.motion.read_inputs(values)[self.elapsed :]
        return Trajectory(
            self.problem.system.rollout(self._state, inputs),
            inputs,
            float(values[encoding.objective[0]]),
            slack,
            float(slack.max(initial=0.0)),
            *self._shortfalls(values, ahead),
            missed,
        )

    def prices(self) -> Prices:
        columns, rows = self.solver.duals()
        motion = self.encoding.motion
        lengths = np.diff(self.branch.knots)
        limits = columns[motion.inputs].max(axis=0).sum(axis=1) + columns[motion.states[1:]].sum(1)
        limits += rows[motion.faces].sum(axis=1)
        steps = self.branch.literals.step
        size = self.problem.steps + 1
        literals = rows[self.encoding.literals]
        by_step = np.repeat(limits / lengths, lengths)
        if isinstance(self.problem.system, DoubleIntegrator):
            of_speed = literals * self.branch.literals.weights[:, VELOCITY].any(axis=1)
            by_step += np.bincount(steps, of_speed, size)[1:]
        return Prices(
            by_step,
            literals,
            np.bincount(steps, literals, size).astype(float),
        )

    def _shortfalls(self, values: Floats, ahead: Bools) -> tuple[float, float]:
        terms = self.branch.terms
        firm_parts = [self.encoding.floors]
        if self.objectives.firm_guard:
            firm_parts.append(self.encoding.guards)
        short = np.zeros(len(terms.slot))
        for columns in firm_parts:
            if len(columns):
                short += self.solver.program.high[columns] - values[columns]
        visits = terms.is_goal & ahead[: len(short)]
        # Obstacles count by their worst step: a sum would favour rushing through a narrow door.
        walls = terms.rank == OBSTACLE_RANK
        held = short[~terms.is_goal & ~walls].sum() + short[walls].max(initial=0.0)
        return float(held), float(short[visits].sum())

    def _by_rank(self, values: Floats, wanted: Bools) -> Floats:
        """Minimise each rank's slack in turn and hold it there; then solve for all the rest."""
        encoding, solver = self.encoding, self.solver
        cost = solver.program.cost.copy()
        for level, rank in enumerate(np.unique(encoding.slack_rank)):
            columns = encoding.slack[wanted & (encoding.slack_rank == rank)]
            if (values[columns] > SLACK_TOLERANCE).any():
                counted = np.r_[columns, encoding.worst_slack[level : level + 1]]
                only = np.zeros_like(cost)
                only[counted] = cost[counted] / cost[counted].min()
                solver.set_costs(only)
                least = self._optimum(values)
                # Ignore a gain within rounding error, which would upset the secondary objectives.
                values = least if only @ least < only @ values - SLACK_TOLERANCE else values
            solver.set_bounds(columns, 0.0, np.maximum(values[columns], 0.0))
        solver.set_costs(cost)
        values = self._optimum(values)
        solver.set_bounds(encoding.slack, 0.0, math.inf)
        return values

    def _optimum(self, otherwise: Floats) -> Floats:
        solution = self.solver.solve()
        solved = solution.status is SolverStatus.OPTIMAL
        return solution.values if solved and solution.values is not None else otherwise
