"""The localiser's correction, as it comes from tf. test/ros/subscriptions has the real tf2_ros."""

import pytest
from support import CONFIG

from stl_mpc_ros.sensing.state.source import StateSettings, StateSource
from stl_mpc_ros.sensing.state.transforms import Transform
from stl_mpc_ros.world.frames import Odometry, Pose

SHIFT = Pose(4 + 2j, 0.0)


class Trip:
    """A robot that drives along x. `send` gives the latest transform at each time."""

    def __init__(self, mission, send):
        self.source, self.send = StateSource(mission, StateSettings()), send
        self.time, self.x, self.jumps, self.pose_offset = 1000.0, 1.0, [], None

    def run(self, seconds, speed=0.5):
        for _ in range(round(seconds * 10)):
            self.time, self.x = self.time + 0.1, self.x + speed / 10
            odometry = Odometry(self.time, Pose(complex(self.x)), complex(speed), 0.0)
            self.source.add_odometry(odometry, "odom", self.time)
            self.source.read_tf(self.lookup)
            if self.pose_offset is not None:
                self.source.add_pose(self.time, Pose(self.x + self.pose_offset), "map")
            self.state, self.fault = self.source.state(self.time)
            self.jumps += filter(None, [self.source.take_jump()])
        return self

    def lookup(self, parent, child):
        return self.send(self.time) if (parent, child) == ("map", "odom") else None

    @property
    def offset(self):
        assert self.state is not None, self.fault
        return pytest.approx(self.state.pose.position - self.x)


@pytest.fixture
def trip(mission):
    return lambda send: Trip(mission("F[0,40] B", frame="map"), send)


@pytest.mark.parametrize("lead", [1.0, 0.0, -0.5, None], ids=["amcl", "now", "late", "static"])
def test_a_transform_counts_at_once_and_for_as_long_as_it_is_sent(trip, lead):
    robot = trip(lambda time: Transform(SHIFT, None if lead is None else time + lead))
    assert robot.run(0.1).offset == SHIFT.position
    assert (robot.run(30).offset, robot.jumps) == (SHIFT.position, [])


def test_a_repeated_stamp_is_no_sign_of_life(trip):
    robot = trip(lambda time: Transform(SHIFT, 1001.0))
    assert robot.run(20, speed=0).run(1.8).offset == SHIFT.position
    assert "pose_distance" in robot.run(0.4).fault
    robot.send = lambda time: Transform(SHIFT, time + 1)
    assert robot.run(0.1).offset == SHIFT.position


@pytest.mark.parametrize("lead", [-60, 60])
def test_a_transform_on_another_clock_is_not_used(trip, lead):
    assert "check its clock" in trip(lambda time: Transform(SHIFT, time + lead)).run(1).fault


def test_with_no_localiser_both_ways_in_are_named(trip):
    assert "on 'pose' or on tf" in trip(lambda _: None).run(1).fault


def test_poses_count_only_while_tf_is_silent(trip):
    robot = trip(lambda time: Transform(SHIFT, min(time, 1003.0)))
    robot.pose_offset = SHIFT.position + 0.2j
    assert robot.run(2.5).offset == SHIFT.position
    assert (robot.run(3, speed=0.2).offset, robot.jumps) == (robot.pose_offset, [])
    robot.send = lambda time: Transform(SHIFT, time)
    assert robot.run(0.1).offset == SHIFT.position


@pytest.mark.parametrize(("step", "jumps"), [(0.3, 0), (1.5, 1)])
def test_only_a_large_correction_is_a_jump(trip, step, jumps):
    robot = trip(lambda time: Transform(Pose(1j * step * (time > 1002)), time + 1)).run(4)
    assert robot.offset == 1j * step
    assert ["the localiser's pose jumped" in each for each in robot.jumps] == [True] * jumps


def test_after_a_jump_of_the_odometry_the_old_transform_is_void(trip):
    robot = trip(lambda time: Transform(SHIFT, time + 1)).run(2)
    robot.x += 5
    assert "void" in robot.run(2).fault
    robot.send = lambda time: Transform(Pose(SHIFT.position - 5), time + 1)
    assert (robot.run(1).offset, len(robot.jumps)) == (SHIFT.position - 5, 1)


def test_transforms_count_again_after_the_clock_has_gone_back(trip):
    robot = trip(lambda time: Transform(SHIFT, time + 1)).run(2)
    robot.time -= 500
    robot.source.forget_times()
    assert robot.run(10).offset == SHIFT.position


def test_a_mission_takes_the_correction_only_if_it_is_in_that_frame(mission):
    def send(time):
        return Transform(SHIFT, time)

    assert Trip(mission("F[0,40] B"), send).run(1).offset == 0
    with_map = mission("F[0,40] A", map=str(CONFIG / "maps" / "office.yaml"))
    assert Trip(with_map, send).run(1).offset == SHIFT.position
