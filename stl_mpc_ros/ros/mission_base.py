"""What a mission's file says of the base, for those who must know before they load it."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.parsing.fields import read_yaml
from stl_mpc_ros.mission.parsing.includes import merged, with_includes
from stl_mpc_ros.mission.parsing.loader import load_mission
from stl_mpc_ros.mission.team import member_view
from stl_mpc_ros.model.robot import DRIVES
from stl_mpc_ros.world.frames import wrapped


def base_parameters(mission: object, robot_name: str = "") -> dict[str, Any]:
    """Its `drive`, `start_yaw` and `height`, if any. Whoever loads it says what is wrong."""
    found: dict[str, Any] = {}
    if _is_file(mission):
        with contextlib.suppress(InputError):
            keys = merged(with_includes(read_yaml(Path(str(mission))))).entries()
            member = keys["robots"].entries().get(robot_name) if "robots" in keys else None
            fields = {
                name: field
                for robot in filter(None, (keys.get("robot"), member))
                for name, field in robot.record((), robot.entries()).items()
            }
            if "drive" in fields:
                found["drive"] = fields["drive"].choice(DRIVES)
            if "start_yaw" in fields:
                found["start_yaw"] = wrapped(fields["start_yaw"].number())
            if "height" in fields:
                found["height"] = fields["height"].number(at_least=0.01)
    return found


def with_load(preset: Mapping[str, Any], mission: object, robot_name: str = "") -> dict[str, Any]:
    """A preset knows nothing of a mast or a load, so a greater height in the mission beats it."""
    height = base_parameters(mission, robot_name).get("height", 0.0)
    return {**preset, "height": height} if height > preset.get("height", math.inf) else {**preset}


def uses_yaw(mission: object, robot_name: str) -> bool:
    """False for a mission that cannot be loaded."""
    if _is_file(mission):
        with contextlib.suppress(InputError):
            loaded = load_mission(str(mission))
            return (member_view(loaded, robot_name) if loaded.is_team else loaded).uses_yaw
    return False


def _is_file(mission: object) -> bool:
    return isinstance(mission, str) and os.path.isfile(mission)  # reading a pipe would use it up
