"""A footprint through a new mission, a restart, and a goal of Nav2's."""

import math
from dataclasses import replace

import numpy as np
import pytest
from footprints import CART
from support import box, mission_contents
from test_journal import Node

from stl_mpc_ros import load_mission
from stl_mpc_ros.mission.parsing.footprints import footprint_from
from stl_mpc_ros.robot.nav2.empty_mission import empty_mission
from stl_mpc_ros.robot.nav2.goal_poses import GoalPose, check_free
from stl_mpc_ros.robot.nav2.goals import GoalSettings
from stl_mpc_ros.world.shapes import Polygon

WIDE = [[0.6, 0.7], [-0.6, 0.7], [-0.6, -0.7], [0.6, -0.7]]


def site(footprint):
    regions = {"wall": box(4.5, 0.2, 0.5), "stairs": box(6.5, 3) | {"keep_out": "outline"}}
    tasks = {"rule": {"formula": "G !stairs"}}
    robot = {"footprint": footprint, "max_speed": 0.8}
    return mission_contents(None, robot, regions, tasks=tasks, obstacles=["wall"], prefer="time")


def test_a_new_missions_footprint_reaches_routes_filter_and_verdict():
    node = Node(None, site(CART), keep_tasks_on_reload=True).run(1)
    node.mission = load_mission(site(WIDE))
    node.stack.load(node.mission)
    assert node.run(1).offer("go", "F[0,60] A").accepted
    poses = []
    node.until(lambda: poses.append(node.base.truth.pose) or "go" in node.verdicts)
    positions, yaws = np.array([e.position for e in poses]), np.array([e.yaw for e in poses])
    true, result = node.mission.obstacles.clearance_at(positions, yaws).min(), node.result("go")
    assert result.verdict == "satisfied"
    assert 0 < result.clearance < true + 0.05
    assert node.pilot.perception.known.footprint == node.mission.robot.footprint


@pytest.mark.parametrize("footprint", [CART, WIDE])
def test_a_journal_carries_an_order_on_but_no_rule_about_another_outline(tmp_path, footprint):
    node = Node(tmp_path / "journal", site(CART)).run(1)
    assert node.offer("go", "F[0,60] A").accepted
    node.run(4).kill().start(site(footprint))
    assert node.result("go").verdict == "satisfied"
    assert any("mission has changed" in each.reason for each in node.results) == (footprint is WIDE)


@pytest.mark.parametrize(
    ("x", "yaw", "is_free"),
    [(0.35, math.pi / 2, True), (0.35, None, True), (0.1, None, False), (0.26, 0.0, False)],
)
def test_a_goal_beside_a_wall_is_refused_only_if_the_true_shape_cannot_stand_there(x, yaw, is_free):
    mission = empty_mission(1.0, 1.0, 0.0, footprint_from(str(CART)))
    wall = {"wall": Polygon.box((-1, 0), (-5, 5))}
    obstacles = replace(mission, regions=wall, obstacle_names=("wall",)).obstacles
    assert (check_free([GoalPose(complex(x), yaw)], obstacles, GoalSettings()) is None) == is_free
