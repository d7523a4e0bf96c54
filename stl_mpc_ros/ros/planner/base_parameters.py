"""What the node's parameters say of the base, and how that combines with a mission's robot."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.parsing.footprints import footprint_from
from stl_mpc_ros.mission.parsing.refitting import with_robot
from stl_mpc_ros.robot.nav2.empty_mission import empty_mission

_LIMITS = ("max_acceleration", "max_speed", "radius")


def on_base(mission: Mission, values: Mapping[str, Any]) -> Mission:
    """With the stricter of each limit, and a shape that covers both. Raises InputError."""
    robot = mission.robot.within(*(values[name] for name in _LIMITS))
    return with_robot(mission, robot.with_footprint(footprint_from(values["footprint"])))


def base_alone(values: Mapping[str, Any]) -> Mission:
    """For a node that is only given goals. Raises InputError."""
    acceleration, speed, radius = (values[name] for name in _LIMITS)
    return empty_mission(acceleration, speed, radius, footprint_from(values["footprint"]))


def driven_by(mission: Mission, drive: str) -> Mission:
    """The parameter beats the mission's own word."""
    if mission.robot.drive in (None, drive):
        return mission
    return replace(mission, robot=replace(mission.robot, drive=drive))
