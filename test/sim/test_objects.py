"""Objects with heights in the true world, and contact by the robot's true shape."""

import math

import numpy as np
import pytest
from scenes import people
from support import CONFIG, box

from stl_mpc_ros import InputError
from stl_mpc_ros.sim.gazebo.mesh import prism_stl
from stl_mpc_ros.sim.scene.contact import assess_in
from stl_mpc_ros.sim.scene.laser import Laser, LaserSettings
from stl_mpc_ros.sim.scene.true_world import true_world
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.stl.trace import curved_trace
from stl_mpc_ros.world.frames import Pose

CART = [[0.8, 0.3], [-0.2, 0.3], [-0.2, -0.3], [0.8, -0.3]]
OBJECTS = """objects:
  box: {center: [3, 1], radius: 0.2, z: [0, 0.1]}
  table: {x: [4, 5], y: [0, 2], z: [0.7, 0.75], legs: 0.06}
  sign: {x: [6, 6.1], y: [0, 2], z: [1.8, 2.1]}
"""


@pytest.fixture
def world_file(tmp_path):
    def write(text=OBJECTS):
        (path := tmp_path / "world.yaml").write_text(text)
        return path

    return write


def trace_of(xs, yaws):
    states = np.array([[x, 0, 1, 0] for x in xs], dtype=float)
    return curved_trace(0.5, states, np.c_[np.cos(yaws), np.sin(yaws)])


@pytest.mark.parametrize(("height", "ahead"), [(0.05, 1.8), (0.3, math.inf), (0.72, 3), (1.9, 5)])
def test_a_laser_sees_only_what_crosses_its_plane(mission, world_file, height, ahead):
    world = true_world(mission("F A"), world_file(), None)
    settings = LaserSettings(scan_beams=3601, scan_angle=1.0, scan_noise=0, height=height)
    ranges = Laser(settings, world).scan(0, Pose(1 + 1j)).ranges
    assert ranges[1800] == pytest.approx(ahead)
    if height == 0.3:
        legs = np.unique(np.round(ranges[ranges < math.inf], 0))
        assert (list(legs), np.count_nonzero(np.diff(ranges < math.inf))) == ([3, 4], 8)


@pytest.mark.parametrize(
    ("height", "xs", "touched"),
    [
        (0.5, (1, 3), "object 'box'"),
        (0.5, (4, 7), None),
        (0.8, (4, 7), "object 'table'"),
        (1.7, (5.5, 7), None),
        (1.9, (5.5, 7), "object 'sign'"),
    ],
)
def test_an_object_is_touched_only_by_a_robot_that_reaches_it(
    mission, world_file, height, xs, touched
):
    errand = mission("F A", robot={"footprint": CART, "height": height})
    gap = assess_in(
        true_world(errand, world_file(), None), errand, trace_of(xs, [0, 0]), []
    ).clearance
    assert (gap.obstacle if gap.distance < 0 else None) == touched


@pytest.mark.parametrize(("turn", "gap"), [(0.0, 0.45), (-2.0, 0.39), (2.0, -0.104)])
def test_a_person_is_touched_by_a_corner_that_swings_between_two_samples(mission, turn, gap):
    errand = mission("F A", robot={"footprint": CART})
    world = World(errand.obstacles, people(ann=[(0, 1 + 2j), (9, 1 + 2j)]))
    found = assess_in(world, errand, trace_of([1, 1], [0, turn]), [], [0]).clearance
    assert found.distance == pytest.approx(gap, abs=0.005)


def test_a_world_of_objects_may_name_its_map(mission, world_file):
    errand = mission("F A")
    assert true_world(errand, world_file(), None).obstacles.map is None
    named = world_file(f"map: {CONFIG / 'maps' / 'office.yaml'}\n{OBJECTS}")
    assert true_world(errand, named, None).obstacles.map is not None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("objects: {a: {center: [1, 1], z: [1, 0.5]}}", r"objects.a.z\): z is \[bottom, top\]"),
        ("objects: {a: {center: [1, 1], legs: 0.1}}", "it stands on the floor"),
        ("objects: {a: {center: [1, 1], heigth: 1}}", "unknown key 'heigth'"),
        ("objects: {a: {z: [0, 1]}}", "either x and y"),
        ("object: {}", "did you mean 'objects'"),
        ("map: gone.yaml\nobjects: {}", "there is no file"),
        ("image: a.png\nobjects: {}", "a map holds no objects"),
    ],
)
def test_a_bad_world_is_refused_with_its_place(mission, world_file, text, cause):
    with pytest.raises(InputError, match=rf"world.yaml.*line \d.*{cause}"):
        true_world(mission("F A"), world_file(text), None)


def test_a_start_under_a_table_is_refused_only_for_a_tall_robot(cli, mission_file, world_file):
    def status(height):
        robot = {"start": [4.5, 1], "height": height, "radius": 0.2}
        errand = mission_file("G[0,1] here", robot=robot, regions={"here": box(4.5, 1)})
        return cli("simulate", errand, "--world", world_file()).status

    assert (status(0.5), status(1.0)) == (0, 2)


def test_a_start_is_judged_by_the_footprint_at_its_yaw(cli, mission_file, world_file):
    robot = {"start": [2.2, 1], "footprint": CART, "height": 0.5}
    errand = mission_file("G[0,1] room", robot=robot), "--world", world_file()
    assert "yaw of 0, the footprint overlaps object 'box'" in cli("simulate", *errand).err
    assert cli("simulate", *errand, "--yaw", 3.14).status == 0


def test_the_mesh_of_a_concave_object_is_closed_and_has_its_volume():
    corners = np.array([0, 3, 3 + 2j, 2 + 2j, 2 + 1j, 1 + 1.5j, 1 + 2j, 2j]) * np.exp(0.3j)
    data = prism_stl(np.array([corners, np.roll(corners, -1)]), 0.5, 0.7)
    triangles = np.frombuffer(data, "(3,)<f4,(3,3)<f4,<u2", offset=84)["f1"]
    assert np.linalg.det(triangles).sum() / 6 == pytest.approx(5.25 * 0.2, abs=1e-4)
