"""What the node's parameters say of the base, and how that combines with a mission's robot."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.parsing.footprints import footprint_from
from stl_mpc_ros.mission.parsing.refitting import with_robot
from stl_mpc_ros.mission.team import member_view, with_models
from stl_mpc_ros.robot.nav2.empty_mission import empty_mission
from stl_mpc_ros.ros.fleet.names import member_name

_LIMITS = ("max_acceleration", "max_speed", "radius")


class OwnMission(NamedTuple):
    """A node's mission, fitted to its base. For a robot of a team, that is its view."""

    mission: Mission
    team: Mission | None = None  # as in the file

    def driven_by(self, drive: str) -> OwnMission:
        """The parameter beats the mission's own word."""
        mission = self.mission
        if mission.robot.drive in (None, drive):
            return self
        return self._replace(mission=replace(mission, robot=replace(mission.robot, drive=drive)))

    @property
    def whole(self) -> Mission:
        """What the stack takes."""
        if self.team is None:
            return self.mission
        models = {name: each.model for name, each in self.team.robots.items()}
        return with_models(self.team, models | {self.mission.robot_name: self.mission.robot})


def own_mission(mission: Mission, namespace: str, values: Mapping[str, Any]) -> OwnMission:
    """Raises InputError."""
    if name := member_name(mission, namespace, values["robot_name"]):
        return OwnMission(_on_base(member_view(mission, name), values), mission)
    return OwnMission(_on_base(mission, values))


def _on_base(mission: Mission, values: Mapping[str, Any]) -> Mission:
    """With the stricter of each limit, and a shape that covers both. Raises InputError."""
    robot = mission.robot.within(*(values[name] for name in _LIMITS))
    return with_robot(mission, robot.with_footprint(footprint_from(values["footprint"])))


def base_alone(values: Mapping[str, Any]) -> Mission:
    """For a node that is only given goals. Raises InputError."""
    acceleration, speed, radius = (values[name] for name in _LIMITS)
    return empty_mission(acceleration, speed, radius, footprint_from(values["footprint"]))
