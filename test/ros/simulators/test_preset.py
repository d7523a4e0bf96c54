"""The simulators' nodes as a preset's robot."""

import json
import subprocess
import sys

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from probe import PATIENCE, Probe
from sensor_msgs.msg import LaserScan
from support import ROOT, box

from stl_mpc_ros.sensing.messages import pose_from, stamp_of

SITE = {
    "regions": {"goal": box(2.2, 1), "wall": {"x": [-3, 5], "y": [2, 3]}},
    "obstacles": ["wall"],
    "prefer": "time",
}


@pytest.mark.parametrize("simulator", ["sim_robot", "gazebo"])
def test_a_preset_gives_its_lasers_habits_and_a_noisy_localiser(
    simulator, probes, mission_file, request
):
    if simulator == "gazebo":
        request.getfixturevalue("gazebo")
    probe, scans, poses = probes(Probe), [], []
    probe.node.create_subscription(LaserScan, "scan", scans.append, 100)
    probe.node.create_subscription(PoseWithCovarianceStamped, "pose", poses.append, 100)
    given = {"robot": "turtlebot3_burger", "scan_beams": 180, "clock_speed": 2}
    probe.start(f"{simulator}_node", mission=mission_file("F goal", **SITE), **given)
    probe.until(lambda: len(scans) > 3 and poses)
    scan, pose = scans[-1], poses[-1].pose
    assert (scan.header.frame_id, scan.range_max, len(scan.ranges)) == ("laser", 3.5, 180)
    assert stamp_of(scan, 0.0) - stamp_of(scans[-2], 0.0) == pytest.approx(0.2)
    assert scan.time_increment == pytest.approx(0.2 / 180)
    assert np.median(scan.ranges[42:49]) == pytest.approx(1, abs=0.03)  # the wall is to its left
    assert np.median(scan.ranges[100:170]) == 0
    assert 0 < abs(pose_from(pose.pose).position - (1 + 1j)) < 0.15
    assert np.sqrt(pose.covariance[[0, 7, 35]]) == pytest.approx([0.029, 0.029, 0.026], abs=1e-3)


@pytest.mark.parametrize("simulator", ["sim_robot", "gazebo"])
def test_the_demo_drives_a_presets_robot_in_lockstep(simulator, mission_file, tmp_path, request):
    if simulator == "gazebo":
        request.getfixturevalue("gazebo")
    command = [sys.executable, "-m", "stl_mpc_ros", "demo", mission_file("F[0,8] goal", **SITE)]
    command += ["--robot", "turtlebot4", "--simulator", simulator, "--lockstep", "--json"]
    command += ["--plot", tmp_path / "run.svg"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stdout + done.stderr
    assert json.loads(done.stdout)["clearance"] == pytest.approx(1 - 0.175, abs=0.15)
