"""Why a mission fails: goals that clash, locked keys, tight spots, and time that runs out."""

import functools
import itertools
import os
import time
from types import SimpleNamespace

import numpy as np
import pytest
from support import DATA, EXAMPLES, box, needs_milp

from benchmarks.cases.drawn_missions import drawn_mission
from benchmarks.common import loaded
from stl_mpc_ros import load_mission, plan
from stl_mpc_ros.mpc.mission_problem import assignments_from_start
from stl_mpc_ros.mpc.proofs import causes
from stl_mpc_ros.mpc.proofs.necessary_conditions import NecessaryCondition
from stl_mpc_ros.planning import mission_planner, rollout
from stl_mpc_ros.report.advice.adviser import Adviser
from stl_mpc_ros.report.advice.child_process import CrashError, last_result_by

SLOW = {"robot": {"max_speed": 0.5}}
WALL = {"regions": {"wall": {"x": [4, 4.2], "y": [-40, 20]}}, "obstacles": ["wall"]}
DOORS = {"regions": {"east": {"x": [4, 5], "y": [-1, 11]}, "north": {"x": [-1, 11], "y": [4, 5]}}}


def cause_of(mission):
    return causes.find_cause(mission, *assignments_from_start(mission, None))


def door(spare):
    half = 0.2 + spare / 2
    walls = {"low": {"x": [4, 4.5], "y": [-3, 3 - half]}, "up": {"x": [4, 4.5], "y": [3 + half, 9]}}
    walls |= {"back": {"x": [-3, -2], "y": [-3, 9]}}
    walls |= {"floor": {"x": [-3, 4.5], "y": [-3, -2]}, "roof": {"x": [-3, 4.5], "y": [8, 9]}}
    return {"regions": walls, "obstacles": list(walls), "robot": {"radius": 0.2}}


@pytest.mark.parametrize(
    ("formula", "changes", "words"),
    [
        ("G[20,30] A & G[41,50] B", SLOW, "6 m apart, which takes 12 s at 0.5 m/s"),
        ("G[20,30] A & G[42,50] B", SLOW, None),
        ("G[20,30] A & F[10,40] G[0,5] B", SLOW, "A cannot be left before 30 s"),
        ("G[20,30] A & (G[41,50] B | F[0,90] C)", SLOW, None),
        ("G[20,30] A & F[0,41]@41 B & F[0,99]@41 C", SLOW, "B is due by 41 s"),
        ("G F[0,23] A & G F[0,23] B", SLOW | {"horizon": 200}, "B is due by 23 s"),
        ("G[20,200] F[0,23] A & G[20,200] F[0,23] B", SLOW, "at least 24 s, and it is due every"),
        ("G[20,200] F[0,24] A & G[20,200] F[0,24] B", SLOW, None),
        ("G[20,200] F[0,30] A & F[60,99] G[0,9] B", SLOW, "at least 33 s"),
        ("G[20,200] F[0,30] A & F[60,400] G[0,9] B", SLOW, None),
        ("G[30,40] A & G[48,50] C", {}, None),
        ("G[30,40] A & G[48,50] C", WALL, "A and C are at least"),
        ("G[8h,9h] A & G[9h,10h] B", {"dt": 0.1}, "6 m apart"),
        ("!east U[0,60] A & G[0,60] room", DOORS, "every free path to A breaks !east"),
        ("!east U[0,60] A & G[0,5] room", DOORS, None),
        ("!east U[0,60] A", DOORS, None),
        ("!east U[0,60] A & G[0,60] room", DOORS | {"between_samples": False}, None),
        ("!east U[0,60] C & !north U[0,60] A & G[0,60] room", DOORS, "one of them is reached"),
        ("!east U[0,60] C & !B U[0,60] A & G[0,60] room", DOORS, None),
        ("F[0,30] (!east U[0,30] A) & G[0,60] room", DOORS, None),
    ],
)
def test_a_proof_is_given_only_where_no_run_can_do(mission, formula, changes, words):
    cause = cause_of(mission(formula, **changes))
    assert (cause.is_proof and words in cause.text) if words else cause is None


def test_no_two_windows_are_said_to_clash_that_some_visits_keep():
    def stays(demand):
        windows = [(demand.opens + s, demand.closes + s) for s in range(demand.slide + 1)]
        steps = range(demand.opens, demand.closes + demand.slide + 1)
        sets = (some for n in range(1, 5) for some in itertools.combinations(steps, n))
        return [some for some in sets if all(any(a <= t <= b for t in some) for a, b in windows)]

    random, clashes = np.random.default_rng(0), 0
    for _ in range(300):
        a, b = (
            NecessaryCondition("", None, None, opens, opens + width, dwell, slide)
            for opens, width, dwell, slide in random.integers(4, size=(2, 4)).tolist()
        )
        if causes._excludes(a, b, trip := int(random.integers(1, 3))):
            clashes += 1
            assert not any(
                all(s + a.dwell + trip <= t or t + b.dwell + trip <= s for s in at_a for t in at_b)
                for at_a, at_b in itertools.product(stays(a), stays(b))
            )
    assert clashes > 30


