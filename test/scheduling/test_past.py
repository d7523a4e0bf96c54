"""What is settled by the run so far, and what is still open."""

import numpy as np
import pytest
from support import along_x, box, random_formula

from stl_mpc_ros.scheduling.goals.past import Past
from stl_mpc_ros.stl.history import History
from stl_mpc_ros.stl.sampling import conditions, sample
from stl_mpc_ros.stl.semantics.intervals import FOREVER
from stl_mpc_ros.stl.semantics.monitor import judge
from stl_mpc_ros.stl.trace import Trace


@pytest.fixture
def formula(mission):
    """In steps of a second. `bay` is from x = 1 to 2, and `hall` from 10 to 20."""

    def sampled(text):
        regions = {"bay": box(1.5, 0), "hall": box(15, 0, 5)}
        (task,) = mission(text, regions=regions, dt=1).tasks
        return task.specification.obligations[0].formula

    return sampled


def past_of(states, between_samples=False):
    history = History(1.0, between_samples)
    history.extend(states)
    return Past(history)


def holds_at(runs, step):
    return any(first <= step <= last for first, last in runs)


def test_it_gives_the_monitors_verdict_as_a_run_grows():
    random, seen = np.random.default_rng(0), set()
    for _ in range(40):
        specification = sample(random_formula(random, 2).eventually(0, 1), 1.0)
        formula = specification.obligations[0].formula
        states = np.repeat(random.normal(size=(8, 4)), 2, axis=0)
        past = past_of(states[:1])
        for now in (2, 3, 8, 15):
            past.history.extend(states[past.history.now + 1 : now + 1])
            assured, possible = past.assured(formula), past.possible(formula)
            undecided = past.undecided(formula, 0, now)
            for start in range(0, now + 1, 2):
                verdict = judge(specification, Trace(1.0, states[: now + 1]), start).verdict
                assert holds_at(assured, start) == (verdict == "satisfied")
                assert holds_at(possible, start) == (verdict != "violated")
                assert holds_at(undecided, start) == (verdict == "undecided")
                seen.add(verdict)
    assert len(seen) == 3


def test_a_dwell_under_way_is_open_and_one_cut_short_is_lost(formula):
    dwell, past = formula("G[0,3] bay"), past_of(along_x(0, 1.5, 1.5, 0, 1.5, 1.5))
    assert (past.assured(dwell), past.undecided(dwell, 0, 9)) == ([], [(4, 9)])
    past.history.extend(along_x(1.5, 1.5))
    assert (past.assured(dwell), past.undecided(dwell, 0, 9)) == ([(4, 4)], [(5, 9)])


@pytest.mark.parametrize(("between_samples", "held"), [(False, [(0, 2)]), (True, [(0, 0), (2, 2)])])
def test_a_swing_out_of_a_goal_between_samples_breaks_a_dwell(formula, between_samples, held):
    states = along_x(1.5, 1.9, 1.9, 1.5)
    states[:, 1] = 0, 0.8, -0.8, 0  # it turns back at x = 2.1
    assert past_of(states, between_samples).assured(formula("G[0,1] bay")) == held


def test_a_goal_that_was_only_brushed_can_be_told_from_one_that_was_visited(formula):
    visit, past = formula("F[0,1] bay"), past_of(along_x(0, 0, 1.05, 0, 0, 0, 1.5, 0))
    assert past.assured(visit) == [(1, 2), (5, 6)]
    assert past.assured(visit, grazes=False) == [(5, 6)]
    assert past.undecided(visit, 0, 6) == []
    assert past.undecided(visit, 0, 6, grazes=False) == [(1, 2)]
    assert past.has_grazes()


def test_a_visit_that_was_planned_counts_however_shallow(formula):
    visit, past = formula("F[0,1] bay"), past_of(along_x(0, 1.05, 0, 0, 1.05))
    past.note_visit(next(conditions(visit)), 4)
    past.history.extend(along_x(1.05, 0))
    assert past.assured(visit, grazes=False) == [(3, 5)]


def test_a_brush_becomes_a_visit_once_the_robot_goes_deeper(formula):
    visit, past = formula("F[0,1] bay"), past_of(along_x(0, 1.05))
    assert past.assured(visit, grazes=False) == []
    past.history.extend(along_x(1.5, 1.05))
    assert past.assured(visit, grazes=False) == [(1, 3)]


@pytest.mark.parametrize(("goal", "x"), [("hall", 11), ("x >= 1", 1.01)])
def test_a_goal_that_is_large_or_unbounded_needs_no_visit_to_its_middle(formula, goal, x):
    assert past_of(along_x(0, x, 0)).assured(formula(f"F[0,1] {goal}"), grazes=False) == [(0, 1)]


def test_a_dwell_keeps_its_start_when_the_history_is_cut(formula):
    dwell, past = formula("G[0,4] bay"), past_of(along_x(1.5, 0, 1.5, 1.5, 1.5))
    assert past.assured(dwell) == []
    past.history.forget_before(4)
    past.history.extend(along_x(1.5, 1.5))
    assert past.assured(dwell) == [(2, 2)]
    assert [(first, last > FOREVER // 2) for first, last in past.possible(dwell)] == [(2, True)]


def test_keeping_up_reads_a_long_history_before_it_is_asked_for(formula, monkeypatch):
    visit, past = formula("F[0,1] bay"), past_of(along_x(0))
    past.assured(visit)
    for x in (0, 1.5, 0):
        past.history.extend(along_x(*[x] * 10_000))
        past.keep_up()
    monkeypatch.setattr(past.history, "since", lambda _: pytest.fail("the history is read again"))
    assert past.assured(visit) == [(10_000, 20_000)]
