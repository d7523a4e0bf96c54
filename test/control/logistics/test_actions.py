import numpy as np
import pytest
from deliveries import Shift, delivery, site

from stl_mpc_ros import InputError, load_mission, plan, simulate


def unanswered(contents):
    shift = Shift(contents)
    shift.answers = lambda _: None
    return shift.until(lambda: shift.arrivals)


def test_the_robot_stands_at_a_stop_until_its_action_is_confirmed():
    shift = unanswered(site({"go": delivery()}))
    (notice,), where = shift.arrivals, shift.position
    assert (notice.task, notice.goal, notice.action) == ("go", "a", "pick")
    assert shift.is_at("a")
    assert abs(shift.run(60).position - where) < 0.02
    assert shift.arrivals == [notice]
    assert notice.id in shift.cautions
    assert shift.controller.confirm(notice.id)
    shift.answers = lambda _: 1
    assert shift.finish("go").verdicts == {"go": "satisfied"}
    assert [each.load for each in shift.commands[-10::9]] == [1, 0]


def test_a_confirmation_that_is_repeated_or_unknown_does_nothing(caplog):
    shift = unanswered(site({"go": delivery()}))
    request = shift.arrivals[0].id
    assert [shift.controller.confirm(e) for e in ("x", request, request)] == [False, True, False]
    shift.until(lambda: len(shift.arrivals) == 2)
    assert not shift.controller.confirm(request)
    assert shift.run(20).commands[-1].load == 1
    assert not shift.results
    assert caplog.text.count("ignored") == 3


def test_one_confirmation_serves_one_task():
    shift = Shift(site({"one": delivery(), "two": delivery()})).finish("one", "two")
    assert sorted(shift.stops) == sorted(
        (task, *stop) for task in ("one", "two") for stop in (("a", "pick"), ("lab", "drop"))
    )
    assert len({each.id for each in shift.arrivals}) == 4


@pytest.mark.parametrize(
    ("task", "count"),
    [
        ({"event": "call", "queue": True, "formula": "F[0,60] (a & pick)"}, 2),
        ({"event": "call", "formula": "sequence[0,60](a & pick, a & pick, a & pick)"}, 3),
    ],
)
def test_the_same_stop_again_is_asked_for_again(task, count):
    shift = Shift(site({"go": task}))
    shift.controller.trigger("call")
    shift.controller.trigger("call")
    assert shift.run(60).stops == [("go", "a", "pick")] * count


def test_a_round_asks_at_each_visit():
    tasks = {"round": "G F[0,50] (a & look) & G F[0,50] (c & look)"}
    shift = Shift(site(tasks, actions={"look": {"duration": 2}})).run(200)
    assert not shift.results
    for place in "ac":
        times = [0, *(each.time for each in shift.arrivals if each.goal == place), 200]
        assert 15 < np.diff(times[1:-1]).min() <= np.diff(times).max() <= 50


def test_an_action_is_not_asked_for_before_its_window():
    shift = Shift(site({"go": "F[40,60] (a & pick)"}))
    shift.answers = lambda _: 0
    assert shift.finish("go").verdicts == {"go": "satisfied"}
    assert [39 <= each.time < 45 for each in shift.arrivals] == [True]


def test_a_time_out_fails_the_task_and_a_late_confirmation_does_nothing():
    shift = unanswered(site({"go": delivery()}, actions={"pick": {"timeout": 10}}))
    notice = shift.arrivals[0]
    result = shift.finish("go").results["go"]
    assert shift.time - notice.time == pytest.approx(10, abs=1)
    assert result.verdict == "violated"
    assert "'pick' at 'a' was not confirmed within 10 s" in result.reason
    assert not shift.controller.confirm(notice.id)
    assert shift.run(30).commands[-1].load == 0
    assert shift.is_at("a")


def test_after_a_skipped_pick_up_the_task_goes_on_but_drops_nothing():
    actions = {"pick": {"timeout": 10, "on_timeout": "skip"}, "look": {}}
    formula = "sequence[0,200](a & pick, lab & drop, c & look)"
    shift = unanswered(site({"go": formula}, actions=actions))
    shift.answers = lambda _: 1
    result = shift.finish("go").results["go"]
    assert [action for _, _, action in shift.stops] == ["pick", "look"]
    assert (result.verdict, "skipped" in result.reason) == ("violated", True)
    assert {each.load for each in shift.commands} == {0}


def test_a_failed_drop_ends_the_task_and_the_load_stays_on_board():
    shift = Shift(site({"go": delivery()}, robot={"capacity": 1}))
    shift.answers = lambda notice: 1 if notice.action == "pick" else None
    shift.until(lambda: len(shift.arrivals) == 2)
    assert shift.controller.confirm(shift.arrivals[1].id, failure="the drawer is jammed")
    assert "jammed" in shift.finish("go").results["go"].reason
    assert "a load of 1 is on board" in shift.run(1).cautions
    assert "load and capacity" in shift.offer("next", delivery("b")).reason
    shift.answers = lambda _: 1
    assert shift.offer("unload", "F[0,60] (lab & drop)").accepted
    assert shift.finish("unload").commands[-1].load == 0


