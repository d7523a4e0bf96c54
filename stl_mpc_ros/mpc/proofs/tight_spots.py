"""Passages and goals that are too narrow for the robot. The figures come from probes of the floor,
and prove nothing."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from stl_mpc_ros.arrays import Bools, as_columns
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.mpc.proofs.necessary_conditions import NecessaryCondition
from stl_mpc_ros.mpc.proofs.reachability import Reachability, Rules
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.docks import Dock
from stl_mpc_ros.world.geometry import best_margin
from stl_mpc_ros.world.shapes import Circle

_BISECTIONS = 12
_GROWTH = 2  # cells at a time
_AT_ENTRY = 0.1  # m


class Passage(NamedTuple):
    width: float  # m
    place: str  # such as " near [1.0, 2.0]"; empty if it is not known

    def words_for(self, robot: RobotModel) -> str:
        return (
            f"the passage{self.place} is {self.width:.2f} m wide, too narrow for a robot "
            f"{robot.footprint.size_in_words}, which needs {_needed(robot):.2f} m"
        )


def tight_spot(reachability: Reachability, goals: Sequence[NecessaryCondition]) -> str | None:
    """Says what keeps the robot from the first goal that no proof rules out, and what would allow
    it. Mostly it fits only without the gap that the safety filter needs."""
    mission, robot = reachability.mission, reachability.mission.robot
    obstacles = mission.obstacles.for_disc(robot.footprint.inradius)
    for goal in {each.condition.body: each for each in goals}.values() if obstacles else ():
        is_dock = _dock_in(goal.condition, mission.docks) is not None
        if not is_dock and (cramped := obstacles.roomiest(goal.condition, robot.padding)):
            return (
                f"{goal.condition} leaves the robot about {_cm(cramped[1])} from an obstacle, and "
                f"the safety filter needs {_cm(robot.padding)}, whatever 'clearance' is; move it"
            )
        rules = reachability.rules_until(goal.closes)
        if (passage := narrowest_passage(reachability, goal.condition, rules)) is None:
            continue
        if (spare := (passage.width - robot.footprint.least_width) / 2) <= 0:
            return f"on the way to {goal.condition}, {passage.words_for(robot)}"
        return (
            f"the way to {goal.condition} has a passage{passage.place} that leaves the robot "
            f"about {_cm(spare)} on each side, and the safety filter needs "
            f"{_cm(robot.padding)}, whatever 'clearance' is; widen it from {passage.width:.2f} m "
            f"to {_needed(robot):.2f} m, or use a robot that is at most "
            f"{passage.width - 2 * robot.padding - 0.02:.2f} m wide"
        )
    return None


def narrowest_passage(reachability: Reachability, goal: Condition, rules: Rules) -> Passage | None:
    """Of the widest way to a goal that keeps the rules. None if the robot fits through with its
    padding, or if even a point would not."""
    robot, point = reachability.mission.robot, reachability.of_a_point
    if dock := _dock_in(goal, reachability.mission.docks):  # which is meant to be tight
        entry = dock.entry.position
        goal = Condition(Circle((entry.real, entry.imag), _AT_ENTRY).region(dock.name))
    low, high = robot.footprint.least_width / 20, _needed(robot) / 2
    gaps = point.widest_gaps(rules, high)

    def reached(gap: float) -> Bools:
        found = point.cells.reachable(gaps >= gap)[0]
        return np.zeros(gaps.shape, dtype=bool) if found is None else found

    cells = point.where(goal, gaps >= high)
    if not cells.any() or point.may_reach([goal], gaps >= high)[0]:
        return None
    if not (reached(low) & cells).any():
        return None
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if (reached(middle) & cells).any() else (low, middle)
    # The passage is where the start's side, grown through the free cells, meets the goal's.
    near, passable = reached(high), reached(low)
    labels, _ = ndimage.label(gaps >= high)
    far = np.isin(labels, labels[cells & passable & (labels > 0)]) & ~near
    if not (near.any() and far.any()):
        return Passage(2 * low, "")
    while not (near & far).any():
        near = ndimage.binary_dilation(near, iterations=_GROWTH, mask=passable)
    met = point.cells.probes(near & far, 3)[:, 4]  # the middle of 3 x 3
    x, y = met[len(met) // 2]
    return Passage(2 * low, f" near [{x:.1f}, {y:.1f}]")


def _needed(robot: RobotModel) -> float:
    """The width of the narrowest passage that it is planned through."""
    return robot.footprint.least_width + 2 * robot.padding


def _dock_in(goal: Condition, docks: Sequence[Dock]) -> Dock | None:
    points = as_columns(np.array([each.pose.position for each in docks], dtype=complex))
    inside = itertools.compress(docks, best_margin(goal, points) > 0 if docks else ())
    return next(inside, None)


def _cm(metres: float) -> str:
    return f"{round(metres * 100, 1):g} cm"
