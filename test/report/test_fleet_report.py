"""`stl-mpc report`, on journals that the real coordinator has kept."""

import csv
import sqlite3
from contextlib import closing

import pytest
from depot import Depot, depot, job
from PIL import Image
from support import box
from team_missions import team_file

from stl_mpc_ros import load_mission
from stl_mpc_ros.control.messages import Admission
from stl_mpc_ros.fleet.news import News
from stl_mpc_ros.mission.journal import store
from stl_mpc_ros.mission.ledger import Entry, Kind
from stl_mpc_ros.report.shift.opening import read_shift, shift_figures


def joined(tmp_path, tasks=()):
    contents = depot(tasks)
    contents["regions"]["far"] = {"center": [20, -6], "radius": 0.4}
    return Depot(contents, journal=tmp_path / "team.db").run(2)


def figures_of(floor):
    floor.coordinator.close()
    return shift_figures(floor.journal)


def rows(figures, *keys):
    return [tuple(each[key] for key in keys) for each in figures["orders"]]


def change(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


def test_it_agrees_with_the_simulation_that_kept_the_journal(cli, tmp_path):
    mission = team_file(
        tmp_path,
        robots={"a": {"start": [2, 0]}, "b": {"start": [8, 0]}},
        regions={"station": box(4, 0, 0.2)},
        actions={"pick": {"duration": 8}},
        tasks={
            "=first": {"robot": "a", "formula": "F[0,15] (station & pick)"},
            "second": {"robot": "b", "formula": "F[0,40] station"},
        },
    )
    journal, out, plot = (tmp_path / f"day.{ending}" for ending in ("db", "csv", "png"))
    ran = cli("simulate", mission, "--journal", journal, "--json").json
    waited = sum(each["until"] - each["from"] for each in ran["robots"]["b"]["waited_for"])
    found = cli("report", journal, "--json", "--out", out, "--plot", plot).json
    a, b = found["robots"].values()
    assert b["waited_for"] == {"a": pytest.approx(waited, abs=1)} and waited > 3
    assert a["seconds"]["action"] == pytest.approx(8, abs=1)
    assert (a["distance"], b["distance"]) == pytest.approx((4, 8), rel=0.25)
    assert read_shift(journal).logs["a"].points[0].tolist() == [2, 0]
    assert sum(a["seconds"].values()) == pytest.approx(found["until"] - found["from"], abs=0.5)
    assert found["lost_at"][0]["near"] == "station"
    table = [(row[0], row[-1]) for row in csv.reader(out.read_text().splitlines())]
    assert table == [("task", "robot"), ("'=first", "a"), ("second", "b")]
    assert Image.open(plot).width == 1600
    assert "needs a new journal" in cli("simulate", mission, "--journal", journal).err


def test_an_order_that_moves_counts_once_against_its_first_promise(cli, tmp_path):
    floor = joined(tmp_path)
    promise = floor.ask(go={"formula": "F[0,60] (far & pick)"}).finish_in
    floor.run(1).kill("a")
    found = figures_of(floor.until(lambda: floor.results).run(1))
    assert rows(found, "robot", "outcome") == [("b", "on_time")]
    (order,), (move,), (breakdown,) = found["orders"], found["moves"], found["breakdowns"]
    assert order["promised"] - order["asked"] == pytest.approx(promise, abs=0.1)
    assert order["deadline"] - order["asked"] == pytest.approx(60, abs=1.5)
    assert found["promises"]["made"] == 1
    assert found["promises"]["worst"] == pytest.approx(order["done"] - order["promised"], abs=0.01)
    assert (move["from"], move["to"], "silent" in move["reason"]) == ("a", "b", True)
    assert (breakdown["robot"], breakdown["is_over"]) == ("a", False)
    assert [each["orders"] for each in found["robots"].values()] == [0, 1, 0]
    assert "go from 'a' to 'b'" in cli("report", floor.journal).out


@pytest.mark.parametrize("comes_back", [False, True])
def test_a_load_on_a_dead_robot_is_placed_and_not_called_delivered(tmp_path, comes_back):
    floor = joined(tmp_path)
    floor.ask(go={"formula": "F[0,200] (D & pick)"})
    floor.run(1).cut.add("a")
    last_seen = floor.coordinator.robots["a"].position
    floor.until(lambda: floor.results).run(1)
    if comes_back:
        floor.cut.clear()
        floor.finish()
    found = figures_of(floor)
    (load,) = found["stranded"]
    assert complex(load["x"], load["y"]) == pytest.approx(last_seen, abs=0.1)
    assert rows(found, "robot", "outcome") == [("a", "on_time" if comes_back else "open")]
    assert (found["breaches"], found["breakdowns"][0]["is_over"]) == ([], comes_back)


def test_runs_side_by_side_refusals_and_ignored_calls_are_each_one_row(tmp_path):
    fetch = {"formula": "F[0,200] A", "event": "go", "queue": True}
    floor = joined(tmp_path, {"fetch": fetch, "own": job("c", "F[0,200] C", event="mine")})
    for event in ("go", "go", "mine", "mine"):
        floor.coordinator.trigger(event, floor.now)
        floor.run(1)
    for name in "xy":
        assert not floor.ask(**{name: {"formula": "F[0,2] far"}}).accepted
    floor.ask(is_quote=True, z={"formula": "F[0,200] B"})
    floor.ask(later={"formula": "F[0,200] B", "after": "own"})
    found = figures_of(floor.finish())
    done = [(e["robot"], e["task"]) for e in found["orders"] if e["outcome"] == "on_time"]
    assert sorted(done) == sorted(each[:2] for each in floor.verdicts) and len(done) == 4
    refused = [(e["robot"], e["task"]) for e in found["orders"] if e["outcome"] != "on_time"]
    assert refused == [("c", "own"), ("", "x"), ("", "y")]
    assert [each["count"] for each in found["refusals"]] == [2, 1]


def test_a_teams_task_is_one_order_and_its_parts_are_none(tmp_path):
    floor = joined(tmp_path)
    floor.ask(both={"robot": "team", "formula": "F[0,60] A & F[0,60] C"})
    found = figures_of(floor.until(lambda: floor.results).finish())
    assert rows(found, "task", "robot", "outcome") == [("both", "team", "on_time")]
    assert found["promises"]["made"] == 1 and floor.done.total() == 2


def test_a_start_on_the_old_robot_is_written_before_the_move():
    team = load_mission(depot())
    news, task = News(is_recorded=True), team.tasks[0]
    news.begin(team, ["a", "b"])
    for kind in (Kind.ADDED, Kind.REQUESTED, Kind.STARTED):
        news.note_entry("a", Entry(0.0, kind, task.name, task=task))
    news.answer("b", Admission(task.name, True, moved_from="a"))
    assert [each.details["robot"] for each in news.take_events()] == ["a", "a", "b"]


def test_restarts_are_listed_and_a_fault_explains_a_late_order(tmp_path):
    floor = joined(tmp_path)
    floor.ask(go=job("a", "F[0,25] A"))
    floor.run(1).kill("a")
    floor.start("a")
    floor.until(lambda: len(floor.nodes["a"].taken)).nodes["a"].fault = "no laser"
    floor.run(30).nodes["a"].fault = ""
    floor.finish().kill_coordinator()
    floor.run(5).start_coordinator()
    found = figures_of(floor.run(8))
    (order,) = found["orders"]
    assert (order["verdict"], next(iter(order["causes"]))) == ("violated", "out_of_service")
    assert order["causes"]["out_of_service"] == pytest.approx(30, abs=1)
    assert [each["robot"] for each in found["restarted"]] == ["a", ""]
    assert found["breakdowns"][-1]["reason"] == "no laser"


def test_standing_robots_cost_a_span_for_each_page_and_old_pages_make_way(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "FLEET_JOURNAL_PAGES", 6)
    floor = joined(tmp_path).run(178)
    found = shift_figures(floor.journal)  # while the coordinator runs
    assert found["pruned"] and found["robots"]["a"]["seconds"]["idle"] == pytest.approx(120, abs=5)
    with closing(sqlite3.connect(floor.journal)) as database:
        assert database.execute("SELECT max(length(spans)) FROM pages").fetchone()[0] < 100
    floor.coordinator.close()


def test_an_older_journal_opens_and_a_damaged_page_is_named(cli, tmp_path):
    floor = joined(tmp_path)
    floor.ask(go=job("b"))
    floor.finish().coordinator.close()
    change(floor.journal, "UPDATE pages SET spans = x'00'")
    assert "damaged (page 1: " in cli("report", floor.journal).err
    change(floor.journal, "DROP TABLE pages")
    found = cli("report", floor.journal, "--json", "--plot", tmp_path / "old.png").json
    assert (rows(found, "robot", "outcome"), found["robots"]) == ([("b", "on_time")], {})
    floor.coordinators.clear()
    floor.start_coordinator()
    assert list(figures_of(floor.run(5))["robots"]) == ["a", "b", "c"]
