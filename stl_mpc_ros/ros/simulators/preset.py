"""The defaults that a simulator's `robot` and `mission` give its other parameters, and the robot
and the world that they all describe."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.model import NO_MISSION, Mission
from stl_mpc_ros.mission.parsing.loader import load_mission
from stl_mpc_ros.mission.team import member_view
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.presets import preset_parameters
from stl_mpc_ros.ros.fleet.names import member_name
from stl_mpc_ros.ros.mission_base import base_parameters, with_load
from stl_mpc_ros.ros.parameters import Setting
from stl_mpc_ros.sensing.sensors import SCAN
from stl_mpc_ros.sim.chassis import fitted
from stl_mpc_ros.sim.flaws.sets import PRESET_FLAWS, Flaws
from stl_mpc_ros.sim.scene.laser import LaserSettings
from stl_mpc_ros.sim.sensors.mounted import MountedSensor, on_body
from stl_mpc_ros.sim.sensors.sensor_file import load_sensors

_OF_LASER = ("scan_rate", "scan_beams", "scan_angle", "scan_range", "scan_noise", "scan_min_range")


def with_defaults(
    settings: Mapping[str, Setting], robot: object, mission: object, robot_name: str
) -> dict[str, Setting]:
    """The settings, with that preset's figures, or else the mission's, as their defaults."""
    defaults = base_parameters(mission, robot_name)
    if isinstance(robot, str) and robot in PRESET_FLAWS:
        flaws = PRESET_FLAWS[robot]
        defaults |= with_load(preset_parameters(robot), mission, robot_name)
        defaults |= {name: getattr(flaws.laser, name) for name in _OF_LASER}
        defaults |= {"lag": flaws.lag, "laser": True, "scan_pose": flaws.scan_pose}
    return {
        name: replace(setting, default=defaults.get(name, setting.default))
        for name, setting in settings.items()
    }


def flaws_of(values: Mapping[str, Any]) -> Flaws:
    """Those of `robot`, with the laser as the other parameters have it."""
    flaws = PRESET_FLAWS.get(values["robot"], Flaws())
    return replace(flaws, laser=replace(flaws.laser, **{name: values[name] for name in _OF_LASER}))


def sensors_of(
    values: Mapping[str, Any], laser: LaserSettings, robot: RobotModel, node: str
) -> tuple[MountedSensor, ...]:
    """Those of the file `sensors`, or else that laser alone."""
    if laser.scan_min_range >= laser.scan_range:
        raise InputError("scan_min_range must be less than scan_range", source=node)
    if not values["sensors"]:
        return (MountedSensor(SCAN, laser),)
    return on_body(load_sensors(Path(values["sensors"]), laser), robot)


def mission_of(values: Mapping[str, Any], namespace: str, team: Mission | None = None) -> Mission:
    """With the robot's size and limits as the parameters have them. With no file, it starts at the
    origin. `team` is that of the file, if it has been read already."""
    mission = replace(NO_MISSION, robot=replace(NO_MISSION.robot, start=(0.0, 0.0)))
    mission = team or (load_mission(values["mission"]) if values["mission"] else mission)
    if name := member_name(mission, namespace, values["robot_name"]):
        mission = member_view(mission, name)
    mission.start_state()
    preset = preset_parameters(values["robot"]) if values["robot"] in PRESET_FLAWS else {}
    robot = fitted(mission.robot, {**preset, **values})
    robot = replace(robot, start_yaw=values["start_yaw"], height=values["height"] or robot.height)
    return replace(mission, robot=robot)
