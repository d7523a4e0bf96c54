"""`check` on bags whose pose is in tf, or comes from a localiser with no heading."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from recorded import (
    LOCALISED,
    ODOMETRY,
    TF,
    Link,
    Row,
    drive,
    links,
    localised,
    margins_of,
    record,
)

from stl_mpc_ros.traces import transforms

ROWS = drive()
ODOM = {"/odom": (ODOMETRY, ROWS)}
# In the map, the robot drives north from (3, 1).
CORRECTIONS = [Link(each.t, 3 + 1j, math.pi / 2, frame="map", child="odom") for each in ROWS[::2]]
NORTH = "F[0,8] y >= 4.5 & G[0,8] x <= 3.25 & G[0,8] vy >= 0.4"


@pytest.fixture
def check(cli, mission_file, tmp_path):
    def run(topics, formula=NORTH, *options, storage="MCAP", frame="map", **changes):
        name = f"bag{len(list(tmp_path.iterdir()))}{'.bag' * (storage == 'ROS1')}"
        bag, changes = record(tmp_path / name, topics, storage), changes | {"frame": frame}
        mission = mission_file(formula, **{k: v for k, v in changes.items() if v is not None})
        return cli("check", mission, bag, "--json", *options)

    return run


def assert_north(result):
    assert margins_of(result) == pytest.approx([0.5, 0.25, 0.1], abs=1e-4)
    assert "silent" not in result.err


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3", "ROS1"])
@pytest.mark.parametrize("odometry", [ODOM, {}], ids=["odometry", "tf alone"])
def test_tf_places_the_robot(check, storage, odometry):
    slashed = [replace(each, frame="/map", child="/odom") for each in CORRECTIONS]
    assert_north(check(odometry | {"/tf": (TF, slashed + links(ROWS))}, storage=storage))


def test_a_chain_of_static_and_moving_links_is_followed(check):
    static = [
        Link(3, 3 + 0j, frame="site", child="map"),  # latched, so it may come late
        Link(3, 0j, frame="base_footprint"),
    ]
    moving = [replace(each, position=1j) for each in CORRECTIONS]
    moving += links(ROWS, child="base_footprint")
    assert_north(check({"/tf": (TF, moving), "/tf_static": (TF, static)}, frame="site"))


def test_a_static_correction_never_ages(check):
    assert_north(check(ODOM | {"/tf_static": (TF, [replace(CORRECTIONS[9], stamp=-500)])}))


@pytest.mark.parametrize(("ahead", "margin"), [(1.0, 0.1), (0.0, 0.1), (-1.0, -0.3)])
def test_a_transform_holds_from_its_stamp_or_its_arrival(check, ahead, margin):
    moves = [
        Link(t, 0.4j * (t >= 5), frame="map", child="odom", stamp=t + ahead)
        for t in np.arange(0, 10, 0.5).tolist()
    ]
    result = check(ODOM | {"/tf": (TF, moves)}, "G[5,9] y >= 0.3 & G[0,4.5] y <= 0.1")
    assert margins_of(result) == pytest.approx([0.1, margin], abs=1e-5)


def test_a_leap_in_tf_ends_what_is_judged(check):
    moves = [replace(each, position=3j * (each.t >= 5), yaw=0.0) for each in CORRECTIONS]
    result = check(ODOM | {"/tf": (TF, moves)}, "F[0,9] y >= 2")
    assert (result.status, result.json["reason"]) == (3, "the localiser jumped by 3.00 m at 5 s")


def test_tf_that_cannot_place_the_robot_is_an_error(check):
    skewed = [replace(each, stamp=each.t - 300) for each in CORRECTIONS]
    assert "stamped over 10 s off" in check(ODOM | {"/tf": (TF, skewed)}).err
    loop = [*links(ROWS), Link(0, 0j, frame="base_link", child="odom")]
    assert "must be recorded too, on tf" in check(ODOM | {"/tf": (TF, loop)}).err
    assert "does not link 'map' to 'odom'" in check(ODOM, NORTH, "--pose-topic", "tf").err


@pytest.mark.parametrize("odometry", [True, False])
def test_each_robot_has_the_tf_of_its_namespace(check, odometry):
    elsewhere = [replace(each, position=20j) for each in CORRECTIONS]
    topics = {"/a/tf": (TF, elsewhere + links(ROWS)), "/b/tf": (TF, CORRECTIONS + links(ROWS))}
    topics |= {f"/{name}/odom": (ODOMETRY, ROWS) for name in "ab" if odometry}
    assert "/a/odom, /b/odom; choose with --topic" in check(topics).err
    assert_north(check(topics, NORTH, "--topic", "b/odom"))


def test_robots_on_one_tf_are_told_apart_by_their_frames(check):
    moves = [replace(each, child="b/odom") for each in CORRECTIONS]
    moves += links(ROWS, "b/odom", "b/base_link") + links(drive(speed=0), "a/odom", "a/base_link")
    assert_north(check({"/tf": (TF, moves)}, NORTH, "--topic", "b/odom"))


def test_topics_come_before_tf_unless_it_is_asked_for(check):
    poses = {"/amcl_pose": (LOCALISED, localised(ROWS[::5], 3 + 1j, math.pi / 2))}
    elsewhere = {"/tf": (TF, [replace(each, position=20j) for each in CORRECTIONS])}
    assert_north(check(ODOM | poses | elsewhere))
    topics = {"/odom": (ODOMETRY, drive(speed=0)), "/pose": (LOCALISED, localised(ROWS, 20j))}
    topics |= {"/tf": (TF, CORRECTIONS + links(ROWS))}
    assert_north(check(topics, NORTH, "--topic", "tf", "--pose-topic", "tf"))


def test_tf_fills_the_gaps_between_sparse_poses(check):
    poses = {"/amcl_pose": (LOCALISED, localised(ROWS[::15], 3 + 1j, math.pi / 2))}
    assert_north(check(poses | {"/tf": (TF, links(ROWS))}))


def test_a_mission_with_no_frame_follows_tf_only_if_it_has_a_map(check, tmp_path):
    Image.new("L", (30, 30), 254).save(tmp_path / "m.png")
    (tmp_path / "m.yaml").write_text(
        "{image: m.png, resolution: 1, origin: [-9, -9, 0], free_thresh: 0.196}"
    )
    topics = ODOM | {"/tf": (TF, CORRECTIONS)}
    assert_north(check(topics, frame=None, map="m.yaml"))
    assert check(topics, "G[0,9] y <= 0.1", frame=None).status == 0


def test_a_chain_that_turns_over_mirrors_what_hangs_from_it():
    quarter = math.sqrt(0.5)
    buffer = transforms.TransformBuffer(
        [
            transforms.Link("base", "plate", None, (1, 0, 0), (1, 0, 0, 0)),
            transforms.Link("plate", "laser", 7.0, (0, 2, 0), (0, 0, quarter, quarter)),
            transforms.Link("base", "wheel", None, (0, 1, 0), (0, 0, 0, 1)),
        ]
    )
    found = buffer.lookup("wheel", "laser")
    assert (found.pose.position, found.pose.yaw) == pytest.approx((1 - 3j, -math.pi / 2))
    assert (found.stamp, found.tilt) == pytest.approx((7, math.pi))
    assert buffer.lookup("base", "camera") is None


DOCK = {"dock": {"center": [3, 5.5], "radius": 0.7, "heading": math.pi / 2}}


def gps(noise, rows=ROWS):
    random = np.random.default_rng(0)
    return [
        replace(each, yaw=0.0, position=each.position + complex(*random.normal(0, noise, 2)))
        for each in localised(rows[::10], 3 + 1j, math.pi / 2)
    ]


@pytest.mark.parametrize(
    ("kind", "options"), [(LOCALISED, ()), (ODOMETRY, ("--pose-topic", "gps"))]
)
def test_gps_gives_no_heading_and_the_path_does(check, kind, options):
    topics = ODOM | {"/gps": (kind, gps(0.0))}
    assert_north(check(topics, NORTH, *options))
    result = check(topics, "F[0,10] dock", *options, regions=DOCK)
    assert (result.status, "positions but no heading" in result.err) == (0, True)


def test_noisy_gps_leaves_a_heading_undecided(check):
    topics = ODOM | {"/gps": (LOCALISED, gps(0.15))}
    assert check(topics, "G[0,9] (x <= 3.6 & vy >= 0.4)").status == 0
    assert check(topics, "F[0,10] dock", regions=DOCK).status == 3


def test_gps_is_known_by_a_turn_on_the_spot(check):
    turning = [Row(each.t, 0j, each.t / 10) for each in ROWS]
    regions = {"dock": {"center": [3, 1], "heading": math.pi / 2 + 1}}
    topics = {"/odom": (ODOMETRY, turning), "/gps": (LOCALISED, gps(0.02, turning))}
    assert check(topics, "F[0,10] dock", regions=regions).status == 3


def test_gps_alone_has_no_heading(check):
    rows = [replace(each, yaw=0.0) for each in localised(ROWS, 3 + 1j, math.pi / 2)]
    result = check({"/odometry/gps": (ODOMETRY, rows)}, "F[0,10] dock", regions=DOCK)
    assert (result.status, "positions but no heading" in result.err) == (3, True)


def test_a_robot_that_slides_while_it_faces_along_x_keeps_its_heading(check):
    truth = [Row(each.t, 1j * each.position, 0.0, 0.5j, "map") for each in ROWS]
    drifted = [
        Row(e.t, e.position * cmath.rect(1, 0.005 * e.t), 0.01 * e.t, e.twist) for e in truth
    ]
    regions = {"dock": {"center": [0, 4.5], "heading": 0}}
    topics = {"/odom": (ODOMETRY, drifted), "/pose": (LOCALISED, truth[::5])}
    result = check(topics, "F[0,10] dock", regions=regions)
    assert (result.status, "no heading" in result.err) == (0, False)
