"""`prefer: time`: be done soon, and stand rather than creep."""

import numpy as np
import pytest
from journeys import STANDING, both_ways, in_office, planned
from support import box

from stl_mpc_ros import InputError

BAYS = {"near": box(2.5, 2.1, 0.3), "far": box(10.5, 6.5, 0.7)}


@both_ways
def test_on_a_map_the_robot_parks_in_the_near_bay_and_stays(mission, carry_out):
    journey = carry_out(mission("F[0,5min] G[0,10] (near | far)", **in_office(**BAYS)))
    assert journey.verdict == "satisfied"
    assert journey.assessment.robustness >= 0.1
    assert journey.length < 2.5
    assert journey.inside("near")[journey.times >= 8].all()


@pytest.mark.parametrize(
    ("has_map", "keys", "bay"),
    [
        (True, {}, "near"),
        (True, {"robustness": "average"}, "far"),
        (True, {"prefer": "robustness"}, "far"),
        (True, {"robustness": "worst_case", "prefer": "time"}, "near"),
        (False, {}, "far"),
        (False, {"prefer": "time"}, "near"),
    ],
)
def test_time_is_the_default_only_with_a_map_and_no_robustness_key(mission, has_map, keys, bay):
    bays = {"near": box(2.5, 2, 0.3), "far": box(9, 4, 0.6)}
    world = in_office(**bays) if has_map else {"regions": bays}
    journey = planned(mission("F[0,30] G[0,2] (near | far)", **world, **keys))
    assert journey.verdict == "satisfied"
    assert journey.inside("far").any() == (bay == "far")


@pytest.mark.parametrize("value", ["speed", 1, True])
def test_a_bad_preference_is_refused_with_the_choices(mission, value):
    with pytest.raises(InputError, match=r"\(prefer\): unknown value.*time"):
        mission("F[0,20] A", prefer=value)


def test_a_misspelt_preference_is_bad_input_on_the_command_line(cli, mission_file):
    path = mission_file("F[0,20] A", prefer="tiem")
    result = cli("plan", path)
    assert (result.status, result.out) == (2, "")
    assert all(word in result.err for word in (path.name, "prefer", "tiem", "time"))


def test_a_near_bay_without_enough_margin_is_passed_over(mission):
    bays = {"slot": box(3, 1, 0.03), "bay": box(1, 8)}
    journey = planned(mission("F[0,60] G[0,5] (slot | bay)", regions=bays, prefer="time"))
    assert journey.itinerary("slot", "bay") == ["bay"]
    assert journey.assessment.robustness >= 0.1


@both_ways
def test_the_robot_drives_at_the_speed_allowed_however_late_the_deadline(mission, carry_out):
    far, slow = {"far": box(21, 1)}, {"max_speed": 1.0}
    journey = carry_out(mission("F[0,10min] far", regions=far, robot=slow, prefer="time"))
    assert journey.verdict == "satisfied"
    assert journey.arrivals("far")[0] <= 23  # 20 s at the limit
    assert 0.9 <= np.abs(journey.states[:, 1::2]).max() <= 1 + 1e-6


@both_ways
def test_the_robot_stands_while_it_waits_for_a_window(mission, carry_out):
    journey = carry_out(mission("G[40,45] A & G[90,95] B", prefer="time"))
    assert journey.verdict == "satisfied"
    assert journey.length < 15
    assert journey.seconds_moving <= 20  # each leg takes 5.5 s at the limits


@both_ways
def test_the_robot_stays_put_after_its_last_goal_while_a_rule_runs_on(mission, carry_out):
    journey = carry_out(mission("F[0,60] (A & F[0,60] B) & G[0,2min] room", prefer="time"))
    after = journey.times >= journey.arrivals("B")[0] + 4
    assert journey.verdict == "satisfied"
    assert journey.arrivals("B")[0] <= 14
    assert journey.inside("B")[after].all()
    assert journey.speeds[after].max() < STANDING
