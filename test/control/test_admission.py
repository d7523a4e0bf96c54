"""Tasks that are offered while others run."""

import pytest
from runs import ROBOT, follow, results_of
from support import box

from stl_mpc_ros import InputError
from stl_mpc_ros.control.piloted_controller import PilotedController
from stl_mpc_ros.mission.parsing.orders import read_order


@pytest.fixture
def running(mission):
    """A controller that has taken its first step, and the state after it."""

    def build(formula="G room", priority=0, **changes):
        tasks = {"work": {"formula": formula, "priority": priority}}
        controller = PilotedController(mission(robot=ROBOT, prefer="time", tasks=tasks, **changes))
        return controller, follow(controller, 0.5)[0]

    return build


def offer(controller, text):
    return controller.offer(read_order(text, controller.mission, ended=controller.ledger.ended))


@pytest.mark.parametrize("priority", [0, 2])
def test_a_rule_to_stay_in_the_room_is_admitted_beside_a_goal_with_no_bounds(running, priority):
    controller, state = running("F[0,20] x > 3", priority)
    assert controller.add_task("stay", "G[0,30] room").accepted
    results = results_of(follow(controller, 35, state)[1])
    assert [results[name].verdict for name in ("work", "stay")] == ["satisfied"] * 2


def test_braking_for_a_new_rule_begins_only_after_the_command_that_is_out(running):
    controller, state = running("F A")
    state, _ = follow(controller, 3, state)
    stop = state[0] + state[1] ** 2 / 2  # at 1 m/s^2
    assert "could stop" in controller.add_task("short", f"G[0,9] x < {stop - 0.1}").reason


@pytest.mark.parametrize("formula", ["F[0,60] B", "F B", "sequence[0,90](A, G[0,5] B, C)"])
def test_an_accepted_task_finishes_when_it_was_said_to(running, formula):
    controller, state = running()
    answer = controller.add_task("new", formula)
    _, commands = follow(controller, 45, state)
    took = 0.5 * sum("new" in each.active for each in commands)
    assert answer.accepted and answer.finish_in == pytest.approx(took, abs=2)
    assert results_of(commands)["new"].verdict == "satisfied"


def test_a_refusal_gives_a_deadline_that_works(running):
    controller, state = running()
    refusal = controller.add_task("new", "F[0,5] B")
    assert not refusal.accepted and f"{refusal.earliest_deadline:g} s" in refusal.reason
    assert refusal.earliest_deadline < 15
    assert controller.add_task("new", f"F[0,{refusal.earliest_deadline}] B").accepted
    assert results_of(follow(controller, 20, state)[1])["new"].verdict == "satisfied"


def test_a_refused_task_leaves_the_others_as_they_were(running):
    ends = []
    for offers in ([], ["F[0,12] C", "G[0,60] !A", "G x < 3"]):
        controller, state = running("F[0,12] A")
        assert not any(controller.add_task("new", each).accepted for each in offers)
        ends.append(follow(controller, 6, state)[0])
    assert ends[0] == pytest.approx(ends[1])


@pytest.mark.parametrize(("priority", "is_accepted"), [(0, False), (1, False), (2, True)])
def test_only_a_higher_priority_may_break_a_running_task(running, priority, is_accepted):
    controller, state = running("F[0,12] A", priority=1)
    answer = controller.add_task("new", "F[0,12] C", priority)
    assert answer.accepted == is_accepted
    results = results_of(follow(controller, 14, state)[1])
    assert (results["work"].verdict == "satisfied") != is_accepted
    assert ("displaces 'work" in answer.reason) == is_accepted


def test_tasks_that_are_offered_at_once_are_checked_against_each_other(running):
    controller, _ = running()
    assert controller.add_task("one", "F[0,12] A").accepted
    assert not controller.add_task("two", "F[0,12] C").accepted


def test_a_goal_with_no_way_to_it_is_refused_whatever_its_deadline(running):
    controller, _ = running(regions={"wall": box(8, 8, 1)}, obstacles=["wall"])
    answer = controller.add_task("new", "F[0,1h] B")
    assert not answer.accepted and answer.earliest_deadline is None and "no way" in answer.reason


def test_a_goal_that_a_rule_forbids_is_refused_and_not_driven_to(running):
    controller, state = running("G !A")
    assert "no way" in controller.add_task("new", "F[0,60] A").reason
    controller, state = running("G !A & F[0,60] A")
    assert follow(controller, 20, state)[0][0] < 7


def test_a_rule_that_comes_too_late_to_brake_for_is_refused(running):
    controller, state = running("F[0,12] A")
    state, _ = follow(controller, 3, state)
    assert "could stop" in controller.add_task("new", f"G[0,2] x < {state[0] - 0.1}").reason
    assert controller.add_task("new", f"G[0,2] x < {state[0] + 1.5}").accepted


def test_a_task_that_will_wait_for_a_signal_says_so(running):
    controller, _ = running(signals={"loaded": {}})
    answer = controller.add_task("new", "F[0,60] (A & loaded)")
    assert answer.accepted and "wait for 'loaded'" in answer.reason


def test_a_finished_task_is_forgotten_and_its_name_is_free(running):
    controller, state = running()
    assert controller.add_task("new", "F A").accepted
    assert "runs or waits already" in controller.add_task("new", "F B").reason
    follow(controller, 15, state)
    assert controller.status().added == ()
    assert controller.add_task("new", "F B").accepted


def test_waiting_tasks_are_capped(running):
    controller, _ = running()
    answers = [
        offer(controller, f"tasks: {{t{at}: {{event: bell, formula: F A}}}}")[0]
        for at in range(101)
    ]
    assert [each.accepted for each in answers] == [True] * 100 + [False]
    assert "limit" in answers[-1].reason


def test_a_task_that_waits_is_checked_when_it_falls_due(running):
    controller, state = running()
    text = "tasks: {one: {formula: F A}, two: {after: one, formula: 'F[0,2] C'}}"
    assert all(each.accepted for each in offer(controller, text))
    _, commands = follow(controller, 15, state)
    (answer,) = (each for command in commands for each in command.admissions)
    assert (answer.task, answer.accepted) == ("two", False)
    assert not any("two" in each.active for each in commands)


def test_an_added_task_suspends_only_a_lower_priority(running):
    controller, _ = running("G F[0,60] A")
    text = "tasks: {new: {formula: F C, suspends: [work], priority: %d}}"
    assert [offer(controller, text % priority)[0].accepted for priority in (0, 1)] == [False, True]


def test_cancelling_a_task_ends_those_that_were_to_follow_it(running):
    controller, state = running()
    offer(controller, "tasks: {one: {formula: F A}, two: {after: one, formula: F C}}")
    follow(controller, 2, state)
    assert [(r.task, r.verdict) for r in controller.cancel("one")] == [
        ("one", "undecided"),
        ("two", "undecided"),
    ]
    assert controller.status().added == ()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(("", "F A"), "name"), (("new", "F Z"), "task 'new'"), (("new", "F A", 0.5), "whole number")],
)
def test_a_mistake_in_an_added_task_raises(running, arguments, cause):
    with pytest.raises(InputError, match=cause):
        running()[0].add_task(*arguments)
