import random

import pytest
from team_missions import rows_of, team_file

A = rows_of("a", (0, 0, 0), (8, 4, 0), (20, 4, 0))
B = rows_of("b", (0, 4, 2), (8, 0, 2), (20, 0, 2))


@pytest.fixture
def check(cli, tmp_path):
    def run(rows, *options, header="t,x,y,robot", **changes):
        (tmp_path / "run.csv").write_text("\n".join([header, *rows, ""]))
        return cli("check", team_file(tmp_path, **changes), tmp_path / "run.csv", *options)

    return run


def test_each_robot_is_judged_by_its_own_rows_in_any_order(check):
    result = check(A + B, "--json")
    assert (result.status, result.json["separation"]) == (0, pytest.approx(1.4))
    robots = {name: each["robot"] for name, each in result.json["tasks"].items()}
    assert robots == {"out": "a", "back": "b"}
    assert check(random.Random(0).sample(A + B, len(A + B)), "--json").json == result.json
    swapped = [row[:-1] + "ab"[row[-1] == "a"] for row in A + B]
    assert check(swapped).status == 1


def test_a_file_from_a_spreadsheet_reads_the_same(check):
    cells = (row.upper().replace(".", "#").split(",") for row in A + B)
    rows = [";".join([robot, *rest]).replace("#", ",") for *rest, robot in cells]
    saved = check(rows, "--json", header="Robot name;Time (s);X;Y")
    assert saved.json == check(A + B, "--json").json


def test_a_contact_violates_a_run_that_meets_its_tasks(check):
    swerving = rows_of("b", (0, 4, 2), (4, 2, 0.5), (8, 0, 2), (20, 0, 2))
    result = check(A + swerving, "--json").json
    assert (result["verdict"], result["robustness"]) == ("violated", pytest.approx(-0.1))
    assert result["reason"] == "'a' and 'b' touched each other at 4 s"
    assert result["tasks"]["out"]["verdict"] == "violated"
    assert "'a' and 'b' touched each other at 4 s" in check(A + swerving).out


def test_a_contact_after_the_last_sample_counts(check):
    rows = rows_of("a", (0, 0, 0), (8, 4, 0), (20.4, 4, 0), period=0.1)
    rows += rows_of("b", (0, 4, 2), (8, 0, 2), (15, 4, 1), (20, 4, 0.7), (20.4, 4, 0.5), period=0.1)
    assert check(rows, "--json").json["separation"] == pytest.approx(-0.1)


def test_robots_need_not_be_recorded_in_step(check):
    stamp = 1.7e9
    a = rows_of("a", (stamp, 0, 0), (stamp + 8, 4, 0), (stamp + 21, 4, 0))
    b = rows_of("b", (stamp + 0.25, 4, 2), (stamp + 8, 0, 2), (stamp + 21, 0, 2))
    assert check(a + b).status == 0


def test_rows_that_end_early_leave_the_separation_undecided(check):
    result = check(A + B[:24])
    assert result.status == 3
    assert "the rows of 'b' cover only 0 s to 11.5 s of 20 s" in result.out


def test_a_task_for_all_shows_the_robot_that_did_worst(check):
    result = check(A + B, "--json", tasks={"stay": {"formula": "G[0,20] y <= 1"}}).json
    assert (result["tasks"]["stay"]["robot"], result["verdict"]) == ("b", "violated")
    assert result["robots"]["a"]["verdict"] == "satisfied"


def test_tasks_are_handed_to_and_fro_a_step_after_each_end(check):
    tasks = {
        "out": {"robot": "a", "formula": "F[0,20] east"},
        "back": {"robot": "b", "after": "out", "formula": "F[0,5] west"},
        "again": {"robot": "a", "after": "back", "formula": "F[0,5] east"},
    }
    result = check(A + B, "--json", tasks=tasks).json
    alone = tasks | {"back": tasks["back"] | {"robot": "a", "formula": "F[0,5] east"}}
    ended = check(A + B, "--json", tasks=alone).json["tasks"]["back"]["starts"][0]
    assert (result["verdict"], result["tasks"]["back"]["starts"]) == ("satisfied", [ended + 0.5])
    assert result["tasks"]["again"]["starts"][0] > ended + 0.5
    late = check(A + B, tasks=tasks | {"out": {"robot": "a", "formula": "F[0,2] east"}})
    assert "'back' never started, as 'out' did not end satisfied" in late.out


def test_events_start_tasks(check):
    tasks = {"out": {"robot": "a", "event": "bell", "formula": "F[0,3] east"}}
    assert check(A + B, tasks=tasks).status == 1
    assert check(A + B, "--event", "bell@6", tasks=tasks).status == 0


def test_a_signal_may_be_called_robot(check):
    tasks = {"out": {"robot": "a", "formula": "F[0,20] (east & robot)"}}
    rows = [f"{row[:-2]},{int(row[-1] == 'a')},{row[-1]}" for row in A + B]
    header = "t,x,y,robot,robot_1"
    assert check(rows, header=header, tasks=tasks, signals={"robot": {}}).status == 0


@pytest.mark.parametrize(
    ("rows", "header", "message"),
    [
        (A, "t,x,y,robot", "there is no row for 'b'"),
        ([*A, *B, "3,1,1,bb"], "t,x,y,robot", "line 84: unknown robot 'bb'; did you mean 'b'?"),
        ([*A, *B, "3,1,1,"], "t,x,y,robot", "line 84: this row names no robot"),
        ([*A, *B, "3,1,1,a"], "t,x,y,robot", "line 84: time does not go forward"),
        ([*A, *B, "30,far,1,a"], "t,x,y,robot", "line 84: 'far' in column x"),
        ([row[:-2] for row in A], "t,x,y", "needs the columns t, x, y and robot"),
    ],
)
def test_a_bad_file_is_refused(check, rows, header, message):
    result = check(rows, header=header)
    assert (result.status, "run.csv" in result.err, message in result.err) == (2, True, True)
