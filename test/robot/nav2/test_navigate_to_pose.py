"""One goal, on a differential base that lags."""

import math

import numpy as np
import pytest
from goal_rig import GoalRig, at, on_map, rooms

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.robot.nav2.empty_mission import empty_mission
from stl_mpc_ros.robot.nav2.goals import AbortCause, StampedPose


def test_the_robot_goes_round_a_wall_and_stays_at_the_goals_heading():
    rig = GoalRig()
    sent = rig.go(at(5, 2, yaw=2.5))
    assert sent.cause is None and rig.stands_at(5, 2, 2.5)
    first, last = sent.feedback[10], sent.feedback[-1]
    driven = abs(np.diff(rig.path)).sum()
    assert first.metres_left == pytest.approx(driven, rel=0.2) and first.metres_left > 4.5
    assert first.seconds + first.seconds_left == pytest.approx(last.seconds, rel=0.35)
    assert last.metres_left < 0.3 and last.frame == "odom"
    assert rig.run(2).stands_at(5, 2, 2.5) and rig.pilot.is_silent


def test_a_robot_that_arrives_at_the_right_heading_is_done_at_once():
    rig = GoalRig()
    rig.go(at(3, 1))
    assert (abs(rig.path - (3 + 1j)) < 0.25).sum() * 0.05 < 3


def test_a_goal_too_near_a_wall_for_the_robot_is_reached_within_the_tolerance():
    rig = GoalRig()
    assert rig.go(at(2, 0.2, yaw=2)).cause is None and rig.stands_at(2, 0.2, 2)


@pytest.mark.parametrize("drive", ["differential", "holonomic"])
def test_a_goal_where_the_robot_stands_only_turns_it(drive):
    rig = GoalRig(drive=drive)
    assert rig.go(at(1, 1, yaw=-2)).cause is None and rig.stands_at(1, 1, -2)


def test_a_goal_with_no_orientation_takes_any_heading():
    rig = GoalRig()
    assert rig.go(StampedPose(1 + 2j, (0, 0, 0, 0))).cause is None
    assert rig.stands_at(1, 2) and abs(rig.base.truth.pose.yaw) > 1


def test_a_cancelled_goal_stops_the_robot_and_the_next_one_is_reached():
    rig = GoalRig()
    sent = rig.send(at(3.5, 1))
    rig.until(lambda: rig.speed > 0.35)
    rig.goals.cancel(sent.goal)
    assert sent.cause is AbortCause.CANCELLED and not rig.goals.last_error
    assert rig.run(2.5).speed < 0.01 and rig.position.real < 2.5
    assert rig.go(at(3, 1)).cause is None


def test_a_new_goal_preempts_the_last_and_the_robot_does_not_stop():
    rig = GoalRig()
    first = rig.send(at(3, 1))
    rig.until(lambda: rig.speed > 0.35)
    second = rig.send(at(3.4, 1.1))
    rig.goals.cancel(first.goal)  # too late to matter
    assert first.cause is AbortCause.PREEMPTED
    assert min(rig.run(0.05).speed for _ in range(25)) > 0.3
    assert rig.finish(second).cause is None and rig.stands_at(3.4, 1.1, 0)


def test_a_goal_that_is_sent_again_and_again_is_reached():
    rig = GoalRig()
    for _ in range(30):
        sent = rig.send(at(2.5, 1))
        rig.run(0.2)
    assert rig.position.real > 2.2 and rig.finish(sent).cause is None
    assert not rig.run(1).pilot.added


