"""Turns the options that describe a base into the settings of a plant and of its driver."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from typing import Any

from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.sim.base import BaseSettings
from stl_mpc_ros.sim.rehearsal import Rehearsal

_PLANT = ("lag", "dead_band", "input", "bias")
_OPTIONS = ("drive", "yaw", "max_angular_speed", "forward_only", *_PLANT)


def rehearsal(arguments: argparse.Namespace, seed: int) -> Rehearsal | None:
    """The base that the options ask for, if they do."""
    if all(getattr(arguments, name) is None for name in _OPTIONS):
        return None
    return driven_base(arguments, seed)


def driven_base(arguments: argparse.Namespace, seed: int) -> Rehearsal:
    """With the node's defaults for what the options leave open."""
    base = BaseSettings(**plant_values(arguments, seed))
    return Rehearsal(base, drive_settings(arguments), arguments.yaw or 0.0)


def drive_settings(arguments: argparse.Namespace) -> DriveSettings:
    turn_rate = arguments.max_angular_speed or DriveSettings.max_angular_speed
    return DriveSettings(
        arguments.drive or DriveSettings.drive, turn_rate, not arguments.forward_only
    )


def planner_values(arguments: argparse.Namespace) -> dict[str, Any]:
    """The node's parameters for this base."""
    frame = "body" if arguments.drive == "differential" else "mission"
    values = {"input": arguments.input or BaseSettings.input, "accel_frame": frame}
    return asdict(drive_settings(arguments)) | values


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
