import math
from dataclasses import replace

import pytest
from rig import Rig
from support import CONFIG

from stl_mpc_ros.mission.model import NO_MISSION
from stl_mpc_ros.sensing.state.localisation import Localisation
from stl_mpc_ros.sensing.state.source import StateSettings, StateSource
from stl_mpc_ros.world.frames import Odometry, Pose

OFFICE = str(CONFIG / "maps" / "office.yaml")
THERE = Pose(4 + 2j, 1.0)


@pytest.fixture
def trip(mission):
    return mission("F[0,40] B", frame="map", robot={"max_speed": 0.4})


def localised(mission, **options):
    rig = Rig(mission, **options)
    rig.world, rig.origin = Pose(), Pose(3 - 2j, 0.7)
    return rig


def stand(source, time, pose=THERE):
    """A second of odometry from a robot at rest."""
    for now in (time + tenth / 10 for tenth in range(10)):
        source.add_odometry(Odometry(now, pose, 0j, 0.0), "odom", now)
    return source.state(now)


def test_a_pose_is_matched_with_the_odometry_of_its_stamp():
    localisation = Localisation()
    for time in range(4):
        localisation.add_odometry(Odometry(time, Pose(complex(time)), 1 + 0j, 0))
    localisation.add_pose(1.5, Pose(10 + 1.5j, math.pi / 2))
    assert (localisation.correction @ Pose(3 + 0j)).position == pytest.approx(10 + 3j)
    localisation.add_pose(4, Pose(4 + 0j))
    assert localisation.correction.yaw == pytest.approx(math.pi / 2)
    localisation.add_odometry(Odometry(4, Pose(4 + 0j), 1 + 0j, 0))
    assert localisation.correction == Pose()


@pytest.mark.parametrize("pose_step", [0.25, 0.5])
def test_a_localiser_that_publishes_only_on_motion_is_not_taken_for_dead(trip, pose_step):
    rig = localised(trip, drift=0.1)
    rig.pose_step = pose_step
    rig.run(60).start(41)
    assert None not in [state for state, _ in rig.seen]
    assert (rig.results[0].verdict, rig.jumps) == ("satisfied", [])


@pytest.mark.parametrize("distance", [1.0, 2.0])
def test_without_its_localiser_the_robot_stops_after_pose_distance_and_resumes(trip, distance):
    rig = localised(trip, settings={"pose_distance": distance}).start(3)
    rig.world = None
    assert rig.run(9).speed == 0
    assert distance < abs(rig.position - rig.last_pose) < distance + 0.2
    assert f"{distance:g} m (pose_distance)" in rig.fault
    rig.world = Pose()
    assert rig.run(29).results[0].verdict == "satisfied"


def test_going_to_and_fro_adds_up_but_a_wiggle_does_not():
    for width, is_overdue in ((0.4, False), (0.8, True)):
        localisation = Localisation(pose_distance=1.0)
        localisation.add_pose(0, Pose())
        for time in range(9):
            localisation.add_odometry(Odometry(time, Pose(complex(time % 2 * width)), 0j, 0))
        assert localisation.is_overdue == is_overdue


def test_a_pose_that_is_only_repeated_is_no_sign_of_life(trip):
    rig = localised(trip).start(3)
    rig.world, last = None, (rig.time, rig.base.truth.pose, "map")
    for _ in range(12):
        rig.run(0.5).source.add_pose(*last)
    assert (rig.speed, "pose_distance" in rig.fault) == (0, True)


def test_a_small_correction_is_repaired(trip):
    rig = localised(trip).start(5)
    rig.world = Pose(0.3j)
    assert (rig.run(36).results[0].verdict, rig.jumps) == ("satisfied", [])
    assert rig.position == pytest.approx(8 + 7.7j, abs=0.1)


@pytest.mark.parametrize("steps", [[3], [0.6, 1.2]], ids=["at once", "in steps"])
def test_a_correction_of_metres_ends_the_task(trip, steps):
    rig = localised(trip).start(5)
    for shift in steps:
        rig.world = Pose(shift)
        rig.localise()
        rig.run(0.5)
    (result,) = rig.run(2).results
    assert (result.verdict, rig.speed) == ("undecided", 0)
    assert f"localiser's pose jumped by {steps[-1]:.2f} m" in result.reason


def test_a_localiser_that_the_mission_does_not_use_may_do_as_it_likes(mission):
    rig = Rig(mission("F[0,20] B"))
    rig.world = Pose(5)
    rig.start(3).world = Pose(-5)
    rig.run(2).world = None
    assert (rig.run(16).results[0].verdict, rig.jumps) == ("satisfied", [])


