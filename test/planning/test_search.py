from dataclasses import replace

import numpy as np
import pytest
from support import DATA, EXAMPLES, box, judged, needs_milp

from benchmarks.cases.random_missions import random_mission
from benchmarks.common import best_robustness, loaded
from benchmarks.short.steps import field
from stl_mpc_ros import load_mission, plan
from stl_mpc_ros.mpc.branches.analysis import Analysis
from stl_mpc_ros.mpc.lp.solvers import solves_mixed_integer
from stl_mpc_ros.mpc.mission_problem import problem_from_start
from stl_mpc_ros.mpc.search.branch_search import Search, SearchLimits
from stl_mpc_ros.sim.closed_loop import simulate

WALL = {"wall": {"x": [4, 4.1], "y": [-3, 6]}}
CAGE = {
    "cage": {
        "polygon": [
            [6, 6],
            [10, 6],
            [10, 10],
            [9.8, 10],
            [9.8, 6.2],
            [6.2, 6.2],
            [6.2, 10],
            [6, 10],
        ]
    },
    "lid": {"x": [6, 10], "y": [9.8, 10]},
}


@pytest.mark.parametrize("path", sorted((DATA / "scenarios").glob("*.yaml")), ids=lambda p: p.stem)
def test_each_scenario_is_within_two_percent_of_its_optimum(path, solver):
    result = plan(load_mission(path))
    assert result.verdict == "satisfied"
    assert result.robustness == pytest.approx(best_robustness(path), rel=0.02)


@needs_milp
def test_random_nested_missions_against_the_exact_mode():
    close = total = 0
    for seed in range(20):
        mission = loaded(random_mission(seed))
        exact, found = plan(mission, exact=True, time_limit=3), plan(mission, time_limit=3)
        if exact.optimal:
            measure = "robustness" if mission.worst_case else "average_robustness"
            assert found.verdict == "satisfied"
            total += 1
            close += getattr(found, measure) >= 0.98 * getattr(exact, measure)
    assert close >= 0.9 * total > 5


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda p: p.stem)
def test_each_example_is_planned_and_carried_out(path):
    mission = load_mission(path)
    assert mission.warnings == ()
    assert plan(mission).verdict == "satisfied"
    assert judged(mission, simulate(mission)).robustness >= 0.1 - 1e-9


def test_twenty_goals_among_obstacles():
    assert plan(loaded(field(goals=20, obstacles=8))).robustness == pytest.approx(0.6, rel=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_a_deeper_alternative_of_several_stops_is_found(mission, seed):
    either = mission(
        "(F[0,8] near & F[12,20] tiny) | (F[0,10] A & G[18,20] B)",
        regions={"near": box(2, 4), "tiny": box(2, 6, 0.1)},
    )
    assert plan(either, seed=seed).average_robustness == pytest.approx(0.5, rel=0.02)


def test_under_disturbance_no_visit_of_a_patrol_is_barely_made(mission):
    patrol = mission(
        "G F[0,10] A & F[0,20] C",
        regions={"A": box(8, 1, 1), "C": box(1, 4, 1)},
        robot={"max_speed": 1.0},
        horizon=60,
    )
    problem = replace(problem_from_start(patrol), disturbance=0.1)
    states = Search(Analysis(problem)).run(SearchLimits(4, 30, 40)).trajectory.states[:120]
    depth = 1 - np.abs(states[:, ::2] - [8, 1]).max(axis=1)
    assert min(depth[first : first + 21].max() for first in range(100)) >= 0.45


def test_a_seed_gives_the_same_plan_again():
    plans = [
        plan(load_mission(DATA / "scenarios" / "narrow_passage.yaml"), seed=3) for _ in range(2)
    ]
    assert np.array_equal(plans[0].states, plans[1].states)


@pytest.mark.parametrize(("deadline", "verdict"), [(60, "satisfied"), (40, "violated")])
def test_with_no_time_the_first_plan_is_returned_and_nothing_is_claimed(deadline, verdict):
    contents = field(goals=20, obstacles=0)
    contents["tasks"]["tour"]["formula"] = " & ".join(f"F[0,{deadline}] goal{i}" for i in range(20))
    result = plan(loaded(contents), time_limit=1e-9)
    assert (result.verdict, result.impossible, result.optimal) == (verdict, None, False)
    assert np.abs(result.inputs).max() <= 1


def test_only_between_samples_keeps_a_plan_from_jumping_a_thin_wall(mission):
    formula = "F[0,6] A & G[0,6] !wall"
    assert plan(mission(formula, regions=WALL, between_samples=False)).verdict == "satisfied"
    assert plan(mission(formula, regions=WALL), time_limit=2).verdict == "violated"


def test_an_obstacle_is_never_traded_for_a_goal(mission):
    result = plan(
        mission("F[0,6] A", regions=WALL, obstacles=["wall"], robot={"radius": 0.2}), time_limit=2
    )
    assert result.verdict == "violated"
    assert result.assessment.clearance.verdict == "satisfied"


def test_a_plan_that_may_end_at_speed_can_still_stop_short_of_a_wall(mission):
    walled = mission(
        "F[0,5] x >= 2",
        regions={"wall": {"x": [9, 10], "y": [-99, 99]}},
        obstacles=["wall"],
        end_at_rest=False,
    )
    x, vx = plan(walled).states[-1, :2]
    assert x + vx**2 / 2 <= 9 + 1e-6


@pytest.mark.parametrize(
    ("formula", "changes", "words"),
    [
        ("F[0,2] B", {}, "out of reach"),
        ("F[0,20] A & G[0,20] x <= 5", {}, "a G rules out"),
        ("F[0,20] (A & B)", {}, "empty"),
        ("G[0,5] B", {}, "false from the start"),
        ("F[0,20] A & false", {}, "false from the start"),
        (
            "F[0,20] A",
            {"regions": {"rock": box(8, 1, 1)}, "obstacles": ["rock"]},
            "A lies inside an obstacle",
        ),
        ("F[0,20] B", {"regions": CAGE, "obstacles": ["cage", "lid"]}, "no free path leads to B"),
        ("F[0,6] A & F[0,6] C", {}, "A and C are at least 6 m apart"),
        pytest.param("F[0,9] A & F[0,9] B & F[0,9] C", {}, "exact mode proved", marks=needs_milp),
    ],
)
def test_impossible_is_said_only_with_a_proof(mission, formula, changes, words):
    assert words in plan(mission(formula, **changes)).impossible


@pytest.mark.parametrize("name", ["reach_avoid", "until"])
def test_the_exact_mode_proves_the_optimum(name, solver):
    if not solves_mixed_integer():
        pytest.skip("needs highspy or SciPy 1.9")
    path = DATA / "scenarios" / f"{name}.yaml"
    result = plan(load_mission(path), exact=True, time_limit=120)
    assert result.optimal
    assert result.robustness == pytest.approx(best_robustness(path), rel=1e-3)
