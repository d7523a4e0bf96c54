"""What a depth camera or a 3-D lidar marks, clears and remembers, from wherever it is put."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from sighted import FLOOR, camera, laser, lidar, walls

from stl_mpc_ros import InputError
from stl_mpc_ros.sensing.cloud.message import XYZ, Cloud, PointField
from stl_mpc_ros.sensing.cloud.mounting import cloud_mount
from stl_mpc_ros.sensing.cloud.sight import CloudSight
from stl_mpc_ros.sensing.laser.scan import Mount
from stl_mpc_ros.sensing.perception import Perception
from stl_mpc_ros.sensing.sensors import Sensors
from stl_mpc_ros.sensing.state.trajectory import PoseHistory
from stl_mpc_ros.world.frames import Odometry, Pose
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.shapes import Polygon

HALL = [FLOOR, (7, 7.1, -9, 9, 0, 9)]  # its wall is past the range in which points are marked
TABLE = (2.0, 2.8, -0.4, 0.4, 0.70, 0.73)
PERSON = (2.0, 2.3, -0.2, 0.2, 0, 1.7)
CART = (0.5 + 0.3j, -0.5 + 0.3j, -0.5 - 0.3j, 0.5 - 0.3j)
NOTHING = Obstacles({}, None, 0.2)


class Looker:
    def __init__(self, device, known=NOTHING, height=1.0, **settings):
        self.device, self.height, self.time, self.pose = device, height, 0.0, Pose()
        self.perception = Perception(known)
        self.sensors = Sensors(**settings)
        self.perception.clouds = {"eye": CloudSight(device.sensor, self.sensors)}

    @property
    def points(self):
        return self.perception.obstacle_points

    @property
    def path(self):
        return PoseHistory.through([Odometry(self.time - 1, self.pose, 0j, 0.0)])

    def take(self, cloud, path=None):
        mount = cloud_mount(cloud.frame, "base", None, self.device.sensor, self.sensors.base_height)
        self.perception.add_cloud(cloud, mount, path or self.path, self.height, False, "eye")

    def look(self, boxes, clouds=6, to=None, yaw=None, period=0.1):
        start = self.pose
        shift, turn = (
            0 if to is None else to - start.position,
            0 if yaw is None else yaw - start.yaw,
        )
        for share in np.arange(1, clouds + 1) / clouds:
            self.time += period
            self.pose = Pose(complex(start.position + share * shift), start.yaw + share * turn)
            self.take(self.device.cloud(boxes, self.pose, self.time))
        return self

    def has_front_of(self, box):
        """Whether no stretch of it lacks points, for the planner or for the safety filter."""
        front = box[0] + 1j * np.linspace(box[2], box[3], 17)
        guarded = self.perception.nearby().distance(np.c_[front.real, front.imag]).max()
        return (
            max(np.abs(front[:, None] - self.points).min(axis=1, initial=9).max(), guarded) < 0.07
        )


SENSORS = pytest.mark.parametrize("device", [camera, lidar])


@SENSORS
def test_the_floor_and_what_is_over_the_robot_are_no_obstacles(device):
    assert not len(Looker(device(), height=0.6).look([*HALL, TABLE], 20, to=1).points)
    assert Looker(device(), height=0.8).look([*HALL, TABLE], 20, to=1).has_front_of(TABLE)


@SENSORS
@pytest.mark.parametrize("scene", [HALL, [FLOOR]])
@pytest.mark.parametrize("clouds", [25, 100])
def test_a_table_top_stays_once_it_is_out_of_view(device, scene, clouds):
    looker = Looker(device()).look([*scene, TABLE], clouds, to=1.75)
    assert not (np.abs(looker.perception.sweep.hits.real - 2) < 0.1).any()
    looker.look([*scene, TABLE], 10, period=100).look([*scene, TABLE], 10, yaw=3)
    looker.perception.forget_unseen_since(looker.time)
    looker.perception.forget()
    assert looker.look([*scene, TABLE], 1).has_front_of(TABLE)


def test_a_table_top_outlasts_someone_who_stood_at_it():
    person = (1.72, 2.0, -0.2, 0.2, 0, 1.7)
    looker = (
        Looker(camera(noise=0.01)).look([*HALL, TABLE]).look([*HALL, TABLE, person], 15, to=1.3)
    )
    assert looker.look([*HALL, TABLE], 15).has_front_of(TABLE)
    assert looker.points.real.min() > 1.85


def test_a_table_top_between_a_lidars_rings_stays():
    shelf = (2.0, 2.8, -0.4, 0.4, 0.53, 0.55)
    looker = Looker(lidar()).look([*HALL, shelf]).look([*HALL, shelf], 20, to=1.3)
    assert looker.look([*HALL, shelf], 30).has_front_of(shelf)


def test_a_rack_is_not_cleared_by_the_view_between_its_shelves():
    rack = [(2.0, 2.4, -0.4, 0.4, z, z + 0.03) for z in (0.12, 0.8)]
    looker = Looker(camera(pose=(0.1, 0, 0.45, 0, 0, 0))).look(HALL + rack, 25, to=1.75)
    assert looker.look(HALL + rack, 20).has_front_of(rack[0])


def test_what_is_far_behind_expires_and_a_jump_forgets_all():
    looker = Looker(camera()).look([*HALL, TABLE]).look([*HALL, TABLE], yaw=math.pi)
    assert len(looker.look(HALL, to=-4).points)
    assert not len(looker.look(HALL, 1, period=400).points)
    looker = Looker(camera()).look([*HALL, TABLE])
    looker.perception.forget()
    assert not len(looker.look(HALL, 1, yaw=math.pi).points)


def test_a_blocked_robot_forgets_what_it_would_see_again():
    looker = Looker(camera()).look([*HALL, PERSON]).look([*HALL, PERSON], yaw=math.pi)
    assert len(looker.points)
    looker.perception.forget_unseen_since(looker.time)
    assert not len(looker.points)


@pytest.mark.parametrize("device", [camera, lidar, partial(camera, size=(120, 90), noise=0.01)])
@pytest.mark.parametrize("scene", [HALL, [FLOOR]])
@pytest.mark.parametrize("to", [0, 0.13j, 1.2])
def test_the_floor_and_high_points_clear_someone_who_has_left(device, scene, to):
    looker = Looker(device(pose=(0.1, 0, 0.25, 0, 0, 0))).look([*scene, PERSON], 15)
    assert looker.look([*scene, PERSON], 15, to=to).has_front_of(PERSON)
    assert not len(looker.look(scene, 12).points)


@pytest.mark.parametrize("sees_through_near", [False, True])
@pytest.mark.parametrize("clouds", [20, 90])
def test_nothing_is_cleared_inside_the_least_range(sees_through_near, clouds):
    low_table = (2.0, 2.1, -0.2, 0.2, 0.25, 0.3)
    looker = Looker(camera(least=0.55, sees_through_near=sees_through_near))
    looker.look([*HALL, low_table], clouds, to=1.55).look([*HALL, low_table], 20)
    assert not len(looker.perception.sweep.hits)
    assert looker.has_front_of(low_table)


def test_a_laser_does_not_clear_what_it_passes_under():
    looker, under = Looker(camera()).look([*HALL, TABLE]), laser()
    for step in range(20):
        scan = under.scan([*HALL, TABLE], Pose(), looker.time + step / 10)
        looker.perception.add(scan, Mount(), looker.path)
    assert looker.perception.sweep.sees_through(np.array([2 + 0j]), 1.0).all()
    assert looker.has_front_of(TABLE)


def test_a_camera_does_not_clear_what_only_a_laser_sees():
    looker, pane = Looker(camera()), (2.0, 2.01, -0.3, 0.3, 0, 1)
    for step in range(12):
        looker.perception.add(laser().scan([pane], Pose(), step / 10), Mount(), looker.path)
    assert looker.look(HALL, 20).has_front_of(pane)


@pytest.mark.parametrize(
    ("slope", "floor_slope", "is_floor"),
    [(0.05, 0.05, True), (0.083, 0.05, False), (0.083, 0.09, True)],
)
def test_a_ramp_is_floor_up_to_the_floor_slope(slope, floor_slope, is_floor):
    x, y = np.meshgrid(np.linspace(0.4, 4.5, 80), np.linspace(-1, 1, 40))
    ramp = np.stack([x, y, slope * x], axis=-1)
    looker = Looker(lidar(), floor_slope=floor_slope)
    for time in range(4):
        looker.take(Cloud.of(time / 10, "base", ramp))
    assert (len(looker.points) == 0) is is_floor


def test_heights_count_from_the_floor_under_the_base():
    low_box, device = (0.9, 1.1, -0.2, 0.2, 0, 0.16), camera()
    for base_height, is_seen in ((0.0, False), (0.13, True)):
        looker = Looker(device, base_height=base_height)
        sunk = [(*each[:4], each[4] - 0.13, each[5] - 0.13) for each in (*HALL, low_box)]
        assert looker.look(sunk).has_front_of(low_box) == is_seen


def test_the_robots_own_body_is_no_obstacle_but_a_post_in_its_turning_circle_is():
    deck, post = (-0.5, 0.51, -0.31, 0.31, 0.1, 0.3), (0.1, 0.2, 0.42, 0.5, 0, 1)
    overhead = camera(pose=(-0.4, 0, 0.9, 0, 0.7, 0), size=(96, 72))
    looker = Looker(overhead, Obstacles({}, None, abs(CART[0]), corners=CART))
    assert not len(looker.look([*HALL, deck]).perception.nearby().points)
    assert looker.look([*HALL, deck, post]).perception.gap == pytest.approx(0.12, abs=0.02)


def test_points_at_the_origin_and_stray_ones_are_no_obstacles():
    looker, random = Looker(lidar(pose=(0.3, 0, 0.5, 0, 0, 0))), np.random.default_rng(0)
    floor = np.c_[random.uniform(-3, 3, (500, 2)), np.full(500, -0.5)]
    for time in range(10):
        dust = random.uniform(-2, 2, (10, 3)) * [1, 1, 0.2]
        looker.take(Cloud.of(time / 10, "lidar", np.r_[floor, dust, np.zeros((500, 3))]))
    assert (len(looker.points), len(looker.perception.nearby().points)) == (0, 0)


def test_mapped_walls_are_not_marked_and_a_turn_does_not_smear_them():
    shapes = {str(each): Polygon.box(each[:2], each[2:4]) for each in walls(6, 5)[1:]}
    device, delays = lidar(), np.tile(np.repeat(np.arange(12) / 120, 30), 16)
    points = np.zeros((len(delays), 3))
    for delay in set(delays):
        ranges = device.ranges(walls(6, 5), Pose(3 + 2.5j, 1.5 * delay))
        points[delays == delay] = (device.directions.reshape(-1, 3) * ranges[:, None])[
            delays == delay
        ]
    timed = np.c_[points, delays].astype("f4").tobytes()
    for name, is_smeared in (("time", False), ("intensity", True)):
        looker, fields = Looker(device, Obstacles(shapes, None, 0.2)), (*XYZ, PointField(name, 12))
        for time in np.arange(4) / 10:
            path = PoseHistory.through([Odometry(time, Pose(3 + 2.5j), 0j, 1.5)])
            looker.take(Cloud(time, "lidar", 1, len(points), fields, False, 16, 0, timed), path)
        assert (len(looker.points) > 0) is is_smeared


def test_a_covered_camera_is_blind_but_one_against_a_wall_is_not():
    with pytest.raises(InputError, match=r"no point yet.*sensors\.depth\.silence_is_far"):
        Looker(camera()).look([], 1)
    with pytest.raises(InputError, match="no longer sees even the floor"):
        Looker(camera()).look(HALL).look([], 1)
    wall = (1.0, 1.1, -3, 3, 0, 3)
    looker = Looker(camera()).look([FLOOR, wall], 15, to=0.75).look([FLOOR, wall], 10)
    assert looker.has_front_of((1.0, 1.1, -0.2, 0.2))
    assert np.isnan(looker.perception.view.depths(np.array([0.98 + 0j]))).all()


def test_a_cloud_without_its_floor_may_be_empty():
    looker = Looker(camera(size=(160, 120))).look([(*PERSON[:4], 0.2, 1.7)])
    assert len(looker.points)
    assert not len(looker.look([], 12).points)
    stated = camera()
    stated.sensor = replace(stated.sensor, silence_is_far=True)
    for each in looker, Looker(stated).look([]):
        view = each.perception.field_of_view
        assert (view.sees(1), view.sees(1j)) == (True, False)
