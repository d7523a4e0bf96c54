import math
from dataclasses import replace

import numpy as np
import pytest
from rig import Rig
from support import CASE_STUDY

from stl_mpc_ros import load_mission
from stl_mpc_ros.world.frames import Pose

TRIP = "F[0,20] B"


def assert_ended_by(rig, words):
    rig.run(4)
    (result,) = rig.results
    assert (result.verdict, rig.speed, len(rig.jumps)) == ("undecided", 0, 1)
    assert words in result.reason


def silence(rig, seconds):
    rig.tamper = lambda _: None
    rig.run(seconds)
    rig.tamper = lambda odometry: odometry


@pytest.mark.parametrize("dropout", [0, 0.3, 20])
def test_a_restart_ends_the_task_and_a_later_event_starts_it_again(mission, dropout):
    rig = Rig(mission("F[0,40] B")).start(3)
    silence(rig, dropout)
    rig.restart_odometry()
    assert_ended_by(rig, "restarted at zero")
    rig.start(41)
    assert (rig.results[1].verdict, rig.results[1].reason) == ("satisfied", "")


@pytest.mark.parametrize("dropout", [0, 3])
def test_a_restart_ten_centimetres_from_the_origin_is_seen(mission, dropout):
    rig = Rig(mission("F[0,90] B", robot={"start": [0, 0], "max_speed": 0.2})).start()
    while abs(rig.position) < 0.1:
        rig.run(0.05)
    silence(rig, dropout)
    rig.restart_odometry()
    assert_ended_by(rig, "restarted at zero")


def test_a_restart_on_the_origin_is_seen_by_the_heading(mission):
    rig = Rig(mission("G[0,20] x < 1", robot={"start": [0, 0]}), yaw=0.2).run(1)
    rig.restart_odometry()
    assert "restarted at zero" in rig.run(0.1).jumps[0]


@pytest.mark.parametrize(
    ("shift", "dropout", "words"),
    [(0.7j, 0, "jumped by 0.7"), (26 + 14j, 0, "jumped by 29.5"), (-3, 2, "jumped by")],
)
def test_a_jump_of_position_is_named(mission, shift, dropout, words):
    rig = Rig(mission(TRIP)).start(3)
    silence(rig, dropout)
    rig.origin = Pose(shift)
    assert_ended_by(rig, words)


@pytest.mark.parametrize(("turn", "dropout"), [(0.5, 0), (-3.0, 0), (math.pi / 2, 2)])
def test_a_jump_of_heading_is_named(mission, turn, dropout):
    rig = Rig(mission(TRIP)).start(3)
    silence(rig, dropout)
    rig.tamper = lambda o: replace(o, pose=Pose(o.pose.position, o.pose.yaw + turn))
    assert_ended_by(rig, f"heading jumped by {abs(turn):.2f} rad")


def test_another_frame_is_a_jump(mission):
    rig = Rig(mission(TRIP)).start(3)
    rig.frame = "odom_combined"
    assert_ended_by(rig, "from frame 'odom' to 'odom_combined'")


def test_a_jump_that_the_twist_shows_too_is_still_a_jump(mission):
    rig = Rig(mission(TRIP)).start(3)
    rig.origin, rig.tamper = Pose(2), lambda odometry: replace(odometry, velocity=80 + 0j)
    rig.run(0.025).tamper = lambda odometry: odometry
    assert_ended_by(rig, "jumped by 2.0")


def test_max_jump_sets_what_is_let_through(mission):
    rig = Rig(mission(TRIP), settings={"max_jump": 1.0}).start(3)
    rig.origin = Pose(0.7j)
    assert (rig.run(18).jumps, rig.results[0].verdict) == ([], "satisfied")


@pytest.mark.parametrize("drive", ["holonomic", "differential"])
def test_dropouts_at_speed_on_a_weak_base_that_lags_are_no_jumps(mission, drive):
    rig = Rig(mission("F[0,25] B"), -2.0, drive=drive, lag=0.3, max_acceleration=0.6).start(0.2)
    for seconds in (2, 0.4, 4, 0.6, 1):
        silence(rig, seconds)
        rig.run(3)
    assert rig.jumps == []


@pytest.mark.parametrize("seed", range(5))
def test_the_noise_of_the_case_study_is_no_fault(seed):
    rig = Rig(load_mission(CASE_STUDY), snr_db=31, seed=seed).start(26)
    assert (rig.jumps, rig.said, rig.results[0].reason) == ([], set(), "")


def test_noise_does_not_hide_a_restart():
    rig = Rig(load_mission(CASE_STUDY), snr_db=31).start(12)
    rig.restart_odometry()
    assert "restarted at zero" in rig.run(0.1).jumps[0]


@pytest.mark.parametrize("size", [0.002, 0.03])
def test_noisy_odometry_that_starts_at_the_origin_is_no_fault(mission, size):
    random = np.random.default_rng(0)

    def noisy(odometry):
        x, y, yaw, vx, vy, rate = random.normal(0, size, 6)
        return replace(
            odometry,
            pose=odometry.pose @ Pose(complex(x, y), yaw),
            velocity=odometry.velocity + complex(vx, vy),
            turn_rate=odometry.turn_rate + rate,
        )

    rig = Rig(mission(TRIP, robot={"start": [0, 0]}))
    rig.tamper = noisy
    rig.run(20).start(21)
    assert (rig.jumps, rig.said, rig.results[0].verdict) == ([], set(), "satisfied")


def test_a_message_out_of_order_is_passed_over(mission):
    rig = Rig(mission(TRIP)).start(3)
    old = rig.base.odometry
    rig.run(0.4).source.add_odometry(old, "odom", rig.time)
    assert rig.source.state(rig.time)[0].pose == rig.base.odometry.pose
