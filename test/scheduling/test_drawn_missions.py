"""The generator of missions: its run must be a true witness."""

import numpy as np
import pytest
from support import CONFIG

from benchmarks.cases.drawn_missions import KINDS, WORLDS, drawn_mission
from benchmarks.common import loaded
from stl_mpc_ros.mission.activations import activations
from stl_mpc_ros.mission.assessment import assess
from stl_mpc_ros.stl.trace import curved_trace


@pytest.fixture(scope="module")
def drawings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("maps")
    on_map = drawn_mission(0, 10, folder, CONFIG / "maps" / "office.yaml")
    return [on_map, drawn_mission(0, 30, folder), *(drawn_mission(s, 10, folder) for s in range(6))]


def test_the_drawn_run_obeys_the_robots_limits(drawings):
    for drawn in drawings:
        robot, dt = drawn.mission["robot"], drawn.mission["dt"]
        points, velocities = drawn.states[:, ::2], drawn.states[:, 1::2]
        assert points[0].tolist() == robot["start"]
        assert not velocities[[0, -1]].any()
        assert np.allclose(np.diff(points, axis=0), (velocities[1:] + velocities[:-1]) * dt / 2)
        assert 0.5 < np.linalg.norm(velocities, axis=1).max() / robot["max_speed"] <= 0.9
        assert np.abs(np.diff(velocities, axis=0)).max() <= robot["max_acceleration"] * dt


def test_the_drawn_run_keeps_clear_and_satisfies_its_mission(drawings):
    for drawn in drawings:
        mission = loaded(drawn.mission)
        found = assess(mission, curved_trace(mission.dt, drawn.states), activations(mission, None))
        assert not mission.warnings
        assert found.verdict == "satisfied"
        assert found.robustness == drawn.margin >= 0.1
        assert drawn.world == "open" or found.clearance.distance >= 0.1


def test_every_kind_and_world_occurs(drawings):
    assert set().union(*(drawn.kinds for drawn in drawings)) == set(KINDS)
    assert {drawn.world for drawn in drawings} == {*WORLDS, "map"}


def test_a_seed_gives_the_same_mission_again(tmp_path):
    assert drawn_mission(2, 5, tmp_path).mission == drawn_mission(2, 5, tmp_path).mission
