"""The points worth stopping at: the best of each convex piece of each goal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.planning.roadmap import Roadmap
from stl_mpc_ros.planning.survey import Occurrence, Survey
from stl_mpc_ros.world.geometry import at_rest, is_positional

_MAX_PLACES_PER_GOAL = 8
_DEEP_SHARE = 0.99
_SQUARE = np.indices((21, 21)).reshape(2, -1).T / 20


@dataclass(frozen=True, eq=False)
class Place:
    point: Floats
    goal: Occurrence
    is_deep: bool  # the target margin can be had there


def find_places(survey: Survey, origin: Floats) -> tuple[list[Place], Roadmap]:
    """The places, and a roadmap that covers them."""
    judge = Roadmap(survey, origin, np.zeros((0, 2)))
    options: list[tuple[Occurrence, Floats, float]] = []
    for goal in survey.goals:
        pieces = [_ranked_points(survey, judge, goal, cell, origin) for cell in goal.cells]
        pieces = sorted((piece for piece in pieces if len(piece[0])), key=lambda piece: -piece[1])
        options += [(goal, *piece) for piece in pieces[:_MAX_PLACES_PER_GOAL]]
    ranked = [points for _, points, _ in options]
    roadmap = Roadmap(survey, origin, np.array([points[0] for points in ranked]).reshape(-1, 2))
    if survey.problem.obstacles and options:
        # A goal may straddle a wall, with its best point on the far side.
        ends = np.cumsum([len(points) for points in ranked])[:-1]
        reached = np.split(roadmap.connected(np.concatenate(ranked)), ends)
        ranked = [points[ok.argmax() :] for points, ok in zip(ranked, reached, strict=True)]
    return [
        Place(points[0], goal, margin >= _DEEP_SHARE * survey.target)
        for (goal, _, margin), points in zip(options, ranked, strict=True)
    ], roadmap


def _ranked_points(
    survey: Survey, judge: Roadmap, goal: Occurrence, cell: tuple[int, ...], origin: Floats
) -> tuple[Floats, float]:
    """Points for a cell, the best first, and the margin of the best."""
    rows = [row for row in cell if is_positional(goal.condition)[row]]
    if not rows:
        return np.zeros((0, 2)), 0.0
    depth = survey.depth(goal, cell, jointly=True)
    if depth.box is not None and depth.margin > 0 and not survey.problem.obstacles:
        return depth.point[None], depth.margin

    def own_margin(points: Floats) -> Floats:
        return np.asarray(goal.condition.planes(at_rest(points))[rows].min(axis=0))

    if depth.box is None:
        # An unbounded cell has no middle: look for the nearest point that is deep enough.
        scale = np.abs(goal.condition.weights[rows]).max(axis=1).min()
        span = (abs(float(own_margin(origin[None])[0])) + 2 * survey.target) / scale
        points = np.concatenate([origin + (2 * _SQUARE - 1) * span * k for k in (1, 2.5)])
        enough = survey.target
    else:
        points = np.r_[[depth.point], depth.box[0] + _SQUARE * (depth.box[1] - depth.box[0])]
        enough = np.inf
    own = np.minimum(own_margin(points), enough)
    margin = np.minimum(own, 2 * judge.firm_margin(points))
    merit = margin + 1e-2 * own - 1e-5 * np.linalg.norm(points - origin, axis=1)
    order = np.argsort(-merit, kind="stable")
    return points[order[: max(1, int((margin > 0).sum()))]], float(margin[order[0]])
