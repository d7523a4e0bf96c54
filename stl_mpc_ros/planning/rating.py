"""Rates batches of guides by the formula itself, adding up shortfalls so that progress shows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.planning.survey import Occurrence, Survey
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.robustness import Evaluator, Memo, Semantics

# What one condition at one step costs: for being short of the target, unmet, and far off.
_SHALLOW_COST = 0.1
_UNMET_COST = 1.0
_DISTANCE_COST = 0.02
_NOTICEABLE = _SHALLOW_COST / 50
_HELD_WEIGHT = 0.4
_PRIORITY_RATIO = 5.0
_MAX_BATCH_VALUES = 400_000


@dataclass(frozen=True, eq=False)
class Rating:
    shortfall: float  # of what more haste might mend
    narrowness: float  # of the tightest spot in what is held throughout; only a route mends that
    unmet: tuple[int, ...]  # requirements that are not met at all
    short: tuple[int, ...]  # those, and the ones that miss the target margin

    @property
    def cost(self) -> float:
        return self.shortfall + self.narrowness

    @property
    def is_perfect(self) -> bool:
        return not self.short and self.narrowness < _NOTICEABLE


class Rater:
    def __init__(self, survey: Survey) -> None:
        self._problem, self._target = survey.problem, survey.target
        throughout = [each for each in survey.held if each.certain and each not in survey.goals]
        # The LP finds the middle of a convex thing to hold by itself, however the guide runs.
        self._passages = [each for each in throughout if not each.condition.is_convex]
        self._shallow_costs = {
            each.condition: 0.0 if each in throughout else _shallow_cost(each)
            for each in survey.occurrences
        }
        ranks = np.array([each.rank for each in self._problem.requirements])
        self._weights = _PRIORITY_RATIO ** np.minimum((ranks.max(initial=0) - ranks) / 2, 8)
        planes = sum(len(each.condition.offsets) for each in survey.occurrences)
        size = (self._problem.now + self._problem.steps + 1) * max(planes, 1)
        self.batch_size = max(1, _MAX_BATCH_VALUES // size)

    def rate(self, states: Floats, extra_costs: Floats) -> list[Rating]:
        """`states` is (guide, step from now, coordinate)."""
        problem, future = self._problem, np.ascontiguousarray(states[:, 1:])
        margins = Memo(lambda each: self._margins(each, future))
        evaluator = Evaluator(
            lambda each: self._merit(each, margins[each]), Semantics.TOTAL, pinned=True
        )
        costs = np.zeros((len(states), len(self._weights)))
        worst, narrowness = np.zeros_like(costs), np.zeros(len(states))
        for index, requirement in enumerate(problem.requirements):
            instances = -evaluator.at(requirement.body, requirement.times)
            worst[:, index], total = instances.max(axis=-1), instances.sum(axis=-1)
            # A G sums many instances, and must not drown out the goals.
            costs[:, index] = _HELD_WEIGHT * np.log1p(total) if requirement.held else total
        for each in self._passages:
            during = margins[each.condition][:, problem.now + 1 : problem.now + each.latest + 1]
            narrowness = np.maximum(
                narrowness, 1 - np.maximum(during.min(axis=1), 0) / self._target
            )
        shortfalls = (costs @ self._weights + extra_costs).tolist()
        ratings = []
        for shortfall, narrow, row in zip(
            shortfalls, narrowness.tolist(), worst.tolist(), strict=True
        ):
            short = tuple(index for index, cost in enumerate(row) if cost > _NOTICEABLE)
            unmet = tuple(index for index in short if row[index] >= _UNMET_COST)
            ratings.append(Rating(shortfall, _SHALLOW_COST * narrow, unmet, short))
        return ratings

    def _margins(self, condition: Condition, future: Floats) -> Floats:
        past = self._problem.past[condition]
        margins = np.empty((len(future), len(past) + future.shape[1]))
        margins[:, : len(past)], margins[:, len(past) :] = past, condition.margin(future)
        return margins

    def _merit(self, condition: Condition, margins: Floats) -> Floats:
        cost = self._shallow_costs.get(condition, _SHALLOW_COST)
        shallow = np.minimum(margins * (cost / self._target) - cost, 0) if cost else 0.0
        unmet = _DISTANCE_COST * margins / (1 + np.abs(margins)) - (_UNMET_COST + _SHALLOW_COST)
        return np.where(margins >= 0, shallow, unmet)


def _shallow_cost(occurrence: Occurrence) -> float:
    """Many shallow steps must not add up to an unmet one."""
    steps = occurrence.dwell if occurrence.witnessed else occurrence.latest - occurrence.earliest
    return _SHALLOW_COST * min(1.0, 5 / (steps + 1))
