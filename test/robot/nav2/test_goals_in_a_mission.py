"""The mission's rules and patrols hold while the robot goes to a goal."""

import pytest
from goal_rig import GoalRig, at, on_map
from support import box

from stl_mpc_ros.robot.nav2.goals import AbortCause
from stl_mpc_ros.world.frames import Pose


@pytest.fixture
def rig_with(mission):
    def make(formula, settings=(), **changes):
        robot = {"max_speed": 0.6, "max_acceleration": 0.8, "radius": 0.15}
        regions = {"wet": box(2.2, 1, 0.4), "post": box(1, 1.5, 0.3), "far": box(3, 3, 0.3)}
        tasks = {"own": {"formula": formula}}
        loaded = mission(robot=robot, regions=regions, tasks=tasks, prefer="time", **changes)
        return GoalRig(on_map(loaded), **dict(settings))

    return make


def test_the_way_to_a_goal_keeps_out_of_a_forbidden_region(rig_with):
    rig = rig_with("G !wet")
    assert rig.go(at(3.4, 1, yaw=1.5)).cause is None and rig.run(2).stands_at(3.4, 1, 1.5)
    offsets = rig.path - (2.2 + 1j)
    assert not ((abs(offsets.real) < 0.4) & (abs(offsets.imag) < 0.4)).any()


def test_the_heading_is_kept_while_rules_run_on_and_the_position_flickers(rig_with):
    rig = rig_with("G !far")
    assert rig.go(at(2, 1, yaw=1.5)).cause is None
    rig.tamper = lambda each: each.seen_from(Pose(0.01 * (rig.steps // 13 % 2)))
    assert rig.run(4).stands_at(2, 1, 1.5)


def test_a_goal_that_is_cancelled_as_the_robot_turns_ends_the_turn(rig_with):
    rig = rig_with("G !far")
    sent = rig.send(at(1, 1, yaw=3))
    rig.until(lambda: rig.base.truth.pose.yaw > 0.2)
    rig.goals.cancel(sent.goal)
    assert rig.run(4).base.truth.pose.yaw < 2


def test_a_goal_in_a_forbidden_region_is_aborted(rig_with):
    rig = rig_with("G !wet")
    assert rig.go(at(2.2, 1)).cause is AbortCause.NO_PATH and rig.stands_at(1, 1)


def test_a_standing_rule_binds_the_goals_that_follow_a_fault(rig_with):
    rig = rig_with("G !wet")
    sent = rig.send(at(1, 3))
    rig.run(1).origin = Pose(1j)
    assert rig.finish(sent).cause is AbortCause.FAULT
    assert rig.run(1).go(at(2.2, 1)).cause is AbortCause.NO_PATH
    assert rig.go(at(1, 3)).cause is None


def test_once_a_fault_has_ended_other_rules_goals_are_aborted_until_they_run_again(rig_with):
    rig = rig_with("G !wet & G[0,900] !far")
    sent = rig.send(at(1, 3))
    rig.run(1).origin = Pose(1j)
    assert rig.finish(sent).cause is AbortCause.FAULT
    assert "rules of task 'own'" in rig.run(1).go(at(2.2, 2)).outcome.failure.text
    rig.pilot.load(rig.pilot.mission)
    rig.goals.on_mission_start()
    assert rig.go(at(1, 3)).cause is None


def test_a_speed_limit_holds(rig_with):
    rig = rig_with("G speed <= 0.3")
    assert rig.go(at(3, 1)).cause is None
    assert max(abs(truth.velocity) for _, truth in rig.seen) < 0.33


def test_a_goal_fits_between_the_visits_of_a_patrol(rig_with):
    rig = rig_with("G F[0,30] post")
    assert rig.go(at(3.3, 1, yaw=-1.5)).cause is None and rig.stands_at(3.3, 1, -1.5)
    rig.until(lambda: abs(rig.position - (1 + 1.5j)) < 0.3, seconds=30)
    assert [each.verdict for each in rig.results] == ["satisfied"]


def test_a_goal_that_would_break_a_patrol_is_aborted(rig_with):
    rig = rig_with("G F[0,8] post")
    assert rig.go(at(5, 2)).cause is AbortCause.NO_PATH and not rig.results


def test_a_goal_waits_for_a_door_for_longer_than_the_allowance(rig_with):
    signals = {"open": {"initial": False}}
    rig = rig_with("G (!open -> !far)", {"movement_time_allowance": 5}, signals=signals)
    sent = rig.send(at(3, 3))
    assert not rig.run(14).stands_at(3, 3) and not sent.outcomes
    rig.pilot.signals.set("open", True, rig.time)
    assert rig.finish(sent).cause is None


def test_cancelling_a_goal_leaves_the_mission_running(rig_with):
    rig = rig_with("F[0,40] far")
    sent = rig.send(at(3.3, 1))
    rig.run(1.5).goals.cancel(sent.goal)
    rig.until(lambda: any(each.task == "own" for each in rig.results))
    assert rig.results[-1].verdict == "satisfied"
