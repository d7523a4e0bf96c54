"""Signals, headings and tasks that work together, through plan, simulate and check."""

import csv

import numpy as np
import pytest

from stl_mpc_ros import load_mission
from stl_mpc_ros.traces.csv.reader import read_csv

REGIONS = {
    "a": {"center": [3, 1], "radius": 0.4},
    "b": {"center": [3, 3], "radius": 0.4},
    "dock": {"center": [1, 3], "heading": 1.57},
    "doorway": {"x": [1.9, 2.2], "y": [-99, 99]},
}
SIGNALS = {"ready": {"initial": False}, "battery": {"initial": 1.0, "timeout": 2}}


@pytest.fixture
def day(mission_file):
    def write(**tasks):
        tasks = {k: {"formula": v} if isinstance(v, str) else v for k, v in tasks.items()}
        return mission_file(regions=REGIONS, signals=SIGNALS, tasks=tasks, prefer="time")

    return write


def told(result):
    keys = "verdict", "starts", "late", "suspended"
    return {name: [task[key] for key in keys] for name, task in result.json["tasks"].items()}


@pytest.mark.parametrize(
    ("formula", "signals", "columns"),
    [
        ("F[0,9] a", {}, ""),
        ("F[0,9] a & G[0,9] !dock", {}, ""),
        ("F[0,9] dock", {}, ",yaw"),
        ("F[0,9] a", SIGNALS, ",ready,battery"),
        ("F[0,9] dock", SIGNALS, ",yaw,ready,battery"),
    ],
)
def test_out_has_a_yaw_only_for_a_heading_and_a_column_for_each_signal(
    cli, mission_file, tmp_path, formula, signals, columns
):
    path = mission_file(formula, regions=REGIONS, **{"signals": signals} if signals else {})
    out, changes = tmp_path / "run.csv", ["--signal", "battery=0.25@1.2"] * bool(signals)
    assert cli("plan", path, "--out", out, *changes).status == 0
    table = np.genfromtxt(out, delimiter=",", names=True)
    assert ",".join(table.dtype.names) == f"t,x,y,vx,vy,ax,ay{columns}"
    if "yaw" in columns:
        assert table["yaw"][[0, -1]] == pytest.approx([0, 1.57], abs=0.15)
    if signals:
        assert table["battery"][:5].tolist() == [1, 1, 1, 0.25, 0.25]
    assert cli("check", path, out).status == 0


CHARGE = {"when": "battery < 0.2", "suspends": ["go"], "formula": "F[0,9] G[0,2] dock"}
ORDER = {"event": "order", "formula": "sequence[0,12](a, G[0,1] b)"}


@pytest.mark.parametrize(
    ("tasks", "signals", "events", "verdict", "runs"),
    [
        ({"go": "F[0,9] (a & ready)"}, ["ready=true@6"], [], "satisfied", 1),
        ({"go": "F[0,5] (a & ready)"}, ["ready=true@6"], [], "violated", 1),
        ({"go": "F (a & ready)"}, [], [], "undecided", 1),
        ({"go": "F[0,8] b", "charge": CHARGE}, ["battery=0.1@1"], [], "satisfied", 2),
        ({"go": ORDER | {"queue": True}}, [], [0.2, 1], "satisfied", 2),
        ({"go": ORDER, "home": {"after": "go", "formula": "F dock"}}, [], [1], "satisfied", 2),
        ({"go": {"formula": "F[0,1] b", "finish_late": True}}, [], [], "violated", 1),
    ],
    ids=["signal", "too late", "never", "suspends", "queue", "after", "finish_late"],
)
@pytest.mark.parametrize("base", [[], ["--drive", "differential"]], ids=["ideal", "base"])
def test_check_agrees_with_the_run_itself(
    cli, day, tmp_path, tasks, signals, events, verdict, runs, base
):
    path, out = day(**tasks), tmp_path / "run.csv"
    events = [f"--event=order@{at}" for at in events]
    changes = [f"--signal={each}" for each in signals]
    run = cli("simulate", path, "--out", out, "--json", *events, *changes, *base)
    checked = cli("check", path, out, "--json", *events)
    assert (run.json["verdict"], checked.status) == (verdict, run.status)
    assert sum(len(each["starts"]) for each in run.json["tasks"].values()) == runs
    assert told(checked) == told(run)
    assert checked.json["robustness"] == pytest.approx(run.json["robustness"], abs=1e-6)


