"""`stl-mpc inspect`, on bags with several lasers and with point clouds."""

import math
from dataclasses import replace

import pytest
import yaml
from sighted import laser, lidar, walls
from traces.recorded import CLOUD, ODOMETRY, SCAN, TF, Beams, Link, Points, drive, record

from stl_mpc_ros.world.frames import Pose

ROWS = drive(seconds=3, speed=0.3, start=2 + 2.5j, rate=20)
ROOM = walls(8, 5)
MOUNTS = [
    Link(0, 0.1 + 0j, frame="base_link", child="front", height=0.2),
    Link(0, -0.1 + 0j, math.pi, frame="base_link", child="rear", height=0.2),
    Link(0, 0j, frame="base_link", child="lidar", height=0.3),
]
BASE = {"/odom": (ODOMETRY, ROWS), "/tf_static": (TF, MOUNTS)}
LIVOX = "livox_ros_driver2/msg/CustomMsg"


def scans(mount, rows=ROWS[::2]):
    device = laser(pose=(mount.position.real, 0, 0.2, 0, 0, mount.yaw - math.radians(0.5)))
    found = (device.ranges(ROOM, Pose(each.position)) for each in rows)
    return SCAN, [
        Beams(e.t, 0j, frame=mount.child, ranges=r) for e, r in zip(rows, found, strict=True)
    ]


def clouds(rows=ROWS[::4], things=(), height=0.3, pitch=0.0, late=0.0, **changes):
    device, found = lidar(pose=(0, 0, height, 0, pitch, 0)), []
    for row in rows:
        ranges = device.ranges([*ROOM, *things], Pose(row.position))
        points = device.directions.reshape(-1, 3) * ranges[:, None]
        cloud = Points(row.t, 0j, frame="lidar", stamp=row.t - late, points=points)
        found.append(replace(cloud, **changes))
    return CLOUD, found


@pytest.fixture
def inspect(cli, tmp_path):
    def run(topics, *options):
        path = tmp_path / f"bag{len(list(tmp_path.iterdir()))}"
        bag = record(path, BASE | topics, definitions={LIVOX: "uint32 point_num"})
        return cli("inspect", bag, "--radius", 0.15, "--height", 0.8, "--json", *options)

    return run


def warnings(result):
    return "\n".join(each["text"] for each in result.json["findings"] if each["warning"])


def test_every_sensor_is_replayed_and_listed(inspect):
    topics = {"/front": scans(MOUNTS[0]), "/rear": scans(MOUNTS[1]), "/points": clouds()}
    result = inspect(topics | {"/points_filtered": clouds()})
    report = result.json
    assert (warnings(result), report["faults"], report["remappings"]) == ("", [], {})
    assert (report["scans"], report["clouds"]) == (62, 16)
    assert (report["scans_used"] > 55, report["clouds_used"] > 12) == (True, True)
    expected = {"scan_topics": ["/front", "/rear"], "cloud_topics": ["/points"], "height": 0.8}
    assert report["parameters"].items() >= expected.items()
    chosen = inspect(topics, "--scan-topic", "rear", "--cloud-topic", "").json
    assert (chosen["remappings"], chosen["clouds"]) == ({"scan": "/rear"}, 0)


@pytest.mark.parametrize("storage", ["MCAP", "ROS1"])
def test_a_cloud_alone_shows_a_table_in_the_way(cli, tmp_path, storage):
    table = (3.0, 3.5, 2, 3, 0.3, 0.4)
    topics = BASE | {"/points": clouds(things=[table])}
    bag = record(tmp_path / ("run.bag" if storage == "ROS1" else "run"), topics, storage)
    text = cli("inspect", bag).out
    parameters = yaml.safe_load(text[text.index("# Parameters") :])["/**/stl_mpc"]
    assert parameters["ros__parameters"].items() >= {"use_scan": False}.items()
    assert "would have held the robot back" in text
    assert "no height is given" in text
    assert "never have held" in cli("inspect", bag, "--height", 0.2).out


def test_a_presets_footprint_is_used(cli, tmp_path):
    rows = [replace(each, position=each.position - 2.1j) for each in ROWS]
    topics = BASE | {"/odom": (ODOMETRY, rows), "/scan": scans(MOUNTS[0], rows[::2])}
    bag = record(tmp_path / "beside_a_wall", topics)
    cart = cli("inspect", bag, "--robot", "jackal", "--json")
    assert (warnings(cart), cart.json["contacts"]) == ("", 0)
    assert "no scan has a hit inside the footprint" in cart.out
    assert (
        "hits inside the radius" in cli("inspect", bag, "--robot", "jackal", "--radius", 0.33).out
    )


def test_a_laser_with_gaps_gets_a_timeout_of_its_own(inspect):
    gappy = scans(MOUNTS[1], [each for each in ROWS[::2] if not 1.5 < each.t < 2.3])
    result = inspect({"/front": scans(MOUNTS[0]), "/rear": gappy})
    assert result.json["parameters"]["sensors.rear.timeout"] == pytest.approx(1.1, abs=0.15)
    assert "on '/rear', no scan has arrived" in warnings(result)


def test_a_wrong_mount_shows_in_the_floor(inspect):
    assert "tilted by 4.0 degrees" in warnings(inspect({"/points": clouds(pitch=0.07)}))
    assert inspect({"/points": clouds(height=0.42)}).json["parameters"]["base_height"] == 0.12


def test_an_ousters_clock_and_lost_clouds_are_named(inspect):
    text = warnings(inspect({"/points": clouds(late=4000)}))
    assert "stamps of clouds are 4,000.0 s behind the recorder's clock; the sensor" in text
    assert "timestamp_mode" in text
    assert "rmem_max" in warnings(inspect({"/points": clouds(ROWS[::15])}))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"names": "xyi"}, "needs the fields x, y and z, but has 'x', 'y', 'i'"),
        ({"frame": "odom"}, "it is in 'odom'"),
        ({"frame": "eye"}, "tf does not link 'eye' to 'base_link'"),
    ],
)
def test_a_cloud_that_cannot_be_used_is_left_out_or_refused(inspect, changes, words):
    topics = {"/points": clouds(ROWS[:2], **changes)}
    assert words in warnings(inspect(topics | {"/scan": scans(MOUNTS[0])}))
    alone = inspect(topics)
    assert (alone.status, words in alone.err) == (2, True)


def test_a_livoxs_own_type_is_named(inspect):
    result = inspect({"/livox/lidar": (LIVOX, [(1.0, 5)])})
    assert (result.status, "xfer_format to 0" in result.err) == (2, True)
