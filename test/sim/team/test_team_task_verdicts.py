"""The verdict on a simulated run of the tasks that name no robot, and when that run ends."""

import pytest
from support import box
from team_missions import team_contents, team_file

from stl_mpc_ros import load_mission, simulate
from stl_mpc_ros.mission.team import member_views
from stl_mpc_ros.sim.team.mishaps import Mishaps
from stl_mpc_ros.sim.team.run import simulate_team
from stl_mpc_ros.sim.team.verdict import assess_team

RULE = {"rule": {"formula": "G count(east) <= 1"}}


def judged(team, **options):
    assessment = assess_team(team, member_views(team), simulate_team(team, **options))
    own = {**assessment.robots, "team": assessment.joint}
    return sorted((r.task.name, name, e.verdict) for name in own for r, e in own[name].runs)


def test_check_agrees_with_simulate_on_each_kind_of_task(cli, tmp_path):
    tasks = RULE | {
        "fetch": {"formula": "F[0,20] (east & pick)"},
        "meet": {"after": "fetch", "formula": "F[0,30] G[0,1] (a.west & b.east)"},
        "hasty": {"formula": "F[0,1] west"},
    }
    mission, out = team_file(tmp_path, tasks=tasks, actions={"pick": {}}), tmp_path / "run.csv"
    run = cli("simulate", mission, "--json", "--out", out).json
    for result in (run, cli("check", mission, out, "--json").json):
        assert {n: (e["robot"], e["verdict"]) for n, e in result["tasks"].items()} == {
            "rule": ("team", "satisfied"),
            "fetch": ("b", "satisfied"),
            "meet": ("team", "satisfied"),
            "hasty": ("a", "violated"),
        }
    visits = [(each["task"], each["robot"], each["goal"]) for each in run["visits"]]
    assert visits == [("fetch", "b", "east"), ("meet", "a", "west"), ("meet", "b", "east")]


@pytest.mark.parametrize("formula", ["F[0,15] far", "F[0,15] a.far"])
def test_a_refused_task_is_judged_at_its_deadline_and_its_cause_is_given(cli, tmp_path, formula):
    mission = team_file(tmp_path, regions={"far": box(40, 0)}, tasks={"go": {"formula": formula}})
    result = cli("plan", mission)
    assert result.status == 1
    assert "'go' was refused: " in result.out
    assert "the earliest deadline that would work" in result.out


def test_each_accepted_order_is_judged_once():
    orders = [
        (1.0, "tasks: {any: {formula: 'F[0,20] east'}}"),
        (2.0, "tasks: {joint: {formula: 'F[0,30] a.west'}}"),
        (3.0, "tasks: {asked: {formula: 'F[0,30] west', quote: true}}"),
        (3.0, "tasks: {hasty: {formula: 'F[0,1] x > 9'}}"),
    ]
    assert judged(load_mission(team_contents(tasks=RULE)), orders=orders) == [
        ("any", "b", "satisfied"),
        ("joint", "team", "satisfied"),
        ("rule", "team", "satisfied"),
    ]


def test_a_run_that_was_taken_from_a_broken_robot_spoils_nothing():
    regions, tasks = {"far": box(14, 2)}, {"go": {"formula": "F[0,40] far"}}
    team = load_mission(team_contents(regions=regions, tasks=tasks))
    assert judged(team, mishaps=Mishaps(breakdowns={"b": 0.5})) == [("go", "a", "satisfied")]


@pytest.mark.parametrize("formula", ["G count(east) <= 1", "G (F[0,12] a.east & F[0,12] b.west)"])
def test_a_teams_task_with_no_end_does_not_keep_the_run_going(formula):
    run = simulate(load_mission(team_contents(tasks={"go": {"formula": formula}})))
    assert (run.verdict, run.states.shape[1] < 80) == ("satisfied", True)
