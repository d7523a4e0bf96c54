"""Truth on runs of steps, against sets of steps and against the monitor."""

import numpy as np
import pytest
from support import random_formula

from stl_mpc_ros import variables
from stl_mpc_ros.stl.formula import TRUE
from stl_mpc_ros.stl.sampling import sample
from stl_mpc_ros.stl.semantics.intervals import FOREVER, difference, intersection, union, where_true
from stl_mpc_ros.stl.semantics.monitor import judge
from stl_mpc_ros.stl.trace import Trace

(X,) = variables("x")


def steps_of(runs):
    return [step for first, last in runs for step in range(first, last + 1)]


def runs_of(holds):
    edges = np.flatnonzero(np.diff(np.r_[0, holds, 0])).tolist()
    return [(first, end - 1) for first, end in zip(edges[::2], edges[1::2], strict=True)]


def sampled(formula):
    (obligation,) = sample(formula, 1.0).obligations
    return obligation.formula


def test_set_operations_agree_with_those_on_single_steps():
    random = np.random.default_rng(0)
    for _ in range(300):
        ours, theirs = random.random((2, 25)) < random.random((2, 1))
        a, b = runs_of(ours), runs_of(theirs)
        assert union(b + a) == runs_of(ours | theirs)
        assert intersection(a, b) == runs_of(ours & theirs)
        assert difference(a, b) == runs_of(ours & ~theirs)


def test_a_union_drops_empty_runs_and_joins_those_that_touch():
    assert union([(12, 11), (5, 6), (0, 4), (1, 2), (8, 8)]) == [(0, 6), (8, 8)]


def test_a_run_with_no_end_keeps_none_when_steps_are_taken_from_it():
    assert difference([(-3, FOREVER)], [(0, 4)]) == [(-3, -1), (5, FOREVER)]
    assert difference([(0, FOREVER)], [(7, FOREVER)]) == [(0, 6)]


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_a_formula_is_true_at_the_steps_where_the_monitor_says_so(depth):
    random, verdicts = np.random.default_rng(depth), []
    for _ in range(60):
        formula = random_formula(random, depth).eventually(0, 0)  # one obligation
        specification, rows = sample(formula, 1.0), random.normal(size=(30, 4))
        states = np.repeat(rows, random.integers(1, 4, len(rows)), axis=0)
        runs = where_true(sampled(formula), lambda each, s=states: runs_of(each.truth(s) >= 0))
        said = [judge(specification, Trace(1.0, states), at).verdict for at in range(12)]
        assert [at for at in steps_of(runs) if 0 <= at < 12] == [
            at for at, verdict in enumerate(said) if verdict == "satisfied"
        ], formula
        verdicts += said
    assert 0.2 < verdicts.count("satisfied") / len(verdicts) < 0.8


def test_nothing_is_held_across_two_runs_that_only_touch():
    def touching(_):
        return [(0, 4), (5, 9)]

    assert steps_of(where_true(sampled((X >= 0).always(0, 2)), touching)) == [0, 1, 2, 5, 6, 7]
    assert where_true(sampled((X >= 0).until(X >= 0, 3, 3)), touching) == [(0, 1), (5, 6)]


def test_windows_of_a_billion_steps_are_never_unrolled():
    formula = sampled((X >= 0).always(0, 10**8).eventually(0, 10**9))
    stays = [(2 * 10**9, 2 * 10**9 + 10**8), (5 * 10**9, 5 * 10**9 + 10**8 - 1)]
    assert where_true(formula, lambda _: stays) == [(10**9, 2 * 10**9)]


def test_a_formula_that_was_not_sampled_is_refused():
    with pytest.raises(TypeError, match="not a sampled formula"):
        where_true(TRUE, lambda _: [])
