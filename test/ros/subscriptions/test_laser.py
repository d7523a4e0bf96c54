"""The planner node with a laser, and the simulated robot's laser and people."""

import math
from dataclasses import replace

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from lifecycle_msgs.msg import Transition
from nav_msgs.msg import OccupancyGrid
from probe import Probe
from scenarios import path_of
from support import CONFIG, box
from visualization_msgs.msg import MarkerArray
from world import SeeingWorld

from stl_mpc_ros import load_mission
from stl_mpc_ros.arrays import as_complex
from stl_mpc_ros.robot.map_feed import is_copy
from stl_mpc_ros.ros import conversions
from stl_mpc_ros.ros.demo.run import run_demo
from stl_mpc_ros.ros.parameters import PLANNER
from stl_mpc_ros.ros.planner.markers import coarsened
from stl_mpc_ros.ros.topics import latched
from stl_mpc_ros.sensing.laser.scan import Mount
from stl_mpc_ros.sensing.messages import transform_from
from stl_mpc_ros.sim.scene.people_file import load_people
from stl_mpc_ros.world.frames import Pose

ROBOT = {"radius": 0.2, "max_speed": 1.0}
CRATE = {"regions": {"crate": box(4.5, 1.2)}, "obstacles": ["crate"]}


def drawn(probe, topic="markers"):
    """The points of each group of markers, as last drawn with any."""
    groups = {}

    def take(message):
        for each in message.markers:
            if each.points:
                groups[each.ns] = np.array([[point.x, point.y] for point in each.points])

    probe.node.create_subscription(MarkerArray, topic, take, latched())
    return groups


def test_an_unknown_crate_is_seen_drawn_and_passed(probes, mission_file):
    real, probe = mission_file("F[0,20] A", robot=ROBOT, **CRATE), probes(Probe)
    mount = {"scan_pose": [0, 0, 2], "scan_upside_down": True}
    known = mission_file("F[0,20] A", robot=ROBOT, prefer="time")
    robot = mount | {"mission": real, "laser": True}
    probe.start_both(known, mount | {"require_scan": True}, robot)
    groups, obstacles = drawn(probe), load_mission(real).obstacles
    probe.until_ready()
    probe.until(lambda: "seen" in groups)
    assert np.abs(obstacles.shapes["crate"].distance(groups["seen"])).max() < 0.15
    probe.fire()
    assert probe.result()["verdict"] == "satisfied"
    assert obstacles.clearance(path_of(probe)).min() > 0


def test_the_robot_moves_only_while_it_sees(probes, mission_file):
    world = probes(SeeingWorld, mission_file("F[0,30] B", robot=ROBOT), require_scan=True)
    world.tamper_scan = lambda scan: None
    world.until_ready("waiting")
    world.fire()
    world.until(lambda: world.says("require_scan") and world.status.level == DiagnosticStatus.ERROR)
    assert world.commands == []

    world.tamper_scan = lambda scan: scan
    world.until(lambda: world.velocity > 0.3)
    world.tamper_scan = lambda scan: None
    world.until(lambda: world.says("scan_timeout") and world.velocity == 0)
    world.until(lambda: world.keys["state"] == "stopped")
    assert world.status.level == DiagnosticStatus.ERROR
    world.tamper_scan = lambda scan: scan
    world.until(lambda: world.velocity > 0.3)

    world.set_clock_back(100)
    assert "the clock jumped" in world.result()["reason"]
    world.set_off()
    for transition in ("DEACTIVATE", "CLEANUP", "CONFIGURE", "ACTIVATE"):
        assert world.change_state(getattr(Transition, f"TRANSITION_{transition}"))
    world.until(lambda: world.velocity == 0)
    world.set_off()


