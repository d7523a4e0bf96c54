"""Passages and goals that are too narrow for the robot. The figures come from probes of the floor,
and prove nothing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from stl_mpc_ros.arrays import Bools
from stl_mpc_ros.mpc.proofs.necessary_conditions import NecessaryCondition
from stl_mpc_ros.mpc.proofs.reachability import Reachability

_BISECTIONS = 12


class Passage(NamedTuple):
    width: float  # m
    place: str  # such as " near [1.0, 2.0]"; empty if it is not known


def tight_spot(reachability: Reachability, goals: Sequence[NecessaryCondition]) -> str | None:
    """Says what keeps the robot from the first goal that it fits into only without the gap that
    the safety filter needs, and what would allow it."""
    obstacles, robot = reachability.mission.obstacles, reachability.mission.robot
    for goal in {each.condition.body: each for each in goals}.values() if obstacles else ():
        if cramped := obstacles.roomiest(goal.condition, robot.padding):
            return (
                f"{goal.condition} leaves the robot about {_cm(cramped[1])} from an obstacle, and "
                f"the safety filter needs {_cm(robot.padding)}, whatever 'clearance' is; move it"
            )
        passage = narrowest_passage(reachability, goal)
        if passage is not None and (spare := passage.width / 2 - robot.radius) > 0:
            return (
                f"the way to {goal.condition} has a passage{passage.place} that leaves the robot "
                f"about {_cm(spare)} on each side, and the safety filter needs "
                f"{_cm(robot.padding)}, whatever 'clearance' is; widen it, or use a robot of "
                f"radius {passage.width / 2 - robot.padding - 0.01:.2f} m or less"
            )
    return None


def narrowest_passage(reachability: Reachability, goal: NecessaryCondition) -> Passage | None:
    """Of the widest way to a goal that keeps the rules. None if the robot fits through with its
    padding, or if even a point would not."""
    robot, rules = reachability.mission.robot, reachability.rules_until(goal.closes)
    point = reachability.with_robot(replace(robot, radius=0.0))
    passable = point.passable([each.condition for each in rules])
    low, high = robot.radius / 10, robot.radius + robot.padding
    gaps = point.cells.widest_gaps(passable, high)

    def reached(gap: float) -> Bools:
        found = point.cells.reachable(gaps >= gap)[0]
        return np.zeros_like(passable) if found is None else found

    cells = point.where(goal.condition, gaps >= high)
    if not cells.any() or point.may_reach([goal.condition], gaps >= high)[0]:
        return None
    if not (reached(low) & cells).any():
        return None
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if (reached(middle) & cells).any() else (low, middle)
    # The passage is where the start's side and the goal's side come nearest to each other.
    near = reached(high)
    labels, _ = ndimage.label(gaps >= high)
    far = np.isin(labels, labels[cells & reached(low) & (labels > 0)])
    between = reached(low) & ~near & ~far
    if not (near.any() and far.any() and between.any()):
        return Passage(2 * low, "")
    spans = sum(ndimage.distance_transform_cdt(~side)[between] for side in (near, far))
    x, y = point.cells.probes(between, 3)[np.argmin(spans), 4]  # the middle of 3 x 3
    return Passage(2 * low, f" near [{x:.1f}, {y:.1f}]")


def _cm(metres: float) -> str:
    return f"{round(metres * 100, 1):g} cm"
