import contextlib
import json
import sqlite3

import pytest
from depot import Depot, depot, job
from rig import Rig

from stl_mpc_ros import load_mission
from stl_mpc_ros.cli.main import main
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.fleet.coordinator import Coordinator
from stl_mpc_ros.mission.journal.store import Journal

ALONE = {
    "dt": 0.5,
    "robot": {"max_acceleration": 1, "start": [0, 0]},
    "tasks": {"go": {"formula": "F[0,9] x > 1"}},
}


def restart(floor, name, has_journal=False):
    floor.kill(name)
    floor.run(1).start(name, has_journal)
    return floor


def test_without_the_coordinator_robots_finish_their_grant_and_say_so():
    floor = Depot(depot({"go": job("a")})).run(3)
    end = floor.bodies["a"].stretch.points[-1]
    floor.kill_coordinator()
    assert floor.run(10).bodies["a"].position == end != 1 + 1j
    assert "the coordinator is silent" in floor.said_by("a")
    floor.start_coordinator()
    assert floor.finish().verdicts == [("a", "go", "satisfied")]
    assert len(floor.nodes["a"].taken) == 1


def test_a_coordinator_with_no_journal_learns_the_orders_and_calls_no_task_again():
    floor = Depot(depot({"own": job("c", "F[0,200] F")})).finish()
    floor.order(near=job("a", "F[0,200] D"), far=job("b", "F[0,200] C"))
    floor.order(watch=job("b", when="x > 20")).run(1)
    floor.nodes["b"].fault = "it is jammed"
    floor.until(lambda: floor.bodies["a"].stretch.points[-1].real > 4.9).kill_coordinator()
    floor.run(8).start_coordinator()
    assert ("a", "near") in floor.done
    assert "of that name" in floor.run(2).ask(far=job("a")).reason
    floor.nodes["b"].fault = ""
    assert [task for _, task, _ in floor.finish().verdicts] == ["own", "near", "far"]
    assert set(floor.done.values()) == {1}


def test_with_work_in_its_journal_it_comes_up_paused_and_loses_no_order(tmp_path):
    floor = Depot(journal=tmp_path / "fleet.db").run(2)
    floor.order(go=job("a"), on=job("b", "F[0,200] B", after="go")).run(2)
    floor.order(new=job("c", "F[0,200] C")).run(0.25).kill_coordinator()
    floor.start_coordinator(resumes=False)
    assert (floor.run(20).coordinator.state, floor.done) == ("paused", {})
    floor.coordinator.set_paused(False)
    assert sorted(floor.finish().done) == [("a", "go"), ("b", "on"), ("c", "new")]
    assert len(floor.results) == 3


def test_a_silent_robots_stretch_outlasts_the_coordinator(tmp_path):
    floor = Depot(depot({"go": job("a")}), journal=tmp_path / "fleet.db").run(4)
    floor.cut.add("a")
    floor.kill_coordinator()
    floor.start_coordinator()
    held = floor.coordinator.traffic.held("a").points
    assert held[-len(floor.bodies["a"].stretch.points) :] == floor.bodies["a"].stretch.points
    assert len(held) > 1


def test_what_may_not_have_been_published_is_told_again(tmp_path):
    floor = Depot(depot({"go": job("a")}), journal=tmp_path / "fleet.db")
    floor.until(lambda: floor.results).kill_coordinator()
    floor.start_coordinator()
    floor.run(10).coordinator.close()
    floor.coordinators.clear()
    floor.start_coordinator()
    assert floor.run(10).verdicts == [("a", "go", "satisfied")] * 2
    assert floor.done == {("a", "go"): 1}


def test_an_order_that_an_edited_mission_cannot_read_ends(tmp_path):
    floor = Depot(journal=tmp_path / "fleet.db").run(2).order(go=job("c"), on=job("a")).run(2)
    floor.coordinator.close()
    edited = Depot(depot(names="ab"), journal=tmp_path / "fleet.db").run(1)
    assert ("c", "go", "undecided") in edited.verdicts
    assert "the mission has changed" in edited.results[0][1].reason


