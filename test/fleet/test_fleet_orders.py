import pytest
from depot import Depot, depot, job

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.limits import MAX_ADDED_TASKS

WALLS = {"low": {"x": [3, 7], "y": [-9, 3.4]}, "high": {"x": [3, 7], "y": [4.6, 17]}}
FENCE = {"south": {"x": [-2, 12], "y": [-2, -1]}, "north": {"x": [-2, 12], "y": [9, 10]}}


def joined(contents=None, **keys):
    return Depot(contents, **keys).run(2)


def aisle():
    """One lane between the two halves, with 'b' on the far side."""
    contents = depot(names="ab", obstacles=[*WALLS, *FENCE])
    contents["regions"] |= WALLS | FENCE | {"W": {"center": [1, 7], "radius": 0.4}}
    contents["robots"]["b"]["start"] = [9, 7]
    return contents


def test_an_order_is_answered_once_and_has_one_result():
    floor = joined()
    answer, began = floor.ask(go=job("b")), floor.time
    floor.until(lambda: floor.results)
    assert answer.accepted
    assert floor.time - began == pytest.approx(answer.finish_in, abs=3.5)
    assert [robot for robot, _ in floor.finish().answers] == ["b"]
    assert floor.verdicts == [("b", "go", "satisfied")]
    assert floor.results[0][1].order == answer.order != ""


def test_a_quote_commits_nobody():
    floor = joined()
    assert floor.ask(True, go=job("a")).finish_in > 5
    assert floor.run(5).coordinator.state == "idle"
    assert (floor.bodies["a"].position, floor.nodes["a"].taken) == (1 + 1j, [])
    assert floor.ask(go=job("a")).accepted


def test_admission_counts_the_wait_for_a_teammate():
    floor = joined(aisle())
    alone = floor.ask(True, back=job("b", "F[0,100] W")).finish_in
    tight = job("b", f"F[0,{alone + 1:.0f}] W")
    assert floor.ask(True, back=tight).accepted
    assert floor.ask(go=job("a", "F[0,14] B")).accepted
    refusal = floor.run(1).ask(back=tight)
    assert not refusal.accepted
    assert "'a'" in refusal.reason
    answer = floor.ask(back=job("b", f"F[0,{refusal.earliest_deadline}] W"))
    assert answer.accepted
    assert answer.finish_in > alone + 1
    assert sorted(floor.finish().verdicts) == [("a", "go", "satisfied"), ("b", "back", "satisfied")]


def test_the_robots_own_refusal_is_passed_on():
    answer = joined().ask(go=job("a", "F[0,2] C"))
    assert (answer.accepted, answer.reason) == (False, "too far")


def test_all_robots_get_a_task_and_each_follows_its_own():
    floor = joined().order(go=job("all", "F[0,200] B"), on=job("all", "F[0,200] D", after="go"))
    ends = floor.finish().verdicts
    assert sorted(ends) == [(name, task, "satisfied") for name in "abc" for task in ("go", "on")]
    assert set(floor.done.values()) == {1}


def test_a_task_follows_that_of_another_robot():
    tasks = {"one": job("a"), "two": job("b", "F[0,200] B", after="one")}
    floor = joined(depot(tasks)).order(three=job("c", "F[0,200] C", after="two")).finish()
    assert [task for _, task, _ in floor.verdicts] == ["one", "two", "three"]
    assert [each.finish_in is None for _, each in floor.answers] == [True, False]
    assert floor.ask(four=job("a", "F[0,200] D", after="three")).accepted
    assert floor.finish().verdicts[-1] == ("a", "four", "satisfied")


def test_followers_go_with_a_leader_that_is_refused_or_cancelled():
    floor = joined().order(go=job("a", "F[0,2] C"), on=job("b", after="go")).run(2)
    assert [(each.task, each.accepted) for _, each in floor.answers] == [
        ("go", False),
        ("on", False),
    ]
    floor.order(go=job("a"), on=job("b", after="go")).run(2).coordinator.cancel("go")
    assert floor.finish().verdicts == [("a", "go", "undecided"), ("b", "on", "undecided")]
    assert "was to follow 'go'" in floor.results[1][1].reason


def test_events_start_the_tasks_of_the_file_and_of_orders_each_time():
    floor = joined(depot({"own": job("a", event="bell", queue=True)}))
    floor.ask(sent=job("b", "F[0,200] B", event="bell", queue=True))
    for _ in range(2):
        floor.coordinator.trigger("bell", floor.now)
    assert floor.finish().done == {("a", "own"): 2, ("b", "sent"): 2}
    assert len(floor.results) == 4
    with pytest.raises(InputError, match="did you mean 'bell'"):
        floor.coordinator.trigger("bel", floor.now)
    floor.coordinator.cancel("sent")
    assert floor.run(1).verdicts[-1] == ("b", "sent", "undecided")


