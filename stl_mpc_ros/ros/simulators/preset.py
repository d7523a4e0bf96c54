"""A simulator's parameter `robot`: the defaults that it gives the others, and its flaws."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.presets import preset_parameters
from stl_mpc_ros.ros.parameters import Setting
from stl_mpc_ros.sim.flaws.sets import PRESET_FLAWS, Flaws
from stl_mpc_ros.sim.scene.laser import LaserSettings

_OF_LASER = ("scan_rate", "scan_beams", "scan_angle", "scan_range", "scan_noise", "scan_min_range")


def with_preset(settings: Mapping[str, Setting], robot: object) -> dict[str, Setting]:
    """The settings, with that robot's figures as their defaults."""
    if not isinstance(robot, str) or robot not in PRESET_FLAWS:
        return dict(settings)
    flaws = PRESET_FLAWS[robot]
    defaults = preset_parameters(robot) | {name: getattr(flaws.laser, name) for name in _OF_LASER}
    defaults |= {"lag": flaws.lag, "laser": True, "scan_pose": flaws.scan_pose}
    return {
        name: replace(setting, default=defaults.get(name, setting.default))
        for name, setting in settings.items()
    }


def flaws_of(values: Mapping[str, Any]) -> Flaws:
    """Those of `robot`, with the laser as the other parameters have it."""
    flaws = PRESET_FLAWS.get(values["robot"], Flaws())
    return replace(flaws, laser=replace(flaws.laser, **{name: values[name] for name in _OF_LASER}))


def check_laser(laser: LaserSettings, node: str) -> None:
    if laser.scan_min_range >= laser.scan_range:
        raise InputError("scan_min_range must be less than scan_range", source=node)


def radius_of(values: Mapping[str, Any]) -> float:
    robot = values["robot"]
    return float(preset_parameters(robot)["radius"]) if robot in PRESET_FLAWS else 0.0
