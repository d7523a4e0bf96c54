"""A base that backs off a bump by itself, as a Create 3 does, and bases that only seem to."""

from dataclasses import replace

import numpy as np
import pytest
from rig import Rig
from scenes import Watcher, room, world

from stl_mpc_ros.robot.bumps import Bumps
from stl_mpc_ros.robot.driving.drives import DriveSettings, Twist
from stl_mpc_ros.sim.scene.laser import Laser, LaserSettings
from stl_mpc_ros.world.footprint import Footprint
from stl_mpc_ros.world.frames import Odometry, Pose

ROBOT = {"max_speed": 0.3, "max_acceleration": 0.9, "radius": 0.175}
WARNING = "backed off by itself"


class Create3(Rig):
    """A shoe lies below its laser. Its reflex is that of the maker's simulator."""

    def __init__(self, mission, shoe, has_laser=True, **flaws):
        drive = {"drive": DriveSettings("differential", allow_reverse=False)}
        super().__init__(mission, stack=drive, **{"drive": "differential", "lag": 0.1} | flaws)
        self.shoe, self.bumps, self.bumped_at = shoe, 0, None
        self.laser = Laser(LaserSettings(scan_range=30), world(*room(12))) if has_laser else None

    def sense(self):
        super().sense()
        if self.laser and self.steps % 4 == 0:
            scan = self.laser.scan(0.0, self.base.truth.pose)
            self.stack.add_scan(replace(scan, time=self.time, frame="base_link"), self.time)

    def tick(self):
        super().tick()
        is_touching = abs(self.position - self.shoe) < ROBOT["radius"] + 0.08
        if is_touching and self.bumped_at is None:
            self.bumps, self.bumped_at = self.bumps + 1, self.position
            self.base.truth = replace(self.base.truth, velocity=0j)
        elif self.bumped_at and not is_touching and abs(self.position - self.bumped_at) > 0.05:
            self.bumped_at = None
        if self.bumped_at is not None:
            self.base.command(Twist(-0.14))


@pytest.fixture
def trip(mission):
    return mission("F[0,90] A", robot=ROBOT, prefer="time")


@pytest.mark.parametrize("aside", [0, 0.12, -0.22])
def test_it_goes_round_what_it_has_bumped_into(trip, aside):
    rig = Create3(trip, complex(3, 1 + aside)).start()
    rig.until(lambda: WARNING in rig.messages, 20)
    assert rig.bumps == 1 and abs(rig.pilot.perception.obstacle_points - rig.shoe).min() < 0.15
    rig.until(lambda: rig.results)
    assert (rig.results[0].verdict, rig.bumps <= 3) == ("satisfied", True)


def test_marks_of_a_bump_are_in_the_localisers_frame(mission):
    robot = ROBOT | {"start": [1, 1]}
    rig = Create3(mission("F[0,90] A", robot=robot, prefer="time", frame="map"), 3 + 1j)
    rig.origin, rig.world = Pose(5 - 2j, 1.0), Pose()
    rig.start().until(lambda: WARNING in rig.messages, 20)
    assert abs(rig.pilot.perception.obstacle_points - rig.shoe).min() < 0.15


def test_with_no_laser_it_gives_up_at_the_third_try(trip):
    rig = Create3(trip, 3 + 1j, has_laser=False).start()
    rig.until(lambda: rig.results)
    assert (rig.bumps, "three times at one spot" in rig.results[0].reason) == (3, True)


@pytest.mark.parametrize(
    "flaws",
    [
        {"lag": 0.8},
        {"noise": 0.04, "noise_period": 0.1},
        {"bias": -0.5 + 0j, "lag": 0.3},
        {"bias": -0.3 + 0j, "input": "cmd_accel"},
    ],
    ids=str,
)
def test_a_flawed_base_that_goes_to_and_fro_has_no_bump(mission, flaws):
    shuttle = mission("G F[0,20] x > 1.8 & G F[0,20] x < 1.2", robot=ROBOT)
    rig = Rig(shuttle, drive="differential", **flaws).start()
    for _ in range(3):
        assert WARNING not in rig.run(15).messages


def bumps_in(speeds, commands=0.2, pose_follows=True):
    """Each speed lasts for 0.05 s."""
    bumps, count = Bumps(latency=0.1), 0
    places = np.cumsum(speeds if pose_follows else np.abs(speeds)) * 0.05
    for step, (x, speed, command) in enumerate(np.broadcast(places, speeds, commands)):
        odometry = Odometry(step * 0.05, Pose(complex(x)), complex(speed), 0.0)
        count += (
            bumps.find(step * 0.05, odometry, Twist(complex(command)), Footprint((), 0.2))
            is not None
        )
    return count


def test_only_a_short_way_back_against_a_forward_command_is_a_bump():
    ahead, back = [0.2] * 20, [-0.14] * 8
    assert bumps_in(ahead + back + ahead) == 1
    assert not bumps_in(ahead + back + ahead, pose_follows=False)
    assert not bumps_in([*ahead, -0.3, *ahead])  # an outlier
    assert not bumps_in(ahead + back * 20 + ahead)  # down a slope
    assert not bumps_in(ahead + [0] * 20 + back + ahead)  # it was moved as it stood
    assert not bumps_in(ahead + back + ahead, [0.2] * 8 + back + [0.2] * 32)  # a late base
    assert not bumps_in(ahead + back + ahead, 0.0)  # driven by another node
    assert not bumps_in(np.random.default_rng(0).normal(0.03, 0.04, 20_000), pose_follows=False)


def test_beams_do_not_clear_such_marks_but_time_and_forgetting_do():
    watcher, spot = Watcher(), np.array([0.5 + 0j])
    sight, empty = watcher.sight, world(*room())

    def is_marked():
        nearest = sight.nearby().distance(np.array([[0.5, 0.0]]))[0]
        assert (spot[0] in sight.obstacle_points) == (nearest < 0.01)
        return nearest < 0.01

    sight.mark(spot, 0.0)
    watcher.watch(empty, 3)
    sight.forget_unseen_since(2.0)
    assert is_marked()
    sight.forget()
    assert not is_marked()
    sight.mark(spot, watcher.time - 299)
    watcher.watch(empty, 2)
    assert not is_marked()