def test_missions_that_can_be_met_have_no_cause(tmp_path):
    paths = [*(DATA / "scenarios").glob("*.yaml"), *EXAMPLES]
    drawn = (loaded(drawn_mission(seed, 5, tmp_path).mission) for seed in range(3))
    for mission in (*map(load_mission, paths), *drawn):
        assert cause_of(mission) is None


def test_a_later_window_is_offered_for_goals_that_clash(mission):
    clash = mission("F[0,9] C & G[10,12] A & G[13,15] B")
    adviser = Adviser(clash, None, None, plan(clash), 5.0)
    advice = next(each for each in adviser.drafts() if each.least_change)
    assert (advice.conflict, advice.proved) == (("go: G[10,12] A", "go: G[13,15] B"), True)
    assert "s later is enough for B" in advice.least_change


def test_a_passage_that_is_too_tight_for_a_base_is_named(cli, mission_file):
    path = mission_file("F[0,200] A", **door(0.04))
    printed = cli("plan", path, "--drive", "differential", "--json").json
    assert (printed["verdict"], printed["impossible"]) == ("violated", None)
    assert "passage near [4." in printed["too_tight"]
    assert cause_of(load_mission(path)) is None


def test_a_goal_within_the_least_gap_is_met_unless_the_safety_filter_rules_it_out(
    cli, mission_file
):
    dock = {"regions": {"wall": box(9, 1, 1), "dock": {"x": [7.77, 8], "y": [0.5, 1.5]}}}
    for prefer in ("time", "robustness"):
        path = mission_file(
            "F[0,20] dock", robot={"radius": 0.2}, obstacles=["wall"], prefer=prefer, **dock
        )
        for command in ("plan", "simulate"):
            printed = cli(command, path, "--json").json
            assert printed["verdict"] == "satisfied"
            assert printed["clearance"] >= 0.01
    printed = cli("plan", path, "--drive", "differential", "--json").json
    assert printed["verdict"] == "violated"
    assert "the safety filter needs 3.5 cm" in printed["too_tight"]


def test_a_long_plan_that_runs_out_of_time_says_only_that(cli, mission_file, monkeypatch):
    ticks = itertools.count(step=300.0)  # the second look at the clock is within 90% of the limit
    monkeypatch.setattr(rollout, "time", SimpleNamespace(monotonic=lambda: 1e9 + next(ticks)))
    result = cli("plan", mission_file("F[50min,1h] A & F[0,1min] B"), "--time-limit", 400, "--json")
    assert (result.json["cut_short"], result.json["conflict"]) == (True, [])
    assert "ran out before the plan was complete" in result.err


def test_a_task_that_yields_to_a_higher_priority_starts_no_other_search(mission, monkeypatch):
    monkeypatch.setattr(mission_planner, "solve", None)
    tasks = {
        "urgent": {"formula": "G[20,130] A", "priority": 1},
        "idle": {"formula": "G[50,60] B | G[50,60] C"},
    }
    assert plan(mission(tasks=tasks)).assessment.of_task("urgent").verdict == "satisfied"


@pytest.mark.parametrize(
    ("work", "words"),
    [(functools.partial(map, int, "7x"), "ValueError"), (functools.partial(os._exit, 1), "early")],
)
def test_work_that_crashes_is_told_apart_and_prints_nothing(work, words, capfd):
    with pytest.raises(CrashError, match=words):
        last_result_by(work, time.monotonic() + 60)
    assert capfd.readouterr().err == ""


def test_advice_that_crashes_is_not_called_cut_short(cli, mission_file, monkeypatch):
    def crash(*_):
        raise CrashError("ValueError: no")

    monkeypatch.setattr("stl_mpc_ros.report.advice.adviser.last_result_by", crash)
    out = cli("plan", mission_file("F[0,3] A")).out
    assert "the search for advice failed (ValueError: no)" in out
    assert "cut short" not in out


@needs_milp
def test_a_plan_that_gives_up_average_for_a_real_margin_is_not_called_optimal(mission):
    # The start is on the first rule's edge, so the floor pulls the robot from the best average.
    result = plan(mission("G[0,6] x >= 1 & G[0,6] x <= 9"), exact=True)
    assert result.optimal == (result.average_robustness >= 0.995 * 4.0)
    assert plan(mission("F[0,6] A"), exact=True).optimal
