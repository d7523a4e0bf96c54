"""Checks that `robot.start` is given, and is in free space."""

from __future__ import annotations

import numpy as np

from stl_mpc_ros.arrays import POSITION, as_complex
from stl_mpc_ros.control.misplacement import inside_what
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.world.docks import OVERRUN


def check_start(mission: Mission) -> None:
    """A start that is missing, or inside an obstacle, is bad input."""
    position = mission.start_state()[POSITION]
    if cause := inside_what(position, mission.obstacles):
        x, y = position
        raise InputError(f"[{x:g}, {y:g}] is {cause}", source=mission.source, place="robot.start")


def check_true_start(mission: Mission, world: World, source: str) -> None:
    """Likewise in the true world, which `source` is the file of. There, a footprint may no more
    than touch."""
    robot, obstacles = mission.robot, world.obstacles_under(mission.robot.height)
    x, y = position = mission.start_state()[POSITION]
    key = f"robots.{mission.robot_name}" if mission.robot_name else "robot"
    start = f"{key}.start, [{x:g}, {y:g}],"
    if cause := inside_what(position, obstacles):
        raise InputError(
            f"{start} is {cause}; move it, or check this world's origin", source=source
        )
    pose = as_complex(position[None]), np.array([robot.start_yaw])
    for name, obstacle in obstacles.by_name.items():
        if robot.corners and robot.footprint.gaps(obstacle, *pose, 0.0)[0] < -OVERRUN:
            raise InputError(
                f"at {start} and a yaw of {robot.start_yaw:g}, the footprint overlaps {name}; "
                f"move it, or set {key}.start_yaw",
                source=source,
            )
