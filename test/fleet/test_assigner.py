"""Which robot is asked first, on the real traffic and with robots that have no controller."""

import json
from dataclasses import replace

import pytest
from depot import Depot, depot, job

from stl_mpc_ros.fleet.orders.assigner import Assigner, Request
from stl_mpc_ros.mission.parsing.orders import read_order

BOXES = {"take": {"duration": 1, "load": 1}, "leave": {"duration": 1, "load": -1}}


def floor(robots=None, regions=None, **keys):
    contents = depot(**keys)
    contents["robots"] = robots or contents["robots"]
    contents["regions"] |= regions or {}
    return Depot(contents).run(1)


def requests(site, *formulas, **keys):
    tasks = {f"t{at}": {"formula": each, **keys} for at, each in enumerate(formulas)}
    tasks = read_order(json.dumps({"tasks": tasks}), site.team, [], {})
    return [Request(each, tuple(site.team.robots)) for each in tasks]


def choices(site, *formulas, asked=None, **keys):
    coordinator = site.coordinator
    assigner = Assigner(site.team, coordinator.traffic, coordinator._works)
    return assigner.choose(requests(site, *formulas, **keys), asked or {}, site.now)


def ranking(site, formula, **keys):
    return "".join(choices(site, formula, **keys)[0].robots)


@pytest.fixture(scope="module")
def idle():
    return floor()


@pytest.mark.parametrize(
    ("formula", "first"),
    [
        ("F[0,60] D", "a"),
        ("F E", "c"),
        ("F[0,60] (C | F)", "b"),
        ("F[0,60] C | F[0,60] F", "b"),
        ("F[0,60] G[0,20] E", "c"),
        ("G[30,40] E", "c"),
        ("G F[0,60] D", "a"),
        ("sequence[0,60](E & pick, A)", "c"),
        ("F[0,60] (E & F[0,30] D)", "c"),
        ("!F U[0,60] E", "c"),
        ("F[0,1] C", "c"),
        ("F[0,60] x >= 5", "a"),
        ("G[0,10] speed <= 1", "a"),
    ],
)
def test_a_task_of_any_shape_goes_to_the_robot_that_is_nearest(idle, formula, first):
    ranked = ranking(idle, formula)
    assert (ranked[0], sorted(ranked)) == (first, ["a", "b", "c"])


def test_the_way_counts_and_not_the_straight_line():
    wall = {"wall": {"x": [2, 2.4], "y": [-9, 5.5]}}
    assert ranking(floor(regions=wall, obstacles=["wall"]), "F[0,60] D") == "cba"


def test_a_faster_robot_may_be_farther_away():
    robots = {"a": {"start": [1, 1], "max_speed": 0.3}, "b": {"start": [1, 7]}}
    assert ranking(floor(robots), "F[0,60] D") == "ba"


def test_a_robot_that_does_not_fit_through_the_door_comes_last():
    walls = {
        "north": {"x": [8, 10], "y": [1.6, 2]},
        "south": {"x": [8, 10], "y": [0, 0.4]},
        "east": {"x": [9.8, 10], "y": [0, 2]},
        "porch": {"x": [4, 8], "y": [1.6, 2]},
        "step": {"x": [4, 8], "y": [0, 0.4]},
    }
    robots = {"a": {"start": [9, 3.5], "radius": 0.7}, "b": {"start": [1, 7]}}
    assert ranking(floor(robots, walls, obstacles=list(walls)), "F A") == "ba"


def test_an_idle_robot_beats_a_nearer_one_with_work_in_hand_or_asked_for():
    site = floor()
    assert (
        ranking(site, "F[0,99] G[0,9] D", asked={"a": requests(site, "F[0,12] G[0,30] A")})[0]
        == "b"
    )
    site.ask(long=job("a", "F[0,8] A"))
    assert ranking(site, "F[0,99] G[0,9] F")[0] == "b"
    assert ranking(site, "F[0,99] A")[0] == "a"


def test_a_full_robot_and_a_flat_one_are_passed_over():
    battery = {"signal": "level", "chargers": ["F"], "charge_time": 900, "range": 100}
    site = floor(
        robot=depot()["robot"] | {"capacity": 1, "battery": battery},
        actions=BOXES,
        signals={"level": {"topic": "level", "initial": 1}},
    )
    order = "sequence[0,60](D & take, A & leave)"
    assert ranking(site, order) == "abc"
    channel, flat = site.coordinator._works["a"].channel, site.coordinator.traffic.vehicle("b")
    channel.report, flat.intent = replace(channel.report, load=1), replace(flat.intent, charge=0.25)
    assert ranking(site, order) == "cba"


def test_a_batch_shares_a_way_unless_the_deadlines_forbid_it(idle):
    loose = choices(idle, *["F[0,200] C", "F[0,200] B", "F[0,200] A"] * 10)
    few = choices(idle, "F[0,200] C", "F[0,200] B", "F[0,200] A")
    tight = choices(idle, "F[0,9] C", "F[0,9] B", "F[0,9] A")
    assert len({each.robots[0] for each in loose}) == 1 < len({each.robots[0] for each in few})
    assert {each.request: each.robots[0] for each in tight} == {0: "c", 1: "b", 2: "a"}
