"""Quick proofs that no plan can meet the problem of one horizon."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import POSITION, Floats
from stl_mpc_ros.model.system import DoubleIntegrator
from stl_mpc_ros.mpc.branches.analysis import Analysis, Occurrence
from stl_mpc_ros.mpc.problem import Problem
from stl_mpc_ros.stl.condition import TOLERANCE
from stl_mpc_ros.stl.semantics.robustness import Semantics
from stl_mpc_ros.world.free_cells import FreeCells
from stl_mpc_ros.world.geometry import corners

IN_CONTACT = "the robot starts in contact with an obstacle"


def out_of_reach(analysis: Analysis) -> str | None:
    """Names a requirement that fails even if each condition takes its best possible value."""
    for requirement, limit, alone in zip(
        analysis.problem.requirements,
        analysis.limits,
        analysis.bounds(Semantics.SPACE, {}),
        strict=True,
    ):
        if alone < -10 * TOLERANCE:
            return f"'{requirement.label}' is out of reach within the robot's limits"
        if limit < -10 * TOLERANCE:
            return f"'{requirement.label}' asks for a place that is empty, or that a G rules out"
    return None


def in_contact(problem: Problem) -> str | None:
    touches = (
        problem.obstacles
        and problem.obstacles.core.clearance(problem.start[POSITION]) < -problem.padding - TOLERANCE
    )
    return IN_CONTACT if touches else None


@dataclass(frozen=True)
class Obstruction:
    """Proofs in words, by the index of the requirement that each refutes."""

    cut_off: dict[int, str]  # it needs a goal inside an obstacle, or one with no free path to it
    too_far: dict[int, str]  # even the shortest free path takes too long


def obstruction(analysis: Analysis) -> Obstruction:
    problem = analysis.problem
    if not isinstance(problem.system, DoubleIntegrator) or not analysis.goals:
        return Obstruction({}, {})
    space = _FreeSpace(analysis)
    reasons = {goal: reason for goal in analysis.goals if (reason := space.why_cut_off(goal))}
    cut_off = _refuted(analysis, reasons, dict.fromkeys(reasons, -1.0))
    reach = problem.system.farthest(problem.start, problem.steps)
    caps = {}
    for goal in (each for each in analysis.goals if each not in reasons):
        length = space.distance_to(goal)
        caps[goal] = np.where(reach < length, -1.0, math.inf)
        if reach[min(goal.latest - goal.dwell, len(reach)) - 1] < length:
            reasons[goal] = f"{goal.condition} is at least {length:.1f} m away by any free path"
    too_far = _refuted(analysis, {goal: reasons.get(goal, "") for goal in caps}, caps)
    return Obstruction(
        cut_off, {index: too_far[index] for index in too_far.keys() - cut_off.keys()}
    )


def _refuted(
    analysis: Analysis, reasons: Mapping[Occurrence, str], caps: Mapping[Occurrence, float | Floats]
) -> dict[int, str]:
    """The requirements that fail if their goals' margins keep under the caps, each with why."""
    limits = analysis.bounds(Semantics.SPACE, {goal.condition: cap for goal, cap in caps.items()})
    proofs = {}
    for index, requirement in enumerate(analysis.problem.requirements):
        causes = [why for goal, why in reasons.items() if goal.requirement == index and why]
        if causes and limits[index] < 0:
            proofs[index] = f"'{requirement.label}' cannot be met: {', and '.join(causes)}"
    return proofs


class _FreeSpace:
    """Where the robot can go, given its obstacles and what it must hold throughout."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        problem = analysis.problem
        last = max(goal.latest for goal in analysis.goals)
        # A rule of lower priority would give way to a goal.
        ranks = [each.rank for each in problem.requirements]
        first = min(ranks[goal.requirement] for goal in analysis.goals)
        rules = (each for each in analysis.held if ranks[each.requirement] <= first)
        held = [h.condition for h in rules if h.certain and h.earliest <= 1 and h.latest >= last]
        landmarks = np.concatenate([*map(corners, held + [g.condition for g in analysis.goals])])
        self._cells = cells = FreeCells(problem.obstacles, problem.start[POSITION], landmarks)
        self._allowed = cells.free
        for condition in held:
            self._allowed = cells.where(condition, self._allowed)
        # A rule that is checked only at the samples can be jumped, but an obstacle cannot.
        passable = self._allowed if problem.between_samples else cells.free
        reachable, self._is_enclosed = cells.reachable(passable)
        self._reachable = self._allowed if reachable is None else reachable & self._allowed
        assert isinstance(problem.system, DoubleIntegrator)
        self._lengths = None
        if reachable is not None:
            self._lengths = cells.path_lengths(reachable, problem.system.round_speed)

    def why_cut_off(self, goal: Occurrence) -> str | None:
        boxes, where = self._boxes(goal), self._cells.where
        if not (boxes or self._is_enclosed) or where(goal.condition, self._reachable, boxes).any():
            return None
        if not boxes or where(goal.condition, self._allowed, boxes).any():
            return f"no free path leads to {goal.condition}"
        return f"{goal.condition} lies inside an obstacle, or too close to one for the robot"

    def distance_to(self, goal: Occurrence) -> float:
        """A lower bound on the length of any path to the goal."""
        boxes = self._boxes(goal)
        if self._lengths is None or not (boxes or self._is_enclosed):
            return 0.0
        length = self._lengths.to(self._cells.where(goal.condition, self._reachable, boxes))
        return length if length < math.inf else 0.0

    def _boxes(self, goal: Occurrence) -> list[Floats]:
        """The boxes around a goal's convex pieces; none if it is unbounded."""
        boxes = [self._analysis.depth(goal, cell, jointly=False).box for cell in goal.cells]
        bounded = [box for box in boxes if box is not None]
        return bounded if goal.has_all_cells and len(bounded) == len(boxes) else []
