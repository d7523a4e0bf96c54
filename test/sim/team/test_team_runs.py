"""The whole of a team: the coordinator, the links, the controllers and the simulated floor."""

import json

import numpy as np
import pytest
from depot import depot, job
from support import CONFIG
from tight_floors import AISLE, CART, FLOORS, contents, floor, with_flaws

from stl_mpc_ros import load_mission
from stl_mpc_ros.mission.team import member_views
from stl_mpc_ros.sim.team.mishaps import Mishaps
from stl_mpc_ros.sim.team.network import Cut, NetworkSettings
from stl_mpc_ros.sim.team.run import simulate_team
from stl_mpc_ros.sim.team.verdict import assess_team

BAD_NETWORK = NetworkSettings(loss=0.2, delay=0.05, jitter=0.15, repeats=0.2)


def assessed(team, run, events=None):
    return assess_team(team, member_views(team), run, events)


def verdicts(run):
    return sorted((result.task, result.verdict.value) for _, _, result in run.results)


def seconds_of(run):
    [seconds] = {(len(each.trace) - 1) * each.trace.dt for each in run.runs.values()}
    return seconds


def starts(run, robot):
    return [(each.task.name, each.start) for each in run.runs[robot].activations]


def order(name, robot, formula):
    return json.dumps({"tasks": {name: {"robot": robot, "formula": formula}}})


def check_all_is_met(team, run):
    assessment = assessed(team, run)
    assert assessment.verdict == "satisfied"
    assert assessment.separation.distance > 0.1
    goals = (task for task in team.tasks if not task.is_standing_rule)
    assert verdicts(run) == sorted((task.name, "satisfied") for task in goals)


@pytest.mark.parametrize("name", FLOORS)
def test_robots_get_past_each_other_and_the_run_ends_once_they_stand(name):
    team = floor(name)
    run = simulate_team(team)
    check_all_is_met(team, run)
    speeds = np.max([abs(each.trace.states[:, 1::2]).max(axis=1) for each in run.runs.values()], 0)
    assert 1 <= seconds_of(run) - np.flatnonzero(speeds > 0.01)[-1] * team.dt <= 3


def test_a_robot_parks_at_its_start_once_it_is_done():
    run = simulate_team(floor("head_on"))
    assert abs(run.runs["a"].trace.states[-1, ::2] - FLOORS["head_on"][1]["a"][0]).max() < 0.2


def test_the_warehouse_example_is_satisfied():
    team = load_mission(CONFIG / "warehouse.yaml")
    check_all_is_met(team, simulate_team(team))


def test_a_wait_names_the_robot_in_the_aisle():
    run = simulate_team(floor("head_on"))
    [(first, _), (second, _)] = [(robot, time) for time, robot, _ in run.results]
    start, end, whom = max(run.waits[second], key=lambda each: each.end - each.start)
    states = run.runs[second].trace.states[round(2 * start) : round(2 * end) + 1]
    assert whom == first
    assert end - start >= 2
    assert np.ptp(states[:, ::2], axis=0).max() < 0.05


def test_flawed_robots_make_way_over_a_bad_network_with_clocks_that_differ():
    team = floor("dead_end", a={"footprint": CART}, b={"drive": "holonomic"})
    mishaps = Mishaps(BAD_NETWORK, clock_offsets={"a": 4321.3, "b": 77.7})
    run = simulate_team(team, duration=30, rehearsals=with_flaws(team), mishaps=mishaps)
    check_all_is_met(team, run)
    # A teammate in the laser is no person.
    assert not any(each.tracked_obstacles for each in run.runs["a"].seen.moments[15:])


@pytest.mark.parametrize("has_base", [False, True])
def test_an_event_and_a_signal_reach_the_robots_at_their_own_samples(has_base):
    found = contents([], {"a": [(2, 2), (3, 2)], "b": [(8, 2)]})
    found["tasks"]["a_trip"]["event"] = "go"
    found["signals"] = {"alarm": {"topic": "alarm"}}
    found["tasks"]["flee"] = {"robot": "all", "when": "alarm", "formula": "F[0,9] y >= 2.5"}
    found["tasks"]["slow"] = {"formula": "G speed <= 0.7"}
    team = load_mission(found)
    bases = {"a": with_flaws(team)["a"]} if has_base else None
    run = simulate_team(team, [("go", 1.2)], 4, [("alarm", 1.0, 3.0)], bases)
    assert seconds_of(run) == 4
    assert starts(run, "a") == [("slow", 0), ("a_trip", 3), ("flee", 6)]
    assert starts(run, "b") == [("slow", 0), ("flee", 6)]


