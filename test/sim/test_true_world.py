"""`simulate` with a laser: its options, its verdict and its pictures."""

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image
from scenes import people, wall, write_map
from support import CONFIG, box

from stl_mpc_ros import config_files, load_mission
from stl_mpc_ros.arrays import as_columns
from stl_mpc_ros.cli import examples
from stl_mpc_ros.mission.activations import activations
from stl_mpc_ros.report.pictures.laser_overlay import MARK_COLOR, PERSON_COLOR
from stl_mpc_ros.report.summary import as_json, as_table
from stl_mpc_ros.sim.scene.contact import assess_in
from stl_mpc_ros.sim.scene.laser import Laser
from stl_mpc_ros.sim.scene.people import PERSON_RADIUS
from stl_mpc_ros.sim.scene.true_world import true_world
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.stl.trace import Trace

CRATE = (2.4, 3.0, 0.0, 1.6)


@pytest.fixture
def errand(mission_file):
    def write(formula="F[0,10] near", **changes):
        regions = {"near": box(4.5, 1)}
        return mission_file(
            formula, robot={"radius": 0.2}, regions=regions, prefer="time", **changes
        )

    return write


@pytest.fixture
def walker(tmp_path):
    def write(*rows):
        lines = ["t,id,x,y", *(f"{t},ann,{x},{y}" for t, x, y in rows)]
        (path := tmp_path / "people.csv").write_text("\n".join(lines))
        return path

    return write


def test_the_example_is_met_by_another_route_with_no_contact(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = (CONFIG / "busy_office.yaml").read_text().split("stl-mpc ")[1].split("\n")[0].split()
    result = cli(*words, "--json", "--out", "run.csv")
    assert (result.status, result.json["reason"]) == (0, None)
    assert result.json["clearance"] > 0.03
    _, x, y = np.loadtxt("run.csv", delimiter=",", skiprows=1).T[:3]
    assert y[np.abs(x - 5.5) < 0.3].max() < 3, "it keeps out of the corridor"


def test_the_examples_people_keep_clear_of_walls_and_of_each_other():
    files = examples.find_map("blocked_corridor"), examples.find_people("colleagues")
    world = true_world(load_mission(CONFIG / "busy_office.yaml"), *files)
    places = np.array([world.people.at(time) for time in np.arange(0, 110, 0.1)])
    assert world.obstacles.map.distance(as_columns(places)).min() > PERSON_RADIUS
    apart = np.abs(places[:, :, None] - places[:, None]) + np.eye(places.shape[1])
    assert apart.min() > 2 * PERSON_RADIUS


def test_shipped_files_are_found_by_name_in_an_installation(tmp_path, monkeypatch):
    (shared := tmp_path / "share" / "stl_mpc_ros").mkdir(parents=True)
    (shared / "config").symlink_to(CONFIG)
    monkeypatch.setattr(config_files, "__file__", str(tmp_path / "lib/stl_mpc_ros/config_files.py"))
    assert examples.find_map("blocked_corridor") == shared / "config/maps/blocked_corridor.yaml"
    assert examples.find_people("colleagues") == shared / "config/colleagues.csv"


def test_runs_in_a_true_world_are_seeded_and_judged_by_it(cli, errand, tmp_path):
    world, out = write_map(tmp_path / "true.yaml", CRATE), tmp_path / "run.csv"
    command = "simulate", errand(), "--world", world, "--json"
    worst = cli(*command, "--runs", 2, "--seed", 3, "--out", out).json
    assert (worst["satisfied_runs"], worst["seed"] in (3, 4)) == (2, True)
    assert cli(*command, "--seed", worst["seed"]).json["clearance"] == worst["clearance"]
    path = np.loadtxt(out, delimiter=",", skiprows=1)[:, 1:3]
    gap = wall(CRATE[:2], CRATE[2:]).distance(path).min() - 0.2
    assert 0 < worst["clearance"] <= gap + 1e-9 < 0.6


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--laser"], {"scan_range": 12.0}),
        (["--scan-angle", 4, "--scan-range", 3], {"scan_angle": 4.0, "scan_range": 3.0}),
        (["--scan-noise", 0], {"scan_noise": 0.0}),
    ],
)
def test_each_laser_option_gives_that_laser(cli, errand, monkeypatch, options, expected):
    lasers, scan = [], Laser.scan
    monkeypatch.setattr(Laser, "scan", lambda *given: lasers.append(given[0]) or scan(*given))
    assert cli("simulate", errand(), "--duration", 0.5, *options).status == 3
    assert expected.items() <= vars(lasers[0].settings).items()


def test_someone_whose_track_ends_nearby_touches_nothing(errand):
    mission = load_mission(errand())
    trace = Trace(mission.dt, np.tile([1.0, 0, 3, 0], (5, 1)), np.tile([1.0, 0, 3, 0], (4, 9, 1)))
    world = World(mission.obstacles, people(ann=[(0, 1 + 6j), (1.1, 1 + 5j)]))
    judged = assess_in(world, mission, trace, activations(mission, None), range(4))
    assert judged.clearance.distance == pytest.approx(2 - PERSON_RADIUS - mission.robot.radius)


