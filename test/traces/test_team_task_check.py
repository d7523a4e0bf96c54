"""The verdict on the tasks that name no robot, and on the team's formulas."""

import pytest
from support import box
from team_missions import rows_of, team_file

# a is in east from 7 s to 13 s, and back in home from 19 s. b is in west from 14 s.
A = rows_of("a", (0, 0, 0), (8, 4, 0), (12, 4, 0), (20, 0, 0), (40, 0, 0))
B = rows_of("b", (0, 4, 2), (16, 0, 2), (40, 0, 2))
REGIONS = {"east": box(4, 0), "west": box(0, 2), "home": box(0, 0)}


@pytest.fixture
def check(cli, tmp_path):
    def run(tasks, *options, rows=A + B, header="t,x,y,robot", **changes):
        (tmp_path / "run.csv").write_text("\n".join([header, *rows, ""]))
        mission = team_file(tmp_path, **{"tasks": tasks, "regions": REGIONS} | changes)
        return cli("check", mission, tmp_path / "run.csv", "--json", *options).json

    return run


def outcomes(result):
    return {n: (e["verdict"], e["robot"], e["starts"]) for n, e in result["tasks"].items()}


def test_one_robot_must_do_all_of_it_unless_it_is_the_teams(check):
    both = "F[0,20] east & F[0,20] west"
    tasks = {
        "one": {"formula": both},
        "shared": {"robot": "team", "formula": both},
        "west": {"formula": "F[0,20] west"},
        "skilled": {"needs": "lift", "formula": "F[0,20] west"},
        "meet": {"formula": "F[0,20] (a.east & b.west)"},
    }
    result = check(tasks, robots={"a": {"can": ["lift"]}, "b": {}})
    assert result["verdict"] == "violated"
    assert outcomes(result) == {
        "one": ("violated", "a", [0]),
        "shared": ("satisfied", "team", [0]),
        "west": ("satisfied", "b", [0]),
        "skilled": ("violated", "a", [0]),
        "meet": ("violated", "team", [0]),
    }


def test_each_kind_of_task_follows_each_other(check):
    tasks = {
        "any": {"formula": "F[0,10] east"},
        "team": {"after": "any", "formula": "F[0,10] b.west"},
        "own": {"after": "team", "robot": "a", "formula": "F[0,10] home"},
        "last": {"after": "own", "formula": "F[0,5] west"},
        "rest": {"after": "last", "robot": "all", "formula": "G[0,5] !east"},
    }
    result = check(tasks)
    assert result["verdict"] == "satisfied"
    starts = [result["tasks"][name]["starts"] for name in tasks]
    assert starts == [[0], [8.5], [17], [20.5], [21.5]]


@pytest.mark.parametrize(("event", "verdict"), [("4", "satisfied"), ("3.7", "violated")])
def test_a_teams_deadline_counts_from_its_event(check, event, verdict):
    tasks = {"go": {"event": "bell", "formula": "F[0,10] b.west"}}
    assert check(tasks, "--event", f"bell@{event}")["verdict"] == verdict


def test_a_task_that_names_no_robot_is_suspended_on_the_robot_that_does_it(check):
    tasks = {"back": {"formula": "F[3,12] home"}}
    assert check(tasks)["verdict"] == "violated"
    tasks["first"] = {"robot": "a", "formula": "F[0,10] east", "suspends": "back"}
    assert outcomes(check(tasks))["back"] == ("satisfied", "a", [0])


@pytest.mark.parametrize("is_one_task", [True, False])
@pytest.mark.parametrize("picks", [["8,a"], ["8,a", "10,a"], ["8,a", "3,b"]])
def test_one_delivery_serves_one_call(check, picks, is_one_task):
    pick = {"formula": "F[0,20] (shelves & pick)", "event": "bell"}
    tasks = {"one": pick | {"queue": True}} if is_one_task else {"one": pick, "two": pick}
    cells = (row.split(",") for row in A + B)
    rows = [",".join([*each, str(int(f"{each[0]},{each[3]}" in picks))]) for each in cells]
    result = check(
        tasks,
        *["--event", "bell@0"] * (1 + is_one_task),
        rows=rows,
        header="t,x,y,robot,pick",
        regions={"shelves": {"x": [3, 5], "y": [-1, 3]}},
        actions={"pick": {}},
    )
    assert (result["verdict"] == "satisfied") == (len(picks) == 2)


def test_the_first_call_is_credited_with_the_delivery_that_began_first(check):
    tasks = {"go": {"event": "bell", "queue": True, "formula": "sequence[0,30](low, east | west)"}}
    # a sets off first and arrives last, and only b could have served the second call.
    rows = rows_of("a", (0, 0, 0), (2, 0, -3), (4, 0, 0), (28, 4, 0), (40, 4, 0))
    rows += rows_of("b", (0, 8, 2), (10, 8, -3), (15, 8, 2), (24, 0, 2), (40, 0, 2))
    regions = REGIONS | {"low": {"x": [-1, 9], "y": [-4, -2]}}
    result = check(tasks, "--event", "bell@0", "--event", "bell@6", rows=rows, regions=regions)
    assert result["verdict"] == "satisfied"
    assert [each["tasks"]["go"]["starts"] for each in result["robots"].values()] == [[0], [6]]


def test_a_task_that_names_no_robot_follows_the_last_of_all(check):
    tasks = {
        "all": {"robot": "all", "formula": "F[0,20] (east | x < 1 & y > 1)"},
        "next": {"after": "all", "formula": "F[0,20] home"},
    }
    assert check(tasks)["tasks"]["next"]["starts"] == [16.5]


def test_robots_that_are_recorded_at_different_rates_meet(check):
    rows = rows_of("a", (0, 0, 0), (8, 4, 0), (40, 4, 0), period=0.02) + B
    result = check({"go": {"formula": "F[0,20] G[0,2] (a.east & b.west)"}}, rows=rows)
    assert (result["verdict"], result["robustness"]) == ("satisfied", pytest.approx(0.5))


def test_a_task_is_judged_by_the_outline_of_each_robot_that_could_do_it(check):
    regions = REGIONS | {"stairs": box(2, 1, 0.2) | {"keep_out": "outline"}}
    tasks = {"go": {"formula": "G[0,20] !stairs & F[0,20] (east | west)"}}
    result = check(tasks, regions=regions, robots={"a": {"radius": 0.9}, "b": {}})
    assert outcomes(result) == {"go": ("satisfied", "b", [0])}


def test_a_heading_in_a_teams_formula_is_read_from_the_file(check):
    regions = REGIONS | {"east": box(4, 0) | {"heading": 0}}
    for yaw, verdict in ((0, "satisfied"), (3, "violated")):
        rows = [f"{row},{yaw}" for row in A + B]
        tasks = {"go": {"formula": "F[0,20] a.east"}}
        assert (
            check(tasks, rows=rows, header="t,x,y,robot,yaw", regions=regions)["verdict"] == verdict
        )
