import datetime

import pytest
from depot import EPOCH, Depot, depot

from stl_mpc_ros.fleet.orders import reassignment
from stl_mpc_ros.mission.times_of_day import local


def anybody(formula="F[0,200] A", **keys):
    return {"formula": formula, **keys}


def joined(tasks=(), **keys):
    contents = depot(tasks)
    contents["robots"]["c"]["can"] = ["lift"]
    contents["regions"]["far"] = {"center": [20, -6], "radius": 0.4}
    return Depot(contents, **keys).run(2)


def takers(floor):
    return [(robot, each.moved_from) for robot, each in floor.answers if each.accepted]


def test_an_answer_names_the_robot_and_the_time_and_a_quote_commits_nobody():
    floor = joined()
    quote = floor.ask(True, go=anybody())
    assert floor.run(3).coordinator.state == "idle"
    answer, began = floor.ask(go=anybody()), floor.time
    floor.until(lambda: floor.results)
    assert takers(floor) == [("a", ""), ("a", "")]
    assert quote.finish_in == answer.finish_in == pytest.approx(floor.time - began, abs=3.5)
    assert floor.finish().verdicts == [("a", "go", "satisfied")]


def test_only_a_robot_with_the_skill_is_chosen_and_an_unknown_skill_is_bad_input():
    floor = joined()
    assert floor.ask(go=anybody(needs="lift")).accepted
    assert floor.finish().verdicts == [("c", "go", "satisfied")]
    refusal = floor.ask(go=anybody(needs="lfit"))
    assert refusal.is_bad_input
    assert "did you mean 'lift'" in refusal.reason
    floor.kill("c")
    assert (
        "'c' can take no order: it is silent" in floor.run(4).ask(go=anybody(needs="lift")).reason
    )


def test_what_no_robot_can_meet_is_refused_once_with_the_cause():
    floor = joined({"rush": anybody("F[0,2] B", event="go")})
    refusal = floor.ask(now=anybody("F[0,2] B"))
    assert "too far" in refusal.reason
    assert all(f"'{each}'" in refusal.reason for each in "abc")
    floor.coordinator.trigger("go", floor.now)
    assert floor.finish().verdicts == [("", "rush", "undecided")]
    assert [(robot, each.accepted) for robot, each in floor.answers] == [("", False)] * 2


def test_a_call_that_may_be_late_is_still_given_out():
    floor = joined({"rush": anybody("F[0,2] B", finish_late=True)}).finish()
    assert [verdict for *_, verdict in floor.verdicts] == ["violated"]
    assert floor.done.total() == 1


@pytest.mark.parametrize(("queue", "runs"), [(False, 1), (True, 4)])
def test_queued_calls_run_side_by_side(queue, runs):
    floor = joined({"fetch": anybody(event="go", queue=queue)})
    for _ in range(4):
        floor.coordinator.trigger("go", floor.now)
    assert len(takers(floor.run(4))) == min(runs, 3)
    assert [verdict for *_, verdict in floor.finish().verdicts] == ["satisfied"] * runs
    assert bool(floor.warnings) != queue


def test_tasks_start_after_each_other_and_by_the_time_of_day():
    soon = local(EPOCH, None) + datetime.timedelta(seconds=40)
    floor = joined(
        {
            "one": anybody(),
            "two": anybody("F[0,99] B", after="one", robot="c"),
            "late": anybody("F[0,99] E", at=f"{soon:%H:%M:%S}"),
        }
    )
    assert floor.ask(three=anybody("F[0,99] D", after="two")).accepted
    floor.run(37 - floor.time)
    assert [task for _, task, _ in floor.verdicts] == ["one", "two", "three"]
    assert floor.run(5).finish().verdicts[3][1:] == ("late", "satisfied")


def test_a_cancel_reaches_an_order_wherever_it_waits():
    floor = joined()
    floor.order(held=anybody(event="go"), given=anybody()).run(2).order(asked=anybody())
    floor.coordinator.cancel()
    assert sorted(each[1:] for each in floor.finish().verdicts) == [
        ("given", "undecided"),
        ("held", "undecided"),
    ]
    assert [each.accepted for _, each in floor.answers if each.task == "asked"] == [False]
    assert not floor.done