def test_check_agrees_on_an_event_that_comes_just_as_its_task_ends(cli, day, tmp_path):
    path, out = day(go={"event": "order", "formula": "F a"}), tmp_path / "run.csv"
    counts = set()
    for at in np.arange(2.5, 5.5, 0.5):
        events = "--event=order@0", f"--event=order@{at}"
        run = cli("simulate", path, "--out", out, "--duration", 8, "--json", *events)
        assert told(cli("check", path, out, "--json", *events)) == told(run)
        counts.add(len(run.json["tasks"]["go"]["starts"]))
    assert counts == {1, 2}


def test_a_late_task_says_how_late_and_each_stop_has_a_row(cli, day):
    path = day(go={"formula": "sequence[0,4](a, b, a)", "finish_late": True})
    result = cli("simulate", path, "--json").json
    assert [(each["goal"], each["stop"]) for each in result["visits"]] == [
        ("a", 1),
        ("b", 2),
        ("a", 3),
    ]
    late = result["tasks"]["go"]["late"]
    assert late == result["visits"][-1]["time"] - 4 > 0
    assert f"'go' finished {late:g} s late" in cli("simulate", path).out


@pytest.mark.parametrize(
    "formula", ["F[0,15] (a & ready)", "F[0,15] a & G[0,15] (!ready -> !doorway)"]
)
def test_a_wait_is_reported_and_a_missing_signal_gets_the_option_to_give_it(cli, day, formula):
    (wait,) = cli("plan", day(go=formula), "--signal", "ready=true@8", "--json").json["waits"]
    assert (wait["signal"], wait["until"], wait["came"]) == ("ready", 8, True)
    result = cli("plan", day(go=formula))
    assert result.status == 1
    assert "and that signal did not come" in result.out
    assert "try --signal ready=true@" in result.out


def test_a_task_that_never_starts_says_why(cli, day):
    path = day(go="F[0,1] b", charge=CHARGE, home={"after": "go", "formula": "F dock"})
    out = cli("simulate", path).out
    assert "'charge' never started, as battery < 0.2 did not become true" in out
    assert "'home' never started, as 'go' did not end satisfied" in out


def test_exact_says_that_it_does_not_apply_to_a_heading(cli, day):
    result = cli("plan", day(go="F[0,9] dock"), "--exact")
    assert result.status == 0
    assert "--exact does not apply: task 'go' has a goal with a heading" in result.out


@pytest.mark.parametrize("command", ["plan", "simulate"])
@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("redy=true@1", "did you mean 'ready'"),
        ("ready@1", "NAME=VALUE@SECONDS"),
        ("ready=maybe@1", "NAME=VALUE@SECONDS"),
        ("ready=true@-1", "NAME=VALUE@SECONDS"),
        ("battery=nan@1", "a finite number"),
    ],
)
def test_a_bad_signal_option_is_exit_2_with_a_message(cli, day, command, option, words):
    result = cli(command, day(go="F[0,9] a"), "--signal", option)
    assert (result.status, result.out) == (2, "")
    assert words in result.err


@pytest.mark.parametrize("name", ["=1+1", "@SUM", "-x", "+a,b"])
def test_a_signals_name_stays_text_in_a_spreadsheet(cli, mission_file, tmp_path, name):
    signals, out = {name: {"topic": "s", "initial": 7}}, tmp_path / "run.csv"
    path = mission_file("F[0,9] A", signals=signals)
    assert cli("simulate", path, "--out", out).status == 0
    written = out.read_text()
    assert next(csv.reader(written.splitlines()))[-1] == f"'{name}"
    for text in (written, written.replace("'", "")):  # the second is as 0.2.0 wrote it
        out.write_text(text)
        log = read_csv(out, load_mission(path))
        assert log.simulated
        assert set(log.signals[name][""].values) == {7}


@pytest.mark.parametrize("base", [[], ["--drive", "differential", "--lag", 0.2]])
def test_a_short_press_is_simulated_written_and_checked(cli, mission_file, tmp_path, base):
    path = mission_file("sequence[0,40](a & ready, b)", regions=REGIONS, signals={"ready": {}})
    press, out = ["--signal", "ready=true@15.1", "--signal", "ready=false@15.2"], tmp_path / "r.csv"
    result = cli("simulate", path, *base, *press, "--out", out, "--json").json
    assert (result["verdict"], result["visits"][0]["time"]) == ("satisfied", 15.5)
    assert cli("check", path, out).status == 0
