"""Gives a mission another robot, after its file has been read."""

from __future__ import annotations

from dataclasses import replace

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.parsing.tasks import read_again
from stl_mpc_ros.model.robot import RobotModel


def with_robot(mission: Mission, robot: RobotModel) -> Mission:
    """Rules about the robot's outline follow its new shape. Raises InputError."""
    fitted = replace(mission, robot=robot)
    if not mission.outline_zones or robot.footprint == mission.robot.footprint:
        return fitted
    try:
        return replace(fitted, tasks=tuple(read_again(each, fitted) for each in mission.tasks))
    except InputError as error:
        raise InputError(error.cause, source=mission.source, place="regions") from None
