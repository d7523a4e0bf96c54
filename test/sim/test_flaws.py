"""Each flaw that the simulator can be given is really there, and of the stated size."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest
from scenes import people

from stl_mpc_ros.presets import PRESETS
from stl_mpc_ros.robot.driving.drives import DriveSettings, Twist
from stl_mpc_ros.robot.solver.service import Reply, Service
from stl_mpc_ros.sensing.laser.scan import Mount
from stl_mpc_ros.sim.base import Base, BaseSettings
from stl_mpc_ros.sim.flaws.lasers import LASERS
from stl_mpc_ros.sim.flaws.localiser import Localiser, LocaliserSettings
from stl_mpc_ros.sim.flaws.processor import SlowProcessor
from stl_mpc_ros.sim.flaws.sets import PRESET_FLAWS, drawn_flaws
from stl_mpc_ros.sim.flaws.wheels import WheelSettings
from stl_mpc_ros.sim.rehearsal import Rehearsal
from stl_mpc_ros.sim.scene.laser import Laser, LaserSettings
from stl_mpc_ros.sim.scene.scanner import Scanner
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.world.frames import Pose, wrapped
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.occupancy import OccupancyMap
from stl_mpc_ros.world.shapes import Circle, Polygon

# One wall, 2 m ahead, and nothing else.
WALL = World(
    Obstacles({"wall": Polygon(np.array([[2, -40], [3, -40], [3, 40], [2, 40.0]]))}, None, 0)
)


def scan_by(driver, **changes):
    return Laser(replace(LASERS[driver].without_noise(), **changes), WALL).scan(0.0, Pose())


def angles(scan):
    return scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))


@pytest.mark.parametrize(
    ("driver", "code"),
    [
        ("hls_lfcd_lds", 0.0),
        ("ld08", math.nan),
        ("rplidar", math.inf),
        ("urg_node", math.nan),
        ("sick_scan_xd", 0.0),
        ("pointcloud_to_laserscan", 13.0),
    ],
)
def test_each_driver_has_its_own_code_for_no_echo(driver, code):
    scan = scan_by(driver)
    cos = np.cos(angles(scan))
    np.testing.assert_array_equal(scan.ranges[cos < 0], code)
    assert scan.ranges[cos > 0.8] == pytest.approx(2 / cos[cos > 0.8])


def test_range_max_may_be_too_small_too_large_or_the_longest_reading():
    lds, ld08, sick = map(scan_by, ("hls_lfcd_lds", "ld08", "sick_scan_xd"))
    assert lds.range_max == 3.5 < 4 < lds.ranges.max() <= 4.2
    assert np.nanmax(ld08.ranges) <= 8 < ld08.range_max == 100
    assert sick.range_max == sick.ranges.max() < 10


def test_a_dropout_may_come_as_an_error_code():
    scan = scan_by("urg_node", dropouts=1.0)
    ahead = scan.ranges[np.cos(angles(scan)) > 0.5]
    assert 0 < ahead.min() <= ahead.max() < scan.range_min


def test_a_mask_is_behind_the_base_however_the_laser_is_mounted():
    scan = scan_by("laser_filters", mount=Mount(Pose(0j, math.pi / 2)))
    is_behind = np.cos(angles(scan) + math.pi / 2) < -0.5
    np.testing.assert_array_equal(scan.ranges == scan.range_max + 1, is_behind)


def test_echoes_fade_along_a_surface_and_far_away_and_some_beams_stray():
    laser = Laser(LaserSettings(scan_noise=0.0, fading=0.5, strays=0.01), WALL)
    scans = [laser.scan(0.0, Pose()) for _ in range(100)]
    ranges, cos = np.array([each.ranges for each in scans]), np.cos(angles(scans[0]))
    lost = np.isinf(ranges).mean(axis=0)
    assert lost[cos > 0.9].mean() < 0.01 < 0.15 < lost[(cos > 0.2) & (cos < 0.3)].mean()
    assert 1 - lost[cos < 0].mean() == pytest.approx(0.01, rel=0.3)


@pytest.mark.parametrize("is_upside_down", [False, True])
@pytest.mark.parametrize("driver", ["hls_lfcd_lds", "rplidar", "urg_node"])
def test_each_beam_is_measured_from_the_pose_at_its_own_time(driver, is_upside_down):
    mount = Mount(Pose(0.1 + 0j, 0.5), is_upside_down)
    settings = replace(LASERS[driver].without_noise(), mount=mount, scan_min_range=0.0)
    grid = OccupancyMap(np.zeros((40, 40), bool), 0.1, (-2, -2, 0.0))
    walker = people(ann=[(-1, 1.5 - 2j), (2, 1.5 + 1j)])
    scene = World(Obstacles({"post": Circle((-1, 0.5), 0.1)}, grid, 0), walker)

    def pose(at):
        return Pose(complex(at), wrapped(2.5 + 2 * at))

    scanner = Scanner(settings, Laser(settings, scene).swept)
    times = np.arange(0, 0.5, 0.005)
    arrival, scan = [(t, s) for t in times for s in scanner.advance_to(t, pose(t))][-1]
    count, sweep = len(scan.ranges), scan.time_increment * len(scan.ranges)
    start = scan.time - settings.late_stamp - sweep * settings.driver.stamps_end
    assert sweep == pytest.approx(settings.scan_angle / math.tau / settings.scan_rate, rel=0.01)
    assert arrival == pytest.approx(start + sweep + settings.delay, abs=0.006)
    for beam in range(0, count, 7):
        at = start + scan.time_increment * (
            count - 1 - beam if settings.driver.is_reversed else beam
        )
        laser = pose(at) @ mount.pose
        bearing = laser.yaw + angles(scan)[beam] * (-1 if is_upside_down else 1)
        exact = scene.cast(at, laser.position, bearing, 0.01, 1, 10.0)[0]
        assert scan.ranges[beam] == pytest.approx(exact, abs=1e-3)


def driven(twist, seconds, **wheels):
    base = Base(BaseSettings("differential", wheels=WheelSettings(**wheels)), Pose())
    base.command(twist)
    base.advance_to(seconds)
    return base.truth, base.odometry


def test_odometry_misreads_distances_and_turns():
    truth, odometry = driven(Twist(1 + 0j), 2, distance_error=0.02)
    assert odometry.pose.position == pytest.approx(1.02 * truth.pose.position)
    truth, odometry = driven(Twist(0j, 1.0), 2, turn_error=-0.05)
    assert (truth.pose.yaw, odometry.pose.yaw, odometry.turn_rate) == pytest.approx((2, 1.9, 0.95))
    assert driven(Twist(1 + 0j), 2, veer=0.01)[1].pose.yaw == pytest.approx(0.02, rel=0.01)
    assert 0 < abs(driven(Twist(0j, 1.0), 1, turn_noise=0.01)[1].pose.yaw - 1) < 0.04
    assert driven(Twist(), 2, turn_noise=0.01, distance_noise=0.01)[1].pose == Pose()


def test_tyres_skid_in_a_sudden_turn_and_odometry_does_not_notice():
    truth, odometry = driven(Twist(0j, 2.0), 1, grip=5.0)
    assert (truth.pose.yaw, odometry.pose.yaw) == pytest.approx((2 - 2**2 / 10, 2), abs=0.02)


def estimates(metres, **settings):
    """Each with its time of arrival, on a straight line at 1 m/s."""
    localiser = Localiser(LocaliserSettings(**settings))
    path = [(t, Pose(complex(t))) for t in np.arange(0, metres, 0.02)]
    return [(t, each) for t, pose in path for each in localiser.advance_to(t, pose, pose)]


def test_the_localiser_updates_on_motion_comes_late_and_states_its_true_spread():
    arrivals, found = zip(*estimates(500), strict=True)
    times = np.array([each.time for each in found])
    errors = np.array([each.pose.position for each in found]) - times
    assert np.diff(times) == pytest.approx(0.26)
    assert (arrivals - times)[1:] == pytest.approx(0.1)
    stated = np.array([each.spread.position for each in found])
    assert np.std(errors.imag / stated) == pytest.approx(1, abs=0.1)
    assert np.std([each.pose.yaw for each in found]) == pytest.approx(0.026, rel=0.1)
    assert np.corrcoef(errors.real[1:], errors.real[:-1])[0, 1] > 0.15  # the bias lasts


def test_the_localiser_takes_its_jumps_back():
    found = estimates(100, noise=0.0, bias=0.0, jump_chance=0.05)
    errors = np.array([abs(each.pose.position - each.time) for _, each in found])
    assert 0.075 < errors.max() <= 0.15
    assert 0.6 < np.mean(errors == 0) < 0.95


def test_a_slow_processor_answers_after_a_multiple_of_its_processor_time(monkeypatch):
    monkeypatch.setattr(time, "thread_time", iter([3.0, 3.02]).__next__)
    processor = SlowProcessor(Service().submit, 5, now=10.0)
    reply = processor.submit([])
    processor.advance_to(10.09)
    assert not reply.done()
    processor.advance_to(10.11)
    assert isinstance(reply.result(0), Reply)


def test_a_flawed_run_is_repeated_by_its_seed(mission):
    errand = mission("F[0,3] y > 2")

    def path(seed):
        plain = Rehearsal(BaseSettings(seed=seed), DriveSettings(), world=WALL)
        return plain.with_flaws(drawn_flaws(seed, ["rplidar"])).run(errand).trace.states

    assert np.array_equal(path(1), path(1))
    assert not np.array_equal(path(1), path(2))


def test_every_preset_has_flaws_and_every_driver_is_drawn():
    assert tuple(PRESET_FLAWS) == PRESETS
    drawn = {id(drawn_flaws(seed).laser.driver) for seed in range(100)}
    assert drawn == {id(each.driver) for each in LASERS.values()}
