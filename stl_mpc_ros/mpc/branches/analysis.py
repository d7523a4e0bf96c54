"""What a problem's formulas say before any search: the goals, the rules, and upper bounds."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.model.system import DoubleIntegrator
from stl_mpc_ros.mpc.lp.encoding import Objectives
from stl_mpc_ros.mpc.problem import Problem
from stl_mpc_ros.mpc.settings import MpcSettings
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Always, And, Eventually, Formula, InOrder, Or, Until
from stl_mpc_ros.stl.sampling import window
from stl_mpc_ros.stl.semantics.robustness import Evaluator, Semantics
from stl_mpc_ros.world.geometry import MAX_CELLS, Depth, deepest


@dataclass(frozen=True, eq=False)
class Occurrence:
    """A condition where it stands in a formula. Times are steps from now."""

    condition: Condition
    requirement: int
    earliest: int
    latest: int
    dwell: int = 0  # steps for which it must go on holding
    witnessed: bool = False  # under an F, or right of a U
    certain: bool = True  # needed at all its times, whichever branch is taken

    @property
    def has_all_cells(self) -> bool:
        return len(self.cells) <= MAX_CELLS

    @cached_property
    def cells(self) -> list[tuple[int, ...]]:
        """Its convex pieces, and one more than the limit if there are too many."""
        return list(itertools.islice(self.condition.gate.cells(), MAX_CELLS + 1))


def guard_against(settings: MpcSettings, disturbance: float, most: float) -> float:
    """The clearance that is worth goal margin, given how far each step misses its prediction."""
    guard = min(settings.guard_per_disturbance * disturbance, most)
    return guard if guard > 1e-3 else 0.0


def floor_for(settings: MpcSettings, least: float) -> float:
    """The margin that every goal and rule should get. `least` is as for `objectives_for`."""
    return min(settings.floor, settings.goal_guard_share * (least or math.inf))


def objectives_for(
    problem: Problem, least: float, goal_margin: float, ceiling: float
) -> Objectives:
    """`least` is the depth of the smallest goal, or zero if there is none."""
    settings = problem.settings
    clearance = float(np.clip(settings.clearance_per_goal_depth * least, *settings.clearance_range))
    guard, share = problem.clearance, settings.goal_guard_share_with_clearance
    if guard is None:
        guard, share = (
            guard_against(settings, problem.disturbance, clearance),
            settings.goal_guard_share,
        )
    goal_guard, firm = share * (least or clearance), guard > 0
    # With a linear reward alone, a plan could touch a wall once to be farther off later.
    # Worst-case robustness prevents that by itself, but only at the samples.
    if not firm and (problem.obstacles or problem.between_samples or not problem.worst_case):
        guard = clearance / 4
    floor = 0.0
    knows_depth = problem.assumed_depth or isinstance(problem.system, DoubleIntegrator)
    if knows_depth and not (firm or problem.worst_case):
        floor = floor_for(settings, least)
    return Objectives(
        ceiling, goal_margin, max(clearance - guard, 0), guard, firm, goal_guard, floor
    )


class Analysis:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.occurrences: list[Occurrence] = []
        for index, requirement in enumerate(problem.requirements):
            first, last = (int(time) - problem.now for time in requirement.times[[0, -1]])
            stay = max(last, 0) - max(first, 0)
            top = Occurrence(_ANY, index, first, last, stay)
            self.occurrences += [leaf for leaf in _leaves(requirement.body, top) if leaf.latest > 0]
        # What holds already only constrains the routes. The robot must drive to the rest.
        self.held = [each for each in self.occurrences if not each.witnessed]
        self.goals = [each for each in self.occurrences if each.witnessed or not self._holds(each)]

    def depth(self, goal: Occurrence, cell: tuple[int, ...], jointly: bool) -> Depth:
        """The best margin in a cell; if `jointly`, together with what is held at all its times."""
        within = tuple(
            each.condition
            for each in self.held
            if each.certain
            and each.earliest <= max(1, goal.earliest)
            and each.latest >= goal.latest
        )
        return deepest(goal.condition, cell, within if jointly else ())

    @cached_property
    def limits(self) -> list[float]:
        """For each requirement, a space robustness that no plan exceeds with all the others met
        as well. Below zero, that proves the problem impossible."""
        return self.bounds(Semantics.SPACE, self._geometric(jointly=True))

    @cached_property
    def bound(self) -> float:
        """An upper bound on the objective of any branch."""
        return min(self.objectives.ceiling, self.best_possible)

    @cached_property
    def best_possible(self) -> float:
        """The same bound, without the ceiling."""
        limits = self.limits
        if not self.problem.worst_case:
            limits = self.bounds(Semantics.AVERAGE, self._geometric(jointly=False))
        return min(limits, default=math.inf)

    @cached_property
    def target(self) -> float:
        """The margin that guides aim for."""
        return float(np.clip(min([*self.limits, self.objectives.goal_margin]), 0.02, None))

    @cached_property
    def objectives(self) -> Objectives:
        if not self.problem.requirements:
            return Objectives(ceiling=0.0, clearance=0.0)  # so the robot stays where it is
        caps = self._geometric(jointly=False)
        depths = [
            caps[goal.condition] for goal in self.goals if 0 < caps[goal.condition] < math.inf
        ]
        ample = max([self.problem.settings.ample, *depths])
        # With no end to a task, or no bound on a margin, "as far as possible" would never stop.
        endless = any(each.obligation.endless for each in self.problem.requirements)
        ceiling = min(self.problem.ceiling, ample if endless else math.inf)
        least = min(depths, default=self.problem.assumed_depth)
        return objectives_for(
            self.problem, least, min(ample, 2 * max(self.problem.settings.ample, least)), ceiling
        )

    @cached_property
    def reach(self) -> tuple[Floats, Floats]:
        return self.problem.system.reach(self.problem.start, self.problem.steps)

    def plane_ranges(self, condition: Condition) -> tuple[Floats, Floats]:
        """The least and the greatest value that each half-plane can take at each step."""
        low, high = self.reach
        middle = condition.planes((low + high) / 2)
        spread = np.abs(condition.weights) @ (high - low).T / 2
        return middle - spread, middle + spread

    def _holds(self, held: Occurrence) -> bool:
        return held.earliest <= 1 and bool(self.problem.past[held.condition][-1] >= 0)

    def _geometric(self, jointly: bool) -> dict[Condition, float]:
        """The largest margin that each goal's shape allows."""
        caps = {goal.condition: math.inf for goal in self.goals}
        if isinstance(self.problem.system, DoubleIntegrator):
            for goal in self.goals:
                if goal.has_all_cells:
                    depths = (self.depth(goal, cell, jointly).margin for cell in goal.cells)
                    caps[goal.condition] = max(depths)
        return caps

    def bounds(self, semantics: Semantics, caps: Mapping[Condition, float | Floats]) -> list[float]:
        """An upper bound for each requirement. A condition's cap is one number, or one for each
        step ahead."""

        def best(condition: Condition) -> Floats:
            future = condition.gate.combine(self.plane_ranges(condition)[1])[1:]
            future = np.minimum(future, caps.get(condition, math.inf))
            return np.concatenate([self.problem.past[condition], future])

        evaluator = Evaluator(best, semantics, pinned=True)
        return [float(each.value(evaluator)) for each in self.problem.requirements]


_ANY = Condition(And(()))


def _leaves(formula: Formula, context: Occurrence) -> Iterator[Occurrence]:
    match formula:
        case Condition():
            yield replace(context, condition=formula)
        case And(parts) | Or(parts):
            certain = context.certain and isinstance(formula, And)
            for part in parts:
                yield from _leaves(part, replace(context, certain=certain))
        case Always(body):
            start, end = window(formula)
            inner = replace(_later(context, start, end), dwell=context.dwell + end - start)
            yield from _leaves(body, inner)
        case InOrder(parts):
            later = _later(context, *window(formula))
            for part in parts:
                yield from _leaves(part, replace(later, dwell=0, witnessed=True, certain=False))
        case Eventually() | Until():
            start, end = window(formula, pinned=True)
            inner = replace(_later(context, start, end), dwell=0, witnessed=True, certain=False)
            yield from _leaves(formula.operands[-1], inner)
            if isinstance(formula, Until):
                left = replace(_later(context, 0, end), dwell=0, witnessed=False, certain=False)
                yield from _leaves(formula.left, left)


def _later(context: Occurrence, start: int, end: int) -> Occurrence:
    return replace(context, earliest=context.earliest + start, latest=context.latest + end)
