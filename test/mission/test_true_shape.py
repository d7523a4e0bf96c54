"""The verdict on contact goes by the filled footprint, at the yaw that the robot had."""

import math

import numpy as np
import pytest
from footprints import CART

from stl_mpc_ros import load_mission
from stl_mpc_ros.mission import close_steps
from stl_mpc_ros.mission.assessment import clearance
from stl_mpc_ros.stl.trace import Trace, curved_trace

DOOR = {"left": {"x": [2, 2.1], "y": [0.4, 3]}, "right": {"x": [2, 2.1], "y": [-3, -0.4]}}


def obstacles_of(walls, shape=None, **regions):
    robot = {"max_acceleration": 1, **(shape or {"footprint": CART})}
    return load_mission(
        {
            "version": 1,
            "dt": 0.5,
            "robot": robot,
            "regions": walls | regions,
            "obstacles": list(walls),
            "tasks": {"go": {"formula": "F[0,5] x > 0"}},
        }
    ).obstacles


def trace_of(x, y, yaws):
    x, y, yaws = np.broadcast_arrays(*(np.asarray(each, dtype=float) for each in (x, y, yaws)))
    states = np.column_stack([x, 0 * x, y, 0 * y])
    return curved_trace(0.5, states, np.column_stack([np.cos(yaws), np.sin(yaws)]))


@pytest.mark.parametrize(
    ("yaw", "verdict"), [(0, "satisfied"), (math.pi / 2, "violated"), (math.nan, "undecided")]
)
def test_a_door_is_passed_lengthwise_only(yaw, verdict):
    found = clearance(obstacles_of(DOOR), trace_of(np.linspace(0, 4, 20), 0, yaw))
    assert found.verdict == verdict
    if yaw == 0:
        assert found.distance == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("x", "verdict"), [(1.3, "satisfied"), (1.5, "undecided"), (1.8, "violated")]
)
def test_with_no_yaw_only_what_holds_at_every_yaw_is_said(x, verdict):
    trace = trace_of([1, x], 1.5, 0)
    assert clearance(obstacles_of(DOOR), Trace(0.5, trace.states)).verdict == verdict


@pytest.mark.parametrize("count", [2, 400])
def test_a_turn_on_the_spot_between_two_samples_is_a_contact(count):
    yaws = np.where(np.arange(count) < count * 0.4, 0, math.pi / 2)
    obstacles = obstacles_of(DOOR)
    assert clearance(obstacles, trace_of(1.45, 1.5, yaws)).distance == pytest.approx(
        0.55 - math.hypot(0.5, 0.3), abs=2e-3
    )
    assert clearance(obstacles, trace_of(1.45, 1.5, 0 * yaws)).distance == pytest.approx(0.05)


def test_it_turns_the_shorter_way_round():
    assert clearance(obstacles_of(DOOR), trace_of(2, 0, [3.1, -3.1])).verdict == "satisfied"


def test_a_post_wholly_under_the_robot_is_a_contact():
    obstacles = obstacles_of({"post": {"center": [0.35, 0.1], "radius": 0.02}})
    assert clearance(obstacles, trace_of([0, 0], 0, 0)).verdict == "violated"


@pytest.mark.parametrize("shape", [{"footprint": CART}, {"radius": 0.5}])
@pytest.mark.parametrize(
    ("end", "y", "verdict"),
    [(1.51, 1.5, "satisfied"), (1.56, 1.5, "violated"), (1.51, 2, "violated")],
)
def test_only_a_touch_at_the_dock_is_excused(shape, end, y, verdict):
    dock = {"center": [1.5, 1.5], "radius": 0.02, "heading": 0, "approach": 0.5}
    trace = trace_of(np.linspace(0, end, 200), y, 0)
    assert clearance(obstacles_of(DOOR, shape, dock=dock), trace).verdict == verdict
    assert clearance(obstacles_of(DOOR, shape), trace).verdict == "violated"


@pytest.mark.parametrize("seed", range(6))
def test_the_steps_that_are_skipped_hold_no_closer_gap(seed, monkeypatch):
    random = np.random.default_rng(seed)
    x, y, yaws = (random.normal(size=(3, 300)) * [[0.03], [0.03], [0.2]]).cumsum(axis=1)
    yaws[random.random(300) < 0.05 * (seed % 2)] = np.nan
    trace, obstacles = trace_of(x + 1, y, yaws), obstacles_of(DOOR)
    quick = clearance(obstacles, trace)
    monkeypatch.setattr(close_steps, "_FEW", math.inf)
    whole = clearance(obstacles, trace)
    # The depth of a contact comes from points sampled on the obstacle, which differ by batch.
    expected = pytest.approx(whole.distance, abs=1e-3 if whole.distance < 0 else 1e-7)
    assert (quick.verdict, quick.distance) == (whole.verdict, expected)
