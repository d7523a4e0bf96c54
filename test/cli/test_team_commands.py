import csv
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from support import box
from team_missions import CART, team_contents, team_file

from stl_mpc_ros import InputError, load_mission, plan, simulate
from stl_mpc_ros.cli.arguments import build_parser
from stl_mpc_ros.cli.team.options import prepared
from stl_mpc_ros.mission.team import member_views
from stl_mpc_ros.report.pictures.team.page import team_page
from stl_mpc_ros.report.team.activities import Doing, activities
from stl_mpc_ros.report.team.record import TeamRecord
from stl_mpc_ros.sim.team.run import simulate_team
from stl_mpc_ros.sim.team.verdict import assess_team
from stl_mpc_ros.stl.trace import curved_trace

# Both need one small station, where a comes first and picks for long.
STATION = {
    "robots": {"a": {"start": [2, 0]}, "b": {"start": [8, 0]}},
    "regions": {"station": box(4, 0, 0.2)},
    "actions": {"pick": {"duration": 8, "load": 1}},
    "tasks": {
        "first": {"robot": "a", "formula": "F[0,15] (station & pick)"},
        "second": {"robot": "b", "formula": "F[0,40] G[0,3] station"},
    },
}


@pytest.fixture(scope="module")
def station():
    team = load_mission(team_contents(**STATION))
    views, run = member_views(team), simulate_team(team)
    return TeamRecord.of(team, views, run, assess_team(team, views, run)), run


@pytest.mark.parametrize("command", ["plan", "simulate"])
def test_check_agrees_with_the_run_that_wrote_the_file(cli, tmp_path, command):
    mission, out = team_file(tmp_path, **STATION), tmp_path / "run.csv"
    ran = cli(command, mission, "--out", out, "--json").json
    assert (ran["verdict"], ran["separation"] > 0) == ("satisfied", True)
    assert [(e["robot"], e["task"]) for e in ran["visits"]] == [("a", "first"), ("b", "second")]
    header, *rows = csv.reader(out.read_text().splitlines())
    assert header == ["t", "x", "y", "vx", "vy", "ax", "ay", "pick", "load", "robot"]
    assert [(row[0], row[-1]) for row in rows[:3]] == [("0", "a"), ("0", "b"), ("0.5", "a")]
    checked = cli("check", mission, out, "--json").json
    for key in ("verdict", "robustness", "separation"):
        assert checked[key] == pytest.approx(ran[key], abs=1e-4)


def test_a_cart_and_a_disc_share_one_file(cli, tmp_path):
    robots = {"a": {"start": [0, 0], "footprint": CART}, "b": {"start": [4, 2]}}
    mission, out = team_file(tmp_path, robots=robots), tmp_path / "run.csv"
    ran, checked = (
        cli("plan", mission, "--out", out, "--json"),
        cli("check", mission, out, "--json"),
    )
    assert (ran.status, checked.status, checked.err) == (0, 0, "")
    assert checked.json["separation"] == pytest.approx(ran.json["separation"], abs=1e-4)


def test_a_team_of_one_has_no_separation(cli, tmp_path):
    tasks = {"out": {"formula": "F[0,20] east"}}
    result = cli(
        "plan", team_file(tmp_path, robots={"a": {"start": [0, 0]}}, tasks=tasks), "--json"
    )
    assert (result.status, result.json["separation"]) == (0, None)


def test_the_text_says_who_waited_for_whom(cli, tmp_path, station):
    (seconds,) = station[0].robots["b"].seconds_waited.values()
    printed = cli("simulate", team_file(tmp_path, **STATION)).out
    assert f"\nb waited {seconds:g} s for a\n" in printed
    assert seconds > 2


def test_the_timeline_tells_actions_waits_and_dwells_apart(station):
    a, b = (activities(each) for each in station[0].robots.values())
    assert (a == Doing.ACTION).sum() * 0.5 == pytest.approx(8, abs=1)
    assert {Doing.DRIVING, Doing.WAITING, Doing.DWELL} <= set(b)
    assert Doing.ACTION not in b
    timeline = team_page(station[0], 40.0, True)[2]
    assert [each.get_text() for each in timeline.get_yticklabels()] == ["a", "b"]
    assert {"station", "a"} <= {each.get_text() for each in timeline.texts}


def test_a_task_that_no_robot_took_up_is_not_passed_over(station):
    record, run = station
    idle = replace(run.runs["b"], activations=[], trace=run.runs["b"].trace.part(0, 1))
    waiting = {
        name: replace(
            each, trace=curved_trace(0.5, _held(each.trace.states), _held(each.trace.readings))
        )
        for name, each in (run.runs | {"b": idle}).items()
    }
    found = assess_team(record.team, member_views(record.team), replace(run, runs=waiting))
    assert [each.verdict for each in found.robots.values()] == ["satisfied", "violated"]


def _held(rows):
    return np.pad(rows, ((0, 100 - len(rows)), (0, 0)), mode="edge")