def test_each_bad_scan_is_named_and_stops_the_robot(probes, mission_file):
    world = probes(SeeingWorld, mission_file("F[0,200] far", regions={"far": box(150, 1)}))
    world.set_off()
    flaws = {
        "no ranges": lambda scan: replace(scan, ranges=np.zeros(0)),
        "no reading yet": lambda scan: replace(scan, ranges=scan.ranges * math.nan),
        "100 ranges, but its angles": lambda scan: replace(scan, ranges=scan.ranges[:100]),
        "frame 'nowhere'": lambda scan: replace(scan, frame="nowhere"),
        "s old": lambda scan: replace(scan, time=scan.time - 30),
        "which no laser does": lambda scan: replace(scan, angle_increment=math.nan),
        "1,000,000 beams": lambda scan: replace(scan, ranges=np.ones(1_000_000)),
    }
    for words, world.tamper_scan in flaws.items():
        world.until(lambda: world.says(words) and world.keys["state"] == "stopped")  # noqa: B023
        world.until(lambda: world.velocity == 0)
    world.tamper_scan = lambda scan: scan
    world.until(lambda: world.velocity > 0.3 and world.says("some scans are left out"))


def test_people_walk_by_the_missions_clock_and_are_not_touched(mission_file, tmp_path):
    """The robot sets off at 2 s, and on the straight way it would meet them at x = 4."""
    (file := tmp_path / "people.csv").write_text("t,id,x,y\n0,a,4,-2.3\n20,a,4,9.7\n")
    mission = load_mission(mission_file("F[0,20] A", robot=ROBOT, prefer="time"))
    robot = {"people": file, "world": None, "lockstep": True}
    planner = {"lockstep": True}
    recording, runs = run_demo(mission, [("start", 2.0)], 14, planner, robot, lambda *_: None)
    assert list(runs.values()) == [""] and abs(recording.people_lead) < mission.dt
    path, times = as_complex(recording.positions), recording.times + recording.people_lead
    assert path.real.max() > 7.5
    assert load_people(file).distances(times, path).min() > mission.robot.radius
    assert recording.busy_steps[0] == 4 and recording.busy_steps[-1] > 18


def test_the_simulated_robot_shows_its_map_and_people_who_wait_for_it(probes, tmp_path):
    (file := tmp_path / "people.csv").write_text("t,id,x,y\n0,a,2,1\n1000,a,2,101\n")
    probe, maps, office = probes(Probe), [], CONFIG / "office.yaml"
    probe.start("sim_robot_node", mission=office, people=file, people_start=5, clock_speed=4)
    probe.node.create_subscription(OccupancyGrid, "map", maps.append, latched())
    groups = drawn(probe, "sim_robot/people")
    probe.until(lambda: maps and groups and len(probe.truth) > 40)
    assert groups["people"].tolist() == [[2, 1.5]]
    grid, original = conversions.map_from(maps[0]), load_mission(office).map
    assert maps[0].header.frame_id == "map" and is_copy(grid, original)
    assert not is_copy(replace(grid, blocked=~grid.blocked), original)
    assert not is_copy(replace(grid, origin=(0.01, *grid.origin[1:])), original)
    kind = probe.command_topic.msg_type
    commands = probe.node.create_publisher(kind, "cmd_vel", 1)
    probe.until(lambda: commands.publish(kind()) or groups["people"][0, 1] > 1.6)


@pytest.mark.parametrize("value", [[1, 2], [0.0, math.nan, 0.0], [100, 0, 0], "0 0 0", [True] * 3])
def test_a_bad_scan_pose_is_refused(value):
    assert "must be [x, y, yaw]" in PLANNER["scan_pose"].refusal("scan_pose", value)


def test_a_mount_survives_its_message():
    mount = Mount(Pose(0.1 + 0.2j, 2.0), is_upside_down=True)
    found = transform_from(conversions.transform_message(0.0, "base", "laser", mount))
    assert (found.pose.position, found.stamp) == (mount.pose.position, None)
    assert (found.pose.yaw, found.tilt) == pytest.approx((2.0, math.pi))


def test_many_marks_are_drawn_as_few_cells_that_cover_them():
    obstacle_points = np.linspace(-20, 30, 5000) * np.exp(0.4j)
    cells, side = coarsened(obstacle_points, 100)
    offsets = obstacle_points[:, None] - cells
    assert 25 < len(cells) <= 100 and len(coarsened(obstacle_points[:0], 100)[0]) == 0
    assert np.maximum(abs(offsets.real), abs(offsets.imag)).min(axis=1).max() <= side / 2 + 1e-9
