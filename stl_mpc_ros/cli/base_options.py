"""Turns the options that describe a base into the settings of a plant and of its driver."""

from __future__ import annotations

import argparse
from dataclasses import asdict, replace
from typing import Any

from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.presets import preset_parameters, settings_from
from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.robot.driving.velocity_loop import accel_frame_for
from stl_mpc_ros.sensing.laser.source import ScanSettings
from stl_mpc_ros.sim.base import BaseSettings
from stl_mpc_ros.sim.flaws.sets import PRESET_FLAWS, Flaws
from stl_mpc_ros.sim.rehearsal import Rehearsal
from stl_mpc_ros.world.frames import wrapped

_PLANT = ("lag", "dead_band", "input", "bias")
_OPTIONS = ("robot", "slowdown", "journal", "drive", "yaw", "max_angular_speed", "forward_only")


def with_base(mission: Mission, arguments: argparse.Namespace) -> Mission:
    """Make the mission and the options agree on the drive and on the heading at the start. An
    option beats a preset, and that beats the mission."""
    robot = mission.robot
    if getattr(arguments, "simulator", None) == "gazebo":
        arguments.drive = arguments.drive or "differential"
    arguments.drive = arguments.drive or _preset(arguments).get("drive") or robot.drive
    arguments.start_yaw = robot.start_yaw if arguments.yaw is None else arguments.yaw
    robot = replace(robot, drive=arguments.drive, start_yaw=wrapped(arguments.start_yaw))
    return mission if robot == mission.robot else replace(mission, robot=robot)


def rehearsal(arguments: argparse.Namespace, seed: int) -> Rehearsal | None:
    """The base that the options ask for, if they do."""
    if all(getattr(arguments, name, None) is None for name in (*_OPTIONS, *_PLANT)):
        return None
    return driven_base(arguments, seed)


def driven_base(arguments: argparse.Namespace, seed: int) -> Rehearsal:
    """With the preset's values, or else the node's defaults, for what the options leave open."""
    flaws = preset_flaws(arguments)
    return Rehearsal(
        replace(BaseSettings(lag=flaws.lag, wheels=flaws.wheels), **plant_values(arguments, seed)),
        drive_settings(arguments),
        arguments.start_yaw,
        localiser=flaws.localiser,
        slowdown=getattr(arguments, "slowdown", None) or 0.0,
        scan=settings_from(_preset(arguments), ScanSettings),
        journal=getattr(arguments, "journal", None),
    )


def preset_flaws(arguments: argparse.Namespace) -> Flaws:
    robot = getattr(arguments, "robot", None)
    return Flaws() if robot is None else PRESET_FLAWS[robot]


def drive_settings(arguments: argparse.Namespace) -> DriveSettings:
    settings = settings_from(_preset(arguments), DriveSettings)
    return replace(
        settings,
        drive=arguments.drive or settings.drive,
        max_angular_speed=arguments.max_angular_speed or settings.max_angular_speed,
        allow_reverse=settings.allow_reverse and not arguments.forward_only,
    )


def planner_values(arguments: argparse.Namespace, mission: Mission) -> dict[str, Any]:
    """The node's parameters for this base."""
    drive = drive_settings(arguments)
    frame = accel_frame_for(drive.drive, mission.uses_yaw)
    values: dict[str, Any] = {"input": arguments.input or BaseSettings.input, "accel_frame": frame}
    if arguments.robot is not None:
        values["scan_pose"] = preset_flaws(arguments).scan_pose
    return _preset(arguments) | asdict(drive) | values


def plant_values(arguments: argparse.Namespace, seed: int) -> dict[str, Any]:
    """By the names that BaseSettings and the simulated robot's parameters share."""
    drive = drive_settings(arguments)
    values = {name: getattr(arguments, name, None) for name in (*_PLANT, "snr_db", "noise")}
    given = {name: value for name, value in values.items() if value is not None}
    return given | {
        "drive": drive.drive,
        "max_angular_speed": drive.max_angular_speed,
        "seed": seed,
    }


def _preset(arguments: argparse.Namespace) -> dict[str, Any]:
    robot = getattr(arguments, "robot", None)
    return {} if robot is None else preset_parameters(robot)
