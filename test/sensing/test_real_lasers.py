"""Whole trips with lasers as they really are."""

import math
from dataclasses import replace

import numpy as np
import pytest
from outing import IDEAL, Outing, at, floor

from stl_mpc_ros.sensing.laser.alignment import Timing
from stl_mpc_ros.sensing.laser.source import ScanSettings
from stl_mpc_ros.sim.flaws.lasers import LASERS
from stl_mpc_ros.sim.flaws.wheels import WheelSettings

ROOM, BOX = floor(8, 5), (4, 2.5, 0.3)
SLALOM = floor(7, 4, (2, 2.2, 0, 2.9), (4, 4.2, 1.1, 4))


def with_laser(laser=IDEAL.laser, **changes):
    return replace(IDEAL, laser=replace(laser, **changes))


def overwriting(value, is_wanted=lambda angles: True):
    def spoil(scan):
        angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
        return replace(scan, ranges=np.where(is_wanted(angles), value, scan.ranges))

    return spoil


@pytest.fixture(scope="module")
def hall_seconds():
    return Outing(floor(30, 10, cell=0.1), at(3, 5)).go(7 + 5j)


@pytest.mark.parametrize("driver", LASERS)
def test_each_driver_crosses_a_hall_that_is_larger_than_its_reach(driver, hall_seconds):
    outing = Outing(floor(30, 10, cell=0.1), at(3, 5), flaws=with_laser(LASERS[driver]))
    assert outing.go(7 + 5j) < 1.1 * hall_seconds < math.inf, outing.messages
    assert outing.pilot.perception.tracks_begun == 0


@pytest.mark.parametrize("value", [math.inf, math.nan, 0.0, 13.0])
@pytest.mark.parametrize("has_map", [False, True])
def test_a_blinded_laser_stops_the_robot_until_it_sees_again(value, has_map):
    outing = Outing(ROOM if has_map else None, at(1, 2.5), ROOM, [BOX]).send(7 + 2.5j).run(2)
    outing.spoil = overwriting(value)
    stood_at = outing.run(2).position
    assert abs(outing.run(8).position - stood_at) < 0.001
    assert "must be blinded" in outing.messages
    outing.spoil = lambda scan: scan
    assert outing.finish(7 + 2.5j) < math.inf


def test_a_laser_that_is_blind_from_the_start_is_found_out_by_the_map():
    outing = Outing(ROOM, at(1, 2.5), discs=[BOX])
    outing.spoil = overwriting(math.inf)
    assert outing.send(7 + 2.5j).run(5).position == 1 + 2.5j
    assert "none of the map's walls" in outing.messages


@pytest.mark.parametrize("is_stated", [False, True])
def test_silence_from_the_start_is_open_space_only_if_that_is_stated(is_stated):
    outing = Outing(None, at(1, 2.5), ROOM, scan=ScanSettings(scan_silence_is_far=is_stated))
    outing.spoil = overwriting(0.0)
    assert (outing.go(3 + 2.5j) < math.inf) == is_stated != ("no reading yet" in outing.messages)


def test_a_laser_that_is_covered_in_front_does_not_drive_into_what_it_saw():
    outing = Outing(ROOM, at(1, 2.5), discs=[BOX]).send(7 + 2.5j).run(1)
    outing.spoil = overwriting(math.inf, lambda angles: abs(angles) < 1)
    assert outing.run(25).gap > 0.03
    assert not outing.pilot.perception.field_of_view.sees(1)


@pytest.mark.parametrize("drive", ["differential", "holonomic"])
@pytest.mark.parametrize(
    ("value", "has_map"), [(13.0, False), (math.nan, False), (0.0, True), (math.inf, True)]
)
def test_a_masked_sector_is_blind(value, has_map, drive):
    """The goal is near enough to reverse to, and the box is behind the mask."""
    outing = Outing(ROOM if has_map else None, at(4.6, 2.5), ROOM, [(4.2, 2.5, 0.1)], drive=drive)
    outing.spoil = overwriting(value, lambda angles: abs(angles) > 2)
    assert outing.go(3.6 + 2.5j) < math.inf, outing.messages


def test_a_blind_sector_can_be_stated():
    stated = ScanSettings(scan_blind_sector=(2, -2))
    view = Outing(ROOM, at(4, 2.5), scan=stated).run(1).pilot.perception.field_of_view
    assert [view.sees(each) for each in (1, 1j, -1j, -1)] == [True, True, True, False]


def test_error_codes_are_no_contact():
    outing, random = (
        Outing(ROOM, at(1, 2.5), flaws=with_laser(scan_min_range=0.02)),
        np.random.default_rng(0),
    )
    outing.spoil = overwriting(0.007, lambda angles: abs(angles - random.uniform(-3, 3)) < 0.04)
    assert outing.go(4 + 2.5j) < math.inf
    assert outing.results[0].clearance > 0.5


@pytest.fixture(scope="module")
def slalom_seconds():
    return Outing(floor(7, 4), at(1, 1), SLALOM).go(6 + 3j)


