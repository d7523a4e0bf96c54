"""What is written for Gazebo, and what is made of its contacts. None of this needs Gazebo."""

import math
from xml.etree import ElementTree

import numpy as np
import pytest
from scenes import people
from support import box

from stl_mpc_ros.arrays import as_columns
from stl_mpc_ros.mission.assessment import Contact, assess
from stl_mpc_ros.report.summary import as_json
from stl_mpc_ros.sim.closed_loop import simulate
from stl_mpc_ros.sim.gazebo.bodies import Bodies
from stl_mpc_ros.sim.gazebo.robot_sdf import DifferentialRobot, PlacedRobot
from stl_mpc_ros.sim.gazebo.verdict import with_contacts
from stl_mpc_ros.sim.gazebo.world_sdf import write_world
from stl_mpc_ros.sim.scene.laser import LaserSettings
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.occupancy import OccupancyMap
from stl_mpc_ros.world.shapes import Circle, Polygon

START = Pose(500_003 + 4_000_002j, 0.4)  # as in UTM, where single precision is too coarse
CORNER = np.array([START.position.real, START.position.imag])


def written(folder, *obstacles, radius=0.2, max_speed=math.inf):
    robot = DifferentialRobot(radius, 1.0, max_speed, math.inf, LaserSettings())
    return ElementTree.parse(write_world(folder, obstacles, 0, [PlacedRobot(robot, START)]))


def triangles_of(obstacle, folder):
    """The corners of its mesh, as (triangle, corner, axis)."""
    path = written(folder, obstacle).findtext(".//visual//mesh/uri")
    return np.fromfile(path, "(3,)<f4,(3,3)<f4,<u2", offset=84)["f1"].astype(float)


@pytest.mark.parametrize(
    "obstacle",
    [
        Polygon(CORNER + np.array([[2, 2], [5, 2], [5, -2], [2, -2], [4, -1], [4, 1]])),
        OccupancyMap(np.random.default_rng(0).random((20, 30)) < 0.4, 0.1, (*CORNER, 0.7)),
    ],
    ids=["concave_polygon", "rotated_map"],
)
def test_a_mesh_lies_on_the_outline_and_faces_the_free_side(obstacle, tmp_path):
    corners = triangles_of(obstacle, tmp_path)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    outward = normals[:, :2] / np.linalg.norm(normals, axis=1, keepdims=True)
    middles = corners.mean(axis=1)[:, :2] + CORNER
    assert obstacle.distance(middles + 0.01 * outward) == pytest.approx(0.01, abs=1e-4)
    assert (obstacle.distance(middles - 0.01 * outward) < 0).all()


def test_a_straight_wall_is_two_triangles_however_many_cells_it_has(tmp_path):
    blocked = np.zeros((2000, 3000), bool)
    blocked[500:1500, 1000:2000] = True
    corners = triangles_of(OccupancyMap(blocked, 0.05, (*CORNER, 0.0)), tmp_path)
    assert len(corners) == 2 * (4 + 4)  # the block, and the edge of the map


def test_a_circle_is_a_cylinder_in_its_place(tmp_path):
    centre = as_columns(np.array(START.position + 3 - 1j))
    model = written(tmp_path, Circle(tuple(centre), 0.7)).find(".//model[@name='obstacle_0']")
    assert [float(each) for each in model.findtext("pose").split()[:2]] == [3, -1]
    assert [each.text for each in model.iterfind(".//cylinder/radius")] == ["0.7", "0.7"]


@pytest.mark.parametrize(("radius", "bumper"), [(0.0, 0.005), (0.18, 0.18), (3.0, 3.0)])
def test_the_bumper_has_the_missions_radius(tmp_path, radius, bumper):
    world = written(tmp_path, radius=radius)
    assert float(world.findtext(".//collision[@name='bumper_0']//radius")) == bumper


def test_only_finite_limits_are_written(tmp_path):
    assert written(tmp_path).find(".//max_linear_velocity") is None
    assert written(tmp_path, max_speed=0.4).findtext(".//min_linear_velocity") == "-0.4"


def test_people_who_are_never_there_together_share_a_body():
    walks = {f"p{start}": [(start, 0), (start + 2.5, 5j)] for start in range(100)}
    bodies = Bodies(people(**walks))
    assert bodies.count == 3
    assert sorted(bodies.at(50.25).values()) == [("p48", 4.5j), ("p49", 2.5j), ("p50", 0.5j)]


@pytest.mark.parametrize("obstacles", [[], ["crate"]])
def test_a_contact_violates_the_run_and_the_task_of_that_time(mission, obstacles):
    tasks = {"out": {"event": "a", "formula": "F[0,8] A"}, "on": {"event": "b", "formula": "F B"}}
    errand = mission(tasks=tasks, regions={"crate": box(1, 5)}, obstacles=obstacles)
    run = simulate(errand, events=[("a", 0), ("b", 10)])
    clear = assess(errand, run.trace, run.activations)
    assert clear.verdict == "satisfied"
    summary = as_json(with_contacts(clear, [Contact("a post", 11.2)], run.trace, ()))
    reason = "the robot touched a post at 11.2 s"
    assert (summary["verdict"], summary["reason"]) == ("violated", reason)
    by_task = [(each["verdict"], each["reason"]) for each in summary["tasks"].values()]
    assert by_task == [("satisfied", None), ("violated", reason)]


@pytest.mark.parametrize(("time", "verdict"), [(7.9, "violated"), (8.1, "satisfied")])
def test_a_person_counts_only_while_a_task_runs(mission, time, verdict):
    errand = mission("F[0,8] A")
    run = simulate(errand)
    clear = assess(errand, run.trace, run.activations)
    contacts = [Contact("person 'ann'", time)]
    assert with_contacts(clear, contacts, run.trace, range(16)).verdict == verdict
