"""Whole missions on the planner node and the simulated robot, as two processes."""

import signal

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Path
from probe import HELD, Probe
from scenarios import (
    carry_out_the_case_study,
    on_each_base,
    ride_out_a_dropout,
    start_on,
    stop_on_a_signal,
    take_a_task_at_run_time,
)
from support import CASE_STUDY, box
from visualization_msgs.msg import MarkerArray
from world import World

from stl_mpc_ros.ros.conversions import header
from stl_mpc_ros.ros.topics import latched
from stl_mpc_ros.world.frames import Pose


@pytest.mark.parametrize(
    ("planner", "robot"),
    [
        ({}, {"start_yaw": 1.57}),
        ({}, {"input": "cmd_accel", "snr_db": 50, "seed": 1}),
        (
            {"drive": "differential", "allow_reverse": False},
            {"drive": "differential", "lag": 0.2, "start_yaw": -2.4},
        ),
        (
            {"drive": "differential", "accel_frame": "body"},
            {"drive": "differential", "input": "cmd_accel", "lag": 0.1},
        ),
    ],
    ids=["turned", "accelerations", "differential", "differential_accelerations"],
)
def test_the_case_study(probes, planner, robot):
    probe = probes(Probe)
    probe.start_both(CASE_STUDY, planner, robot)
    carry_out_the_case_study(probe)
    assert max(abs(each.accel.linear.x) for each in probe.accelerations) <= 1


@on_each_base
def test_a_task_at_run_time_lost_odometry_and_a_clean_shutdown(probes, mission_file, base):
    probe = probes(Probe)
    mission = mission_file("F[0,60] far", regions={"far": box(45, 1)}, robot={"max_speed": 1})
    start_on(probe, base, mission, dropout_period=9, dropout_length=3, command_timeout=1000)
    probe.until_ready()
    take_a_task_at_run_time(probe)
    ride_out_a_dropout(probe)
    planner = probe.processes["stl_mpc_node"]
    stop_on_a_signal(probe, lambda: planner.send_signal(signal.SIGINT))
    probe.until(lambda: planner.poll() is not None)
    assert planner.returncode == 0


def test_two_robots_in_two_namespaces(probes, mission_file):
    east, north = probes(Probe), probes(Probe, stamped=True)
    stamped = {"enable_stamped_cmd_vel": True}
    east.start_both(mission_file("F[0,15] A"))
    north.start_both(mission_file("F[0,15] C", frame="map"), stamped, stamped | {"drift": 0.1})
    for probe in (east, north):
        probe.until_ready()
    for probe in (east, north):
        probe.fire()
    east.until(lambda: north.turn() or (east.results and north.results))
    for probe, goal in ((east, 8 + 1j), (north, 1 + 8j)):
        assert [each["verdict"] for each in probe.results] == ["satisfied"]
        probe.run(2)
        assert abs(probe.position - goal) < 0.3


def test_a_map_on_the_topic_is_avoided_and_the_plan_is_shown(probes, mission_file):
    world = probes(World, mission_file("F[0,25] A", robot={"radius": 0.2}))
    plans, markers = [], []
    world.node.create_subscription(Path, "plan", plans.append, 10)
    world.node.create_subscription(MarkerArray, "markers", markers.append, 10)
    maps = world.node.create_publisher(OccupancyGrid, "map", latched())
    world.set_off()
    cells = np.zeros((100, 100), dtype=np.int8)
    cells[:40, 55:57] = 100
    grid = OccupancyGrid(header=header(0, "odom"), data=cells.ravel().tolist())
    grid.info.width, grid.info.height, grid.info.resolution = 100, 100, 0.1
    maps.publish(grid)
    world.until(maps.get_subscription_count, HELD)
    world.until(lambda: float(world.keys.get("robustness/go", 0)) > 0.4 and plans and markers)
    assert float(world.keys["solve_time_ms"]) > 0 == float(world.keys["slack"])
    assert (plans[-1].header.frame_id, plans[-1].poses[-1].pose.position.x) == (
        "odom",
        pytest.approx(8),
    )
    labels = [each.text for each in markers[-1].markers]
    assert {"room", "A", "B", "C"} <= set(labels)
    assert any(label.startswith("A: 2") and label.endswith("s left") for label in labels)
    assert world.result()["verdict"] == "satisfied"
    assert min(each.state[2] for each in world.truth if 5.5 <= each.state[0] <= 5.7) > 4.2


def test_a_pose_latched_before_the_node_started_is_used(probes, mission_file):
    world = probes(World, mission_file("F[0,15] A", frame="map"))
    world.node.destroy_publisher(world.pose)
    world.pose = world.node.create_publisher(PoseWithCovarianceStamped, "pose", latched())
    world.frame = Pose(1)
    world.localise(Pose(2 + 1j))
    world.set_off()
    assert world.result()["verdict"] == "satisfied"
    assert world.base.truth.pose.position == pytest.approx(7 + 1j, abs=0.1)
