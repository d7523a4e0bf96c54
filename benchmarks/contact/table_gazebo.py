"""A Jackal's outline in Gazebo, sent through a table whose top is above its laser.

The robot carries a load that does not fit under the table. Its map has neither.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.common import CONFIG, header, row, seeds_from
from benchmarks.contact.in_gazebo import GazeboBase, Gyro
from benchmarks.contact.sighted import GOAL_RADIUS, arrival, errand, on_all_cores, trip_of
from stl_mpc_ros.mission.assessment import clearance
from stl_mpc_ros.presets import preset_parameters, settings_from
from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.sim.chassis import fitted
from stl_mpc_ros.sim.flaws.sets import PRESET_FLAWS
from stl_mpc_ros.sim.gazebo.robot_sdf import DifferentialRobot
from stl_mpc_ros.sim.scene.prism import Prism
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.sim.scene.world_file import with_legs
from stl_mpc_ros.sim.sensors.mounted import on_body
from stl_mpc_ros.sim.sensors.sensor_file import load_sensors
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.shapes import Polygon

PRESET, FIRST_SEED, RUNS = "jackal", 0, 10
ROBOT = {"start": [0, 0], "max_speed": 0.8, "max_acceleration": 1.0, "height": 0.9}
GOAL, DEADLINE = 6 + 0j, 40
SENSORS = {
    "Laser alone": None,
    "Laser and depth camera": "depth_camera",
    "Laser and 3-D lidar": "lidar_3d",
}


class Result(NamedTuple):
    seconds: float
    has_touched: bool
    gap: float


def table(seed):
    """Its long side is across the way, and its legs leave the robot ample room."""
    random = np.random.default_rng(seed)
    middle = complex(random.uniform(2.7, 3.3), random.uniform(-0.15, 0.15))
    corners = np.array([0.4 + 0.9j, -0.4 + 0.9j, -0.4 - 0.9j, 0.4 - 0.9j])
    corners = middle + corners * np.exp(1j * random.uniform(-0.2, 0.2))
    top = random.uniform(0.5, 0.75)
    return with_legs(
        "the table", Prism(Polygon(np.c_[corners.real, corners.imag]), top - 0.04, top), 0.05
    )


def attempt(seed, sensors):
    preset, laser = preset_parameters(PRESET), PRESET_FLAWS[PRESET].laser
    mission = errand(ROBOT, GOAL, DEADLINE)
    mission = replace(mission, robot=(model := fitted(mission.robot, preset)))
    mounted = load_sensors(CONFIG / "sensors" / f"{sensors}.yaml", laser) if sensors else ()
    settings, objects = settings_from(preset, DriveSettings), table(seed)
    robot = DifferentialRobot.of(model, settings.max_angular_speed, laser, on_body(mounted, model))
    base = GazeboBase(objects, robot, Pose(), seed, Gyro(seed))
    run = base.run(mission, settings, lambda _, results: bool(results or base.touched))
    solid = World(mission.obstacles, objects=objects).obstacles_under(model.height)
    seconds = arrival(trip_of(run), GOAL, GOAL_RADIUS)
    return Result(seconds, bool(base.touched), clearance(solid, run.trace).distance)


def main(options):
    seeds = seeds_from(FIRST_SEED, RUNS, options)
    header("Sensors", "Runs", "Contacts", "Arrived", "Least gap", "Median time")
    for name, sensors in SENSORS.items():
        seconds, touches, gaps = np.transpose(on_all_cores(attempt, [(s, sensors) for s in seeds]))
        arrived = seconds[(seconds < math.inf) & (touches == 0)]
        median = f"{np.median(arrived):.1f} s" if len(arrived) else "none"
        row(
            name,
            len(seeds),
            np.count_nonzero(touches),
            len(arrived),
            f"{gaps.min() * 100:.0f} cm",
            median,
        )