def test_a_task_follows_that_of_another_robot_or_of_its_own(cli, tmp_path):
    tasks = team_contents()["tasks"] | {"stay": {"robot": "a", "after": "out", "formula": "F east"}}
    tasks["back"]["after"] = "out"
    mission, out = team_file(tmp_path, tasks=tasks), tmp_path / "run.csv"
    ran = cli("simulate", mission, "--out", out)
    assert (ran.status, "never started" in ran.out) == (0, False)
    for task, fields in cli("check", mission, out, "--json").json["tasks"].items():
        assert task == "out" or f"{task} @{fields['starts'][0]:g} " in ran.out


def test_a_run_is_drawn_and_animated(cli, tmp_path):
    assert cli("plan", team_file(tmp_path), "--plot", tmp_path / "run.gif").status == 0
    with Image.open(tmp_path / "run.gif") as animation:
        assert animation.n_frames > 20


def test_events_signals_noise_and_repeats_apply_to_a_team(cli, tmp_path):
    tasks = {
        "out": {"robot": "a", "event": "bell", "formula": "F[0,20] east"},
        "back": {"robot": "b", "when": "alarm", "formula": "F[0,20] west"},
    }
    mission = team_file(tmp_path, tasks=tasks, signals={"alarm": {}})
    options = "--event", "bell@2", "--signal", "alarm=true@4", "--noise", 0.005, "--runs", 2
    result = cli("simulate", mission, *options, "--json").json
    assert [each["starts"] for each in result["tasks"].values()] == [[2], [4]]
    assert (result["runs"], result["satisfied_runs"]) == (2, 2)


def test_a_robots_own_drive_and_yaw_hold_unless_an_option_beats_them():
    robots = {
        "a": {"start": [0, 0], "drive": "differential", "start_yaw": 1},
        "b": {"start": [4, 2]},
    }
    team = load_mission(team_contents(robots=robots))

    def bases(*options):
        fitted, _ = prepared(team, build_parser().parse_args(["simulate", "team.yaml", *options]))
        return [(each.drive, each.start_yaw) for each in fitted.models]

    assert bases() == [("differential", 1), (None, 0)]
    assert bases("--drive", "holonomic", "--yaw", "2") == [("holonomic", 2)] * 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("plan", "--exact"), "--exact takes one robot"),
        (("check", "run.csv", "--topic", "odom"), "--topic takes one robot"),
        (("simulate", "--event", "bell@0"), "unknown event 'bell'"),
        (("simulate", "--yaw", 1.57), "robots.b: with these options, 'b' and 'a' overlap"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(cli, tmp_path, arguments, message):
    carts = {"a": {"start": [0, 0]}, "b": {"start": [0, 0.7]}}
    mission = team_file(tmp_path, robot={"max_acceleration": 1, "footprint": CART}, robots=carts)
    result = cli(arguments[0], mission, *arguments[1:])
    assert (result.status, message in result.err) == (2, True)


def test_a_simulated_robot_needs_a_start():
    with pytest.raises(InputError, match=r"robots\.b: 'start' is missing"):
        simulate(load_mission(team_contents(robots={"a": {"start": [0, 0]}, "b": {}})))


@pytest.mark.parametrize(
    ("formulas", "proof", "blamed"),
    [
        (("F[0,20] station", "F[0,2] station"), "even with 'b' alone on the floor", 1),
        (("G[10,14] station", "G[12,16] station"), "need 'a' and 'b' within 0.57 m", 2),
    ],
)
def test_an_impossible_plan_says_why(cli, tmp_path, formulas, proof, blamed):
    tasks = {f"for_{n}": {"robot": n, "formula": f} for n, f in zip("ab", formulas, strict=True)}
    result = cli("plan", team_file(tmp_path, **STATION | {"tasks": tasks}), "--json")
    assert (result.status, len(result.json["conflict"])) == (1, blamed)
    assert proof in result.json["impossible"]


def test_a_plan_that_fails_for_the_traffic_says_so(cli, tmp_path):
    tasks = {
        name: each | {"formula": "F[0,15] (station & pick)"}
        for name, each in STATION["tasks"].items()
    }
    result = cli("plan", team_file(tmp_path, **STATION | {"tasks": tasks}))
    assert (result.status, "impossible" in result.out) == (1, False)
    assert result.out.count("meets its tasks, so the others are in its way") == 1


def test_the_library_plans_and_simulates_a_team(tmp_path):
    team = load_mission(team_contents())
    planned, run = plan(team), simulate(team)
    assert (planned.verdict, run.verdict) == ("satisfied", "satisfied")
    assert run.states[:, 0].tolist() == [[0, 0, 0, 0], [4, 0, 2, 0]]
    assert planned.separation == pytest.approx(run.separation)
    run.plot(tmp_path / "run.svg")
    assert "<svg" in (tmp_path / "run.svg").read_text()
