"""The simulators' nodes with a footprint, objects and several sensors."""

import json
import subprocess
import sys

import numpy as np
import pytest
from probe import PATIENCE, Probe
from sensor_msgs.msg import LaserScan, PointCloud2
from support import ROOT, box

SENSORS = """
front: {position: [0.35, 0.25, 0.2], yaw: 0.785, view: 4.7, rate: 5}
rear: {position: [-0.35, -0.25, 0.2], rate: 5, noise: 0}
camera/points: {model: depth_camera, position: [0.3, 0, 0.3], rate: 5, resolution: [64, 36]}
"""
FOOTPRINT = "[[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]"
TABLE = "objects: {table: {x: [2.2, 2.8], y: [0.4, 1.6], z: [0.5, 0.55], legs: 0.04}}"


@pytest.fixture(params=["sim_robot", "gazebo"])
def simulator(request):
    if request.param == "gazebo":
        request.getfixturevalue("gazebo")
    return request.param


def test_it_starts_at_the_missions_yaw_and_publishes_each_sensor(
    simulator, probes, mission_file, tmp_path
):
    (sensors := tmp_path / "sensors.yaml").write_text(SENSORS)
    site = {"regions": {"wall": {"x": [-9, 9], "y": [3, 4]}}, "obstacles": ["wall"]}
    mission = mission_file("F A", robot={"start_yaw": 1.5708}, **site)
    probe, got = probes(Probe), {}
    for kind, topic in ((LaserScan, "front"), (LaserScan, "rear"), (PointCloud2, "camera/points")):
        probe.node.create_subscription(kind, topic, lambda m, t=topic: got.update({t: m}), 10)
    given = {"sensors": sensors, "footprint": FOOTPRINT, "height": 0.5, "clock_speed": 2}
    probe.start(f"{simulator}_node", mission=mission, **given)
    probe.until(lambda: len(got) == 3 and probe.truth)
    assert probe.truth[-1].pose.yaw == pytest.approx(1.5708, abs=1e-3)
    assert min(got["front"].ranges) == pytest.approx(2 - 0.35, abs=0.04)
    assert min(got["rear"].ranges) == pytest.approx(0.05 * 2**0.5, abs=0.002)  # its own corner
    cloud = got["camera/points"]
    assert (cloud.header.frame_id, cloud.width) == ("camera_points_optical_frame", 64)
    image = np.frombuffer(cloud.data, "<f4").reshape(36, 64, 3)
    assert np.nanmedian(image[:18, :, 2]) == pytest.approx(2 - 0.3, abs=0.01)
    assert np.nanmedian(image[-3:, :, 1]) == pytest.approx(0.3, abs=0.01)  # the floor


def test_a_bad_footprint_is_refused(probes):
    probe = probes(Probe)
    assert probe.start("sim_robot_node", footprint="[[0, 0], [1, 1]]").wait(60) == 2
    assert "parameter footprint" in probe.log and "Traceback" not in probe.log


def demo(simulator, mission_file, tmp_path, *options):
    (world := tmp_path / "world.yaml").write_text(TABLE)
    robot = {"footprint": json.loads(FOOTPRINT), "height": 0.8, "drive": "differential"}
    site = {"regions": {"goal": box(4.2, 1, 0.4)}, "prefer": "time"}
    mission = mission_file("F[0,14] goal", robot=robot | {"max_speed": 0.8}, **site)
    command = [sys.executable, "-m", "stl_mpc_ros", "demo", mission, "--world", world, *options]
    command += ["--simulator", simulator, "--lockstep", "--json", "--plot", tmp_path / "run.svg"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=PATIENCE)
    assert done.stdout, done.stderr
    return json.loads(done.stdout)


def test_with_a_depth_camera_it_goes_round_a_table(gazebo, mission_file, tmp_path):
    summary = demo("gazebo", mission_file, tmp_path, "--sensors", "depth_camera")
    assert (summary["verdict"], summary["contacts"]) == ("satisfied", {})


def test_with_its_laser_alone_it_touches_that_table(gazebo, mission_file, tmp_path):
    summary = demo("gazebo", mission_file, tmp_path, "--duration", "4")
    assert (summary["verdict"], list(summary["contacts"])) == ("violated", ["object 'table'"])
