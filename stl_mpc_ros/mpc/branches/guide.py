"""A guide: a rough trajectory, which need not obey the dynamics, that suggests a branch."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.model.system import DoubleIntegrator
from stl_mpc_ros.mpc.problem import Problem
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Eventually, Formula, Until
from stl_mpc_ros.stl.semantics.robustness import Evaluator, Memo, Semantics

_LOST = -1e6
_UNMET_PENALTY = 1e4
# Among equal witnesses the earliest wins, which leaves time to recover.
_EARLY_BONUS = 1e-5


@dataclass(frozen=True)
class ForcedChoice:
    """Makes the branch take these half-planes of a condition over these steps."""

    condition: Condition
    rows: tuple[int, ...]
    first: int
    last: int


@dataclass(frozen=True, eq=False)
class Guide:
    states: Floats  # (step from now, coordinate)
    corridors: Condition | None = None  # convex free space along it, where there is a map
    forced_choice: ForcedChoice | None = None


class Preferences:
    """How well a guide meets each option of each or."""

    def __init__(self, problem: Problem, guide: Guide) -> None:
        self._problem, self._guide = problem, guide
        self.sample_planes = Memo(self._sample_planes)
        self.arc_planes = Memo(self._arc_planes)
        self._space = Evaluator(self._decisive_margins, pinned=True)
        self._average = Evaluator(self._margins, Semantics.AVERAGE, pinned=True)

    def of(self, formula: Formula, first: int, count: int) -> Floats:
        space = self._space.over(formula, first, count)
        if self._problem.worst_case:
            return space
        return _if_met(space, self._average.over(formula, first, count))

    def of_witnesses(self, formula: Eventually | Until, first: int, count: int) -> Floats:
        values = self._space.witnesses(formula, first, count)
        if not self._problem.worst_case:
            values = _if_met(values, self._average.witnesses(formula, first, count))
        return np.asarray(values - np.arange(values.shape[-1]) * (_EARLY_BONUS / values.shape[-1]))

    def _sample_planes(self, condition: Condition) -> Floats:
        planes = condition.planes(self._guide.states)
        forced_choice = self._guide.forced_choice
        if forced_choice is not None and forced_choice.condition is condition:
            planes[forced_choice.rows, forced_choice.first : forced_choice.last + 1] = (
                np.abs(planes).max() + 1
            )
        return planes

    def _arc_planes(self, condition: Condition) -> Floats:
        system, planes = self._problem.system, self.sample_planes[condition]
        assert isinstance(system, DoubleIntegrator)
        middle = condition.planes(system.control_points(self._guide.states))
        return np.minimum(np.minimum(planes[:, :-1], planes[:, 1:]), middle)

    def _margins(self, condition: Condition) -> Floats:
        future = condition.gate.combine(self.sample_planes[condition])[1:]
        return np.concatenate([self._problem.past[condition], future])

    def _decisive_margins(self, condition: Condition) -> Floats:
        """With each miss in the past made worse than any that the LP can still put right."""
        margins = self._margins(condition)
        past = margins[: self._problem.now + 1]
        past[past < 0] = _LOST
        return margins


def _if_met(space: Floats, average: Floats) -> Floats:
    """A good average does not make an option hold, so options that hold come first."""
    return np.where(space >= -1e-7, average, space - _UNMET_PENALTY)
