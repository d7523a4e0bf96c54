"""Teams with a short period and quick robots, judged by the checks of the stlplanning benchmark."""

import numpy as np
import pytest

from benchmarks.team.stlplanning import door_case, is_met, measured, mission_of, rover_case
from stl_mpc_ros import load_mission, plan
from stl_mpc_ros.fleet.traffic.settings import TrafficSettings

DT, ACCELERATION = 0.1, 30.0


def drawn(case, *arguments, **changes):
    return case(np.random.default_rng(0), *arguments) | changes


CASES = {
    "past each other's goals": drawn(door_case, True, tmax=5),
    "both ways through a door": drawn(door_case, False, tmax=6),
    "rovers": drawn(rover_case),
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_quick_robots_meet_tight_deadlines(case):
    result = plan(load_mission(mission_of(case, DT, ACCELERATION)))
    assert result.verdict.value == "satisfied"
    assert is_met(case, *measured(case, result.states, DT))
    standing = result.states[:, :1].repeat(2, axis=1)
    assert not is_met(case, *measured(case, standing, DT))


@pytest.mark.parametrize(
    ("dt", "acceleration", "scale"), [(0.5, 30.0, 1.0), (0.1, 0.5, 1.0), (0.2, 30.0, 0.4)]
)
def test_waits_shrink_only_if_both_period_and_robots_are_quick(dt, acceleration, scale):
    team, usual = load_mission(mission_of(CASES["rovers"], dt, acceleration)), TrafficSettings()
    assert usual.scaled_for(team).lingering == pytest.approx(scale * usual.lingering)
