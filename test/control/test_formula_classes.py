"""The paper's classes of formulas on the robot, and what each period's LP says."""

import math

import pytest
from support import CASE_STUDY, PAPER_CLASSES

from stl_mpc_ros import Controller, load_mission, simulate


@pytest.mark.parametrize("prefer", ["robustness", "time"])
@pytest.mark.parametrize("name", PAPER_CLASSES)
def test_each_class_is_met(mission, name, prefer):
    run = simulate(mission(PAPER_CLASSES[name], prefer=prefer), duration=70, noise=0.005)
    assert run.verdict == "satisfied"


def test_a_choice_that_no_plan_meets_is_given_up_alone(mission):
    formula = "G (F[0,3] A | F[0,3] C) & F[10,20] G[0,10] B & G room"
    run = simulate(mission(formula), duration=40)
    assert list(run.given_up) == ["go: G (F[0,3] A | F[0,3] C)"]


def test_an_order_that_would_spoil_a_choice_is_refused(mission):
    controller = Controller(mission(PAPER_CLASSES["disjunction"]))
    controller.trigger("start")
    assert controller.step([1, 0, 1, 0]).given_up == ()
    answer = controller.add_task("errand", "G[15,30] B")
    assert not answer.accepted
    assert "it would break" in answer.reason


@pytest.mark.parametrize("prefer", ["robustness", "time"])
def test_a_command_tells_its_dsasr_and_witnesses(mission, prefer):
    controller = Controller(mission("F[8,12] A", prefer=prefer))
    idle = controller.step([1, 0, 1, 0])
    assert math.isnan(idle.dsasr)
    assert (idle.time, idle.witnesses) == (0, ())
    controller.trigger("start")
    first = controller.step([1, 0, 1, 0])
    second = controller.step(first.states[1])
    assert (first.time, second.time, second.witnesses) == (0.5, 1.0, first.witnesses)
    (witness,) = first.witnesses
    assert (witness.task, witness.goal) == ("go", "A")
    assert 8.5 <= witness.time <= 12.5
    x, _, y, _ = first.states[round((witness.time - first.time) / 0.5)]
    assert 0 < first.dsasr <= 0.5 - max(abs(x - 8), abs(y - 1)) + 1e-6
    assert first.solve_time_ms > 0


def test_the_case_studys_dsasr_is_the_depth_of_its_corners():
    controller = Controller(load_mission(CASE_STUDY))
    controller.trigger("start")
    command = controller.step([0.1, 0, 0.1, 0])
    assert command.dsasr == pytest.approx(1, abs=0.01)
    assert sorted(each.goal for each in command.witnesses) == ["A1", "A2", "A3"]
