"""Proves that two robots of a team would have to stand in one place at one time."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from stl_mpc_ros.errors import quoted
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mpc.proofs.causes import Cause, path_only
from stl_mpc_ros.mpc.proofs.necessary_conditions import NecessaryCondition, necessary_conditions
from stl_mpc_ros.scheduling.goals.agenda import Assignment
from stl_mpc_ros.world.geometry import bounding_box


def find_crowding(team: Mission, assignments: Mapping[str, Sequence[Assignment]]) -> Cause | None:
    """The assignments are by robot."""
    stays = [
        (robot, each, box)
        for robot, own in assignments.items()
        for each in path_only(necessary_conditions(own, _last_step(own)))
        if (box := bounding_box(each.condition)) is not None
    ]
    for (robot, stay, box), (other, other_stay, other_box) in itertools.combinations(stays, 2):
        if robot == other or _can_precede(stay, other_stay) or _can_precede(other_stay, stay):
            continue
        farthest = np.hypot(*np.maximum(box[1] - other_box[0], other_box[1] - box[0]))
        needed = sum(team.robots[each].model.footprint.inradius for each in (robot, other))
        if farthest < needed:
            return Cause(
                f"{stay.label} and {other_stay.label} need {quoted(robot)} and {quoted(other)} "
                f"within {farthest:.2f} m of each other at one time, but their centres must "
                f"keep {needed:.2f} m apart",
                blamed=(stay.obligation, other_stay.obligation),
            )
    return None


def _last_step(assignments: Sequence[Assignment]) -> int:
    return max((each.start + each.specification.steps for each in assignments), default=0)


def _can_precede(first: NecessaryCondition, second: NecessaryCondition) -> bool:
    return first.opens + first.dwell < second.closes
