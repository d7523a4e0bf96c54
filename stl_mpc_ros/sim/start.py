"""Checks that `robot.start` is given, and is in free space."""

from __future__ import annotations

from stl_mpc_ros.arrays import POSITION
from stl_mpc_ros.control.misplacement import inside_what
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.world.obstacles import Obstacles


def check_start(mission: Mission) -> None:
    """A start that is missing, or inside an obstacle, is bad input."""
    position = mission.start_state()[POSITION]
    if cause := inside_what(position, mission.obstacles):
        x, y = position
        raise InputError(f"[{x:g}, {y:g}] is {cause}", source=mission.source, place="robot.start")


def check_true_start(mission: Mission, obstacles: Obstacles, source: str) -> None:
    """Likewise in the true world, which `source` is the map of."""
    position = mission.start_state()[POSITION]
    if cause := inside_what(position, obstacles):
        x, y = position
        raise InputError(
            f"robot.start, [{x:g}, {y:g}], is {cause}; move it, or check this map's origin",
            source=source,
        )
