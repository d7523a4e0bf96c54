"""A solved branch, and how it compares with others."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import POSITION, Floats
from stl_mpc_ros.mpc.branches.guide import Guide
from stl_mpc_ros.mpc.lp.branch import Branch
from stl_mpc_ros.mpc.lp.program import BINDING_PRICE, Prices, Program, Trajectory
from stl_mpc_ros.mpc.problem import FIRST_TASK_RANK
from stl_mpc_ros.scheduling.tours.stops import Stop

_LEAST_GAIN = 1e-3  # share of the objective; less is no reason to change the branch


@dataclass(frozen=True, eq=False)
class Candidate:
    program: Program
    trajectory: Trajectory
    guide: Guide  # the trajectory, ready to suggest the next branch
    stops: tuple[Stop, ...] = ()  # of the schedule that it descends from

    @cached_property
    def costs(self) -> list[float]:
        """Slack by rank, then the negated objective: lower is better, at the first that differs."""
        ranks = [each.rank for each in self.program.problem.requirements]
        size = max(ranks, default=FIRST_TASK_RANK) + 2
        slack = np.bincount(self.program.encoding.slack_rank, self.trajectory.slack, size)
        trajectory = self.trajectory
        risk = (
            trajectory.guard_shortfall / 2
            + self.program.problem.settings.goal_shortfall_weight * trajectory.goal_shortfall
        )
        return [*slack.tolist(), risk - trajectory.objective]

    @property
    def meets_all(self) -> bool:
        return not self.trajectory.worst_slack

    @cached_property
    def ranked(self) -> Trajectory:
        """Solved with slack strictly by rank. The search uses weights instead, which is quicker."""
        if self.meets_all:
            return self.trajectory
        _ = self.prices  # the solver has them only until it solves again
        return self.program.solve() or self.trajectory

    @cached_property
    def prices(self) -> Prices:
        return self.program.prices()

    @cached_property
    def is_short_of_time(self) -> bool:
        """Whether a faster robot would do better. If not, the geometry is the limit."""
        return bool(
            self.prices.of_limits.max() > max(BINDING_PRICE / 3, self.prices.of_steps.max() / 500)
        )

    @property
    def bottleneck(self) -> Floats:
        """The position at which the constraints have the largest dual values."""
        return self.trajectory.states[self.prices.of_steps.argmax(), POSITION]

    def beats(self, other: Candidate | None) -> bool:
        if other is None:
            return True
        for mine, theirs in zip(self.costs, other.costs, strict=True):
            if abs(mine - theirs) > _LEAST_GAIN * max(abs(mine), abs(theirs)) + 1e-7:
                return mine < theirs
        return False

    def is_as_good_as(self, branch: Branch) -> bool:
        """Whether another branch has every literal that binds here, and so is no better."""
        mine, theirs = self.program.branch.literals, branch.literals
        binds = self.prices.of_literals > BINDING_PRICE
        worst_case = self.program.problem.worst_case
        if not worst_case and self.meets_all and binds.sum() > 8:
            return False
        if worst_case and len(set(mine.points[binds])) == 1 and not self.is_short_of_time:
            # Half-planes that pinch one point leave no more room at any other time.
            where = (set(theirs.points[theirs.plane_keys == key]) for key in mine.plane_keys[binds])
            return bool(set.intersection(*where))
        return set(mine.keys[binds].tolist()) <= set(theirs.keys.tolist())
