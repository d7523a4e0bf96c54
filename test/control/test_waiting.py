"""The robot drives to where it is to wait, and stands there."""

import numpy as np
import pytest
from runs import ROBOT, Carried
from support import box

both_robots = pytest.mark.parametrize("on_base", [False, True])
PRESSED = {"pressed": {"initial": False}}


def tasks(**formulas):
    return {name: {"formula": formula} for name, formula in formulas.items()}


def stands(run, first, last):
    """Whether it keeps within 2 cm between those times."""
    then = (run.t >= first) & (run.t <= last)
    return np.hypot(np.ptp(run.x[then]), np.ptp(run.y[then])) < 0.02


@both_robots
def test_it_goes_to_the_dock_and_stays_until_it_is_charged(mission, on_base):
    charge = tasks(go="F[0,30] (A U[0,2min] battery > 0.8)")
    made = mission(robot=ROBOT, tasks=charge, signals={"battery": {"initial": 0.2}})
    run = Carried(made, signals=[("battery", 0.9, 60)], on_base=on_base)
    assert run.verdicts("go") == ["satisfied"]
    assert run.times_at(8, 1)[0] <= 30 and stands(run, 35, 60)


@both_robots
@pytest.mark.parametrize(("press_at", "leaves"), [(20, (20, 25)), (None, (45, 62))])
def test_it_waits_for_a_press_or_a_time_out(mission, on_base, press_at, leaves):
    visit = tasks(go="sequence[0,3min]((A & pressed) | G[0,40] A, B)")
    made = mission(robot=ROBOT, tasks=visit, signals=PRESSED, prefer="time")
    press = [("pressed", True, press_at), ("pressed", False, press_at + 0.1)] if press_at else []
    run = Carried(made, signals=press, on_base=on_base)
    assert run.verdicts("go") == ["satisfied"]
    assert leaves[0] <= run.times_at(8, 1)[-1] <= leaves[1]
    assert stands(run, 15, leaves[0])
    assert run.times_at(8, 8)[0] < leaves[1] + 12  # with no second wait there


@both_robots
@pytest.mark.parametrize("second_opens", [40, 60])
def test_it_waits_between_a_door_that_closes_and_one_that_opens(mission, on_base, second_opens):
    regions = {
        "hall": {"x": [0, 20], "y": [0, 2]},
        "first": {"x": [4, 5], "y": [-1, 3]},
        "second": {"x": [12, 13], "y": [-1, 3]},
        "A": box(18, 1),
    }
    doors = f"G[20,200] !first & G[0,{second_opens}] !second"
    made = mission(
        robot=ROBOT, regions=regions, tasks=tasks(go=f"F[0,200] A & G[0,200] hall & {doors}")
    )
    run = Carried(made, on_base=on_base)
    assert run.verdicts("go") == ["satisfied"]
    assert stands(run, 25, second_opens - 12)


@both_robots
def test_a_higher_priority_does_not_wait_for_a_lower_ones_signal(mission, on_base):
    both = tasks(meds="F[0,5min] (A & pressed)")
    both["sample"] = {"event": "call", "priority": 1, "formula": "F[0,2min] G[0,5] C"}
    made = mission(robot=ROBOT, tasks=both, signals=PRESSED)
    run = Carried(made, [("call", 20)], [("pressed", True, 150)], on_base=on_base)
    assert run.verdicts("meds") == run.verdicts("sample") == ["satisfied"]
    assert run.times_at(1, 8)[0] < 45


def test_it_stands_still_before_a_closed_gate_when_it_plans_again(mission):
    gate = {"gate": {"x": [5, 5.5], "y": [-50, 50]}}
    both = tasks(go="F[0,90] B & G[0,90] (!pressed -> !gate)")
    both["other"] = {"event": "call", "formula": "G[0,3] room"}
    made = mission(robot=ROBOT, regions=gate, tasks=both, signals=PRESSED)
    calls = [("call", at) for at in (15, 20, 25)]
    run = Carried(made, calls, [("pressed", True, 40)], on_base=True)
    assert run.verdicts("go") == ["satisfied"]
    assert stands(run, 14, 40)
