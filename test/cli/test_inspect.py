"""`stl-mpc inspect`, on bags of a robot that drives down a room."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import yaml
from traces.recorded import (
    EPOCH,
    LOCALISED,
    ODOMETRY,
    SCAN,
    TF,
    Beams,
    Link,
    drive,
    links,
    localised,
    record,
)

from stl_mpc_ros.sim.scene.people import People
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.shapes import Polygon

ROWS = drive(seconds=6, speed=0.2, rate=20)
MOUNT = Link(0, 0.05 + 0j, frame="base_link", child="laser")
BEAMS = 360


def scans(rows=ROWS, end=4.0, people=None, mount=MOUNT):
    boxes = [((-3, 5), (y, y + 0.1)) for y in (-2, 2)] + [
        ((x, x + 0.1), (-2, 2)) for x in (-3, end)
    ]
    walls = Obstacles({str(each): Polygon.box(*each) for each in boxes}, None, 0.0)
    world, found = World(walls, People(people or {})), []
    for row in rows[::2]:
        fan = mount.yaw - math.pi, math.tau / BEAMS, BEAMS
        ranges = world.cast(row.t, row.position + mount.position, *fan, 12)
        found.append(Beams(row.t, 0j, frame="laser", ranges=ranges))
    return found


def robot(rows=ROWS, beams=None, namespace=""):
    return {
        f"{namespace}/odom": (ODOMETRY, rows),
        f"{namespace}/scan": (SCAN, beams or scans(rows)),
        f"{namespace}/tf_static": (TF, [MOUNT]),
    }


def without(topics, name):
    return {topic: each for topic, each in topics.items() if topic != name}


@pytest.fixture
def inspect(cli, tmp_path):
    def run(topics, *options):
        bag = record(tmp_path / f"bag{len(list(tmp_path.iterdir()))}", topics)
        return cli("inspect", bag, "--radius", 0.15, "--json", *options)

    return run


def said(result, is_warning=None):
    findings = result.json["findings"]
    return "\n".join(each["text"] for each in findings if is_warning in (None, each["warning"]))


def test_a_good_robot_gets_no_warning(inspect):
    result = inspect(robot())
    report = result.json
    assert (result.status, said(result, is_warning=True), report["remappings"]) == (0, "", {})
    assert (report["tracks_per_minute"], report["contacts"], report["faults"]) == (0, 0, [])
    expected = {"drive": "differential", "max_speed": 0.2, "radius": 0.15, "require_scan": True}
    assert report["parameters"].items() >= expected.items()
    assert "odometry: 20 Hz" in said(result)
    assert "laser at x 0.05 m" in said(result)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3", "ROS1"])
def test_the_report_ends_with_a_parameter_file(cli, tmp_path, storage):
    path = tmp_path / ("run.bag" if storage == "ROS1" else "run")
    bag = record(path, without(robot(namespace="/r1"), "/r1/tf_static"), storage)
    text = cli("inspect", bag, "--robot", "turtlebot4").out
    file = yaml.safe_load(text[text.index("# Parameters") :])
    parameters = file["/**/stl_mpc"]["ros__parameters"]
    assert (parameters["radius"], parameters["scan_pose"]) == (0.175, [0, 0, 0])
    assert "-r odom:=/r1/odom -r scan:=/r1/scan" in text
    assert "replayed at the centre" in " ".join(text.split())
    assert "choose from turtlebot3_burger" in cli("inspect", bag, "--robot", "turtlebot").err


def test_a_preset_with_a_footprint_needs_no_radius(cli, tmp_path):
    """The bag ends with a wall 0.2 m ahead, which is inside the footprint."""
    bag = record(tmp_path / "run", robot(beams=scans(end=ROWS[-1].position.real + 0.2)))
    result = cli("inspect", bag, "--robot", "jackal", "--json")
    assert "have hits inside the footprint" in said(result) and "no radius" not in said(result)
    assert result.json["parameters"]["footprint"].startswith("[[0.254")
    rounded = cli("inspect", bag, "--robot", "jackal", "--radius", 0.15, "--json")
    assert "no scan has a hit inside the radius of 0.15 m" in said(rounded)


def test_a_gap_is_a_fault_and_gets_a_timeout(inspect):
    topics = robot() | {"/odom": (ODOMETRY, [each for each in ROWS if not 3 < each.t < 4])}
    report = inspect(topics).json
    fault = report["faults"][0]
    assert "odom_timeout" in fault["text"]
    assert (fault["first"], fault["share"]) == pytest.approx((3.5, 0.1), abs=0.06)
    assert report["parameters"]["odom_timeout"] == 1.3


def test_odometry_of_nan_is_a_fault(inspect):
    rows = [replace(each, position=complex(math.nan)) for each in ROWS]
    assert "odometry holds NaN" in inspect(robot(rows, scans())).json["faults"][0]["text"]


def test_a_jump_is_reported_once(inspect):
    rows = [replace(each, position=each.position + 2j * (each.t > 3)) for each in ROWS]
    faults = inspect(robot(rows, scans())).json["faults"]
    (jump,) = (each for each in faults if each["kind"] == "jump")
    assert (jump["first"], jump["count"]) == pytest.approx((3.1, 1), abs=0.1)


def test_a_laser_on_another_clock_is_named(inspect):
    result = inspect(robot(beams=[replace(each, stamp=each.t - 30) for each in scans()]))
    assert "the stamps of scans are 30.0 s behind" in said(result, is_warning=True)
    assert "can use none of the scans" in said(result, is_warning=True)


def test_a_simulator_s_clock_is_followed(inspect):
    def simulated(rows):
        return [replace(each, t=3 * each.t, stamp=each.t - EPOCH) for each in rows]

    report = inspect(robot(simulated(ROWS), simulated(scans()))).json
    assert (report["faults"], report["parameters"]["use_sim_time"]) == ([], True)
    assert report["seconds"] == pytest.approx(6, abs=0.1)


def test_a_base_that_slides_is_holonomic(inspect):
    rows = [replace(each, position=1j * each.position, twist=0.2j) for each in ROWS]
    assert inspect(robot(rows)).json["parameters"]["drive"] == "holonomic"
    assert "check the preset" in said(inspect(robot(rows), "--robot", "turtlebot4"), True)


def test_a_walker_is_a_mover(inspect):
    walker = {"a": (np.array([1.0, 6.0]), np.array([3 + 1j, -2 + 1j]))}
    assert 0 < inspect(robot(beams=scans(people=walker))).json["tracks_per_minute"] <= 30


def test_a_post_on_the_robot_is_no_contact(inspect):
    beams = scans()
    for each in beams:
        each.ranges[268:273] = 0.08
    result = inspect(robot(beams=beams))
    assert "100% of the scans have hits inside the radius of 0.15 m, most at 60" in said(result)
    assert result.json["contacts"] == 0


@pytest.mark.parametrize("localiser", ["none", "tf", "poses"])
def test_driving_into_a_wall_is_held_back_and_a_contact(inspect, localiser):
    topics = robot(beams=scans(end=1.32))
    if localiser == "tf":
        moves = [Link(e.t, 3j, 2.0, frame="map", child="odom", stamp=e.t + 1) for e in ROWS]
        topics["/tf"] = TF, moves
    elif localiser == "poses":
        topics["/amcl_pose"] = LOCALISED, localised(ROWS[::10], 3j, 2.0)
    result = inspect(topics)
    assert (result.json["contacts"], result.json["faults"]) == (1, [])
    assert 0.05 < result.json["held_back"] < 0.4
    assert ("frame: map" in said(result)) == (localiser != "none")
    assert result.json["remappings"] == ({"pose": "/amcl_pose"} if localiser == "poses" else {})


def test_a_mount_that_is_repeated_on_tf_serves_from_the_first_scan(inspect):
    backwards = replace(MOUNT, yaw=math.pi)
    topics = without(robot(beams=scans(mount=backwards)), "/tf_static")
    result = inspect(topics | {"/tf": (TF, [replace(backwards, t=t) for t in range(1, 6)])})
    assert (said(result, is_warning=True), result.json["tracks_per_minute"]) == ("", 0)


def test_tf_stands_in_for_odometry(inspect):
    result = inspect(without(robot(), "/odom") | {"/tf": (TF, links(ROWS))})
    assert "no odometry topic" in said(result, is_warning=True)
    assert (result.json["faults"], result.json["parameters"]["max_speed"]) == ([], 0.2)


def test_several_robots_or_lasers_need_a_choice(inspect):
    two = robot(namespace="/a") | robot(namespace="/b")
    assert "/a/odom, /b/odom; choose with --topic" in inspect(two).err
    assert inspect(two, "--topic", "b/odom").json["remappings"]["scan"] == "/b/scan"
    lasers = without(robot(), "/scan") | dict.fromkeys(("/front", "/rear"), (SCAN, scans()))
    assert "/front, /rear; choose with --scan-topic" in inspect(lasers).err
    assert inspect(lasers, "--scan-topic", "rear").json["remappings"] == {"scan": "/rear"}


@pytest.mark.parametrize(("topic", "cause"), [("/scan", "no scans"), ("/odom", "no odometry")])
def test_a_bag_that_lacks_a_sensor_is_refused(inspect, topic, cause):
    result = inspect(without(robot(), topic))
    assert (result.status, f"bag0: it holds {cause}" in result.err) == (2, True)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3", "ROS1"])
def test_a_damaged_end_is_named_and_the_rest_is_used(cli, tmp_path, storage):
    bag = record(tmp_path / ("run.bag" if storage == "ROS1" else "run"), robot(), storage)
    file = bag if bag.is_file() else next(bag.glob("run*"))
    assert "damaged" not in cli("inspect", bag).err
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    result = cli("inspect", bag, "--json")
    assert (result.status, f"{file.name} was cut short" in result.err) == (0, True)
    assert 10 < result.json["scans_used"] < len(scans())


def test_what_is_no_bag_is_refused(cli, tmp_path):
    (tmp_path / "run.csv").write_text("t,x,y\n")
    assert "run.csv: cannot be read as a ROS 2 bag" in cli("inspect", tmp_path / "run.csv").err
    assert "gone: cannot be read: No such file" in cli("inspect", tmp_path / "gone").err


def test_memory_does_not_grow_with_the_bag(cli, tmp_path):
    (scan,) = scans(ROWS[:1])

    def peak(seconds):
        rows = drive(seconds, speed=0, rate=20)
        topics = robot(rows, [replace(scan, t=each.t) for each in rows[::5]])
        bag = record(tmp_path / f"run{seconds}.bag", topics, "ROS1")
        tracemalloc.start()
        cli("inspect", bag)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(1)  # imports
    assert peak(50) < peak(27) + 100_000