def test_with_no_time_out_the_deadline_ends_the_wait():
    shift = unanswered(site({"go": delivery(seconds=60)})).finish("go")
    assert (shift.verdicts, shift.time) == ({"go": "violated"}, 60)
    assert shift.results["go"].reason == "the action 'pick' at 'a' was not confirmed in time"


def test_what_is_on_board_is_delivered_however_late():
    shift = Shift(site({"go": delivery(seconds=40)}, actions={"pick": {"timeout": 100}}))
    shift.answers = lambda notice: 50 if notice.action == "pick" else 1
    result = shift.finish("go").results["go"]
    assert (result.verdict, shift.is_at("lab"), shift.commands[-1].load) == ("violated", True, 0)
    assert result.late == pytest.approx(shift.time - 40, abs=1)


def test_an_urgent_order_waits_for_the_open_action():
    shift = unanswered(site({"go": delivery()}))
    assert shift.offer("urgent", "F[0,60] c", priority=5).accepted
    assert shift.run(20).is_at("a")
    shift.controller.confirm(shift.arrivals[0].id)
    assert shift.finish("urgent").verdicts == {"urgent": "satisfied"}


@pytest.mark.parametrize("capacity", [1, 2, 3])
def test_pick_ups_are_batched_up_to_the_capacity(capacity):
    tasks = {name: delivery(name, 600) for name in "abc"}
    shift = Shift(site(tasks, robot={"capacity": capacity})).finish(*"abc")
    assert set(shift.verdicts.values()) == {"satisfied"}
    assert max(each.load for each in shift.commands) == capacity


@pytest.mark.parametrize(("capacity", "is_accepted"), [(1, False), (2, True)])
def test_admission_counts_the_capacity(capacity, is_accepted):
    shift = Shift(site(robot={"capacity": capacity})).run(1)
    assert shift.offer("one", delivery("a", 45)).accepted
    assert shift.offer("two", delivery("b", 45)).accepted == is_accepted
    assert set(shift.run(60).verdicts.values()) == {"satisfied"}


def test_a_promise_counts_the_actions():
    shift = Shift(site(actions={"pick": {"duration": 30}})).run(1)
    refusal = shift.offer("early", delivery(seconds=40))
    answer = shift.offer("go", delivery(seconds=refusal.earliest_deadline))
    assert (refusal.accepted, answer.accepted) == (False, True)
    assert shift.finish("go").time - 0.5 == pytest.approx(answer.finish_in, abs=3)


@pytest.mark.parametrize("prefer", ["time", "robustness"])
def test_plain_stops_are_announced_once_and_in_order(prefer):
    contents = site({"go": "sequence[0,90](c, G[0,3] b, a) & F[0,90] lab"}, prefer=prefer)
    stops = Shift(contents).finish("go").stops
    assert [goal for _, goal, _ in stops if goal != "lab"] == ["c", "b", "a"]
    assert (len(stops), {action for _, _, action in stops}) == (4, {None})


def test_offline_an_action_takes_its_duration():
    def standing_at_a(duration):
        mission = load_mission(site({"go": delivery()}, actions={"pick": {"duration": duration}}))
        run = simulate(mission)
        assert run.verdict == plan(mission).verdict == "satisfied"
        return 0.5 * (np.hypot(run.states[:, 0] - 8, run.states[:, 2] - 1) < 0.3).sum()

    assert standing_at_a("1min") - standing_at_a(10) == pytest.approx(50, abs=1)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("F[0,9] pick", "needs a place"),
        ("F[0,9] (a | pick)", "needs a place"),
        ("F[0,9] (a & !pick)", "cannot be negated"),
        ("F[0,9] G[0,3] (a & pick)", "done once"),
        ("G (a & pick)", "done once"),
        ("F[0,9] (a & pick & drop)", "more than one action"),
    ],
)
def test_an_action_stands_beside_a_goal(formula, words):
    with pytest.raises(InputError, match=f"tasks.go.formula.*{words}"):
        load_mission(site({"go": formula}))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"load": 3}, "capacity of 2"),
        ({"duration": "soon"}, "no duration"),
        ({"timeout": 1}, "less than its duration"),
        ({"on_timeout": "skip"}, "needs a 'timeout'"),
        ({"service": "open drawer"}, "cannot name a ROS service"),
    ],
)
def test_a_bad_action_is_named(keys, words):
    with pytest.raises(InputError, match=f"actions.pick.*{words}"):
        load_mission(site(robot={"capacity": 2}, actions={"pick": keys}))
