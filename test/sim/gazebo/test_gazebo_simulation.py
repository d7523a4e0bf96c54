"""The real Gazebo, without ROS."""

import contextlib
import math
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import psutil
import pytest
from scenes import people
from support import ROOT

from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.sim.gazebo.process import GazeboError, GazeboProcess
from stl_mpc_ros.sim.gazebo.robot_sdf import PERIOD, DifferentialRobot, PlacedRobot
from stl_mpc_ros.sim.gazebo.simulation import Simulation, TeamSimulation
from stl_mpc_ros.sim.gazebo.world_sdf import write_world
from stl_mpc_ros.sim.scene.laser import Laser, LaserSettings
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.occupancy import OccupancyMap
from stl_mpc_ros.world.shapes import Circle, Polygon

ROBOT = DifferentialRobot(0.2, 2.0, 1.0, math.inf, LaserSettings(scan_noise=0.0))
START = Pose(20 + 10j, math.pi / 2)
# A room that is turned against the axes. Ahead is a niche, behind a post, and someone walks in.
ROOM = OccupancyMap(np.zeros((50, 50), bool), 0.1, (19.0, 6.8, 0.5))
NICHE = Polygon(np.array([[19.4, 10.6], [20, 11.3], [20.6, 10.6], [20.6, 11.6], [19.4, 11.6]]))
OBSTACLES = Obstacles({"niche": NICHE, "post": Circle((20, 9), 0.3)}, ROOM, ROBOT.radius)
PEOPLE = people(ann=[(0, 18.5 + 10j), (3, 18.5 + 10j), (4, 20 + 10j)])
STEP = {"steps": 20, "commands": [(0, 0)], "moves": {}}


@pytest.fixture(scope="module")
def running(gazebo):
    simulation = Simulation(OBSTACLES.by_name, PEOPLE, ROBOT, START)
    yield simulation
    simulation.process.close()


@pytest.fixture
def simulation(running):
    running.reset()
    return running


def drive(simulation, twist, seconds):
    """It stops early at a contact."""
    for _ in range(round(seconds / PERIOD)):
        simulation.step(twist)
        if simulation.robot.touched:
            return


def test_the_rendered_laser_sees_the_world_and_the_people_as_they_move(simulation):
    exact = Laser(ROBOT.laser, World(OBSTACLES, PEOPLE))
    seconds = 3.5 + PERIOD  # the first step brings a scan, and then each tenth of a second does
    drive(simulation, Twist(0j, 1.0), seconds)
    scan = simulation.robot.sensors[0].latest()
    errors = np.abs(scan.ranges - exact.scan(seconds, simulation.robot.truth.pose).ranges)
    assert np.percentile(errors, 90) < 0.01  # the rest graze an edge


@pytest.mark.parametrize(
    ("turn", "speed", "name"),
    [(0, 1, "niche"), (0, -1, "post"), (-math.pi, 1, "the map's walls")],
)
def test_a_contact_is_reported_where_the_rim_meets_the_obstacle(simulation, turn, speed, name):
    drive(simulation, Twist(0j, turn), 0.5)
    drive(simulation, Twist(complex(speed)), 3)
    assert simulation.robot.touched == [name]
    drive(simulation, Twist(complex(speed)), 1)
    gap = OBSTACLES.gaps(np.array(simulation.robot.truth.state[::2]))[name]
    assert gap == pytest.approx(0, abs=0.005)


def test_a_person_who_walks_into_the_robot_is_named(simulation):
    drive(simulation, Twist(), 3.6)
    assert simulation.robot.touched == []
    drive(simulation, Twist(), 0.2)
    assert simulation.robot.touched == ["person 'ann'"]


def test_the_wheels_keep_the_limits_and_their_odometry_follows_the_truth(simulation):
    drive(simulation, Twist(5 + 0j), 0.25)
    assert abs(simulation.robot.truth.velocity) == pytest.approx(2.0 * 0.25, abs=0.05)
    drive(simulation, Twist(5 + 0j, -2.0), 0.5)
    truth, odometry = simulation.robot.truth, simulation.robot.odometry
    assert (abs(truth.velocity), truth.turn_rate) == pytest.approx((1.0, -2.0), abs=0.02)
    assert odometry.pose.position == pytest.approx(truth.pose.position, abs=0.01)


def test_a_reset_at_full_speed_leaves_the_robot_at_rest_at_its_start(simulation):
    drive(simulation, Twist(1 + 0j, -1.0), 0.6)
    simulation.reset()
    drive(simulation, Twist(complex(math.nan)), 0.5)
    for each in (simulation.robot.truth, simulation.robot.odometry):
        assert [*each.state, each.pose.yaw] == pytest.approx([20, 0, 10, 0, START.yaw], abs=1e-4)


def test_a_world_that_gazebo_rejects_is_an_error(gazebo, tmp_path):
    (tmp_path / "world.sdf").write_text("<sdf version='1.9'><world><model/></world></sdf>")
    with pytest.raises(GazeboError, match=r"Gazebo has ended.*could not load the world"):
        GazeboProcess(gazebo, tmp_path / "world.sdf").ask(STEP, 60)


@pytest.mark.parametrize(
    ("blow", "words"),
    [("kill", r"has ended \(Killed\)"), ("suspend", "has not answered for 0.2 s")],
)
def test_a_gazebo_that_dies_or_hangs_is_an_error(gazebo, tmp_path, blow, words):
    process = GazeboProcess(gazebo, write_world(tmp_path, [], 0, [PlacedRobot(ROBOT, START)]))
    child = psutil.Process(process.pid)
    getattr(child, blow)()
    with pytest.raises(GazeboError, match=words):
        process.ask(STEP, 0.2)
    assert not child.is_running()


def test_even_a_hung_gazebo_ends_with_a_parent_that_is_killed(gazebo, tmp_path):
    world = write_world(tmp_path, [], 0, [PlacedRobot(ROBOT, START)])
    code = f"""
from pathlib import Path
from stl_mpc_ros.sim.gazebo.installation import find_gazebo
from stl_mpc_ros.sim.gazebo.process import GazeboProcess
process = GazeboProcess(find_gazebo(), Path({str(world)!r}))
process.ask({STEP}, 60)
print(process.pid, flush=True)
input()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT, **pipes) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        child.suspend()
        parent.kill()
    deadline = time.monotonic() + 10
    with contextlib.suppress(psutil.NoSuchProcess):
        while child.status() != psutil.STATUS_ZOMBIE:
            if time.monotonic() > deadline:
                child.kill()
                pytest.fail("Gazebo has outlived its parent")
            time.sleep(0.05)


def test_robots_in_one_world_see_and_touch_each_other_but_not_themselves(gazebo):
    box = replace(ROBOT, corners=(0.3 + 0.2j, -0.3 + 0.2j, -0.3 - 0.2j, 0.3 - 0.2j))
    robots = {"a": PlacedRobot(ROBOT, Pose(5 + 5j)), "b": PlacedRobot(box, Pose(6.2 + 5j, math.pi))}
    team = TeamSimulation({}, people(), robots)
    with contextlib.closing(team.process):
        a, b = team.robots
        nearest = [each.sensors[0].latest().ranges.min() for each in (a, b)]
        assert nearest == pytest.approx([0.9, 1.0], abs=0.01)
        for _ in range(round(1.5 / PERIOD)):
            team.step(Twist(), Twist(1 + 0j))
            if b.touched:
                break
        assert (a.touched, b.touched) == (["robot 'b'"], ["robot 'a'"])
        assert abs(b.truth.pose.position - a.truth.pose.position) == pytest.approx(0.5, abs=0.03)
