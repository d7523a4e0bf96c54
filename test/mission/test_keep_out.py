"""With `keep_out: outline`, a rule is about the whole robot."""

import math

import numpy as np
import pytest
from footprints import CART, FINE, SHAPES, disc, gap_between, points_of, star
from support import box, judged, mission_contents

from stl_mpc_ros import InputError, load_mission, plan
from stl_mpc_ros.arrays import as_columns
from stl_mpc_ros.control.checkpoints.saving import fingerprint
from stl_mpc_ros.mission.parsing.footprints import footprint_from
from stl_mpc_ros.mission.parsing.orders import read_order
from stl_mpc_ros.mission.parsing.refitting import with_robot
from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.sim.base import BaseSettings
from stl_mpc_ros.sim.rehearsal import Rehearsal
from stl_mpc_ros.stl.clock import Clock
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.semantics.monitor import judge, judge_by
from stl_mpc_ros.stl.trace import curved_trace

OUTLINE = {"keep_out": "outline"}
STAIRS = {"x": [4, 5], "y": [-2, 2]}
BODIES = [{"radius": 0.5}, {"footprint": CART}]


def with_stairs(formula, robot, stairs=STAIRS | OUTLINE, **changes):
    return load_mission(mission_contents(formula, robot, {"stairs": stairs}, **changes))


def standing(x, yaws):
    yaws = np.array(yaws, dtype=float)
    states = np.tile([x, 0.0, 1.0, 0.0], (len(yaws), 1))
    return curved_trace(0.5, states, np.c_[np.cos(yaws), np.sin(yaws)])


def verdict(task, x, yaws=(0, 0, 0)):
    return judge(task.specification, standing(x, yaws)).verdict


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("is_round", [False, True])
def test_the_margin_errs_by_a_centimetre_on_the_safe_side(shape, is_round):
    random = np.random.default_rng(len(shape))
    zone = disc(0, 0.7) if is_round else star(random)
    keys = {"center": [0, 0], "radius": 0.7} if is_round else {"polygon": as_columns(zone).tolist()}
    mission = with_stairs("G !stairs", {"footprint": SHAPES[shape]}, keys | OUTLINE)
    outside, errors = Condition(mission.places["stairs"].opposite()), []
    for x, y, yaw in random.uniform(-1, 1, (60, 3)) * [1.5, 1.5, math.pi]:
        true = gap_between(x + 1j * y + np.exp(1j * yaw) * points_of(SHAPES[shape]), zone)
        margin = float(outside.margin(np.array([x, 0, y, 0, math.cos(yaw), math.sin(yaw)])))
        assert margin <= true + FINE
        errors += [true - margin] * (0 < true < 0.3)
    assert len(errors) > 5
    assert max(errors) < 0.011


@pytest.mark.parametrize("robot", BODIES)
def test_by_default_a_rule_is_about_the_centre(robot):
    assert verdict(with_stairs("G[0,1] !stairs", robot, STAIRS).tasks[0], 3.6) == "satisfied"
    assert verdict(with_stairs("G[0,1] !stairs", robot).tasks[0], 3.6) == "violated"
    assert verdict(with_stairs("G[0,1] !stairs", robot).tasks[0], 3.45) == "satisfied"
    assert verdict(with_stairs("F[0,1] stairs", robot).tasks[0], 3.6) == "violated"


def test_the_yaw_counts_also_between_two_samples_and_during_a_suspension():
    task, quarter = with_stairs("G[0,1] !stairs", {"footprint": CART}).tasks[0], math.pi / 2
    assert verdict(task, 3.6, [quarter] * 3) == "satisfied"
    assert verdict(task, 3.45, [0, quarter, quarter]) == "violated"
    suspended = Clock(0, ((1, 4),))
    for yaws, expected in ([0] * 6, "satisfied"), ([0, 0, 0, quarter, 0, 0], "violated"):
        assert judge_by(suspended, task.specification, standing(3.45, yaws)).verdict == expected


@pytest.mark.parametrize("robot", BODIES)
def test_an_order_has_the_missions_zones_and_its_own(robot):
    mission = with_stairs("G room", robot)
    own = "regions: {pit: {x: [4, 5], y: [0, 2], keep_out: outline}}"
    for text in ("tasks: {a: {formula: G !stairs}}", f"{own}\ntasks: {{a: {{formula: G !pit}}}}"):
        (task,) = read_order(text, mission)
        assert [verdict(task, x) for x in (3.45, 3.6)] == ["satisfied", "violated"]


def test_a_shape_that_comes_later_reaches_the_rules():
    tasks = {"go": {"formula": "G[0,1] !stairs"}, "warn": {"when": "!stairs", "formula": "F A"}}
    point = with_stairs(None, {}, tasks=tasks)
    robots = point.robot.within(9, 9, 0.5), point.robot.with_footprint(footprint_from(str(CART)))
    assert verdict(point.tasks[0], 3.6) == "satisfied"
    for rule, warn in (with_robot(point, each).tasks for each in robots):
        assert verdict(rule, 3.6) == "violated"
        assert warn.when.truth(np.array([3.6, 0, 1, 0, 1, 0])) < 0
    # A journal must not carry a rule over to another shape.
    longer = point.robot.with_footprint(footprint_from(str(np.multiply(CART, [1, 0.5]).tolist())))
    assert len({fingerprint(with_robot(point, each).tasks[0]) for each in (*robots, longer)}) == 3


def test_a_presets_radius_reaches_the_rules(cli, mission_file):
    path = mission_file(
        "G[0,1] !stairs", robot={"start": [3.9, 1]}, regions={"stairs": STAIRS | OUTLINE}
    )
    assert [cli("simulate", path, *more).status for more in ([], ["--robot", "turtlebot4"])] == [
        0,
        1,
    ]


@pytest.mark.parametrize("robot", BODIES)
def test_a_plan_takes_the_whole_robot_round_the_zone(robot):
    result = plan(with_stairs("F[0,40] A & G[0,40] !stairs", robot, prefer="time"))
    x, y = result.states[:, ::2].T
    assert result.verdict == "satisfied"
    assert np.hypot(np.maximum(abs(x - 4.5) - 0.5, 0), np.maximum(abs(y) - 2, 0)).min() >= 0.5


@pytest.mark.parametrize("robot", BODIES)
@pytest.mark.parametrize("x", [3.45, 3.8, 4.3])
def test_the_robot_leaves_a_zone_that_it_reaches_into(robot, x):
    mission = with_stairs("F[0,30] C & G[0,30] !stairs", robot | {"start": [x, 1]}, prefer="time")
    run = Rehearsal(BaseSettings("differential"), DriveSettings("differential")).run(mission)
    goal, rule = judged(mission, run).of_task().findings
    assert goal.verdict == "satisfied"
    assert rule.verdict == "violated" or x == 3.45


def test_a_goal_where_only_the_turning_circle_does_not_fit_is_not_called_impossible():
    regions = {"stairs": STAIRS | OUTLINE, "beside": box(3.6, 1, 0.05)}
    formula = "F[0,8] beside & G[0,8] !stairs"
    assert plan(load_mission(mission_contents(formula, BODIES[1], regions))).impossible is None


def test_shapes_with_too_many_corners_are_refused():
    zone = {"polygon": as_columns(star(np.random.default_rng(0), 150)).tolist()}
    with pytest.raises(InputError, match=r"'stairs'.*fewer corners"):
        with_stairs("G !stairs", {"footprint": SHAPES["fork"]}, zone | OUTLINE)