def test_a_run_waits_for_followers_and_for_goals_with_no_deadline():
    found = contents([], {"a": [(2, 2), (4, 2)], "b": [(8, 2), (8, 4)]})
    found["tasks"]["b_trip"] |= {"after": "a_trip", "formula": "F b_goal"}
    team = load_mission(found)
    run = simulate_team(team)
    check_all_is_met(team, run)
    assert starts(run, "b") == [("b_trip", run.runs["a"].activations[0].end + 1)]


@pytest.mark.parametrize("formula", ["F a_goal", "G F[0,20] a_goal"])
def test_a_run_ends_though_its_goal_is_walled_off(formula):
    found = contents([(4, 5, 0, 5)], {"a": [(2, 2), (8, 2)], "b": [(2, 4)]})
    found["tasks"]["a_trip"]["formula"] = formula
    team = load_mission(found)
    run = simulate_team(team)
    assert seconds_of(run) < 60
    assert assessed(team, run).verdict != "satisfied"


def test_orders_come_at_set_times_and_from_a_callback():
    def follow_up(_, tick):
        return [order("back", "a", "F[0,30] x <= 2") for _, e, _ in tick.results if e.task == "out"]

    team = load_mission(contents([], {"a": [(2, 2)], "b": [(8, 2), (8, 3)]}))
    given = [(5.0, order("out", "a", "F[0,30] x >= 5")), (6.0, order("rash", "b", "F[0,2] x <= 1"))]
    run = simulate_team(team, orders=given, on_tick=follow_up)
    answers = [(robot, each.task, each.accepted) for _, robot, each in run.admissions]
    assert answers == [("a", "out", True), ("b", "rash", False), ("a", "back", True)]
    assert len(run.answer_seconds) == 3
    assert [name for name, _ in starts(run, "a")] == ["out", "back"]
    assert assessed(team, run).verdict == "satisfied"


def test_a_robot_that_breaks_down_keeps_its_aisle():
    found = contents(AISLE, {"a": [(2, 2.5), (9, 2.5)], "b": [(1, 1), (9, 1)]}, 30)
    found["tasks"]["b_trip"]["event"] = "go"
    team, events = load_mission(found), [("go", 2.0)]
    run = simulate_team(team, events, mishaps=Mishaps(breakdowns={"a": 5.0}))
    assert 3 < run.runs["a"].trace.states[-1, 0] < 7
    assert assessed(team, run, events).separation.distance > 0.1
    assert verdicts(run) == [("a_trip", "undecided"), ("b_trip", "violated")]
    assert any("'a' is in the way" in text for text in run.runs["b"].diagnostics)


@pytest.mark.parametrize("fault", ["cut", "outage", "journal"])
def test_robots_stop_while_they_hear_nothing_and_then_go_on(fault, tmp_path):
    team = load_mission(contents(*FLOORS["head_on"], seconds=80))
    mishaps = {
        "cut": Mishaps(NetworkSettings(cuts=(Cut(2.0, 20.0),))),
        "outage": Mishaps(BAD_NETWORK, outages=[(2.0, 20.0)]),
        "journal": Mishaps(BAD_NETWORK, outages=[(2.0, 20.0)], journal=tmp_path / "fleet.db"),
    }[fault]
    run = simulate_team(team, mishaps=mishaps)
    check_all_is_met(team, run)
    assert all(abs(each.trace.states[30:40, 1::2]).max() < 0.01 for each in run.runs.values())


@pytest.mark.parametrize("step", [1, 4])
def test_an_interrupted_run_is_of_one_length(step):
    def interrupt(now, _):
        if now >= step * team.dt - 0.2:
            raise KeyboardInterrupt
        return []

    team = floor("crossing")
    run = simulate_team(team, rehearsals={"a": with_flaws(team)["a"]}, on_tick=interrupt)
    assert run.is_interrupted
    assert seconds_of(run) == (step - 1) * team.dt


def test_a_robot_does_not_drive_home_while_it_waits_for_a_window():
    team = load_mission(depot({"go": job("a", "F[0,10] A & F[45,50] B")}, names="a"))
    run = simulate_team(team, duration=50)
    assert verdicts(run) == [("go", "satisfied")]
    assert run.runs["a"].trace.states[20:90, 0].min() > 5
