"""The robots that have a parameter file in config/params/, and settings from such parameters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

from stl_mpc_ros.config_files import config_file
from stl_mpc_ros.errors import InputError, quoted

PRESETS = ("turtlebot3_burger", "turtlebot3_waffle", "turtlebot4", "jackal")

Settings = TypeVar("Settings")


def preset_parameters(name: str) -> dict[str, Any]:
    """The planner's parameters for that robot. Raises InputError for an unknown one."""
    import yaml  # late, as the command line reads PRESETS before it knows what to do

    if name not in PRESETS:
        raise InputError(f"there is no preset {quoted(name)}; choose from {', '.join(PRESETS)}")
    if (file := config_file(f"params/{name}.yaml")) is None:
        raise InputError(f"config/params/{name}.yaml is missing; install the package again")
    return dict(yaml.safe_load(file.read_text("utf-8"))["/**/stl_mpc"]["ros__parameters"])


def settings_from(given: Mapping[str, Any], kind: type[Settings]) -> Settings:
    """A dataclass of settings, with each field from the parameter of its name, if there is one."""
    names = [each.name for each in fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: given[name] for name in names if name in given})
