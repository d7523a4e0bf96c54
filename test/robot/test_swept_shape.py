"""The safety filter with a footprint, under commands that would hit things."""

import math

import numpy as np
import pytest
from yard import CART

from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.robot.safety.filter import SafetyFilter
from stl_mpc_ros.robot.safety.stopping import Braking
from stl_mpc_ros.robot.safety.surroundings import Surroundings
from stl_mpc_ros.sim.base import Base, BaseSettings
from stl_mpc_ros.world.cloud import PointCloud
from stl_mpc_ros.world.footprint import Footprint
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.shapes import Circle, Polygon

FORKED = [[-0.3, -0.3], [0.7, -0.3], [0.7, -0.2], [0.1, -0.2], [0.1, 0.2], [0.7, 0.2], [0.7, 0.3]]
FORKED.append([-0.3, 0.3])


def driven(corners, obstacles, commands, drive="differential"):
    """The poses of a lagging base that gets each command for 50 ms, and their least gap."""
    footprint = Footprint.of(np.array(corners))
    surroundings = Surroundings(footprint)
    surroundings.update(dict(enumerate(obstacles, 1)))
    safety, last, poses = SafetyFilter(surroundings), Twist(), []
    base = Base(BaseSettings(drive, max_acceleration=1.0, lag=0.2), Pose())
    braking = Braking(0.05, 0.05, 0.2, 1.0, drive == "holonomic", 0.0, footprint.swing, 5.0)
    for tick, wanted in enumerate(commands, 1):
        last = safety.decide(wanted, last, base.odometry, braking).twist
        base.command(last)
        base.advance_to(0.05 * tick)
        poses.append(base.truth.pose)
    points, yaws = np.array([e.position for e in poses]), np.unwrap([e.yaw for e in poses])
    return points, yaws, min(footprint.gaps(each, points, yaws).min() for each in obstacles)


@pytest.mark.parametrize("turn_rate", [1.5, -1.5, 0.3])
@pytest.mark.parametrize(
    "obstacle", [Polygon.box((-2, 2), (0.45, 1)), PointCloud(np.array([[0.0, 0.5]]))]
)
def test_a_turn_on_the_spot_stops_before_a_corner_hits(obstacle, turn_rate):
    _, yaws, gap = driven(CART, [obstacle], [Twist(0j, turn_rate)] * 80)
    assert 0.02 < gap < 0.06 and 0.15 < abs(yaws[-1]) < math.pi / 2


def test_a_lane_that_is_narrower_than_the_turning_circle_is_driven_freely():
    walls = [Polygon.box((-2, 9), (0.38, 1)), Polygon.box((-2, 9), (-1, -0.38))]
    assert driven(CART, walls, [Twist(0.5 + 0j)] * 100)[0][-1].real > 2.2


def test_a_pole_may_enter_the_fork_as_far_as_its_root():
    points, _, gap = driven(FORKED, [Circle((1.5, 0.0), 0.05)], [Twist(0.4 + 0j)] * 150)
    assert 0.02 < gap < 0.06 and points[-1].real > 1.25


@pytest.mark.parametrize("drive", ["differential", "holonomic"])
@pytest.mark.parametrize("seed", range(4))
def test_no_commands_make_it_touch_anything(seed, drive):
    random = np.random.default_rng(seed)
    centres = random.uniform(1.0, 1.6, 9) * np.exp(1j * random.uniform(0, math.tau, 9))
    poles = [Circle((each.real, each.imag), 0.04) for each in centres]
    velocities = random.uniform(-0.6, 0.6, (12, 2)) @ [1, 1j * (drive == "holonomic")]
    twists = map(Twist, velocities, random.uniform(-1.5, 1.5, 12))
    points, _, gap = driven(FORKED, poles, [e for e in twists for _ in range(25)], drive)
    assert 0.01 < gap < 0.1 and np.abs(np.diff(points)).sum() > 1