def test_an_event_waits_for_its_robot_and_keeps_its_age():
    floor = Depot(depot({"own": job("a", event="bell", strict=True)}), absent="a").run(1)
    floor.coordinator.trigger("bell", floor.now)
    floor.run(10).start("a")
    assert floor.finish().nodes["a"].taken == [("own", pytest.approx(1.0), False)]


def test_an_order_that_only_the_robot_can_start_is_given_at_once():
    floor = joined()
    assert floor.ask(low=job("a", when="x > 20")).accepted
    assert floor.run(1).nodes["a"].taken == [("low", pytest.approx(2.25), False)]
    floor.kill("a")
    floor.start("a")
    assert [name for name, *_ in floor.run(6).nodes["a"].taken] == ["low"]
    floor.coordinator.cancel()
    assert floor.finish().verdicts == [("a", "low", "undecided")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("tasks: {go: {robot: z, formula: F A}}", "unknown robot 'z'"),
        ("tasks: {go: {robot: a, formula: F Z}}", "Z"),
        ("tasks: {fast: {robot: a, formula: F A}}", "of that name"),
        ("[", "the message"),
    ],
)
def test_a_bad_order_is_refused_with_its_cause(text, cause):
    floor = Depot()
    floor.coordinator.order(text, floor.now)
    ((_, answer),) = floor.run(0.25).answers
    assert not answer.accepted
    assert cause in answer.reason


def test_a_name_is_the_whole_teams_and_a_robot_has_a_limit():
    floor = joined().order(go=job("a")).order(go=job("b")).run(1)
    assert [(robot, each.accepted) for robot, each in floor.answers] == [("b", False), ("a", True)]
    floor.order(**{f"t{at}": job("a", event="bell") for at in range(MAX_ADDED_TASKS)}).run(1)
    assert [each.task for _, each in floor.answers[2:] if not each.accepted] == ["t99"]


def test_a_robot_that_cannot_answer_has_its_orders_refused_with_the_cause():
    floor = Depot(depot(names="abcd"), absent="c").run(16)
    floor.nodes["a"].is_mute, floor.nodes["d"].fault = True, "no odometry"
    floor.cut.add("b")
    floor.order(**{name * 2: job(name) for name in "abcd"}).run(20)
    reasons = {robot: each.reason for robot, each in floor.answers if not each.accepted}
    causes = {"a": "gave no quote", "b": "silent", "c": "not joined", "d": "no odometry"}
    assert all(cause in reasons[name] for name, cause in causes.items())
    floor.cut.clear()
    assert (len(floor.run(5).answers), floor.done, floor.coordinator.state) == (4, {}, "idle")


def test_an_order_waits_for_a_robot_that_is_starting():
    floor = Depot(absent="a").order(go=job("a")).run(8)
    floor.start("a")
    assert floor.finish().verdicts == [("a", "go", "satisfied")]


def test_a_cancel_of_all_ends_what_runs_waits_and_is_unanswered():
    floor = joined(depot({"own": job("c")})).order(go=job("a"), on=job("b", event="bell")).run(2)
    floor.order(new=job("b")).coordinator.cancel()
    assert sorted(task for _, task, _ in floor.finish().verdicts) == ["go", "on", "own"]
    assert not floor.answers[-1][1].accepted
    assert not floor.done


def test_a_cancel_may_overtake_its_order():
    floor = joined()
    with pytest.raises(InputError, match="unknown task 'go'"):
        floor.coordinator.cancel("go")
    assert "cancelled" in floor.ask(go=job("a")).reason
    assert floor.ask(go=job("a")).accepted


def test_a_pause_stops_all_and_a_resume_also_ends_a_robots_own():
    floor = joined().order(go=job("a")).run(2)
    floor.nodes["b"].set_paused(True)
    floor.coordinator.set_paused(True)
    stood = floor.run(1).bodies["a"].position
    assert floor.ask(on=job("b", "F[0,200] B")).accepted
    assert (floor.run(5).bodies["a"].position, floor.coordinator.state) == (stood, "paused")
    floor.coordinator.set_paused(False)
    assert floor.finish().done == {("a", "go"): 1, ("b", "on"): 1}
