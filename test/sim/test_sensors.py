"""The built-in simulator's lasers, depth cameras and 3-D lidars, and their file."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scenes import people

from stl_mpc_ros import InputError
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.sim.flaws.sets import PRESET_FLAWS
from stl_mpc_ros.sim.scene.laser import LaserSettings
from stl_mpc_ros.sim.scene.prism import Prism
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.sim.sensors.feeds import built_in_feeds
from stl_mpc_ros.sim.sensors.mounted import MountedSensor, on_body
from stl_mpc_ros.sim.sensors.sensor_file import load_sensors
from stl_mpc_ros.world.footprint import Footprint
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.occupancy import OccupancyMap
from stl_mpc_ros.world.shapes import Polygon

ROOM = World(Obstacles({"wall": Polygon.box((4, 5), (-9, 9))}, None, 0))
RECTANGLE = Footprint.of([[0.5, 0.3], [-0.5, 0.3], [-0.5, -0.3], [0.5, -0.3]])
CART = RobotModel(1.0, height=0.4).with_footprint(RECTANGLE)


@pytest.fixture
def sensors(tmp_path):
    def load(text):
        (path := tmp_path / "sensors.yaml").write_text(text)
        return on_body(load_sensors(path, LaserSettings(scan_noise=0.0)), CART)

    return load


def messages(sensor, world=ROOM, seconds=0.1, pose=lambda _: Pose(), docks=()):
    (feed,) = built_in_feeds([sensor], world, docks, 0)
    times = np.arange(round(seconds / 0.025)) * 0.025
    return [each for time in times for each in feed.advance_to(time, pose(time), time)]


def points_of(cloud):
    """As (axis, point), without the missing ones."""
    points = np.frombuffer(cloud.data, "<f4").reshape(-1, 3).astype(float)
    return points[np.isfinite(points[:, 0])].T


def on_base(sensor, world):
    points = points_of(messages(sensor, world)[0]).T
    return points @ sensor.settings.rotation.T + sensor.placement[:3]


def test_a_depth_camera_has_an_optical_frame_a_narrow_view_and_noise_that_grows(sensors):
    (camera,) = sensors("camera/points: {model: depth_camera, position: [0.5, 0, 0.3]}")
    (cloud,) = messages(camera)
    assert (cloud.frame, cloud.height, cloud.width) == ("camera_points_optical_frame", 72, 128)
    x, y, z = points_of(cloud)
    assert np.abs(np.arctan2(x, z)).max() == pytest.approx(math.radians(87 / 2), abs=0.01)
    assert 0.95 < len(z) / (72 * 128) < 0.99
    assert y[z < 3] == pytest.approx(0.3, abs=0.02)  # the floor is down
    assert (z[y < 0].mean(), z[y < 0].std()) == pytest.approx((3.5, 0.004 * 3.5**2), abs=0.003)
    _, y, z = points_of(messages(camera, pose=lambda _: Pose(2.5 + 0j))[0])
    assert z[y < 0].std() == pytest.approx(0.004, abs=0.001)
    assert not points_of(messages(camera, pose=lambda _: Pose(3.3 + 0j))[0]).size  # too near


@pytest.mark.parametrize("model", ["depth_camera", "lidar_3d"])
def test_each_point_lies_on_a_surface_and_each_thing_is_seen(sensors, model):
    (sensor,) = sensors(
        f"points: {{model: {model}, position: [0.5, 0, 0.6], yaw: 0.2, pitch: 0.1}}"
    )
    sensor = replace(sensor, settings=sensor.settings.without_noise())
    notched = Polygon(np.array([[2, -1], [3, -1], [3, 1], [2, 1], [2.6, 0]]))
    objects = {"shelf": Prism(notched, 0.2, 0.3), "sign": Prism(notched, 0.9, 1.0)}
    world = World(ROOM.obstacles, people(ann=[(0, 2.5 + 2j), (9, 2.5 + 2j)]), objects)
    points = on_base(sensor, world)
    flat, z = points[:, :2], points[:, 2]
    gaps = [np.abs(z), np.abs(flat[:, 0] - 4), np.abs(np.hypot(*(flat - [2.5, 2]).T) - 0.25)]
    for each in objects.values():
        outside = np.maximum(each.bottom - z, z - each.top)
        gaps.append(np.abs(np.maximum(each.shape.distance(flat), outside)))
    is_near = np.linalg.norm(flat, axis=1) < 5
    assert np.min(gaps, axis=0)[is_near].max() < 0.01
    assert (np.array(gaps) < 0.005).sum(axis=1).min() > 20


@pytest.mark.parametrize("model", ["depth_camera", "lidar_3d"])
@pytest.mark.parametrize("yaw", [0.0, 3.14])
def test_no_ray_slips_through_the_walls_of_a_room_at_any_heading(sensors, model, yaw):
    (sensor,) = sensors(f"a: {{model: {model}, position: [0, 0, 2], yaw: {yaw}, pitch: 0.05}}")
    room = World(Obstacles({}, OccupancyMap(np.zeros((4, 4), bool), 1.0, (-2, -2, 0)), 0))
    for heading in np.linspace(-math.pi, math.pi, 25):
        assert sensor.settings.ranges_in(room, 0, Pose(0.3j, heading)).max() < 3.3


def test_the_body_shadows_a_laser_at_its_corner_but_not_one_inside_or_above_it(sensors):
    places = {"a": [0.55, 0.35, 0.2], "b": [0.4, 0, 0.2], "c": [0.55, 0.35, 0.5]}
    text = "\n".join(f"{topic}: {{position: {place}}}" for topic, place in places.items())
    corner, inside, above = (messages(each)[0].ranges for each in sensors(text))
    bearings = np.degrees(LaserSettings().bearings[corner < 1.2])
    assert (bearings.min(), bearings.max()) == pytest.approx((-177, -94.5), abs=1)
    assert corner.min() == pytest.approx(0.05 * math.sqrt(2), abs=0.002)
    assert min(inside.min(), above.min()) > 3


def test_each_sensor_has_its_rate_and_falls_silent_when_it_is_told_to(sensors):
    text = "a: {rate: 5, silent: 1}\n"
    text += "b: {model: lidar_3d, position: [0, 0, 1], rate: 2, silent: [0.4, 1.2]}"
    laser, lidar = ([each.time for each in messages(one, seconds=2)] for one in sensors(text))
    assert (laser, lidar) == (pytest.approx([0, 0.2, 0.4, 0.6, 0.8]), pytest.approx([0, 1.5]))


def test_a_turtlebot_4s_laser_is_off_on_its_dock_and_starts_late(mission):
    """It leaves at 1 s, is 5 cm out at 1.5 s, and stands on the dock again from 7 s."""

    dock = {"center": [0, 0], "radius": 0.02, "heading": 0, "approach": 0.5}
    docks = mission("F dock", regions={"dock": dock}).docks

    def stamps(preset):
        def pose(time):
            return Pose(complex(np.interp(time, [1, 4, 7], [0, -0.3, 0])))

        laser = MountedSensor("scan", PRESET_FLAWS[preset].laser)
        return [each.time for each in messages(laser, ROOM, 9, pose, docks)]

    on = stamps("turtlebot4")
    assert (on[0], on[-1]) == pytest.approx((2.9, 7.3), abs=0.15)
    assert np.diff(on).max() < 0.14
    assert len(stamps("turtlebot3_burger")) == 45


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("odom: {}", "no topic for a sensor"),
        ("/a b: {}", "no topic for a sensor"),
        ("a: {model: depth_cam}", "did you mean 'depth_camera'"),
        ("a: {model: depth_camera}", "'position' is missing"),
        ("a: {position: [0, 0]}", "expected 3 values"),
        ("a: {position: [0, 0, 0]}", "must be from 0.01"),
        ("a: {pitch: 0.1}", "only for the models depth_camera"),
        ("a: {yaw: 90}", "must be from -6.3 to 6.3"),
        ("a: {range: [5, 1]}", "the first is less"),
        ("a: {silent: [5, 1]}", "falls silent"),
        ("a: {model: depth_camera, position: [0, 0, 1], view: 3.2}", "must be from 0.2"),
        ("a: {model: lidar_3d, position: [0, 0, 1], resolution: [4000, 4000]}", "past the limit"),
        ("{}", "from 1 to 8 sensors"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(sensors, text, cause):
    with pytest.raises(InputError, match=rf"sensors.yaml.*line 1.*{cause}"):
        sensors(text)