@pytest.mark.parametrize(
    "flaws",
    [
        with_laser(late_stamp=0.03),
        with_laser(late_stamp=0.125, scan_rate=8),
        with_laser(LASERS["hls_lfcd_lds"]),
        with_laser(LASERS["rplidar"]),
        with_laser(strays=0.011),
        replace(IDEAL, wheels=WheelSettings(turn_error=0.1)),
    ],
    ids=["late", "a period late", "reversed", "reversed and fine", "sunlight", "misread turns"],
)
def test_walls_are_not_tracked_and_cost_no_time(flaws, slalom_seconds):
    outing = Outing(floor(7, 4), at(1, 1), SLALOM, flaws=flaws)
    assert outing.go(6 + 3j) < 1.2 * slalom_seconds < math.inf, outing.messages
    assert outing.pilot.perception.tracks_begun == 0


@pytest.mark.parametrize("stated", [None, Timing(0.0, -0.13)])
def test_the_timing_of_a_sweep_is_learnt_or_stated(stated):
    laser = with_laser(LASERS["rplidar"], late_stamp=0.065)
    outing = Outing(ROOM, at(4, 2.5), flaws=laser, scan=ScanSettings(scan_timing=stated))
    if stated is None:
        outing.go(3 + 2.5j)
    assert outing.run(1).pilot.perception.sweeper.aligner.timing == pytest.approx(
        (0, -0.13), abs=0.02
    )


@pytest.mark.parametrize("driver", ["hls_lfcd_lds", "rplidar"])
def test_thin_legs_are_obstacles(driver):
    chairs = [(2 + 0.9 * at, y) for at, y in enumerate([2.3, 1.7, 2.4, 2.0])]
    legs = [(x + a, y + b, 0.005) for x, y in chairs for a in (0, 0.33) for b in (0, 0.33)]
    outing = Outing(ROOM, at(1, 2.5), discs=legs, flaws=with_laser(LASERS[driver]))
    assert outing.go(6.5 + 2.5j) < 30, outing.messages
    assert outing.pilot.perception.tracks_begun == 0


@pytest.mark.parametrize("noise", [0.01, 0.02, 0.03])
def test_a_noisy_laser_does_not_close_a_mapped_lane(noise):
    lane = floor(6, 3, (2, 4, 0, 1.25), (2, 4, 1.7, 3))
    blind = Outing(lane, at(1, 1.2), flaws=replace(IDEAL, laser=None)).go(5 + 1.5j)
    outing = Outing(lane, at(1, 1.2), flaws=with_laser(scan_noise=noise))
    assert outing.go(5 + 1.5j) < 1.2 * blind < math.inf, outing.messages


@pytest.mark.parametrize(
    "stale", [(0, 0.9, 0, 5), (0.9, 0.95, 2.5, 2.55), (1.1, 1.15, 2.5, 2.55)], ids=str
)
def test_stale_cells_under_the_rim_are_left_behind(stale):
    truth = floor(8, 5, (0, 0.75, 0, 5))
    outing = Outing(floor(8, 5, (0, 0.75, 0, 5), stale), at(1.02, 2.52), truth)
    assert outing.go(4 + 2.5j) < math.inf, (outing.results, outing.admissions)


def test_clearings_under_the_rim_do_not_add_up():
    outing = Outing(floor(8, 5, (0, 2, 0, 5)), at(2.12, 1), ROOM)
    walls, cleared = outing.pilot.mission.map.blocked.sum(), []
    for _ in range(12):  # it is pushed along the wall
        cleared.append(walls - outing.run(0.6).pilot.mission.map.blocked.sum())
        outing.base.push(0.1j)
    assert 0 < cleared[-1] <= 1.5 * cleared[0]


def test_a_wall_of_glass_under_the_rim_is_not_driven_through():
    outing = Outing(floor(8, 5, (2, 2.05, 0, 5)), at(1.86, 2.5), ROOM)
    assert outing.go(4 + 2.5j) == math.inf
    assert outing.position.real < 1.9


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(6))
def test_no_scan_raises(seed):
    outing, random = Outing(ROOM, at(1, 2.5)), np.random.default_rng(seed)
    odd = [0.0, -1.0, math.nan, math.inf, -math.inf, 1e-9, 0.1, 1.0, 1e30]

    def spoil(scan):
        count = random.choice([1, 2, 5, 40, 360])
        ranges = np.where(
            random.random(count) < random.random(), random.choice(odd, count), scan.ranges[:count]
        )
        return replace(
            scan,
            ranges=ranges,
            angle_max=scan.angle_min + scan.angle_increment * (count - 1),
            range_min=random.choice([0.0, 0.1, 20.0]),
            range_max=random.choice([0.2, 12.0, 1e30, math.inf]),
            time_increment=random.choice([0.0, -1e-4, 1e-3, 9.0, math.nan]),
        )

    outing.run(1).spoil = spoil
    outing.run(3).send(7 + 2.5j).run(6).spoil = lambda scan: scan
    assert outing.run(1).stack.fault(outing.time) == ""
