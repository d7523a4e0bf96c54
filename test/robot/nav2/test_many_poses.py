"""navigate_through_poses and follow_waypoints."""

from itertools import groupby

import numpy as np
import pytest
from goal_rig import GoalRig, at

from stl_mpc_ros.robot.nav2.corners import corners
from stl_mpc_ros.robot.nav2.error_codes import navigation_code, waypoints_code
from stl_mpc_ros.robot.nav2.goals import AbortCause, Failure
from stl_mpc_ros.robot.nav2.waypoints import MAX_POSES

IN_WALL, WALLED_IN = at(4.1, 1), at(5.4, 0.5)


def indices(sent):
    return [index for index, _ in groupby(each.index for each in sent.feedback)]


def test_the_robot_passes_the_poses_in_order_and_stops_at_the_last():
    rig, poses = GoalRig(), [at(3, 1), at(3, 3), at(2, 1), at(1, 1, yaw=3)]
    sent = rig.go(*poses)
    assert (sent.cause, sent.outcome.passed, indices(sent)) == (None, 4, [0, 1, 2, 3])
    assert all(abs(rig.path - each.position).min() <= 0.25 for each in poses)
    assert rig.stands_at(1, 1, 3)


def test_a_dense_route_is_driven_without_a_stop():
    rig = GoalRig()
    sent = rig.go(*(at(x, 1) for x in np.linspace(1.1, 3.5, 30)))
    assert sent.cause is None and rig.stands_at(3.5, 1, 0)
    midway = [abs(truth.velocity) for _, truth in rig.seen if 1.5 < truth.pose.position.real < 3]
    assert min(midway) > 0.1


def test_a_route_that_is_longer_than_one_task_is_driven_to_its_end():
    rig, poses = GoalRig(), [at(1.6 + 0.1 * n, 1 + 0.6 * (n % 2)) for n in range(14)]
    sent = rig.go(*poses)
    assert sent.cause is None and indices(sent) == list(range(14))


@pytest.mark.parametrize(
    ("positions", "kept"),
    [
        ([0], [0]),
        ([0, 0.3, 0.6, 0.6 + 0.3j, 0.6 + 0.6j], [0, 2, 4]),
        ([0, 0.3, 0.6, 0.3, 0], [0, 2, 4]),
        ([0, 1, 2], [0, 1, 2]),
    ],
)
def test_only_dense_poses_on_a_straight_line_are_thinned_out(positions, kept):
    assert corners(positions, 0.1) == kept


def test_one_bad_pose_aborts_the_route():
    rig = GoalRig()
    assert rig.go(at(2, 1), IN_WALL, at(3, 3)).cause is AbortCause.OCCUPIED and rig.stands_at(1, 1)


def test_waypoints_are_looped_from_the_index_given_with_a_pause_at_each():
    rig = GoalRig(waypoint_pause_duration=2000)
    sent = rig.go(at(1, 1, yaw=3), at(2, 1), has_waypoints=True, first=1, loops=1)
    assert (sent.cause, sent.outcome.missed, indices(sent)) == (None, {}, [1, 0, 1])
    stands = [
        truth
        for _, truth in rig.seen[40:]
        if abs(truth.pose.position - (1 + 1j)) <= 0.25 and np.cos(truth.pose.yaw - 3) > np.cos(0.25)
    ]
    assert len(stands) * 0.05 >= 2 and rig.stands_at(2, 1, 0)


def test_missed_waypoints_are_skipped_and_listed():
    rig = GoalRig()
    sent = rig.go(IN_WALL, WALLED_IN, at(2, 1), has_waypoints=True)
    missed = {index: each.cause for index, each in sent.outcome.missed.items()}
    assert sent.cause is None and missed == {0: AbortCause.OCCUPIED, 1: AbortCause.NO_PATH}
    assert rig.stands_at(2, 1)


def test_stop_on_failure_ends_at_the_first_missed_waypoint():
    rig = GoalRig(stop_on_failure=True)
    assert rig.go(IN_WALL, at(2, 1), has_waypoints=True).cause is AbortCause.WAYPOINT_MISSED
    assert rig.run(1).stands_at(1, 1)


@pytest.mark.parametrize(
    ("poses", "options", "cause"),
    [
        ([], {}, AbortCause.NO_POSES),
        ([at(2, 1)] * (MAX_POSES + 1), {}, AbortCause.INVALID),
        ([at(2, 1)], {"first": 1}, AbortCause.INVALID),
        ([IN_WALL] * 2, {"loops": 2**32 - 1}, AbortCause.ALL_MISSED),
    ],
)
def test_a_list_with_nowhere_to_go_is_aborted(poses, options, cause):
    assert GoalRig().go(*poses, has_waypoints=True, **options).cause is cause


def test_error_codes_are_those_of_nav2s_planners_and_controller():
    def code(cause, is_through=False):
        return navigation_code(Failure(cause, ""), None, is_through)

    causes = [
        AbortCause.OFF_MAP,
        AbortCause.OCCUPIED,
        AbortCause.NO_PATH,
        AbortCause.NO_PROGRESS,
        AbortCause.PREEMPTED,
    ]
    assert [code(each) for each in causes] == [204, 206, 208, 105, 0]
    assert code(AbortCause.OCCUPIED, is_through=True) == 306


def test_a_release_that_has_a_code_of_its_own_gets_it():
    class Result:
        UNKNOWN, TF_ERROR, STOP_ON_MISSED_WAYPOINT = 1, 2, 3

    assert navigation_code(Failure(AbortCause.NO_TRANSFORM, ""), Result, False) == 2
    assert waypoints_code(Failure(AbortCause.WAYPOINT_MISSED, ""), Result) == 3
    assert waypoints_code(Failure(AbortCause.ALL_MISSED, ""), Result) == 1
