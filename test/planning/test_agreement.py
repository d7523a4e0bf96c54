"""With no noise, what `plan` or `simulate` meets with 5 cm of margin, the other meets too."""

import pytest

from benchmarks.cases.barely_feasible import planned, simulated, slowest_met


@pytest.mark.parametrize("seed", range(12))
def test_plan_meets_what_the_closed_loop_only_just_meets(seed):
    if (contents := slowest_met(seed, simulated)) is None:
        pytest.skip("the closed loop meets this mission at no speed")
    assert planned(contents) >= 0


@pytest.mark.parametrize("seed", range(12, 24))
def test_the_closed_loop_meets_what_plan_only_just_meets(seed):
    if (contents := slowest_met(seed, planned)) is None:
        pytest.skip("plan meets this mission at no speed")
    assert simulated(contents) >= 0
