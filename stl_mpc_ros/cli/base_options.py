"""Turns the options that describe a base into the settings of a plant and of its driver."""

from __future__ import annotations

import argparse
from typing import Any

from stl_mpc_ros.robot.drives import DriveSettings

_OPTIONS = ("drive", "yaw", "lag", "dead_band", "max_angular_speed", "forward_only")


def asks_for_base(arguments: argparse.Namespace) -> bool:
    return any(getattr(arguments, name) is not None for name in _OPTIONS)


def drive_settings(arguments: argparse.Namespace) -> DriveSettings:
    turn_rate = arguments.max_angular_speed or DriveSettings.max_angular_speed
    return DriveSettings(
        arguments.drive or DriveSettings.drive, turn_rate, not arguments.forward_only
    )


def plant_values(arguments: argparse.Namespace, seed: int) -> dict[str, Any]:
    """By the names that BaseSettings and the simulated robot's parameters share."""
    drive = drive_settings(arguments)
    values = {name: getattr(arguments, name) for name in ("lag", "dead_band", "snr_db")}
    given = {name: value for name, value in values.items() if value is not None}
    return given | {
        "drive": drive.drive,
        "max_angular_speed": drive.max_angular_speed,
        "seed": seed,
    }
