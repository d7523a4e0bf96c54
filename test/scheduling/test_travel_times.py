"""Travel times are those of the base that will drive."""

import pytest
from support import box

ROBOT = {"max_speed": 0.5, "max_acceleration": 0.5}


@pytest.fixture
def arrival(cli, mission_file):
    """When the last goal is reached, by a plan for a base."""

    def last(formula, regions, *base):
        path = mission_file(formula, regions=regions, robot=ROBOT, prefer="time")
        result = cli("plan", path, "--json", "--time-limit", 600, *base)
        assert result.status == 0
        return result.json["visits"][-1]["time"]

    return last


def test_a_differential_base_is_no_faster_on_a_diagonal(arrival):
    trip = "F[0,60] far", {"far": box(9, 9)}
    assert arrival(*trip) <= 18  # 7.5 m along each axis, and 10.6 m in all
    assert 21 <= arrival(*trip, "--drive", "differential") <= 30


def test_a_base_that_turns_slowly_is_given_longer_for_a_trip_there_and_back(arrival):
    trip = "F[0,60] (G[0,2] out & F[0,60] home)", {"out": box(5, 1), "home": box(1, 1)}
    quick, slow = (
        arrival(*trip, "--drive", "differential", "--max-angular-speed", rate) for rate in (2, 0.3)
    )
    assert slow - quick >= 4  # a quarter of a turn takes it 4.5 s longer


def test_a_base_that_must_turn_round_sets_off_in_time_for_an_appointment(cli, mission_file):
    places = {"out": box(4, 1), "home": box(1, 1)}
    path = mission_file("G[20,22] out & G[45,47] home", regions=places, robot=ROBOT, prefer="time")
    base = "--drive", "differential", "--forward-only", "--max-angular-speed", 0.4, "--yaw", 3.1
    result = cli("simulate", path, "--json", *base).json
    assert (result["verdict"], result["given_up"]) == ("satisfied", {})
    assert result["robustness"] >= 0.1
