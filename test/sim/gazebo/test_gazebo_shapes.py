"""A concave robot, objects with heights, and several sensors in the real Gazebo."""

import contextlib
import math
from dataclasses import replace

import numpy as np
import pytest
from scenes import people

from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.sensing.state.transforms import Placement
from stl_mpc_ros.sim.flaws.cloud_sensors import CLOUD_SENSORS
from stl_mpc_ros.sim.gazebo.robot_sdf import PERIOD, DifferentialRobot
from stl_mpc_ros.sim.gazebo.simulation import Simulation
from stl_mpc_ros.sim.scene.laser import LaserSettings
from stl_mpc_ros.sim.scene.prism import Prism
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.sim.scene.world_file import with_legs
from stl_mpc_ros.sim.sensors.feeds import built_in_feeds
from stl_mpc_ros.sim.sensors.mounted import MountedSensor
from stl_mpc_ros.world.footprint import Footprint
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.shapes import Circle, Polygon

# A fork, open at the front, with the axle near its back.
FORK = Footprint.of(
    [
        [0.7, 0.3],
        [-0.2, 0.3],
        [-0.2, -0.3],
        [0.7, -0.3],
        [0.7, -0.15],
        [0.2, -0.15],
        [0.2, 0.15],
        [0.7, 0.15],
    ]
)
CAMERA = replace(CLOUD_SENSORS["depth_camera"].without_noise(), columns=48, rows=36, rate=5.0)
LIDAR = replace(CLOUD_SENSORS["lidar_3d"].without_noise(), columns=360, rows=8, rate=5.0)
SENSORS = (
    MountedSensor("low", LaserSettings(5.0, scan_noise=0.0, height=0.1)),
    MountedSensor("high", LaserSettings(2.5, scan_noise=0.0, height=0.47)),
    MountedSensor("camera", replace(CAMERA, placement=Placement(0, 0.1, 0.9, 0, 0.3, 2.9))),
    MountedSensor("lidar", replace(LIDAR, placement=Placement(0.1, 0, 0.7, 0, 0.1, 0.5))),
)
NOTCHED = Polygon(np.array([[-1, -0.7], [-1, 0.7], [-2, 0.7], [-1.5, 0], [-2, -0.7]]))
OBJECTS = with_legs("table", Prism(NOTCHED, 0.45, 0.5), 0.06) | {
    "pin": Prism(Circle((1.0, 0), 0.05), 0, 0.15),
    "sign": Prism(Polygon.box((-0.7, -0.6), (-0.5, 0.5)), 0.62, 0.8),
}
WALLS = {"wall": Polygon.box((-3, 3), (0.55, 1.0)), "far": Polygon.box((-4, -3.5), (-3, 3))}
WORLD = World(Obstacles(WALLS, None, 0), people(ann=[(0, -2.8 - 1j), (99, -2.8 - 1j)]), OBJECTS)


@pytest.fixture(scope="module")
def running(gazebo):
    robot = DifferentialRobot(FORK.radius, 2, 1, 2, LaserSettings(), FORK.corners, 0.6, SENSORS)
    simulation = Simulation(WALLS | OBJECTS, WORLD.people, robot, Pose())
    with contextlib.closing(simulation.process):
        yield simulation


def until_contact(simulation, twist):
    for _ in range(round(4 / PERIOD)):
        simulation.step(twist)
        if simulation.robot.touched:
            break
    return simulation.robot.touched, simulation.robot.truth.pose


@pytest.mark.parametrize("index", range(len(SENSORS)), ids=[each.topic for each in SENSORS])
def test_each_sensor_shows_what_the_built_in_one_does(running, index):
    (feed,) = built_in_feeds([SENSORS[index]], WORLD, (), 0)
    pose = running.robot.truth.pose
    exact = [*feed.advance_to(0, pose, 0), *feed.advance_to(0.1, pose, 0)][0]
    rendered = running.robot.sensors[index].latest()
    if SENSORS[index].is_laser:
        assert np.isclose(rendered.ranges, exact.ranges, atol=0.02).mean() > 0.95
    else:
        clouds = (np.frombuffer(each.data, "<f4").reshape(-1, 3) for each in (rendered, exact))
        got, wanted = (each[np.isfinite(each[:, 0])] for each in clouds)
        apart = np.linalg.norm(got[:, None] - wanted, axis=-1)
        # Gazebo reads a lidar's rays from a coarse image, and its walls are only 2 m high.
        is_near = apart < (0.02 if SENSORS[index].is_optical else 0.05) * np.linalg.norm(
            wanted, axis=1
        )
        assert min(is_near.any(0).mean(), is_near.any(1).mean()) > 0.9


def test_a_low_pin_enters_the_fork_and_touches_its_root(running):
    running.reset()
    touched, pose = until_contact(running, Twist(0.5 + 0j))
    assert (touched, pose.position) == (["pin"], pytest.approx(1.0 - 0.05 - 0.2, abs=0.015))


def test_it_backs_under_a_sign_and_into_a_table_top(running):
    running.reset()
    touched, pose = until_contact(running, Twist(-0.5 + 0j))
    assert (touched, pose.position) == (["table"], pytest.approx(-1.0 + 0.2, abs=0.015))


def test_a_corner_swings_about_the_axle_into_a_wall(running):
    running.reset()
    touched, pose = until_contact(running, Twist(0j, 0.4))
    yaw = math.asin(0.55 / abs(0.7 + 0.3j)) - math.atan2(0.3, 0.7)
    assert (touched, pose.yaw) == (["wall"], pytest.approx(yaw, abs=0.02))


def test_a_round_robot_too_touches_only_what_is_lower_than_it(gazebo):
    robot = DifferentialRobot(0.2, 2, 1, 2, LaserSettings(2.0), height=0.6)
    simulation = Simulation(OBJECTS, people(), robot, Pose())
    with contextlib.closing(simulation.process):
        touched, pose = until_contact(simulation, Twist(-0.5 + 0j))
    assert (touched, pose.position) == (["table"], pytest.approx(-1.0 + 0.2, abs=0.015))
