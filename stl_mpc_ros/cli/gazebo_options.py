"""Fits the demo's options to Gazebo's robot."""

from __future__ import annotations

import argparse

from stl_mpc_ros.errors import InputError

_ONLY_FOR_SIM_ROBOT = ("lag", "dead_band", "bias", "snr_db")
_FIXED = {"drive": "differential", "input": "cmd_vel"}


def for_gazebo(arguments: argparse.Namespace) -> argparse.Namespace:
    """A copy that describes its base. Raises InputError for an option that cannot apply."""
    for name, value in (dict.fromkeys(_ONLY_FOR_SIM_ROBOT) | _FIXED).items():
        if (given := getattr(arguments, name)) not in (None, value):
            option = f"--{name.replace('_', '-')}" + (f" {given}" if name in _FIXED else "")
            raise InputError(
                f"{option} does not apply to Gazebo, whose robot is differential, takes cmd_vel "
                "and moves by its physics; leave it out, or use --simulator sim_robot"
            )
    return argparse.Namespace(**vars(arguments) | _FIXED)
