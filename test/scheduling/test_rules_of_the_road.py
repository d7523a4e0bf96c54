"""One-way aisles, slow zones and closures shape the route."""

import numpy as np
import pytest
from journeys import both_ways, drawn_map
from support import box


@pytest.fixture
def hall(mission, tmp_path):
    """A rack with an aisle on either side. The short way from `home` to `bay` is by `south`."""
    keys = drawn_map(tmp_path, (14, 9), (4, 2.5, 10, 6.5))
    regions = {
        "home": box(1.5, 1.3),
        "bay": box(12.5, 1.3),
        "shelf": box(7, 1.3),
        "south": {"x": [4, 10], "y": [0, 2.5]},
        "north": {"x": [4, 10], "y": [6.5, 9]},
    }
    robot = {"start": [1.5, 1.3], "max_speed": 1.0, "radius": 0.2}
    return lambda formula: mission(formula, regions=regions, robot=robot, **keys)


def slow(limit):
    return f"G (south -> abs(vx) <= {limit} & abs(vy) <= {limit})"


@both_ways
def test_a_one_way_aisle_is_left_by_its_far_end(hall, carry_out):
    journey = carry_out(hall("G (south -> vx >= 0) & F[0,30] (G[0,3] shelf & F[0,50] home)"))
    assert journey.verdict == "satisfied"
    assert journey.itinerary("shelf", "north", "home") == ["home", "shelf", "north", "home"]
    assert journey.length < 36


@both_ways
def test_a_one_way_aisle_is_not_entered_from_the_wrong_end(hall, carry_out):
    journey = carry_out(hall("G (south -> vx <= 0) & F[0,40] bay"))
    assert journey.verdict == "satisfied"
    assert journey.itinerary("south", "north", "bay") == ["north", "bay"]


@both_ways
def test_a_slow_zone_is_crossed_near_its_limit_where_that_is_quicker(hall, carry_out):
    journey = carry_out(hall(f"{slow(0.6)} & F[0,60] bay"))
    assert journey.verdict == "satisfied"
    assert journey.itinerary("south", "north", "bay") == ["south", "bay"]
    assert 0.42 <= np.median(journey.speeds[journey.inside("south")]) <= 0.6
    assert journey.speeds.max() > 0.8


@both_ways
def test_a_very_slow_zone_is_driven_round(hall, carry_out):
    journey = carry_out(hall(f"{slow(0.1)} & F[0,100] bay"))
    assert journey.verdict == "satisfied"
    assert journey.itinerary("south", "north", "bay") == ["north", "bay"]
    assert journey.arrivals("bay")[0] < 28


@both_ways
@pytest.mark.parametrize(
    ("closed", "aisle", "by"),
    [("0,6", "south", 18), ("0,50", "north", 28), ("25,50", "south", 14)],
    ids=["waited out", "driven round", "passed before"],
)
def test_a_timed_closure_is_met_in_the_quickest_way(hall, carry_out, closed, aisle, by):
    journey = carry_out(hall(f"G[{closed}] !south & F[0,80] bay"))
    assert journey.verdict == "satisfied"
    assert journey.itinerary("south", "north", "bay") == [aisle, "bay"]
    assert journey.arrivals("bay")[0] <= by


@both_ways
def test_the_robot_stands_until_the_only_way_opens(hall, carry_out):
    journey = carry_out(hall("G[0,40] !south & G[0,70] !north & F[0,70] bay"))
    assert journey.verdict == "satisfied"
    assert 40 < journey.arrivals("south")[0] <= 46
    assert journey.seconds_moving <= 20


@both_ways
def test_the_robot_leaves_a_zone_before_it_closes(hall, carry_out):
    journey = carry_out(hall("F[0,15] G[0,2] shelf & G[25,40] !south"))
    assert journey.verdict == "satisfied"
    assert journey.assessment.robustness >= 0.1
