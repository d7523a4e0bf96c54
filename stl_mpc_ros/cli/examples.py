"""Finds the example missions, worlds, sensors and people."""

from __future__ import annotations

import os
from pathlib import Path

from stl_mpc_ros.config_files import config_file

DEFAULT_EXAMPLE = "case_study"


def find_mission(name: str) -> Path:
    return _find(name, f"{name}.yaml")


def find_map(name: str) -> Path:
    return _find(name, f"maps/{name}.yaml", f"worlds/{name}.yaml")


def find_sensors(name: str) -> Path:
    return _find(name, f"sensors/{name}.yaml")


def find_people(name: str) -> Path:
    return _find(name, f"{name}.csv")


def _find(name: str, *in_config: str) -> Path:
    """The file of that name if there is one, else the example, else the name as given."""
    if not os.path.exists(name) and name.isidentifier():
        return next(filter(None, map(config_file, in_config)), Path(name))
    return Path(name)
