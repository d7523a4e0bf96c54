"""The simulated robot: the mission's, with the size and limits that a preset or parameters give."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from stl_mpc_ros.mission.parsing.footprints import footprint_from
from stl_mpc_ros.model.robot import RobotModel


def fitted(robot: RobotModel, given: Mapping[str, Any]) -> RobotModel:
    """`given` has any of the planner's parameters. Raises InputError for a bad footprint."""
    acceleration, speed = (given.get(name, math.inf) for name in ("max_acceleration", "max_speed"))
    robot = robot.within(acceleration, speed, given.get("radius", 0.0))
    robot = robot.with_footprint(footprint_from(given.get("footprint", "")))
    return replace(robot, height=max(given.get("height") or 0.0, robot.height or 0.0) or None)
