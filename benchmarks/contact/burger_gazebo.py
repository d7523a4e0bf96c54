"""Ten missions for a TurtleBot3 Burger in Gazebo, with its laser's habits and a noisy localiser.

A region whose name begins with `unknown` is solid in Gazebo, but is no obstacle in the mission.
"""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

from benchmarks.common import header, row, seeds_from
from benchmarks.contact.in_gazebo import GazeboBase
from benchmarks.contact.sighted import on_all_cores, trip_of
from stl_mpc_ros import load_mission
from stl_mpc_ros.mission.assessment import assess
from stl_mpc_ros.presets import preset_parameters, settings_from
from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.sim.chassis import fitted
from stl_mpc_ros.sim.flaws.localiser import Localiser
from stl_mpc_ros.sim.flaws.sets import PRESET_FLAWS
from stl_mpc_ros.sim.gazebo.robot_sdf import PERIOD, DifferentialRobot
from stl_mpc_ros.world.frames import Pose

MISSIONS = sorted((Path(__file__).parents[1] / "cases" / "burger").glob("*.yaml"))
PRESET, FIRST_SEED = "turtlebot3_burger", 10_000
_DWELL = re.compile(r"F\[(\d+),\d+\] G\[0,(\d+)\] (\w+)")


class Result(NamedTuple):
    name: str
    verdict: str  # from the true path
    said: str  # by the node
    touched: list
    seconds: float
    turned: float  # degrees, in the dwell with the most; NaN with none


def turned_in_dwells(path, mission, trip, yaws):
    """In degrees. A dwell is the first stay in its region that is long enough."""
    yaws = np.unwrap(yaws)
    times = np.arange(len(yaws)) * PERIOD
    positions = np.interp(times, trip.times, trip.path)
    contents = yaml.safe_load(path.read_text())
    formulas = " ".join(task["formula"] for task in contents["tasks"].values())
    for opens, seconds, name in _DWELL.findall(formulas):
        is_there = mission.regions[name].distance(np.c_[positions.real, positions.imag]) <= 0
        if heading := mission.headings.get(name):
            is_there &= np.cos(yaws - heading.angle) >= math.cos(heading.tolerance)
        count = round(int(seconds) / PERIOD)
        stays = np.convolve(is_there & (times >= int(opens)), np.ones(count), "valid") == count
        if stays.any():
            yield math.degrees(np.abs(np.diff(yaws[stays.argmax() :][:count])).sum())


def attempt(path, seed):
    preset, flaws, mission = preset_parameters(PRESET), PRESET_FLAWS[PRESET], load_mission(path)
    limits = fitted(mission.robot, preset)
    mission = replace(mission, robot=limits)
    settings = settings_from(preset, DriveSettings)
    robot = DifferentialRobot.of(limits, settings.max_angular_speed, flaws.laser)
    unknown = {name: s for name, s in mission.regions.items() if name.startswith("unknown")}
    start = Pose(complex(*limits.start))
    base = GazeboBase({**mission.obstacles.by_name, **unknown}, robot, start, seed)

    def is_over(_, results):
        return len({result.task for _, result in results}) == len(mission.tasks)

    run = base.run(mission, settings, is_over, Localiser(flaws.localiser, seed))
    trip = trip_of(run)
    return Result(
        path.stem,
        assess(mission, run.trace, run.activations).verdict.value,
        ", ".join(dict.fromkeys(result.verdict.value for _, result in run.results)) or "nothing",
        sorted(base.touched),
        trip.times[-1],
        max(turned_in_dwells(path, mission, trip, base.yaws), default=math.nan),
    )


def main(options):
    seeds = seeds_from(FIRST_SEED, len(MISSIONS), options)
    results = on_all_cores(attempt, [(MISSIONS[seed % len(MISSIONS)], seed) for seed in seeds])
    header("Mission", "By the truth", "The node said", "Contacts", "Time", "Most turned in a dwell")
    for each in results:
        turned = "no dwell" if math.isnan(each.turned) else f"{each.turned:.0f}°"
        touched = ", ".join(each.touched) or "none"
        row(each.name, each.verdict, each.said, touched, f"{each.seconds:.0f} s", turned)
    met = sum(each.verdict == "satisfied" and not each.touched for each in results)
    print(f"\n{met} of {len(results)} were met with no contact.")
