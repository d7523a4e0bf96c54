"""Scans as real drivers send them, from lasers as people mount them."""

import math

import numpy as np
import pytest
from scenes import NOTHING, RADIUS, scan_of, seen_by

from stl_mpc_ros import InputError
from stl_mpc_ros.sensing.laser.scan import Mount
from stl_mpc_ros.sensing.laser.source import ScanSettings, ScanSource
from stl_mpc_ros.sensing.perception import Perception
from stl_mpc_ros.world.frames import Pose

INF, NAN = math.inf, math.nan
LEFT = np.array([2j])


@pytest.fixture
def source():
    return ScanSource(ScanSettings())


@pytest.fixture
def sight():
    return Perception(NOTHING)


def offer(source, scan, now=None):
    now = scan.time if now is None else now
    if is_usable := source.is_usable(scan, now):
        source.accept(now)
    return is_usable


def with_sector(value, rest=3.0, beams=slice(70, 111)):
    """By default, the sector is to the left."""
    ranges = np.full(360, rest)
    ranges[beams] = value
    return ranges


@pytest.mark.parametrize(
    ("scan", "diagnosis"),
    [
        (scan_of([]), "no ranges"),
        (scan_of([2.0] * 180, angle_increment=math.tau / 360), "180 ranges"),
        (scan_of(np.ones(1_000_000)), "1,000,000 beams"),
        (scan_of([2.0] * 360, angle_increment=0.0), "in steps of 0"),
        (scan_of([2.0] * 360, angle_min=NAN), "from nan"),
        (scan_of([2.0] * 360, angle_max=359.0, angle_increment=1.0), "no laser does"),
        (scan_of([2.0] * 360, range_max=0.0), "range_max 0"),
        (scan_of([2.0] * 360, time=-3.0), "3.0 s old"),
        (scan_of([2.0] * 360, time=3.0), "in the future"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_bad_scan_stops_the_robot_with_a_diagnosis(source, scan, diagnosis):
    assert not offer(source, scan, now=0.0)
    assert diagnosis in source.fault(0.0)
    assert offer(source, scan_of([2.0] * 360, time=0.1))
    assert source.fault(0.1) == ""


def test_one_bad_scan_among_good_ones_is_only_reported(source):
    offer(source, scan_of([2.0] * 360))
    offer(source, scan_of([], time=0.1))
    assert source.fault(0.1) == ""
    assert "no ranges" in source.diagnostics(0.1)[0].text


def test_silence_is_a_fault_once_a_scan_has_arrived_or_if_one_is_required(source):
    assert source.fault(9.0) == ""
    assert "require_scan" in ScanSource(ScanSettings(require_scan=True)).fault(9.0)
    offer(source, scan_of([2.0] * 360, time=9.0))
    assert source.fault(9.4) == ""
    assert "scan_timeout" in source.fault(9.6)


@pytest.mark.parametrize(
    ("value", "words"), [(NAN, "no reading"), (0.0, "no reading"), (0.15, "only the robot itself")]
)
def test_a_laser_that_has_never_seen_anything_is_not_believed(sight, value, words):
    with pytest.raises(InputError, match=words):
        seen_by(sight, scan_of([value] * 360))


def test_infinity_is_free_space(sight):
    sweep = seen_by(sight, scan_of(with_sector(INF)))
    assert len(sweep.hits) == 360 - 41
    assert sweep.sees_through(3 * LEFT, 0.1).all()


@pytest.mark.parametrize("silence", [NAN, 0.0, 8.0, 9.0, -1.0])
def test_other_silence_is_free_space_ahead_and_wherever_an_echo_has_come(sight, silence):
    ranges = with_sector(silence)
    ranges[:20] = silence
    sweep = seen_by(sight, scan_of(ranges))
    assert len(sweep.hits) == 360 - 61
    assert (sweep.view_towards(np.array([2j, 2 + 0.2j])) > 0).tolist() == [False, True]
    seen_by(sight, scan_of([3.0] * 360, 0.1))
    sweep = seen_by(sight, scan_of(ranges, 0.2))
    assert sweep.sees_through(LEFT, 0.1).all()
    assert not sweep.echoes_towards(LEFT).any()


def test_an_error_code_is_neither_a_hit_nor_free_space(sight):
    seen_by(sight, scan_of([3.0] * 360))
    sweep = seen_by(sight, scan_of(with_sector(0.007), 0.1))
    assert len(sweep.hits) == 360 - 41
    assert sweep.view_towards(LEFT) == 0


def test_a_lone_hit_counts_only_once_it_is_seen_again(sight):
    for time in (0.0, 0.1):
        sweep = seen_by(sight, scan_of(with_sector(0.51, beams=88), time))
        assert (np.abs(sweep.hits).min(), sweep.view_towards(LEFT)) == pytest.approx((3, 3))
        assert (np.hypot(*sight.nearby().points.T).min() < 1) == (time > 0)


def test_minus_infinity_is_something_too_near_to_measure(sight):
    sweep = seen_by(sight, scan_of(with_sector(-INF), range_min=0.3))
    assert np.abs(sweep.hits - 0.3j).min() < 0.01
    assert not sweep.sees_through(LEFT, 0.1).any()


@pytest.mark.parametrize(
    ("mount", "angles", "post"),
    [
        (Mount(), {}, 2j),
        (Mount(Pose(0j, math.pi)), {}, -2j),
        (Mount(is_upside_down=True), {}, -2j),
        (Mount(Pose(0.15 + 0.05j, math.pi / 2)), {}, -1.85 + 0.05j),
        (Mount(Pose(0.1, math.pi / 2), is_upside_down=True), {}, 2.1),
        (Mount(), {"angle_max": -math.radians(359), "angle_increment": -math.radians(1)}, -2j),
        (Mount(), {"angle_max": math.pi, "angle_increment": math.radians(0.5)}, 2 * 1j**0.5),
        (Mount(), {"angle_max": math.tau}, 2j),
    ],
    ids=["plain", "backwards", "upside down", "aside", "all", "clockwise", "half", "one too far"],
)
def test_a_post_is_placed_where_it_stands(sight, mount, angles, post):
    """`post` is in the body's frame. The 91st beam hits it."""
    pose = Pose(4 - 1j, 0.7)
    sweep = seen_by(sight, scan_of(with_sector(2.0, INF, 90), **angles), pose, mount)
    assert sweep.spikes == pytest.approx(np.array([pose.position + pose.heading * post]))
    aside = sweep.origin + (sweep.spikes - sweep.origin) * np.exp(0.2j)
    assert sweep.sees_through(np.r_[sweep.spikes, aside], 0.05).tolist() == [False, True]


def test_a_thin_leg_survives_the_merging_of_fine_beams(sight):
    ranges = np.full(7200, INF)
    ranges[1801] = 2.0
    assert seen_by(sight, scan_of(ranges)).spikes == pytest.approx(LEFT, abs=0.01)


def test_less_than_a_full_turn_leaves_a_blind_side(sight):
    angles = {"angle_min": -2.0, "angle_max": 2.0, "angle_increment": 0.01}
    sweep = seen_by(sight, scan_of([INF] * 401, **angles))
    around = 2 * np.exp(1j * np.array([0, 1.9, -1.9, 2.1, -2.1, math.pi]))
    assert sweep.sees_through(around, 0.1).tolist() == [True] * 3 + [False] * 3
    assert (sweep.view_towards(around) > 0).tolist() == [True] * 3 + [False] * 3


def test_a_part_of_the_robot_is_no_obstacle_but_what_comes_to_touch_it_is(sight):
    ranges = with_sector(0.15, beams=slice(176, 185))
    for tick in range(20):
        sweep = seen_by(sight, scan_of(ranges, time=tick / 10))
        assert np.abs(sweep.hits).min() == pytest.approx(3.0)
    assert sweep.view_towards(np.array([-2 + 0j])) > 2, "a post does not blind the robot"
    ranges[70:111] = 0.18
    hits = seen_by(sight, scan_of(ranges, time=2.0)).hits
    assert np.abs(hits - 0.18j).min() < 0.01
    assert np.abs(hits + 0.15).min() > 0.1


def test_what_touches_the_robot_for_long_is_not_taken_for_free_space(sight):
    seen_by(sight, scan_of([3.0] * 360))
    for tick in range(1, 200):
        sweep = seen_by(sight, scan_of(with_sector(0.19), time=tick / 10))
    assert not sweep.view_towards(LEFT) > RADIUS
