"""Doors that are too narrow, and goals that leave little room."""

import pytest

from stl_mpc_ros import plan, simulate

DOOR = {
    "north": {"x": [5, 5.2], "y": [5.45, 11]},
    "south": {"x": [5, 5.2], "y": [-1, 4.55]},
    "A": {"center": [8, 5], "radius": 0.2},
}


@pytest.mark.parametrize(("radius", "status"), [(0.4, 0), (0.5, 1)])
def test_a_door_that_is_too_narrow_is_named(cli, mission_file, complete_advice, radius, status):
    path = mission_file(
        "F[0,60] A & G[0,60] room",
        robot={"radius": radius, "max_speed": 0.8},
        regions=DOOR,
        obstacles=["north", "south"],
        prefer="time",
    )
    printed = cli("plan", path, "--time-limit", 120)
    assert printed.status == status
    assert ("0.90 m wide, too narrow" in printed.out) == bool(status)
    assert "deadline of" not in printed.out


@pytest.mark.parametrize("scale", [1, 100])
def test_a_goal_in_a_tight_niche_is_met_at_any_scale(mission, scale):
    sides = {
        "north": ([5, 7], [5.23, 7]),
        "south": ([5, 7], [3, 4.77]),
        "A": ([6, 6.3], [4.9, 5.1]),
    }
    regions = {
        n: {"x": [scale * v for v in x], "y": [scale * v for v in y]} for n, (x, y) in sides.items()
    }
    robot = {
        "start": [scale, scale],
        "radius": 0.2 * scale,
        "max_speed": scale,
        "max_acceleration": scale,
    }
    made = mission(
        "F[0,60] A", robot=robot, regions=regions, obstacles=["north", "south"], prefer="time"
    )
    assert plan(made, time_limit=600).verdict == "satisfied"
    assert simulate(made).verdict == "satisfied"