@pytest.mark.parametrize("is_order", [False, True])
def test_what_a_robot_has_lost_is_given_again_with_its_deadlines_running(is_order):
    floor = Depot(depot({} if is_order else {"go": job("a")})).run(1)
    (floor.order(go=job("a")) if is_order else floor).run(3)
    ((_, first, _),) = floor.nodes["a"].taken
    assert restart(floor, "a").finish().verdicts == [("a", "go", "satisfied")]
    assert floor.nodes["a"].taken == [("go", pytest.approx(first, abs=0.6), True)]


@pytest.mark.parametrize("is_order", [False, True])
@pytest.mark.parametrize(
    ("formula", "cause", "visits"),
    [("F[0,200] (A & pick)", "not given again", 0), ("F[0,200] A & G[0,200] !E", "rules", 1)],
)
def test_a_lost_task_with_an_action_or_a_rule_is_undecided(is_order, formula, cause, visits):
    floor = Depot(depot({} if is_order else {"go": job("a", formula)})).run(1)
    (floor.order(go=job("a", formula)) if is_order else floor).run(3)
    assert restart(floor, "a").finish().verdicts == [("a", "go", "undecided")]
    assert cause in floor.results[0][1].reason
    assert floor.done["a", "go"] == visits


def test_a_robot_with_a_journal_goes_on_and_its_result_is_told_once():
    floor = Depot().run(2).order(go=job("a", "F[0,200] (A & pick)")).run(3)
    restart(floor, "a", has_journal=True).until(lambda: floor.bodies["a"].position.real > 8.9)
    floor.cut.add("a")
    restart(floor.until(lambda: floor.done), "a", has_journal=True).cut.clear()
    assert floor.finish().verdicts == [("a", "go", "satisfied")]
    assert floor.done == {("a", "go"): 1}


def test_a_cancel_outlasts_the_robots_restart():
    floor = Depot().run(2).order(go=job("a"), on=job("b")).run(2)
    floor.cut = {"a", "b"}
    floor.coordinator.cancel()
    restart(restart(floor.run(1), "a", has_journal=True), "b").cut.clear()
    assert sorted(floor.finish().verdicts) == [("a", "go", "undecided"), ("b", "on", "undecided")]
    assert not floor.done


def test_while_the_journal_cannot_be_written_nothing_is_promised(tmp_path):
    floor = Depot(journal=tmp_path / "fleet.db").run(2).order(go=job("a")).run(2)
    database = floor._journal._connection
    database.execute("PRAGMA query_only = ON")
    end = floor.run(1).bodies["a"].stretch.last
    assert "cannot be written" in floor.ask(on=job("b")).reason
    assert all("cannot be written" in floor.run(2).said_by(each) for each in (None, "a"))
    assert floor.bodies["a"].stretch.last == end
    database.execute("PRAGMA query_only = OFF")
    assert floor.finish().verdicts == [("a", "go", "satisfied")]


def test_a_fleets_journal_and_a_robots_are_not_mixed_up(tmp_path, capsys):
    fleet, own = tmp_path / "fleet.db", tmp_path / "own.db"
    floor = Depot(depot({"each": job("all", "F[0,200] B")}), journal=fleet).order(go=job("a"))
    floor.order(no=job("a", "F[0,1] C")).finish().coordinator.close()
    with pytest.raises(InputError, match="a fleet's journal"):
        Rig(load_mission(ALONE), journal=Journal(fleet))
    Rig(load_mission(ALONE), journal=Journal(own)).run(1).pilot.keeper.close()
    with pytest.raises(InputError, match="a robot's journal"):
        Coordinator(floor.team, Journal(own))
    assert main(["report", str(fleet), "--out", str(tmp_path / "orders.csv")]) == 0
    assert "go" in (tmp_path / "orders.csv").read_text()
    with contextlib.closing(sqlite3.connect(fleet)) as database:
        ends = database.execute("SELECT details FROM events WHERE kind = 'ended'").fetchall()
    assert sorted(json.loads(each)["robot"] for (each,) in ends) == list("aabc")
