"""Which topics of a bag count, when its events came, and where its localiser puts the robot."""

import math
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from recorded import (
    EPOCH,
    LOCALISED,
    ODOMETRY,
    POSE,
    STRING,
    Row,
    drive,
    localised,
    margins_of,
    record,
)

ROWS = drive()
ODOM = {"/odom": (ODOMETRY, ROWS)}
# In the map, the robot drives north from (3, 1).
SEEN = localised(ROWS[::5], 3 + 1j, math.pi / 2)
ELSEWHERE = localised(ROWS[::5], 20j)
NORTH = "F[0,8] y >= 4.5 & G[0,8] x <= 3.25 & G[0,8] vy >= 0.4"


@pytest.fixture
def check(cli, mission_file, tmp_path):
    def run(topics, formula, *options, **changes):
        bag = record(tmp_path / f"bag{len(list(tmp_path.iterdir()))}", topics)
        return cli("check", mission_file(formula, **changes), bag, "--json", *options)

    return run


def events(*times):
    return {"/event": (STRING, [(time, "start") for time in times])}


def assert_north(result):
    assert margins_of(result) == pytest.approx([0.5, 0.25, 0.1], abs=1e-5)


def test_an_event_before_the_first_pose_keeps_its_time(check):
    topics = ODOM | events(0.1) | {"/amcl_pose": (LOCALISED, localised(ROWS[30::5]))}
    result = check(topics, "F[0,6] x >= 3.5 & G[0,6] x >= 0", frame="map")
    assert (result.status, margins_of(result)) == (1, pytest.approx([-0.45, 0.05], abs=1e-5))


def test_an_event_before_the_first_odometry_keeps_its_time(check):
    early = ODOM | events(-2.0)
    assert check(early, "F[0,6] x >= 2.5").status == 3  # it may have been there unseen
    assert check(early, "G[5,6] x >= 2.5").json["robustness"] == pytest.approx(-1, abs=1e-5)
    assert "2 s after a task has started" in check(early, "G[0,6] y <= 1").err
    assert check(ODOM | events(-0.02), "G[0,6] y <= 1").status == 0


def test_an_event_gives_no_time_to_another_task(check):
    tasks = {
        "go": {"formula": "F[0,4] x >= 2.1 & G[0,4] x >= 0.1"},
        "later": {"event": "start", "formula": "F[0,4] x >= 2.1"},
    }
    result = check(ODOM | events(0.4), None, tasks=tasks)
    assert margins_of(result) == pytest.approx([-0.1, -0.1], abs=1e-5)
    assert result.json["tasks"]["later"]["robustness"] == pytest.approx(0.1, abs=1e-5)


def test_each_event_starts_a_clock_of_its_own_unless_its_task_runs(check):
    result = check(ODOM | events(1.0, 1.7, 5.1), "G[0,2] x <= 9")
    found = [(o["time"], o["robustness"]) for o in result.json["tasks"]["go"]["obligations"]]
    assert np.array(found) == pytest.approx(np.array([(3, 7.5), (7.1, 5.45)]), abs=1e-5)


@pytest.mark.parametrize("pace", [1, 0], ids=["a simulated clock from zero", "no stamps"])
def test_a_stamp_of_zero_is_no_jump_of_the_clock(check, pace):
    rows = [replace(each, stamp=pace * each.t - EPOCH) for each in ROWS]
    result = check({"/odom": (ODOMETRY, rows)} | events(1), "F[0,3] x >= 1.25")
    assert (result.status, result.json["robustness"]) == (0, pytest.approx(0.75, abs=1e-5))


def test_an_event_after_the_last_row_is_undecided(check):
    assert check(ODOM | events(12.0), "F[0,2] x >= 1").status == 3


@pytest.mark.parametrize(
    ("name", "kind"), [("/amcl_pose", LOCALISED), ("/ndt/estimate", LOCALISED), ("/tracked", POSE)]
)
def test_the_one_localiser_is_found_whatever_its_name(check, name, kind):
    others = {"/goal_pose": (POSE, ELSEWHERE), "/initialpose": (LOCALISED, ELSEWHERE)}
    others |= {"/tag": (POSE, localised(ROWS, frame="camera"))}
    assert_north(check(ODOM | others | {name: (kind, SEEN)}, NORTH, frame="map"))


def test_one_of_several_localisers_must_be_chosen(check):
    topics = ODOM | {"/gps": (POSE, ELSEWHERE), "/slam": (LOCALISED, SEEN)}
    topics |= {"/fused": (ODOMETRY, SEEN)}
    assert "/gps, /slam; choose with --pose-topic" in check(topics, NORTH, frame="map").err
    assert_north(check(topics, NORTH, "--pose-topic", "slam", frame="map"))
    assert_north(check(topics, NORTH, "--pose-topic", "/fused"))
    assert "did you mean '/slam'" in check(topics, NORTH, "--pose-topic", "/slum").err
    assert "in frame 'map'" in check(topics, NORTH, "--pose-topic", "/slam", frame="site").err


def test_another_robot_s_localiser_is_not_used(check):
    topics = {"/a/odom": ODOM["/odom"], "/b/odom": ODOM["/odom"], "/b/pose": (LOCALISED, SEEN)}
    assert_north(check(topics, NORTH, "--topic", "b/odom", frame="map"))
    assert check(topics, NORTH, "--topic", "a/odom", frame="map").status == 2


