"""What `--robot` does to the mission of a simulated run."""

from __future__ import annotations

import argparse
import contextlib
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import yaml

from stl_mpc_ros.cli.printing import warn
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.parsing.refitting import with_robot
from stl_mpc_ros.presets import preset_parameters
from stl_mpc_ros.sim.chassis import fitted
from stl_mpc_ros.sim.flaws.localiser import MAP_FRAME


def limited(
    mission: Mission, arguments: argparse.Namespace, warn: Callable[[str], object] = warn
) -> Mission:
    """Within the preset's limits, as the node would take it."""
    if arguments.robot is None:
        return mission
    preset, battery = preset_parameters(arguments.robot), mission.robot.battery
    if battery and (warning := battery.reserve_warning(preset.get("shutdown_charge", 0.0))):
        warn(warning)
    return with_robot(mission, fitted(mission.robot, preset))


@contextlib.contextmanager
def localised(mission: Mission, arguments: argparse.Namespace) -> Iterator[Mission]:
    """With a file that makes the planner node follow the preset's localiser. With neither a
    frame nor a map, it would go by the wheels alone."""
    if arguments.robot is None or mission.frame is not None or mission.map is not None:
        yield mission
        return
    contents = {"include": str(Path(mission.source).absolute()), "frame": MAP_FRAME}
    with tempfile.TemporaryDirectory(prefix="stl_mpc_demo_") as folder:
        file = Path(folder) / Path(mission.source).name
        file.write_text(yaml.safe_dump(contents), encoding="utf-8")
        yield replace(mission, frame=MAP_FRAME, source=str(file))
