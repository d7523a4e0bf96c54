"""The robots of a team in each other's sensors."""

import math
from dataclasses import replace

import numpy as np
import pytest

from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.sim.scene.beams import BeamPattern
from stl_mpc_ros.sim.scene.bodies import Bodies
from stl_mpc_ros.sim.scene.prism import Rays
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.world.footprint import Footprint
from stl_mpc_ros.world.frames import Odometry, Pose
from stl_mpc_ros.world.obstacles import Obstacles

DISC = RobotModel(1.0, radius=0.3)
CART = DISC.with_footprint(Footprint((0.5 + 0.2j, -0.5 + 0.2j, -0.5 - 0.2j, 0.5 - 0.2j)))
ANGLES = np.arange(4) * math.pi / 2


def at(position, yaw=0.0, velocity=0j):
    return Odometry(0.0, Pose(position, yaw), velocity, 0.0)


def floor():
    bodies = Bodies()
    world = World(Obstacles({}, None, 0.0)).seen_by("a", bodies)
    bodies.place("a", DISC, at(0j))
    bodies.place("disc", DISC, at(2 + 0j, velocity=1 + 0j))
    bodies.place("along", CART, at(3j, math.pi / 2))
    bodies.place("across", replace(CART, height=0.3), at(-3j))
    return bodies, world


@pytest.mark.parametrize(
    "cast",
    [
        lambda world: world.cast(0.0, 0j, 0.0, math.pi / 2, 4, 10.0),
        lambda world: world.cast_beams(BeamPattern(np.zeros(4), np.zeros(4, complex), ANGLES), 10),
        lambda world: world.cast_rays(
            0.0, Rays(0j, 0.2, np.exp(1j * ANGLES), np.arange(4), np.full(4, 1e-9)), 10.0
        ),
    ],
    ids=["instant", "swept", "cloud"],
)
def test_a_sensor_sees_the_outlines_of_all_robots_but_its_own(cast):
    assert cast(floor()[1]) == pytest.approx([1.7, 2.5, math.inf, 2.8])


def test_a_laser_follows_the_robots_and_looks_over_a_low_one():
    bodies, world = floor()
    high = world.at_height(0.5)
    bodies.remove("along")
    assert high.cast(0.1, 0j, 0.0, math.pi / 2, 4, 10.0) == pytest.approx([1.8, *[math.inf] * 3])
