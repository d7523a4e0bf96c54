"""`stl-mpc place`, as a process of its own beside the real nodes."""

import importlib.util
import subprocess
import sys

import pytest
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist, Vector3
from probe import Probe
from support import ROOT

from stl_mpc_ros import load_mission
from stl_mpc_ros.ros.conversions import header, pose_message
from stl_mpc_ros.ros.topics import latched
from stl_mpc_ros.world.frames import Pose

HIDDEN = "pose:=elsewhere"


def place(probe, site, *words, meanwhile=lambda: None):
    command = [sys.executable, "-m", "stl_mpc_ros", "place", "dock", "--into", str(site)]
    command += ["--namespace", probe.namespace, "--wait", "60", *words]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=ROOT, text=True, **pipes) as process:
        try:
            probe.until(lambda: meanwhile() or process.poll() is not None)
        finally:
            process.kill()
        printed = process.communicate()[0]
    assert "Traceback" not in printed
    return process.returncode, printed


def saved_pose(site):
    dock = yaml.safe_load(site.read_text())["regions"]["dock"]
    return pytest.approx([*dock["center"], dock["heading"]], abs=0.01)


@pytest.fixture
def site(tmp_path):
    return tmp_path / "site.yaml"


@pytest.fixture
def robot(probes, mission_file):
    def start(rules=(), **parameters):
        probe, mission = probes(Probe), mission_file("F A", robot={"start": [2, 3]})
        parameters = {"mission": mission, "start_yaw": 1.0, "publish_tf": False} | parameters
        probe.start("sim_robot_node", rules=rules, **parameters)
        probe.until(lambda: probe.truth)
        return probe

    return start


def test_a_place_is_saved_used_and_moved_but_not_while_the_robot_drives(robot, site):
    probe = robot()
    status, printed = place(probe, site, "--radius", "0.1")
    assert (status, "saved 'dock'" in printed, "frame 'map'" in printed) == (0, True, True)
    assert saved_pose(site) == [2, 3, 1]
    keys = {"dt": 1, "robot": {"max_acceleration": 1}, "tasks": {"go": {"formula": "F dock"}}}
    assert load_mission({"include": site} | keys).frame == "map"

    site.write_text(before := f"# ours\n{site.read_text()}")
    commands, ahead = probe.node.create_publisher(Twist, "cmd_vel", 1), Vector3(x=0.2)

    def drive():
        commands.publish(Twist(linear=ahead))
        probe.drain(0.05)

    probe.until(lambda: drive() or probe.velocity > 0.1)
    status, printed = place(probe, site, meanwhile=drive)
    assert (status, "the robot is moving" in printed, site.read_text()) == (2, True, before)

    probe.until(lambda: probe.velocity < 1e-3)
    status, printed = place(probe, site)
    assert (status, "moved 'dock'" in printed) == (0, True)
    assert saved_pose(site) == [probe.position.real, probe.position.imag, 1]
    assert site.read_text().startswith("# ours\n")
    assert "radius: 0.1," in site.read_text()


def test_with_no_localiser_only_odometry_will_do_until_amcl_latches_a_pose(robot, site):
    probe = robot([HIDDEN])
    status, printed = place(probe, site)
    assert (status, "frame 'odom' (as no localiser was found)" in printed) == (0, True)

    site.write_text("frame: map\n")
    status, printed = place(probe, site, "--wait", "5")
    assert (status, "a localiser must publish" in printed) == (2, True)
    assert site.read_text() == "frame: map\n"

    message = PoseWithCovarianceStamped(header=header(1.0, "map"))
    message.pose.pose = pose_message(Pose(7 - 4j, -2.0))
    probe.node.create_publisher(type(message), "amcl_pose", latched()).publish(message)
    status, printed = place(probe, site)
    assert (status, "last pose is old" in printed, saved_pose(site)) == (0, True, [7, -4, -2])


def test_the_remapped_topics_of_a_running_planner_are_followed(robot, mission_file, site):
    rules = ["odom:=wheel/odom", "pose:=slam/pose"]
    probe = robot(rules)
    status, printed = place(probe, site, "--wait", "4")
    assert (status, f"{probe.namespace}/wheel/odom" in printed, site.exists()) == (2, True, False)
    probe.start("stl_mpc_node", rules=rules, mission=mission_file("F A", frame="map"))
    probe.until_ready()
    status, printed = place(probe, site)
    assert (status, "frame 'map'" in printed, saved_pose(site)) == (0, True, [2, 3, 1])


@pytest.mark.skipif(importlib.util.find_spec("tf2_ros") is None, reason="tf2_ros is not installed")
def test_tf_alone_places_the_robot_on_the_map(robot, site):
    status, printed = place(robot([HIDDEN], publish_tf=True), site)
    assert (status, "frame 'map'" in printed, saved_pose(site)) == (0, True, [2, 3, 1])


@pytest.mark.parametrize(
    ("name", "file", "words"),
    [("a&b", "site.yaml", "cannot name a region"), ("dock", "no/site.yaml", "folder that exists")],
)
def test_a_bad_name_or_file_is_refused_before_any_wait(cli, tmp_path, name, file, words):
    printed = cli("place", name, "--into", tmp_path / file)
    assert (printed.status, words in printed.err, [*tmp_path.iterdir()]) == (2, True, [])
