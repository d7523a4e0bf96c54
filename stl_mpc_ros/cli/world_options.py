"""Turns the options that say what is really there into a world, and sensors that see it."""

from __future__ import annotations

import argparse
import math
from dataclasses import replace

from stl_mpc_ros.cli.base_options import preset_flaws
from stl_mpc_ros.cli.printing import warn
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.sim.scene.laser import LaserSettings
from stl_mpc_ros.sim.scene.people import People
from stl_mpc_ros.sim.scene.true_world import true_world
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.sim.sensors.mounted import MountedSensor
from stl_mpc_ros.sim.sensors.sensor_file import load_sensors
from stl_mpc_ros.sim.start import check_true_start

_LASER_OPTIONS = ("scan_angle", "scan_range", "scan_noise")


def chosen_world(mission: Mission, arguments: argparse.Namespace, seconds: float) -> World | None:
    """For a run of so many seconds. None if no option gives the robot a laser."""
    options = ("robot", "world", "people", "sensors", "laser", *_LASER_OPTIONS)
    if all(getattr(arguments, name, None) is None for name in options):
        return None
    world = true_world(mission, arguments.world, arguments.people, warn)
    if arguments.world is not None:
        check_true_start(mission, world, str(arguments.world))
    for warning in _people_warnings(world.people, seconds):
        warn(f"{arguments.people}: {warning}")
    return world


def laser_settings(arguments: argparse.Namespace) -> LaserSettings:
    values = {name: getattr(arguments, name, None) for name in _LASER_OPTIONS}
    given = {name: value for name, value in values.items() if value is not None}
    return replace(preset_flaws(arguments).laser, **given)


def chosen_sensors(arguments: argparse.Namespace) -> tuple[MountedSensor, ...]:
    """Empty for a robot with no more than its own laser."""
    if arguments.sensors is None:
        return ()
    return load_sensors(arguments.sensors, laser_settings(arguments))


def _people_warnings(people: People, seconds: float) -> list[str]:
    """About people whom the robot can never meet."""
    times = {name: track[0] for name, track in people.tracks.items()}
    if times and not any(each[0] <= seconds and each[-1] >= 0 for each in times.values()):
        run = "the run" if seconds == math.inf else f"the run's {seconds:g} s"
        return [f"nobody is there during {run}; t counts seconds from its start"]
    brief = [name for name, each in times.items() if len(each) == 1]
    others = f", like {len(brief) - 1} more" * (len(brief) > 1)
    return [
        f"person {quoted(name)} has one row{others}, and so is there for only an instant"
        for name in brief[:1]
    ]
