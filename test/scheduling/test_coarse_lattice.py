from dataclasses import replace

from benchmarks.cases.grids import ROBOT, grid_of, warehouse
from stl_mpc_ros import load_mission, simulate


def test_a_robot_gets_out_of_a_cross_aisle_that_has_no_nodes():
    contents = {
        "dt": 0.5,
        "prefer": "time",
        "robot": ROBOT | {"start": [58.5, 11.5]},
        "regions": {"goal": {"center": [80.5, 34.5], "radius": 0.3}},
        "tasks": {"go": {"formula": "F[0,60] goal"}},
    }
    mission = replace(load_mission(contents), map=grid_of(warehouse()))
    assert simulate(mission).verdict.value == "satisfied"
