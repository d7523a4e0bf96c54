"""What `--robot` does to the mission of a simulated run."""

from __future__ import annotations

import argparse
import contextlib
import math
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import yaml

from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.presets import preset_parameters
from stl_mpc_ros.sim.flaws.localiser import MAP_FRAME


def limited(mission: Mission, arguments: argparse.Namespace) -> Mission:
    """Within the preset's limits, as the node would take it."""
    if arguments.robot is None:
        return mission
    preset = preset_parameters(arguments.robot)
    acceleration, speed = (preset.get(name, math.inf) for name in ("max_acceleration", "max_speed"))
    return replace(mission, robot=mission.robot.within(acceleration, speed, preset["radius"]))


@contextlib.contextmanager
def localised(mission: Mission, arguments: argparse.Namespace) -> Iterator[Mission]:
    """With a file that makes the planner node follow the preset's localiser. With neither a
    frame nor a map, it would go by the wheels alone."""
    if arguments.robot is None or mission.frame is not None or mission.map is not None:
        yield mission
        return
    # As nodes, so that every other key and value stays as it was written.
    root = yaml.compose(Path(mission.source).read_bytes(), yaml.SafeLoader)
    frame = yaml.compose(f"frame: {MAP_FRAME}", yaml.SafeLoader)
    assert root is not None and frame is not None
    root.value = [pair for pair in root.value if pair[0].value != "frame"] + frame.value
    with tempfile.TemporaryDirectory(prefix="stl_mpc_demo_") as folder:
        copy = Path(folder) / Path(mission.source).name
        copy.write_text(yaml.serialize(root), encoding="utf-8")
        yield replace(mission, frame=MAP_FRAME, source=str(copy))
