"""The gap to obstacles that each step of a plan must keep, however late the plan is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from stl_mpc_ros.arrays import POSITION, VELOCITY, Bools, Floats
from stl_mpc_ros.mpc.problem import Problem
from stl_mpc_ros.routing.clearance import PASSAGE_SHARE
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.geometry import at_rest, resampled

_SPACING = 0.05  # m between the points of a path at which passages are looked for
_ACROSS = np.linspace(-0.1, 0.1, 41)  # m to each side of them


@dataclass(frozen=True, eq=False)
class Gaps:
    """One entry for each step from now."""

    required: Floats  # m
    narrow: Bools  # it is at a passage that does not allow the least gap


def required_gaps(problem: Problem, free: Sequence[Condition], guide: Floats) -> Gaps:
    """The least gap, but less at a narrow passage along the guide's states, at a goal that has no
    such room, and while the robot leaves a start that is nearer. `free` holds clear of
    the obstacles."""
    path, allowed = guide[:, POSITION], np.full(problem.steps, np.inf)
    points, widths = _narrow_passages(problem.least_gap / PASSAGE_SHARE, free, path)
    for point, gap in problem.cramped_goals:  # the goal's margin needs the other half
        points, widths = np.r_[points, [point]], np.append(widths, gap / 2 / PASSAGE_SHARE)
    if len(points):
        middles, lengths = (path[1:] + path[:-1]) / 2, np.linalg.norm(np.diff(path, axis=0), axis=1)
        near = cKDTree(points).query_ball_point(
            middles, problem.settings.passage_reach + lengths / 2
        )
        for step in np.flatnonzero([len(each) for each in near]):
            allowed[step] = PASSAGE_SHARE * max(widths[near[step]].min(), 0.0)
    return Gaps(np.minimum(gaps_from_start(problem, free), allowed), allowed < np.inf)


def gaps_from_start(problem: Problem, free: Sequence[Condition]) -> Floats:
    """What is required where there is no narrow passage."""
    dt, start = problem.system.dt, problem.start
    settled = (
        start[POSITION] + np.array([[0.0], [dt / 2]]) * start[VELOCITY]
    )  # the first step's control points
    present = max(float(_margin(free, settled).min()), -problem.padding)
    acceleration = problem.settings.escape_share * float(problem.system.input_high.min())
    escaped = present + acceleration * (np.arange(problem.steps) * dt) ** 2 / 2
    return np.minimum(escaped, problem.least_gap)


def _narrow_passages(
    wanted: float, free: Sequence[Condition], path: Floats
) -> tuple[Floats, Floats]:
    """Where no move to the side gives the wanted gap, and the most that one does give."""
    points = resampled(path, _SPACING)
    ahead, points = np.diff(points, axis=0), points[:-1]
    lengths = np.linalg.norm(ahead, axis=1)
    tight = (lengths > 1e-6) & (_margin(free, points) < wanted)
    points, sideways = points[tight], ahead[tight, ::-1] * [-1, 1] / lengths[tight, None]
    if not len(points):
        return points, np.zeros(0)
    across = _margin(free, points[:, None] + _ACROSS[:, None] * sideways[:, None])
    widths = across.max(axis=1)
    # Beside a single wall, the gap goes on growing to one side.
    pinched = (widths < wanted) & (widths > across[:, [0, -1]].max(axis=1) + 1e-3)
    return points[pinched], widths[pinched]


def _margin(free: Sequence[Condition], points: Floats) -> Floats:
    return np.asarray(np.min([each.margin(at_rest(points)) for each in free], axis=0))