def test_a_person_who_runs_into_the_robot_makes_it_violated(cli, errand, walker):
    mission, runner = errand("G[0,3] room"), walker((1, 4, 1), (1.6, -2, 1))
    result = cli("simulate", mission, "--people", runner, "--json")
    for summary in (result.json, result.json["tasks"]["go"]):
        assert (summary["verdict"], summary["robustness"]) == ("violated", summary["clearance"])
        assert summary["reason"].startswith("the robot touched person 'ann' at 1.")
    assert result.status == 1
    idle = cli("simulate", mission, "--people", runner, "--event", "start@5", "--json")
    assert (idle.status, idle.json["reason"]) == (0, None)


def test_each_task_is_told_what_was_touched_while_it_ran(mission, tmp_path):
    tasks = {name: {"event": name, "formula": "G[0,2] room"} for name in ("a", "b", "c")}
    walk = mission(robot={"radius": 0.2}, tasks=tasks)
    obstacles = true_world(
        walk, write_map(tmp_path / "true.yaml", (2, 2.1, 0, 0.9)), None
    ).obstacles
    # Ann is within reach only between two samples.
    world = World(obstacles, people(ann=[(4, 5.25 + 3j), (4.5, 5.25 - 1j)]))
    trace = Trace(0.5, np.array([[1 + step / 2, 1, 1, 0] for step in range(17)], float))
    runs = activations(walk, [("a", 0), ("b", 3), ("c", 6)])
    judged = assess_in(world, walk, trace, runs, range(16))
    assert [(each["verdict"], each["reason"]) for each in as_json(judged)["tasks"].values()] == [
        ("violated", "the robot touched the true map's walls at 1 s"),
        ("violated", "the robot touched person 'ann' at 4.25 s"),
        ("satisfied", None),
    ]
    assert judged.robustness == pytest.approx(-0.45)
    assert "during 'a' the robot touched the true map's walls" in as_table(judged, 0.5)


def test_a_goal_that_is_walled_in_is_reported_as_blocked(cli, errand, tmp_path):
    room = write_map(tmp_path / "room.yaml")
    world = write_map(tmp_path / "true.yaml", (2.4, 3.0, 0, 10))
    result = cli("simulate", errand("F[0,30] near", map=str(room), frame="map"), "--world", world)
    assert result.status == 1
    assert "a blocked way held up 'go: F[0,30] near'" in result.out
    assert "could not meet" not in result.out


@pytest.mark.parametrize("command", ["simulate", "demo"])
def test_bad_worlds_and_outputs_are_refused_before_the_run(cli, errand, walker, tmp_path, command):
    known, world = write_map(tmp_path / "known.yaml"), write_map(tmp_path / "true.yaml", CRATE)
    mission, ann = errand(map=known.name, frame="map"), walker((0, 5, 5), (9, 6, 6))
    taken = "already uses that file"
    for options, message in [
        (
            ["--world", write_map(tmp_path / "on.yaml", (0, 2, 0, 2))],
            "on.yaml: robot.start, [1, 1]",
        ),
        (["--world", tmp_path / "none.yaml"], "none.yaml: cannot be read"),
        (["--world", world.with_suffix(".png")], "true.png: this is a PNG image"),
        (["--people", world], "true.yaml: no header"),
        (["--people", ann, "--out", ann], taken),
        (["--world", world, "--out", world], taken),
        (["--world", world, "--plot", world.with_suffix(".png")], taken),
        (["--world", world, "--plot", known.with_suffix(".png")], taken),
    ]:
        result = cli(command, mission, *options)
        assert (result.status, result.out, message in result.err) == (2, "", True), result.err


def test_people_who_cannot_be_met_get_a_warning(cli, errand, walker):
    late = walker((5000, 1, 1), (5010, 2, 2))
    assert "nobody is there" in cli("simulate", errand(), "--people", late, "--duration", 1).err


def test_an_interrupted_run_is_judged_so_far(cli, errand, walker, monkeypatch):
    def scan(laser, time, pose, scan=Laser.scan):
        if time > 2.2:
            raise KeyboardInterrupt
        return scan(laser, time, pose)

    monkeypatch.setattr(Laser, "scan", scan)
    result = cli("simulate", errand(), "--people", walker((0, 1, 4), (9, 1, 4)), "--json")
    assert (result.status, result.json["verdict"]) == (130, "undecided")
    assert 2 < result.json["clearance"] <= 3 - 0.45


def pixels(image, color):
    """The columns of the floor's pixels of that colour. The legend is lower down."""
    floor = np.array(image.convert("RGB"))[: round(0.7 * image.height)]
    return np.nonzero(np.abs(floor - 255 * np.array(to_rgb(color))).max(axis=-1) < 20)[1]


def test_pictures_show_the_true_world_the_marks_and_the_people(cli, errand, walker, tmp_path):
    world = write_map(tmp_path / "true.yaml", (3, 4, 4, 6))
    command = "simulate", errand(), "--world", world, "--people", walker((0, 1, 8), (3, 4, 8))
    for name in ("run.png", "run.gif"):
        cli(*command, "--duration", 2, "--plot", tmp_path / name)
    with Image.open(tmp_path / "run.png") as still:
        assert all(len(pixels(still, each)) > 20 for each in (MARK_COLOR, PERSON_COLOR, "#eba14e"))
    with Image.open(tmp_path / "run.gif") as film:
        obstacle_points, person = len(pixels(film, MARK_COLOR)), pixels(film, PERSON_COLOR).mean()
        film.seek(film.n_frames - 1)
        assert obstacle_points == 0 < len(pixels(film, MARK_COLOR))
        assert pixels(film, PERSON_COLOR).mean() > person + 50