@pytest.mark.parametrize(
    ("pose", "cause", "words"),
    [
        (at(4.1, 1), AbortCause.OCCUPIED, "(4.10, 1.00) is in a wall"),
        (at(20, 1), AbortCause.OFF_MAP, "off the map"),
        (at(1e6, 1), AbortCause.OFF_MAP, "away"),
        (at(5.4, 0.5), AbortCause.NO_PATH, "no path"),
        (at(2, 0.13), AbortCause.OCCUPIED, "too near"),
        (at(math.nan, 1), AbortCause.INVALID, "NaN"),
        (at(2, 1, yaw=math.nan), AbortCause.INVALID, "NaN"),
        (at(2, 1, frame="moon"), AbortCause.NO_TRANSFORM, "'moon'"),
    ],
)
def test_a_goal_that_cannot_be_reached_is_aborted_before_the_robot_moves(pose, cause, words):
    rig = GoalRig()
    sent = rig.go(pose)
    assert sent.cause is cause and words in rig.goals.last_error
    assert abs(rig.run(1).path - (1 + 1j)).max() < 0.01


def test_a_robot_that_is_off_the_map_is_told_from_a_goal_with_no_path():
    assert GoalRig(on_map(start=(-2, 1))).go(at(2, 1)).cause is AbortCause.START_OCCUPIED


def test_a_bad_goal_that_preempts_a_good_one_stops_the_robot():
    rig = GoalRig()
    rig.send(at(3.5, 1))
    rig.until(lambda: rig.speed > 0.35)
    assert rig.go(at(4.1, 1)).cause is AbortCause.OCCUPIED
    assert rig.run(2.5).speed < 0.01 and rig.position.real < 2.5


def test_a_door_that_the_laser_finds_shut_aborts_the_goal():
    rig = GoalRig(on_map(start=(2.5, 3.2)), movement_time_allowance=5)
    rig.show(rooms(is_shut=True))
    assert rig.run(0.5).go(at(5, 3.2)).cause is AbortCause.NO_PATH
    assert rig.path.real.max() < 3.85


def test_a_door_that_opens_in_time_lets_the_goal_succeed():
    rig = GoalRig(on_map(start=(2.5, 3.2)))
    rig.show(rooms(is_shut=True))
    sent = rig.run(0.5).send(at(5, 3.2))
    rig.run(5).show(rooms())
    assert rig.finish(sent).cause is None and rig.stands_at(5, 3.2, 0)


def test_a_new_map_that_shuts_the_way_aborts_the_goal():
    rig = GoalRig()
    sent = rig.send(at(5, 3))
    rig.run(1.5).pilot.set_map(rooms(is_shut=True))
    assert rig.finish(sent).cause is AbortCause.NO_PATH and rig.run(2).speed < 0.01


def test_a_base_that_does_not_move_aborts_the_goal():
    rig = GoalRig(movement_time_allowance=5)
    rig.base.command = lambda twist: None
    assert rig.go(at(3, 1)).cause is AbortCause.NO_PROGRESS


def test_lost_odometry_aborts_the_goal_and_says_so():
    rig = GoalRig(movement_time_allowance=5)
    sent = rig.send(at(3.5, 1))
    rig.run(1.5).tamper = lambda odometry: None
    assert rig.finish(sent).cause is AbortCause.FAULT and "odometry" in sent.outcome.failure.text


def test_a_pause_does_not_count_against_the_allowance():
    rig = GoalRig(movement_time_allowance=5)
    sent = rig.send(at(3, 1))
    rig.run(1.5).pilot.set_paused(True)
    rig.run(8).pilot.set_paused(False)
    assert not sent.outcomes and rig.finish(sent).cause is None


@pytest.mark.parametrize(("is_allowed", "cause"), [(False, AbortCause.NOT_READY), (True, None)])
def test_with_no_map_and_no_laser_a_goal_needs_permission(is_allowed, cause):
    rig = GoalRig(on_map(grid=None), allow_blind_goals=is_allowed)
    assert rig.go(at(2, 1)).cause is cause and rig.stands_at(2 if is_allowed else 1, 1)


def test_with_no_mission_file_the_base_must_be_described():
    with pytest.raises(InputError, match="max_speed and radius"):
        empty_mission(math.inf, math.inf, 0)
