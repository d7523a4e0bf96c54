"""Goals that the robot could reach only with less gap than plans keep. These are estimates from
probes of the floor, and prove nothing."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from stl_mpc_ros.arrays import Bools, Floats
from stl_mpc_ros.mpc.mission_problem import base_problem
from stl_mpc_ros.mpc.proofs.necessary_conditions import NecessaryCondition
from stl_mpc_ros.mpc.proofs.reachability import Reachability
from stl_mpc_ros.mpc.settings import MpcSettings
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.geometry import best_margin, bounding_box
from stl_mpc_ros.world.lattice import sampled

_GOAL_PROBES = 9  # along each side of a cell
_BISECTIONS = 7
_LEAST_REPORTED = 0.002  # m; less is within the error of the probes


def tight_spot(reachability: Reachability, goals: Sequence[NecessaryCondition]) -> str | None:
    """Says what is in the way of the first such goal, and what would allow it."""
    if not reachability.mission.obstacles or not goals:
        return None
    reachable, is_enclosed = reachability.cells.reachable(reachability.cells.free)
    if reachable is None:
        return None
    filter_gap = reachability.mission.robot.padding
    least = filter_gap + base_problem(reachability.mission, MpcSettings()).least_gap
    gaps = reachability.cells.widest_gaps(reachable, least)
    conditions = list({each.condition.body: each.condition for each in goals}.values())
    passable = (gaps >= filter_gap) | ~reachable & reachability.cells.free
    are_reached = reachability.may_reach(conditions, passable)
    for goal, is_reached in zip(conditions, are_reached, strict=True):
        cells = reachability.where(goal, reachable)
        if not cells.any():
            continue
        is_all_seen = is_enclosed or bounding_box(goal) is not None
        widest, error = _widest_gap_in(reachability, goal, cells, gaps, least)
        if (
            not is_reached
            and widest >= filter_gap
            and (words := _passage(reachability, goal, cells, gaps))
        ):
            return words
        if is_all_seen and _LEAST_REPORTED <= widest < least - error:
            remedy = f"set 'clearance: {math.floor(widest * 500) / 1000:g}' to allow it"
            if widest / 2 < filter_gap:
                remedy = f"move it, as 'clearance' can lower that only to {_cm(filter_gap)}"
            return (
                f"{goal} leaves the robot about {_cm(widest)} from an obstacle, "
                f"and plans keep {_cm(least)}; {remedy}"
            )
    return None


def _widest_gap_in(
    reachability: Reachability, goal: Condition, cells: Bools, gaps: Floats, least: float
) -> tuple[float, float]:
    """The largest gap within a goal, if that is under `least`, and by how much it may be more."""
    if (cells & (gaps == math.inf)).any():
        return math.inf, 0.0
    points = reachability.cells.probes(cells, _GOAL_PROBES).reshape(-1, 2)
    error = float(np.linalg.norm(points[_GOAL_PROBES + 1] - points[0]))
    points = points[sampled(lambda each: best_margin(goal, each), points) >= 0]
    widest = sampled(reachability.mission.obstacles.clearance, points).max(initial=-least)
    return float(widest), error


def _passage(reachability: Reachability, goal: Condition, cells: Bools, gaps: Floats) -> str | None:
    robot = reachability.mission.robot

    def reached(gap: float) -> Bools:
        found = reachability.cells.reachable(gaps >= gap)[0]
        return np.zeros_like(cells) if found is None else found

    low, high = _LEAST_REPORTED, robot.padding
    if low >= high or not (reached(low) & cells).any():
        return None
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if (reached(middle) & cells).any() else (low, middle)
    # The passage is where the start's side and the goal's side come nearest to each other.
    near = reached(high)
    labels, _ = ndimage.label(gaps >= high)
    far = np.isin(labels, labels[cells & reached(low) & (labels > 0)])
    between = reached(low) & ~near & ~far
    place = ""
    if near.any() and far.any() and between.any():
        spans = sum(ndimage.distance_transform_cdt(~side)[between] for side in (near, far))
        x, y = reachability.cells.probes(between, 3)[np.argmin(spans), 4]  # the middle of 3 x 3
        place = f" near [{x:.1f}, {y:.1f}]"
    return (
        f"the way to {goal} has a passage{place} that leaves the robot about {_cm(low)} on each "
        f"side, and the safety filter needs {_cm(robot.padding)}, whatever 'clearance' is; widen "
        f"it, or use a robot of radius {robot.radius + low - robot.padding - 0.01:.2f} m or less"
    )


def _cm(metres: float) -> str:
    return f"{round(metres * 100, 1):g} cm"
