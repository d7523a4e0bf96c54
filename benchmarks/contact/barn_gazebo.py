"""BARN's worlds in Gazebo, on a skid-steered robot that is planned as its circle or as its true
rectangle: with a gyro, and on its wheels alone."""

import math
from typing import NamedTuple

import numpy as np

from benchmarks.common import header, row
from benchmarks.contact import barn
from benchmarks.contact.in_gazebo import GazeboBase, Gyro
from benchmarks.contact.sighted import arrival, errand, on_all_cores, trip_of
from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.sim.gazebo.skid_steer import SkidSteerRobot
from stl_mpc_ros.sim.scene.laser import LaserSettings
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.shapes import Circle

LASER = LaserSettings(10, 720, math.radians(270), scan_range=10, delay=0.025)
ROBOT = SkidSteerRobot(barn.RADIUS, barn.ACCELERATION, barn.SPEED, barn.TURN_RATE, LASER)

SHAPES = {
    "Circle": {},
    "Rectangle": {"footprint": [[each.real, each.imag] for each in ROBOT.corners]},
}
CASES = (
    ("Circle", True),
    ("Rectangle", True),
    ("Circle", False),
)  # the shape, and whether it has a gyro


class Result(NamedTuple):
    world: int
    seconds: float
    has_touched: bool
    score: float


def attempt(world, shape, has_gyro):
    goal, seed = complex(*world["goal"]), world["world"]
    posts = tuple(Circle(tuple(each), world["radius"]) for each in world["cylinders"])
    start = Pose(complex(*world["start"]), world["yaw"])
    base = GazeboBase({"a cylinder": posts}, ROBOT, start, seed, Gyro(seed) if has_gyro else None)

    def is_over(truth, results):
        return bool(results or base.touched) or abs(truth.pose.position - goal) <= barn.WITHIN

    robot = barn.ROBOT | SHAPES[shape] | {"start": world["start"], "start_yaw": world["yaw"]}
    mission = errand(robot, goal, barn.DEADLINE)
    run = base.run(mission, DriveSettings("differential", barn.TURN_RATE), is_over)
    seconds = arrival(trip_of(run), goal, barn.WITHIN)
    return Result(seed, seconds, bool(base.touched), barn.score(world, seconds, not base.touched))


def main(options):
    worlds = barn.chosen_worlds(options)
    header(
        "Planned as", "Odometry", "Runs", "Contacts", "Success", "Score", "Median time", "Failed"
    )
    for shape, has_gyro in CASES:
        results = on_all_cores(attempt, [(each, shape, has_gyro) for each in worlds])
        _, seconds, touches, scores = np.transpose(results)
        row(
            shape,
            "Wheels and a gyro" if has_gyro else "Wheels alone",
            len(results),
            np.count_nonzero(touches),
            f"{np.mean(scores > 0):.0%}",
            f"{scores.mean():.3f}",
            f"{np.median(seconds):.1f} s",
            ", ".join(str(each.world) for each in results if not each.score) or "none",
        )
