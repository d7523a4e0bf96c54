"""Sound and quick arguments that no plan can meet a problem."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from stl_mpc_ros.arrays import Bools, Floats
from stl_mpc_ros.lp.problem import Problem
from stl_mpc_ros.lp.system import DoubleIntegrator
from stl_mpc_ros.planning.survey import Occurrence, Survey
from stl_mpc_ros.stl.condition import TOLERANCE, Condition
from stl_mpc_ros.stl.robustness import Semantics
from stl_mpc_ros.world.geometry import best_margin, corners
from stl_mpc_ros.world.lattice import Lattice, sampled

IN_CONTACT = "the robot starts in contact with an obstacle"

_POINTS = 250_000


def out_of_reach(survey: Survey) -> str | None:
    """A requirement that fails even if each condition takes the best value that it can."""
    for requirement, limit, alone in zip(
        survey.problem.requirements, survey.limits, survey.bounds(Semantics.SPACE, {}), strict=True
    ):
        if alone < -10 * TOLERANCE:
            return f"'{requirement.label}' is out of reach within the robot's limits"
        if limit < -10 * TOLERANCE:
            return f"'{requirement.label}' asks for a place that is empty, or that a G rules out"
    return None


def in_contact(problem: Problem) -> str | None:
    touches = (
        problem.obstacles
        and problem.obstacles.clearance(problem.start[::2]) < -problem.margin - TOLERANCE
    )
    return IN_CONTACT if touches else None


def cut_off(survey: Survey) -> dict[int, str]:
    """The requirements that need a goal inside an obstacle, or one with no free path to it: the
    index of each, and the proof."""
    problem, proofs = survey.problem, {}
    if not isinstance(problem.system, DoubleIntegrator) or not survey.goals:
        return {}
    cells = _Cells(survey)
    reasons = {goal: reason for goal in survey.goals if (reason := cells.obstruction(goal))}
    limits = survey.bounds(Semantics.SPACE, {goal.condition: -1.0 for goal in reasons})
    for index, (requirement, limit) in enumerate(zip(problem.requirements, limits, strict=True)):
        causes = [reason for goal, reason in reasons.items() if goal.requirement == index]
        if causes and limit < 0:
            proofs[index] = f"'{requirement.label}' cannot be met: {', and '.join(causes)}"
    return proofs


class _Cells:
    """Square cells. One counts as free if any point in it may be, so no path is missed."""

    def __init__(self, survey: Survey) -> None:
        self._problem = problem = survey.problem
        obstacles, last = problem.obstacles, max(goal.latest for goal in survey.goals)
        held = [
            h.condition for h in survey.held if h.certain and h.earliest <= 1 and h.latest >= last
        ]
        grid = obstacles.map
        if grid is not None:
            centers = np.indices(grid.blocked.shape)[::-1].reshape(2, -1).T + 0.5
            self._points, spacing, shape = (
                grid.to_world(centers),
                grid.resolution,
                grid.blocked.shape,
            )
        else:
            outlines = [shape.outline for shape in obstacles.shapes.values()]
            goals = [goal.condition for goal in survey.goals]
            points = np.concatenate([[problem.start[::2]], *outlines, *map(corners, held + goals)])
            pad = 2 * obstacles.radius + 0.02 * np.ptp(points, axis=0).max() + 0.1
            lattice = Lattice(np.array([points.min(0) - pad, points.max(0) + pad]), _POINTS)
            self._points, spacing, shape = lattice.points, lattice.spacing, lattice.shape
        self._half_diagonal = spacing * math.sqrt(0.5)

        self._free = np.ones(len(self._points), dtype=bool)
        if grid is not None:
            self._free = ~grid.blocked.ravel()
            self._keep(lambda points: grid.rough_distance(points) - obstacles.radius)
        for each in obstacles.shapes.values():
            self._keep(lambda points, each=each: each.distance(points) - obstacles.radius)  # type: ignore[misc]
        clear = self._free.copy()
        for condition in held:
            self._free = self._may_hold(condition, self._free)

        # Beyond a map all is blocked; beyond a lattice nothing is known, so all is free.
        # What is held only at the samples can be jumped, and an obstacle never.
        passable = self._free if problem.between_samples else clear
        ringed = np.pad(passable.reshape(shape), 1, constant_values=grid is None)
        # Cells that meet only at a corner leave no way through.
        labels = ndimage.label(ringed)[0]
        inner = labels[1:-1, 1:-1].ravel()
        home = inner[np.abs(self._points - problem.start[::2]).sum(axis=1).argmin()]
        self._reachable = (inner == home) & self._free if home else self._free
        self._enclosed = grid is not None or home not in (0, labels[0, 0])
        self._survey = survey

    def obstruction(self, goal: Occurrence) -> str | None:
        bounded = goal.has_all_cells and all(
            self._survey.depth(goal, cell, jointly=False).box is not None for cell in goal.cells
        )
        if not (bounded or self._enclosed) or self._may_hold(goal.condition, self._reachable).any():
            return None
        if not bounded or self._may_hold(goal.condition, self._free).any():
            return f"no free path leads to {goal.condition}"
        return f"{goal.condition} lies inside an obstacle, or too close to one for the robot"

    def _keep(self, margin: Callable[[Floats], Floats]) -> None:
        self._free[self._free] = sampled(margin, self._points[self._free]) >= -self._half_diagonal

    def _may_hold(self, condition: Condition, among: Bools) -> Bools:
        slope = np.linalg.norm(condition.weights[:, ::2], axis=1).max()
        margins = sampled(lambda points: best_margin(condition, points), self._points[among])
        result = among.copy()
        result[among] = margins >= -slope * self._half_diagonal
        return result
