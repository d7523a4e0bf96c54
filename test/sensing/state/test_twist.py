import math
from collections import deque
from dataclasses import replace

import numpy as np
import pytest
from rig import Rig

from stl_mpc_ros.world.frames import Pose

TRIP = "F[0,12] B & G[0,12] room"
FAULTS = {
    "zero": lambda o: replace(o, velocity=0j, turn_rate=0.0),
    "in the world's frame": lambda o: replace(o, velocity=o.velocity * o.pose.heading),
    "reversed": lambda o: replace(o, velocity=-o.velocity),
    "halved": lambda o: replace(o, velocity=o.velocity / 2),
    "in mm/s": lambda o: replace(o, velocity=o.velocity * 1000),
    "stuck": lambda o: replace(o, velocity=0.3 + 0j),
}


def shortfalls(rig):
    return np.array([abs(truth.velocity) - abs(state.velocity) for state, truth in rig.seen])


@pytest.mark.parametrize("drive", ["holonomic", "differential"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_twist_is_named_and_the_goal_is_met_by_the_pose(mission, fault, drive):
    rig = Rig(mission(TRIP), math.pi / 2, drive=drive, lag=0.1)
    rig.tamper = FAULTS[fault]
    rig.start(13)
    assert (rig.results[0].verdict, rig.jumps) == ("satisfied", [])
    assert rig.position == pytest.approx(8 + 8j, abs=0.15)
    (said,) = rig.said
    assert ("twist is zero" if fault == "zero" else "twist disagrees with its pose") in said
    assert (shortfalls(rig) > 0.2).sum() <= 6  # commands


def test_a_twist_that_fails_at_speed_is_replaced_within_a_third_of_a_second(mission):
    rig = Rig(mission(TRIP)).start(4)
    rig.tamper = FAULTS["zero"]
    rig.run(0.33).seen.clear()
    assert rig.speed > 0.8
    assert shortfalls(rig.run(3)).max() < 0.15


def test_a_twist_that_is_mended_is_used_again(mission):
    rig = Rig(mission("F[0,40] B", robot={"max_speed": 0.3}))
    rig.tamper = FAULTS["zero"]
    assert rig.start(3).source.diagnostics
    rig.tamper = lambda odometry: odometry
    assert rig.run(5).source.diagnostics == []


def test_a_turn_rate_of_the_wrong_sign_is_replaced(mission):
    rig = Rig(mission(TRIP), -2.0, drive="differential")
    rig.tamper = lambda odometry: replace(odometry, turn_rate=-odometry.turn_rate)
    rig.pilot.trigger("start")
    rig.run(13)
    assert "disagrees" in rig.said.pop()
    assert (rig.results[0].verdict, rig.jumps) == ("satisfied", [])


def test_a_zero_twist_is_noticed_on_a_slow_robot_with_a_noisy_pose(mission):
    random = np.random.default_rng(0)
    rig = Rig(mission("F[0,45] A", robot={"max_speed": 0.22}))
    rig.tamper = lambda o: replace(
        FAULTS["zero"](o), pose=o.pose @ Pose(complex(*random.normal(0, 0.005, 2)))
    )
    assert "twist is zero" in rig.start(2).said.pop()
    rig.seen.clear()
    assert abs(shortfalls(rig.run(10)).mean()) < 0.02


@pytest.mark.parametrize("drive", ["holonomic", "differential"])
def test_a_twist_that_is_only_smoothed_is_not_replaced(mission, drive):
    rig, last = Rig(mission(TRIP), 2.0, drive=drive), deque(maxlen=8)

    def smoothed(odometry):
        last.append((odometry.velocity / odometry.pose.heading, odometry.turn_rate))
        velocity, turn_rate = np.mean(last, axis=0).tolist()
        return replace(
            odometry, velocity=velocity * odometry.pose.heading, turn_rate=turn_rate.real
        )

    rig.tamper = smoothed
    assert rig.start(13).said == set()


def test_a_pose_that_freezes_stops_the_robot(mission):
    rig = Rig(mission("F[0,30] B", robot={"max_speed": 0.5})).start(4)
    frozen = rig.base.odometry.pose
    rig.tamper = lambda odometry: replace(odometry, pose=frozen)
    assert (rig.run(10).speed, "pose is frozen" in rig.fault) == (0, True)
    assert abs(rig.position - frozen.position) < 1
