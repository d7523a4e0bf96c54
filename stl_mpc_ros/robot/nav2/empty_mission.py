"""The mission of a node that has no file, and is only given goals."""

from __future__ import annotations

import math
from dataclasses import replace

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.model import NO_MISSION, Mission
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.world.footprint import Footprint

_GENTLE = 0.3  # m/s^2, for a base whose maker states no limit


def empty_mission(
    max_acceleration: float, max_speed: float, radius: float, footprint: Footprint | None = None
) -> Mission:
    """Build it from the base's parameters. Raises InputError without max_speed or a shape."""
    footprint = footprint or Footprint()
    is_unset = {
        "max_speed": max_speed == math.inf,
        "radius or footprint": radius == footprint.radius == 0,
    }
    lacking = [name for name in is_unset if is_unset[name]]
    if lacking:
        raise InputError(
            f"with nav2_interface and no mission, the node needs the base's {' and '.join(lacking)}"
            "; set that, launch with a preset such as robot:=turtlebot4, or give a mission"
        )
    robot = RobotModel(
        _GENTLE if max_acceleration == math.inf else max_acceleration, max_speed, radius
    )
    return replace(NO_MISSION, robot=robot.with_footprint(footprint), prefers_time=True)


def is_empty(mission: Mission) -> bool:
    """Whether it came from `empty_mission`: a mission file has at least one task."""
    return not mission.tasks