def test_poses_stand_in_for_odometry_that_was_not_recorded(check):
    assert_north(check({"/mocap": (POSE, SEEN)}, NORTH, frame="map"))


def test_a_map_with_no_frame_uses_the_localiser_if_there_is_one(check, tmp_path):
    Image.new("L", (30, 30), 254).save(tmp_path / "m.png")
    (tmp_path / "m.yaml").write_text(
        "{image: m.png, resolution: 1, origin: [-9, -9, 0], free_thresh: 0.196}"
    )
    assert_north(check(ODOM | {"/pose": (LOCALISED, SEEN)}, NORTH, map="m.yaml"))
    assert "the map is laid in 'odom'" in check(ODOM, NORTH, map="m.yaml").err


def test_a_localiser_that_falls_silent_is_warned_of(check):
    def warnings(poses):
        return check(ODOM | events(0) | {"/pose": (LOCALISED, poses)}, NORTH, frame="map").err

    assert "silent after 2 s while the robot drove 4.0 m" in warnings(SEEN[:5])
    assert "silent" not in warnings(SEEN[::3])


def test_a_latched_pose_serves_but_another_clock_does_not(check):
    latched = [replace(SEEN[0], stamp=-300)]
    assert_north(check(ODOM | {"/pose": (LOCALISED, latched)}, NORTH, frame="map"))
    skewed = [replace(each, stamp=each.t - 300) for each in SEEN]
    assert (
        "match no odometry stamp"
        in check(ODOM | {"/pose": (LOCALISED, skewed)}, NORTH, frame="map").err
    )


@pytest.mark.parametrize("twist", [0.5, 0.0])
def test_a_correction_is_no_jump_and_no_speed(check, twist):
    poses = localised(ROWS[:50:5]) + localised(ROWS[50::5], 0.4j)
    topics = {"/odom": (ODOMETRY, [replace(each, twist=twist + 0j) for each in ROWS])}
    result = check(
        topics | {"/pose": (LOCALISED, poses)}, "F[0,9] y >= 0.3 & G[0,9] vy <= 0.2", frame="map"
    )
    assert (result.status, margins_of(result)) == (0, pytest.approx([0.1, 0.2], abs=1e-5))


def test_a_localiser_that_leaps_into_the_goal_has_not_reached_it(check):
    poses = localised(ROWS[:50:5]) + localised(ROWS[50::5], 3j)
    result = check(ODOM | {"/pose": (LOCALISED, poses)}, "F[0,9] y >= 2", frame="map")
    assert result.status == 3
    assert result.json["reason"] == "the localiser jumped by 3.00 m at 5 s"


def test_setting_the_start_before_the_robot_moves_is_no_leap(check):
    standing = [Row(tenth / 10, 0j) for tenth in range(-20, 0)]
    poses = [Row(-1.5, 9j, frame="map"), *SEEN]
    topics = {"/odom": (ODOMETRY, standing + ROWS), "/pose": (LOCALISED, poses)} | events(0)
    result = check(topics, NORTH, frame="map")
    assert_north(result)
    assert result.status == 0


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda row: replace(row, position=row.position - 3), "jumped by 2.95 m at 6 s"),
        (lambda row: replace(row, stamp=row.t - 6), "clock jumped back by 5.9 s at 5.9 s"),
        (lambda row: replace(row, frame="odom2"), "frame changed to 'odom2' at 5.9 s"),
    ],
)
def test_odometry_that_restarts_is_never_satisfied(check, change, reason):
    result = check({"/odom": (ODOMETRY, ROWS[:60] + list(map(change, ROWS[60:])))}, "F[0,3] x >= 1")
    assert (result.status, result.json["tasks"]["go"]["verdict"]) == (3, "undecided")
    assert reason in result.json["reason"]


def test_a_restart_on_the_spot_shows_in_the_heading(check):
    turning = [Row(tenth / 10 - 2, 0j, tenth / 10) for tenth in range(20)]
    result = check({"/odom": (ODOMETRY, turning + ROWS)}, "F[0,8] x >= 1")
    assert (result.status, "1.90 rad at 2 s" in result.json["reason"]) == (3, True)


def test_a_twist_in_the_world_s_frame_is_not_believed(check):
    rows = [replace(each, twist=0.5j) for each in drive(yaw=math.pi / 2)]
    result = check({"/odom": (ODOMETRY, rows)}, "G[0,9] vy <= 0.2")
    assert result.json["robustness"] == pytest.approx(-0.3, abs=1e-5)
    assert "twist gives (-0.50, 0.00) m/s, and the positions (0.00, 0.50) m/s" in result.err


def test_rows_that_are_overtaken_or_share_a_stamp_all_count(check):
    rows = [replace(each, stamp=math.floor(each.t * 10 + 1e-6) / 10) for each in drive(rate=50)]
    rows[100].t += 0.15
    post = {"post": {"center": [1.02, 0], "radius": 0.004}}
    result = check({"/odom": (ODOMETRY, rows)}, "F[0,4] x >= 1", regions=post, obstacles=["post"])
    assert result.json["clearance"] == pytest.approx(-0.004)
    assert result.json["reason"].startswith("the robot touched post")
