"""The paper's closed loop, on systems that are not the robot."""

import math

import numpy as np
import pytest

from stl_mpc_ros import FormulaController, InputError, LinearSystem, evaluate, parse, variables

CART = LinearSystem([[1, 0.5], [0, 1]], [[0.125], [0.5]], (-1, 1), dt=0.5)
place, speed = variables("place", "speed")
TRACK = (place >= -1) & (place <= 9)
LEFT, RIGHT = (place >= 0) & (place <= 2), (place >= 6) & (place <= 8)
BOTH_ENDS = LEFT.eventually(0, 14) & RIGHT.eventually(0, 14)
EITHER_END = LEFT.eventually(0, 8) | RIGHT.eventually(0, 8)
IN_TURN = RIGHT.always(8, 17) & LEFT.always(26, 35)  # so neither side of an or serves throughout

CLASSES = {
    "until": TRACK.until(RIGHT, 0, 8).always(),
    "eventually": RIGHT.eventually(1, 8).always(),
    "always": RIGHT.always(6, 8).always(),
    "conjunction": (BOTH_ENDS & TRACK.always(0, 2)).always(),
    "disjunction": EITHER_END.always() & IN_TURN,
    "mixed": (EITHER_END & TRACK.always(0, 2)).always() & IN_TURN,
    "one_time": RIGHT.eventually(4, 10) & LEFT.eventually(14, 20) & TRACK.always(0, 20),
}


def closed_loop(controller, count, start=(1, 0), noise=0.0, system=CART):
    random, states, steps = np.random.default_rng(1), [np.array(start, dtype=float)], []
    for _ in range(count):
        steps.append(controller.step(states[-1]))
        states.append(system.a @ states[-1] + system.b @ steps[-1].input)
        states[-1][0] += random.normal(0, noise)
    return np.array(states[:-1]), steps


@pytest.mark.parametrize("worst_case", [False, True])
@pytest.mark.parametrize("name", CLASSES)
def test_each_class_of_the_paper_is_met_under_noise(name, worst_case):
    states, steps = closed_loop(FormulaController(CLASSES[name], CART, worst_case), 90, noise=0.02)
    assert steps[-1].verdict == "satisfied"
    assert evaluate(CLASSES[name], states, CART.dt).robustness > 0.05
    assert all(abs(step.input[0]) <= 1 + 1e-9 for step in steps)


def test_a_patrol_keeps_its_margin_lap_after_lap():
    formula = BOTH_ENDS.always()
    states, _ = closed_loop(FormulaController(formula, CART, worst_case=True), 200, noise=0.02)
    assert evaluate(formula, states, CART.dt).robustness > 0.4


def test_the_dsasr_is_the_mean_at_the_pinned_witness(solver):
    # At full input the places are 0, 0.125, 0.5, 1.125 and 2.
    formula = (place >= 0).until(place >= 1, 0, 3, at=2)
    step = FormulaController(formula, CART).step([0, 0])
    assert step.dsasr == pytest.approx((1 + 3.75 / 5) / 2)
    assert [(each.goal, each.time) for each in step.witnesses] == [("(place >= 1)", 2.0)]
    assert (step.time, step.slack, step.verdict) == (0, 0, "undecided")
    assert step.states[1] == pytest.approx(CART.b @ step.input)


def test_the_impossible_gets_the_least_slack_and_stays_violated():
    formula = (place >= 5).eventually(0, 2).always()
    states, steps = closed_loop(FormulaController(formula, CART), 40, start=(0, 0))
    assert steps[0].slack == pytest.approx(3)
    assert [step.verdict for step in steps[:4]] == ["undecided"] * 4
    assert {step.verdict for step in steps[4:]} == {"violated"}
    assert steps[-1].slack == 0
    assert states[-1, 0] > 5


def test_the_verdict_is_the_monitors_on_the_whole_run_although_it_forgets():
    formula = (place <= 3).eventually(0, 2).always() & (place >= 1).eventually(0, 3)
    for seed in range(6):
        states = np.random.default_rng(seed).normal(2.5, 1, (30, 2))
        controller = FormulaController(formula, CART, horizon=1)
        said = [controller.step(state).verdict for state in states]
        assert said == [evaluate(formula, states[: k + 1], 0.5).verdict for k in range(30)]
        assert len(controller._history.since(0)) <= 5


def test_after_the_end_it_rests_and_keeps_its_verdict():
    _, steps = closed_loop(FormulaController(RIGHT.eventually(0, 6), CART), 20)
    assert (steps[-1].verdict, steps[-1].witnesses, steps[-1].input[0]) == ("satisfied", (), 0)
    assert math.isnan(steps[-1].dsasr)


def test_a_longer_horizon_brakes_sooner():
    def verdict(horizon):
        controller = FormulaController((place <= 100).always(), CART, horizon=horizon)
        return closed_loop(controller, 50, start=(0, 13))[1][-1].verdict

    assert (verdict(2), verdict(15)) == ("violated", "satisfied")


def test_a_state_beyond_its_bounds_is_named_and_the_next_one_is_served():
    tank = LinearSystem([[0.9]], [[1]], (0, 1), state_bounds=(0, 8))
    controller = FormulaController((variables("level")[0] >= 2).always(), tank)
    controller.step([3])
    with pytest.raises(InputError, match="at 1 s, no input keeps the system within its state"):
        controller.step([20])
    assert controller.step([3]).verdict == "satisfied"


@pytest.mark.parametrize(
    ("formula", "options", "state", "message"),
    [
        ("G place >= 0", {}, [0, 0], "give a formula, not its text"),
        (parse("G x >= 0"), {}, [0, 0], "is not over a state of 2 coordinates"),
        (LEFT.eventually(0, 1e5), {}, [0, 0], "past the limit of 20,000"),
        (LEFT.always(), {"horizon": -1}, [0, 0], "a horizon is a positive number"),
        (LEFT.always(), {}, [0, math.nan], "a state must be 2 finite numbers"),
        (LEFT.always(), {}, "here", "a state must be 2 finite numbers"),
    ],
)
def test_mistakes(formula, options, state, message):
    with pytest.raises(InputError, match=message):
        FormulaController(formula, CART, **options).step(state)