def test_after_a_restart_no_earlier_pose_counts(trip):
    rig = localised(trip).start(3)
    rig.world, latched = None, (rig.time, rig.base.truth.pose, "map")
    rig.restart_odometry()
    assert "last pose is void" in rig.run(15).fault
    rig.source.add_pose(*latched)
    assert rig.run(1).state is None
    rig.localise()
    assert rig.run(0.1).state.pose.position == pytest.approx(rig.position)


@pytest.mark.parametrize(
    ("is_there", "words"), [(True, "silent until the robot moves: give it"), (False, "start one")]
)
def test_a_silent_localiser_is_told_from_a_missing_one(trip, is_there, words):
    source = StateSource(trip, StateSettings())
    source.has_localiser = is_there
    assert words in stand(source, 100)[1]


def test_poses_in_another_frame_are_named_and_displace_no_good_one(trip):
    source = StateSource(trip, StateSettings())
    source.add_pose(5, Pose(9), "world")
    assert "are in 'world'" in stand(source, 100)[1]
    source.add_pose(100.5, Pose(7), "map")
    source.add_pose(100.6, Pose(9), "world")
    assert stand(source, 101)[0].pose.position == pytest.approx(7)


def test_a_pose_from_before_the_mission_is_kept(trip):
    source = StateSource(NO_MISSION, StateSettings())
    source.add_pose(5, Pose(7), "map")
    stand(source, 100)
    source.set_mission(trip)
    assert stand(source, 101)[0].pose.position == pytest.approx(7)


@pytest.mark.parametrize("was_matched", [True, False])
def test_a_pose_from_before_a_clock_jump_is_kept(trip, was_matched):
    source = StateSource(trip, StateSettings())
    source.add_pose(500, Pose(7), "map")
    if was_matched:
        stand(source, 500)
    source.forget_times()
    assert source.state(100)[0] is None
    assert stand(source, 100)[0].pose.position == pytest.approx(7)
    assert source.take_jump() == ""


def test_a_simulator_that_is_reset_voids_the_pose(trip):
    source = StateSource(trip, StateSettings())
    source.add_pose(500, Pose(7), "map")
    stand(source, 500)
    source.forget_times()
    assert stand(source, 1, Pose())[0] is None
    assert "restarted" in source.take_jump()


def test_a_map_with_no_frame_is_warned_of_at_load(mission):
    assert mission("F[0,9] A", map=OFFICE, frame="map").warnings == ()
    (warning,) = mission("F[0,9] A", map=OFFICE).warnings
    assert "has a map but no frame" in warning


@pytest.mark.parametrize("on_topic", [False, True])
def test_a_map_with_no_frame_uses_the_localiser_if_there_is_one(mission, on_topic):
    frameless = mission("F[0,9] A", map=OFFICE)
    source = StateSource(replace(frameless, map=None) if on_topic else frameless, StateSettings())
    source.map_frame = "map" if on_topic else None
    for undiscovered_or_silent in (None, True):
        source.has_localiser = undiscovered_or_silent
        assert stand(source, 100)[0] is None
    source.add_pose(5, Pose(7), "map")
    assert (stand(source, 101)[0].pose.position, source.frame) == (pytest.approx(7), "map")
    assert source.take_jump() == ""
    assert "put 'frame: map'" in source.diagnostics[0].text


def test_a_map_with_no_frame_and_no_localiser_is_named_and_a_late_one_is_a_jump(mission):
    source = StateSource(mission("F[0,9] A", map=OFFICE), StateSettings())
    assert stand(source, 100)[0].pose == THERE
    assert "walls are laid in 'odom'" in source.diagnostics[0].text
    source.add_pose(100.5, Pose(7), "map")
    stand(source, 101)
    assert "moved to its map's frame" in source.take_jump()


def test_a_pose_that_was_latched_before_the_clock_went_back_may_arrive_after_it(mission):
    rig = Rig(mission("F[0,15] A", frame="map")).run(0.5)
    rig.source.add_pose(rig.time + 500, Pose(2 + 1j), "map")
    assert rig.run(0.1).state.pose.position == pytest.approx(2 + 1j)
    rig.source.add_pose(rig.time, Pose(2.2 + 1j), "map")
    assert rig.run(0.1).state.pose.position == pytest.approx(2.2 + 1j)
