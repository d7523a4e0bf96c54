"""A cart's lasers tell its body from a door post, and let it through by its true shape."""

import math
from dataclasses import replace

import pytest
from sighted import laser

from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.robot.safety.stopping import Braking
from stl_mpc_ros.robot.safety.visibility import stops_in_sight
from stl_mpc_ros.sensing.laser.mounting import mount_of
from stl_mpc_ros.sensing.laser.sight import LaserSight
from stl_mpc_ros.sensing.laser.source import ScanSettings
from stl_mpc_ros.sensing.perception import Perception
from stl_mpc_ros.sensing.state.trajectory import PoseHistory
from stl_mpc_ros.world.frames import Odometry, Pose
from stl_mpc_ros.world.obstacles import Obstacles

CORNERS = (0.5 + 0.3j, -0.5 + 0.3j, -0.5 - 0.3j, 0.5 - 0.3j)
CART = Obstacles({}, None, abs(CORNERS[0]), corners=CORNERS)
AISLE = [(-9, 9, 0.375, 0.5, 0, 2), (-9, 9, -0.5, -0.375, 0, 2)]
DOOR = [(0, 0.1, 0.375, 3, 0, 2), (0, 0.1, -3, -0.375, 0, 2)]
BRAKING = Braking(0.1, 0.05, 0.1, 0.5)
MOUNTS = {
    "middle": [((0, 0), 0, 179.5)],
    "ends": [((0.5, 0), 0, 90), ((-0.5, 0), math.pi, 90)],
    "corners": [((0.5, 0.3), math.pi / 4, 135), ((-0.5, -0.3), -3 * math.pi / 4, 135)],
    "short of the corners": [((0.48, 0.28), math.pi / 4, 120), ((-0.48, -0.28), -2.356, 120)],
}


def seen(mounts, boxes, x=0.0):
    perception, state = Perception(CART), Odometry(0.0, Pose(complex(x)), 0j, 0.0)
    perception.lasers = {str(at): LaserSight(ScanSettings()) for at in range(len(mounts))}
    for topic, (place, yaw, half_angle) in zip(perception.lasers, mounts, strict=True):
        device = laser(topic, (*place, 0.2, 0, 0, yaw), half_angle)
        mount = mount_of(topic, "base", None, device.sensor.pose)
        scan = device.scan(boxes, state.pose, 0.0)
        perception.add(scan, mount, PoseHistory.through([state]), topic=topic)
    return perception, state


def may_drive(perception, state, speed):
    moving = replace(state, velocity=complex(speed))
    return stops_in_sight(perception.view, moving, Twist(complex(speed)), BRAKING)


def test_a_wall_in_the_turning_circle_is_not_the_robot_but_a_mast_is():
    mast = (-0.45, -0.4, -0.05, 0.05, 0, 1)
    perception, _ = seen(MOUNTS["middle"], [*AISLE, mast])
    assert perception.gap == pytest.approx(0.075, abs=0.01)
    assert abs(perception.nearby().points[:, 1]).min() == pytest.approx(0.375, abs=0.01)
    assert perception.field_of_view.sees(1j)


@pytest.mark.parametrize("mounts", MOUNTS)
@pytest.mark.parametrize("walls", [AISLE, DOOR])
def test_it_may_drive_through_either_way(mounts, walls):
    for x in (-0.9, -0.55, -0.3, 0.0, 0.4, 0.6, 0.9):
        perception, state = seen(MOUNTS[mounts], walls, x)
        assert may_drive(perception, state, 0.4), x
        assert may_drive(perception, state, -0.4), x


@pytest.mark.parametrize("mounts", MOUNTS)
def test_it_may_not_drive_past_what_it_sees(mounts):
    perception, state = seen(MOUNTS[mounts], [*AISLE, (0.9, 1, -1, 1, 0, 2)])
    assert [may_drive(perception, state, each) for each in (0.2, 0.8, -0.8)] == [True, False, True]


def test_it_does_not_back_into_a_blind_side():
    perception, state = seen(MOUNTS["ends"][:1], AISLE)
    assert (may_drive(perception, state, 0.2), may_drive(perception, state, -0.1)) == (True, False)
