"""A sweeping laser and a skid-steered robot in the real Gazebo."""

import contextlib
import math

import numpy as np
import pytest

from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.sim.flaws.sets import PRESET_FLAWS
from stl_mpc_ros.sim.gazebo.robot_sdf import PERIOD
from stl_mpc_ros.sim.gazebo.simulation import Simulation
from stl_mpc_ros.sim.gazebo.skid_steer import SkidSteerRobot
from stl_mpc_ros.sim.scene.laser import Laser
from stl_mpc_ros.sim.scene.people import People
from stl_mpc_ros.sim.scene.scanner import Scanner
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.occupancy import OccupancyMap
from stl_mpc_ros.world.shapes import Circle

ROBOT = SkidSteerRobot(0.267, 2.0, 2.0, 2.0, PRESET_FLAWS["turtlebot4"].laser.without_noise())
ROOM = OccupancyMap(np.zeros((50, 50), bool), 0.1, (-2.5, -2.5, 0.0))
POSTS = Circle((1.5, 0), 0.075), Circle((-1, -1), 0.075)


@pytest.fixture(scope="module")
def running(gazebo):
    simulation = Simulation({"room": ROOM, "posts": POSTS}, People({}), ROBOT, Pose())
    with contextlib.closing(simulation.process):
        yield simulation


@pytest.fixture
def simulation(running):
    running.reset()
    return running


def test_a_sweep_is_skewed_as_the_built_in_lasers_is_and_the_tyres_scrub(simulation):
    (rendered,) = simulation.robot.sensors
    laser, scene = rendered.sensor.settings, World(Obstacles(dict(enumerate(POSTS)), ROOM, 0))
    scanners = [Scanner(laser, each) for each in (rendered.swept, Laser(laser, scene).swept)]
    scans = [], []
    for step in range(40):
        simulation.step(Twist(0.6 + 0j, 2.0))
        for scanner, found in zip(scanners, scans, strict=True):
            found += scanner.advance_to(step * PERIOD, simulation.robot.truth.pose)
    errors = np.abs(scans[0][-1].ranges - scans[1][-1].ranges)
    assert np.percentile(errors, 90, method="lower") < 0.01
    assert 0.85 < simulation.robot.truth.turn_rate / simulation.robot.odometry.turn_rate < 0.95


def test_the_front_of_the_box_touches_a_post(simulation):
    for _ in range(math.ceil(4 / PERIOD)):
        simulation.step(Twist(0.4 + 0j))
        if simulation.robot.touched:
            break
    assert simulation.robot.touched == ["posts"]
    assert simulation.robot.truth.pose.position == pytest.approx(1.5 - 0.075 - 0.21, abs=0.01)
