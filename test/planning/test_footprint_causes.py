"""Proofs and warnings rest only on what the robot covers at every heading."""

import math
import re

import pytest
from footprints import CART, SHAPES
from support import box

from stl_mpc_ros.control.controller import Controller
from stl_mpc_ros.mpc.proofs.causes import find_cause
from stl_mpc_ros.planning.mission_planner import assignments_from_start
from stl_mpc_ros.report.lint.checks import all_warnings

PASSAGE = r"near \[4\.\d, 4\.0\] is 0\.(39|40) m wide, too narrow for a robot"
DOCK = {"center": [9.3, 4], "radius": 0.02, "heading": 0, "approach": 1}


def room(door, robot, **regions):
    """From x = 4 to 10, with a door of that width at y = 4."""
    walls = {
        "low": {"x": [4, 4.2], "y": [0, 4 - door / 2]},
        "high": {"x": [4, 4.2], "y": [4 + door / 2, 10]},
        "south": {"x": [4, 10], "y": [0, 0.2]},
        "north": {"x": [4, 10], "y": [9.8, 10]},
        "east": {"x": [9.8, 10], "y": [0, 10]},
    }
    obstacles = [*walls, *regions.keys() & {"post"}]
    return {"robot": robot, "regions": walls | regions, "obstacles": obstacles}


def cause_of(mission):
    assignments, steps = assignments_from_start(mission, None)
    missed = assignments[0].specification.obligations
    return find_cause(mission, assignments, steps, missed=missed)


def warnings_of(mission):
    return [each for each in all_warnings(mission) if "used by no task" not in each]


def test_a_door_that_the_turning_circle_does_not_fit_is_no_cause(mission):
    made = mission("F[0,30] B", **room(0.7, {"footprint": CART}))
    assert (cause_of(made), warnings_of(made)) == (None, [])


@pytest.mark.parametrize(
    ("robot", "is_proof", "needed"),
    [
        ({"footprint": CART}, True, "0.60"),
        ({"footprint": SHAPES["tug"]}, False, "0.50"),
        ({"radius": 0.35}, True, "0.70"),
    ],
)
def test_a_narrow_door_is_named_with_both_widths(mission, robot, is_proof, needed):
    cause = cause_of(mission("F[0,30] B", **room(0.4, robot)))
    assert cause.is_proof == is_proof
    assert re.search(rf"{PASSAGE}.*needs {needed} m", cause.text)


@pytest.mark.parametrize("command", ["plan", "simulate"])
@pytest.mark.parametrize("goal", ["B", "dock"])
def test_it_is_named_for_a_goal_with_no_deadline_and_for_a_dock(cli, mission_file, command, goal):
    path = mission_file(f"F {goal}", **room(0.4, {"footprint": CART}, dock=DOCK))
    printed = cli(command, path, "--drive", "differential").out
    assert re.search(f"{PASSAGE} that is 0.60 m wide, which needs 0.67 m", printed)


@pytest.mark.parametrize("formula", ["F[0,30] B", "F B"])
def test_an_orders_refusal_names_it(mission, formula):
    controller = Controller(mission("G room", **room(0.4, {"radius": 0.3})))
    controller.step([1, 0, 1, 0])
    answer = controller.add_task("fetch", formula)
    assert not answer.accepted
    assert re.search(PASSAGE, answer.reason)


def test_a_start_and_a_goal_beside_a_wall_are_judged_by_the_true_shape(mission):
    def warned(x, yaw):
        robot = {"footprint": CART, "start": [x, 1], "start_yaw": yaw}
        return " ".join(warnings_of(mission("F bay", **room(1, robot, bay=box(x, 7, 0.02)))))

    assert "contact" not in warned(3.6, math.pi / 2)
    assert "too close" not in warned(3.6, math.pi / 2)
    assert "starts in contact with low" in warned(3.6, 0)
    assert "too close" in warned(3.8, math.pi / 2)


@pytest.mark.parametrize("robot", [{"footprint": CART}, {"radius": 0.5}])
@pytest.mark.parametrize(
    ("dock", "more", "words"),
    [
        ({"center": [9.32, 4]}, {}, None),
        ({"center": [9.32, 4], "heading": math.pi, "approach": -1}, {}, None),
        ({"center": [9.4, 4]}, {}, "puts the docked robot into east"),
        ({"approach": -1}, {}, "approach blocked by east"),
        ({}, {"post": box(8.2, 4.2, 0.02)}, "approach blocked by post"),
    ],
)
def test_a_dock_may_touch_its_wall_but_needs_a_free_approach(mission, robot, dock, more, words):
    made = mission("F[0,60] dock", **room(2, robot, dock=DOCK | dock, **more), prefer="time")
    if words is None:
        assert (cause_of(made), warnings_of(made)) == (None, [])
    else:
        assert any(words in each for each in warnings_of(made))


def test_the_exact_mode_says_why_it_does_not_apply(cli, mission_file):
    path = mission_file("F[0,9] x > 2", robot={"footprint": CART})
    assert "does not apply: the robot has a footprint" in cli("plan", path, "--exact").out