@pytest.mark.parametrize("trouble", ["dies", "has a fault", "crawls", "is paused", "drops it"])
def test_an_order_moves_on_with_its_deadline_and_that_robot_wins_no_more(trouble):
    floor = joined()
    floor.ask(go=anybody("F[0,60] (far & pick)"))
    node, called = floor.nodes["a"], floor.time
    floor.run(1)
    node.is_paused, node.fault = trouble == "is paused", "no laser" * (trouble == "has a fault")
    if trouble == "dies":
        floor.kill("a")
    elif trouble == "crawls":
        node.body.drive = lambda seconds, drive=node.body.drive: drive(seconds / 20)
    elif trouble == "drops it":
        node.cancel("go")
    floor.until(lambda: floor.results)
    assert takers(floor) == [("a", ""), ("b", "a")]
    assert floor.nodes["b"].taken[0][1] == pytest.approx(called, abs=0.6)
    assert floor.verdicts == [("b", "go", "satisfied")]
    if trouble != "drops it":
        floor.ask(near=anybody("F[0,60] F"))
        assert takers(floor)[-1][0] != "a"


def test_a_robot_that_was_only_cut_off_does_not_do_what_has_moved():
    floor = joined()
    floor.ask(go=anybody("F[0,60] (far & pick)"))
    floor.run(1).cut.add("a")
    floor.until(lambda: len(takers(floor)) == 2).cut.clear()
    assert floor.finish().verdicts == [("b", "go", "satisfied")]
    assert floor.run(20).done.total() == 1


def test_an_order_stays_with_a_silent_robot_that_may_have_picked_it_up():
    floor = joined()
    floor.ask(go=anybody("F[0,200] (D & pick)"))
    floor.run(1).cut.add("a")
    assert "'go' is held up" in floor.run(6).said_by()
    floor.until(lambda: floor.results).cut.clear()
    assert floor.finish().verdicts == [("a", "go", "undecided"), ("a", "go", "satisfied")]
    assert floor.done.total() == len(takers(floor)) == 1


def test_an_order_that_no_other_can_take_ends_at_its_deadline():
    floor = joined()
    floor.ask(go=anybody("F[0,40] (far & pick)", needs="lift"))
    floor.run(1).kill("c")
    assert floor.run(35).results == []
    assert floor.finish().verdicts == [("c", "go", "undecided")]
    assert "no other could take it" in floor.results[0][1].reason


def test_a_robot_that_runs_late_gives_up_an_order():
    floor = joined()
    floor.ask(slow={"robot": "a", "formula": "F[0,200] D"})
    floor.nodes["b"].is_paused = floor.nodes["c"].is_paused = True
    floor.run(0.5).ask(go=anybody("F[0,50] (far & pick)"))
    floor.nodes["b"].is_paused = False
    floor.bodies["a"]._dwell = lambda seconds: None  # nobody comes to serve it
    floor.until(lambda: floor.results)
    assert floor.verdicts == [("b", "go", "satisfied")]
    assert "'a' is running late" in floor.answers[-1][1].reason


@pytest.mark.parametrize("has_journal", [False, True])
def test_a_restart_of_the_coordinator_gives_nothing_out_twice(has_journal, tmp_path):
    floor = joined(
        {"first": anybody("F[0,99] far")}, journal=(has_journal and tmp_path / "j") or None
    )
    floor.order(held=anybody(event="go")).run(3).order(asked=anybody("F[0,99] C")).step()
    floor.kill_coordinator()
    floor.start_coordinator()
    if has_journal:
        floor.run(8).coordinator.trigger("go", floor.now)
    tasks = ["asked", "first", "held"] if has_journal else ["first"]
    assert sorted(task for _, task in floor.run(8).finish().done.elements()) == tasks


@pytest.mark.parametrize("formula", ["F[0,200] far", "G F[0,200] far"])
def test_an_order_is_not_passed_round_for_ever(formula, monkeypatch):
    floor = joined()
    monkeypatch.setattr(reassignment, "tasks_at_risk", lambda *_: {"go": float("inf")})
    floor.ask(go=anybody(formula))
    assert len(takers(floor.run(10))) == (1 if formula.startswith("G") else 3)


def test_an_order_behind_a_dead_robot_does_not_cost_the_next_one():
    contents = depot(names="ab")
    contents["robots"] = {"a": {"start": [-12, 1], "can": ["lift"]}, "b": {"start": [9, 3]}}
    floor = Depot(contents).run(2)
    floor.ask(blocked=anybody(needs="lift"))
    floor.ask(next=anybody("F[0,60] E", needs="lift"))
    floor.bodies["b"].position = 9 + 1j  # pushed onto A
    floor.bodies["b"].give_back()
    floor.run(0.5).kill("b")
    assert floor.finish().verdicts == [("a", "blocked", "undecided"), ("a", "next", "satisfied")]
    assert "'b' is in the way" in floor.results[0][1].reason
