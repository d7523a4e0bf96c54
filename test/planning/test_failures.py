"""A mission that cannot be met fails quickly, and plainly."""

import math
import signal
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from support import CONFIG, along_x, box

from benchmarks.cases.random_missions import random_mission
from benchmarks.common import loaded
from stl_mpc_ros import parse, plan
from stl_mpc_ros.mission.activations import activations
from stl_mpc_ros.mission.assessment import assess
from stl_mpc_ros.mpc.branches.analysis import Analysis
from stl_mpc_ros.mpc.mission_problem import problem_from_start
from stl_mpc_ros.mpc.proofs.obstruction import Obstruction, obstruction
from stl_mpc_ros.report.advice.adviser import Adviser
from stl_mpc_ros.report.advice.child_process import last_result_by
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.world.free_cells import FreeCells
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.occupancy import OccupancyMap

WALL = {"regions": {"wall": {"x": [4, 4.2], "y": [-40, 20]}}, "obstacles": ["wall"]}


@pytest.mark.parametrize("euclidean", [True, False])
@pytest.mark.parametrize("yaw", [0.0, 0.4])
def test_the_bound_on_a_path_is_a_little_under_its_true_length(euclidean, yaw):
    blocked = np.zeros((400, 400), dtype=bool)
    blocked[:300, 200:210] = True
    grid = OccupancyMap(blocked, 0.05, (1.0, 2.0, yaw))
    path = grid.to_world(np.array([[40.0, 40], [200, 300], [210, 300], [360, 100]]))
    true = np.linalg.norm(np.diff(path, axis=0), 2 if euclidean else np.inf, axis=1).sum()
    cells = FreeCells(Obstacles({}, grid, 0.0), path[0], np.zeros((0, 2)))
    reachable, is_enclosed = cells.reachable(cells.free)
    x, y = path[-1]
    goal = Condition(parse(f"{x} <= x <= {x + 0.01} & {y} <= y <= {y + 0.01}"))
    bound = cells.path_lengths(reachable, euclidean).to(cells.where(goal, reachable))
    assert is_enclosed
    assert (0.9 if euclidean or not yaw else 0.65) * true < bound <= true


def test_a_goal_that_is_too_far_by_the_shortest_free_path_is_impossible(mission):
    result = plan(mission("F[0,18] A", **WALL))
    assert "A is at least 3" in result.impossible
    assert "m away by any free path" in result.impossible
    assert plan(mission("F[0,26] A", **WALL)).verdict == "satisfied"


def test_a_far_alternative_or_a_late_window_proves_nothing(mission):
    for formula in ("F[0,18] A | F[0,18] C", "F[0,18] (A | C)", "F[0,9] (C & F[0,30] A)"):
        assert obstruction(Analysis(problem_from_start(mission(formula, **WALL)))) == Obstruction(
            {}, {}
        )


def test_no_mission_that_was_planned_is_called_too_far():
    planned = 0
    for seed in range(40):
        mission = loaded(random_mission(seed))
        for share in (1.0, 0.5):
            speed = share * (mission.robot.max_speed or 2.0)
            slow = replace(mission, robot=replace(mission.robot, max_speed=speed))
            found = obstruction(Analysis(problem_from_start(slow)))
            if found.too_far or found.cut_off:
                assert plan(slow, time_limit=0.2).verdict == "violated"
                planned += 1
    assert planned


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"regions": {"rock": box(1, 1)}, "obstacles": ["rock"]}, "[1, 1] is inside rock"),
        ({"map": str(CONFIG / "maps" / "office.yaml"), "robot": {"start": [-3, 1]}}, "off the map"),
    ],
)
def test_a_start_inside_an_obstacle_is_an_error(cli, mission_file, changes, words):
    result = cli("plan", mission_file("F[0,20] A", **changes))
    assert (result.status, result.out) == (2, "")
    assert "robot.start: " in result.err
    assert words in result.err


def test_a_start_that_only_touches_gets_no_advice_on_its_tasks(cli, mission_file):
    rock = {"regions": {"rock": box(0, 1, 0.9)}, "obstacles": ["rock"], "robot": {"radius": 0.2}}
    printed = cli("plan", mission_file("F[0,20] A", **rock), "--json").json
    assert ("starts in contact" in printed["impossible"], printed["conflict"]) == (True, [])


def test_advice_gets_only_what_is_left_of_the_time_limit(cli, mission_file, monkeypatch):
    given = []

    def timed_plan(*arguments, time_limit, **options):
        given.append(time_limit)
        return plan(*arguments, time_limit=time_limit, **options)

    monkeypatch.setattr("stl_mpc_ros.cli.commands.plan.plan", timed_plan)
    printed = cli("plan", mission_file("F[0,3] A"), "--time-limit", 0.001, "--json").json
    assert (printed["remedy"], math.fsum(given) <= 0.001) == (None, True)
    assert printed["conflict"] == ["go: F[0,3] A"]


def test_advice_comes_back_from_its_process(cli, mission_file):
    result = cli("plan", mission_file("F[0,1] x >= 2"), "--time-limit", 600, "--json")
    assert "is enough" in result.json["remedy"]
    assert "2 s is enough" in result.json["least_change"]


def test_work_that_never_looks_at_the_clock_is_ended_at_the_deadline():
    assert last_result_by(signal.pause, time.monotonic() + 0.4) is None


def test_a_conflict_among_many_obligations_takes_few_plans(mission, monkeypatch):
    many = mission(" & ".join(f"F[0,{1 + each}] A" for each in range(100)))
    texts, tries = {"F[0,3] A", "F[0,71] A"}, []
    standing = assess(many, Trace(many.dt, along_x(*[0] * 12)), activations(many, None))

    def planned(subset, *_, **__):
        tries.append({each.text for each in subset.tasks[0].specification.obligations})
        verdict = Verdict.VIOLATED if texts <= tries[-1] else Verdict.SATISFIED
        return SimpleNamespace(verdict=verdict, impossible=None)

    monkeypatch.setattr("stl_mpc_ros.report.advice.adviser.plan", planned)
    failed = SimpleNamespace(assessment=standing, impossible=None, cause=None)
    drafts = Adviser(many, None, None, failed, 1.0).drafts()
    advice = next(each for each in drafts if len(each.conflict) <= 2)
    assert advice.conflict == ("go: F[0,3] A", "go: F[0,71] A")
    assert len(tries) < 30


@pytest.mark.parametrize("command", ["plan", "explain"])
def test_an_arrow_that_is_meant_as_then_is_warned_of(cli, mission_file, command):
    result = cli(command, mission_file("F[0,9] A -> F[0,9] B"))
    assert "never visiting 'A'" in result.out + result.err
    assert "write F[0,9] (A & F[0,9] B)" in result.out + result.err
