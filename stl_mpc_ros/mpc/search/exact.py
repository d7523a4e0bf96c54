"""The exact mode: every branch at once, as a compact mixed-integer program.

Each subformula has an activation at each step, shared by all that need it there. Only the
children of an or are binary, and each big-M comes from the states that can be reached.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Floats, Ints
from stl_mpc_ros.mpc.branches.analysis import Analysis
from stl_mpc_ros.mpc.branches.selection import covered
from stl_mpc_ros.mpc.lp.matrix import MatrixBuilder
from stl_mpc_ros.mpc.lp.motion import Dynamics
from stl_mpc_ros.mpc.lp.solvers import SolverStatus, solver_for
from stl_mpc_ros.stl.condition import Condition, Gate
from stl_mpc_ros.stl.formula import Always, And, Eventually, Formula, Or, Until
from stl_mpc_ros.stl.sampling import continuous_part, window

# Above what the solver's integrality tolerance lets through a big-M.
_STRICT_MARGIN = 1e-4
_SAMPLE = ((0, 0.0),)
_ARC = ((0, 0.0), (0, 0.5), (1, 0.0))  # control points, as (step, lead)


@dataclass(frozen=True, eq=False)
class ExactResult:
    status: SolverStatus
    states: Floats | None = None
    objective: float | None = None


def solve_exactly(
    analysis: Analysis, keep_out: Condition | None, seconds: float, gaps: Floats | float = 0.0
) -> ExactResult:
    """The best plan that meets every requirement and `keep_out` by each step's gap. A map plays
    no part."""
    model = MixedIntegerModel(analysis, keep_out, gaps)
    solution = solver_for(model.program).solve(seconds)
    if solution.values is None:
        return ExactResult(solution.status)
    problem, inputs = analysis.problem, model.motion.read_inputs(solution.values)
    objective = float(solution.values[model.objective[0]])
    return ExactResult(solution.status, problem.system.rollout(problem.start, inputs), objective)


class MixedIntegerModel:
    """`_encode` takes times and their activation columns, and gives the columns of the values.

    All that is active holds, so no value is negative. Under worst-case robustness every value
    is the objective itself.
    """

    def __init__(
        self, analysis: Analysis, keep_out: Condition | None, gaps: Floats | float = 0.0
    ) -> None:
        self._analysis, self._problem = analysis, analysis.problem
        self._builder = builder = MatrixBuilder()
        problem = analysis.problem
        self.motion = Dynamics(builder, problem, np.arange(problem.steps + 1))
        self._one, self._zero = (builder.columns(1, value, value)[0] for value in (1.0, 0.0))
        highest = [analysis.plane_ranges(each.condition)[1].max() for each in analysis.occurrences]
        self._largest = float(max([0.0, *highest]))
        bound = float(np.clip(analysis.bound, 0.0, self._largest))
        self.objective = builder.columns(1, 0.0, bound, cost=-1.0)
        if problem.worst_case:
            self._largest = bound

        for each in problem.requirements:
            values = self._encode(each.body, each.times, np.full(len(each.times), self._one))
            if each.held:
                arcs = each.arc_times
                self._encode_arcs(each.body, arcs, np.full(len(arcs), self._one))
            if not problem.worst_case:
                count = len(each.times) + each.settled_count
                row = builder.rows(1, low=-each.settled_sum / count)
                builder.add(row, values, 1 / count)
                builder.add(row, self.objective, -1.0)
        if keep_out is not None:
            times, always = (
                problem.now + np.arange(problem.steps),
                np.full(problem.steps, self._one),
            )
            points = _ARC if problem.obstacles else _ARC[-1:]
            self._encode_gate(keep_out, keep_out.gate, times, always, None, points, gaps)
        if problem.end_at_rest:
            builder.add(builder.rows(2, 0.0, 0.0), self.motion.states[-1, VELOCITY], 1.0)
        self.program = builder.finish()

    def _encode(self, formula: Formula, times: Ints, active: Ints) -> Ints:
        match formula:
            case Condition():
                values = self._values(len(times))
                self._encode_gate(formula, formula.gate, times, active, values, _SAMPLE)
                return values
            case And(parts):
                children = [self._encode(part, times, active) for part in parts]
                return self._bounded_by(np.column_stack(children))
            case Or(parts):
                picks = self._choice(active, len(parts))
                children = [self._encode(p, times, picks[:, i]) for i, p in enumerate(parts)]
                return self._bounded_by(np.column_stack(children), picks)
            case Always(body):
                start, end = window(formula)
                spans = times[:, None] + np.arange(start, end + 1)
                held = self._encode_held(body, spans, np.broadcast_to(active[:, None], spans.shape))
                values = self._values(len(times))
                if not self._problem.worst_case:
                    rows = self._builder.rows(len(times), low=0.0)
                    self._builder.add(rows[:, None], held, 1 / spans.shape[1])
                    self._builder.add(rows, values, -1.0)
                return values
            case Eventually() | Until():
                return self._encode_witness(formula, times, active)
        raise TypeError(f"{formula} is not a sampled formula")

    def _encode_witness(self, formula: Eventually | Until, times: Ints, active: Ints) -> Ints:
        builder, (start, end) = self._builder, window(formula, pinned=True)
        spans, goal = times[:, None] + np.arange(start, end + 1), formula.operands[-1]
        if isinstance(formula, Eventually) and self._problem.worst_case and len(times) > 1:
            # With no values to pass up, neighbouring windows can share one binary a step.
            steps = covered(spans[:, 0], spans[:, -1])
            picks = builder.columns(len(steps), 0.0, 1.0, integer=True)
            rows = builder.rows(len(times), low=0.0)
            builder.add(rows[:, None], picks[np.searchsorted(steps, spans)], 1.0)
            builder.add(rows, active, -1.0)
            self._encode(goal, steps, picks)
            return self._values(len(times))
        picks = self._choice(active, spans.shape[1])
        steps, where, needed = self._shared(spans, picks)
        reached = self._encode(goal, steps, needed)[where]
        if isinstance(formula, Eventually):
            return self._bounded_by(reached, picks)
        # The left side is needed at each step that has a witness at it or after it.
        spans = times[:, None] + np.arange(end + 1)
        pending = self._running_sums(
            np.c_[picks[:, ::-1], np.full((len(times), start), self._zero)]
        )
        held = self._encode_held(formula.left, spans, pending[:, ::-1])
        if self._problem.worst_case:
            return self._values(len(times))
        options = builder.columns(picks.shape, 0.0, self._largest)
        rows = builder.rows(picks.shape, low=0.0)
        builder.add(rows, self._running_sums(held)[:, start:], 0.5 / np.arange(start + 1, end + 2))
        builder.add(rows, reached, 0.5)
        builder.add(rows, options, -1.0)
        return self._bounded_by(options, picks)

    def _encode_held(self, body: Formula, spans: Ints, active: Ints) -> Ints:
        if spans.shape[1] > 1 and self._problem.between_samples:
            steps, _, needed = self._shared(spans[:, :-1], active[:, 1:])
            self._encode_arcs(body, steps, needed)
        steps, where, needed = self._shared(spans, active)
        return self._encode(body, steps, needed)[where]

    def _encode_arcs(self, body: Formula, times: Ints, active: Ints) -> None:
        condition, ahead = continuous_part(body), times >= self._problem.now
        if self._problem.between_samples and condition is not None and ahead.any():
            self._encode_gate(condition, condition.gate, times[ahead], active[ahead], None, _ARC)

    def _encode_gate(
        self,
        condition: Condition,
        gate: Gate,
        times: Ints,
        active: Ints,
        values: Ints | None,
        points: tuple[tuple[int, float], ...],
        gaps: Floats | float = 0.0,
    ) -> None:
        builder, problem, count = self._builder, self._problem, len(condition.offsets[gate.rows])
        inputs = np.broadcast_to(active[:, None], (len(times), count + len(gate.gates)))
        if not gate.conjunctive:
            inputs = self._choice(active, inputs.shape[1])
        for index, child in enumerate(gate.gates, count):
            self._encode_gate(condition, child, times, inputs[:, index], values, points, gaps)
        least = np.c_[
            condition.planes(problem.history), self._analysis.plane_ranges(condition)[0][:, 1:]
        ]
        floor = _STRICT_MARGIN * condition.strict[gate.rows] + np.reshape(gaps, (-1, 1))
        for later, lead in points:
            at = times + later
            lowest = least[gate.rows, at].T
            if lead:
                drift = np.abs(condition.weights[gate.rows, POSITION]).sum(axis=1) * self._top_speed
                lowest = np.minimum(lowest, least[gate.rows, at + 1].T) - drift * problem.system.dt
            big_m = np.maximum(0.0, floor + (0.0 if values is None else self._largest) - lowest)
            past = (at < problem.now)[:, None]
            offsets = np.where(past, lowest, condition.planes(self.motion.origin)[gate.rows])
            rows = builder.rows(big_m.shape, low=floor - big_m - offsets)
            weights = np.where(past[..., None], 0.0, condition.weights[gate.rows])
            steps = np.repeat(np.maximum(at - problem.now, 0), count)
            flat = weights.reshape(-1, problem.system.order)
            self.motion.add_points(rows.ravel(), flat, steps, np.full(len(steps), lead))
            builder.add(rows, inputs[:, :count], -big_m)
            if values is not None:
                builder.add(rows, values[:, None], -1.0)

    @property
    def _top_speed(self) -> float:
        return float(np.abs(np.array(self._analysis.reach)[..., VELOCITY]).max())

    def _values(self, count: int) -> Ints:
        if self._problem.worst_case:
            return np.full(count, self.objective[0])
        return self._builder.columns(count, 0.0, self._largest)

    def _choice(self, active: Ints, options: int) -> Ints:
        """Binaries as (time, option), of which one is set where the time is active."""
        picks = self._builder.columns((len(active), options), 0.0, 1.0, integer=True)
        rows = self._builder.rows(len(active), 0.0, 0.0)
        self._builder.add(rows[:, None], picks, 1.0)
        self._builder.add(rows, active, -1.0)
        return picks

    def _shared(self, spans: Ints, active: Ints) -> tuple[Ints, Ints, Ints]:
        """The steps in the spans, each entry's place among them, and one activation a step."""
        steps = covered(spans[:, 0], spans[:, -1])
        where = np.searchsorted(steps, spans)
        if len(spans) == 1:
            return steps, where, active[0]
        needed = self._builder.columns(len(steps), 0.0, 1.0)
        rows = self._builder.rows(spans.shape, low=0.0)
        self._builder.add(rows, needed[where], 1.0)
        self._builder.add(rows, active, -1.0)
        return steps, where, needed

    def _running_sums(self, columns: Ints) -> Ints:
        sums, rows = (
            self._builder.columns(columns.shape),
            self._builder.rows(columns.shape, 0.0, 0.0),
        )
        self._builder.add(rows, sums, -1.0)
        self._builder.add(rows, columns, 1.0)
        self._builder.add(rows[:, 1:], sums[:, :-1], 1.0)
        return sums

    def _bounded_by(self, options: Ints, picks: Ints | None = None) -> Ints:
        """Values at most each of (time, option); with `picks`, at most the picked one."""
        values = self._values(len(options))
        if not self._problem.worst_case:
            rows = self._builder.rows(options.shape, low=0.0 if picks is None else -self._largest)
            self._builder.add(rows, options, 1.0)
            self._builder.add(rows, values[:, None], -1.0)
            if picks is not None:
                self._builder.add(rows, picks, -self._largest)
        return values
