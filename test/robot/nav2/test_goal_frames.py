"""Goals in frames other than the mission's."""

import math
from dataclasses import replace

import pytest
from goal_rig import GoalRig, at, on_map

from stl_mpc_ros.robot.nav2.goals import AbortCause
from stl_mpc_ros.sensing.state.transforms import Transform
from stl_mpc_ros.world.frames import Pose


def tf_with(link):
    return lambda parent, child: link if (parent, child) == ("odom", "dock") else None


def test_a_goal_in_the_bases_frame_stays_where_it_was_when_it_came():
    rig = GoalRig()
    assert rig.go(at(0, 1, yaw=1, frame="base_link")).cause is None and rig.stands_at(1, 2, 1)


def test_a_goal_in_the_odometrys_frame_goes_through_the_localisers_correction():
    rig = GoalRig(replace(on_map(), frame="map"))
    rig.world = Pose(1 + 0.5j)
    sent = rig.run(1).go(at(2, 1, frame="odom"))
    assert sent.cause is None and rig.stands_at(2, 1, 0)
    assert abs(sent.feedback[-1].pose.position - (3 + 1.5j)) < 0.25


def test_a_goal_in_any_other_frame_goes_through_tf():
    rig = GoalRig(lookup=tf_with(Transform(Pose(2 + 1j, math.pi / 2))))
    assert rig.go(at(0.5, 0, frame="dock")).cause is None and rig.stands_at(2, 1.5, math.pi / 2)


@pytest.mark.parametrize(
    ("link", "words"),
    [(Transform(Pose(2 + 1j), stamp=1.0), "older"), (Transform(Pose(2 + 1j), tilt=1.5), "level")],
)
def test_a_transform_that_is_stale_or_tilted_aborts_the_goal(link, words):
    failure = GoalRig(lookup=tf_with(link)).go(at(0, 0, frame="dock")).outcome.failure
    assert failure.cause is AbortCause.NO_TRANSFORM and words in failure.text
