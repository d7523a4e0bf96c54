"""Faults of messages and of the solver, on real nodes. test/robot has the rest."""

import math
from dataclasses import replace

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Quaternion
from scenarios import end_while_the_solver_hangs
from world import SeeingWorld, World

from stl_mpc_ros import load_mission
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.world.frames import Pose

TRIP = "F[0,12] B & G[0,12] room"


def test_a_base_that_expects_the_other_twist_type_is_diagnosed(probes, mission_file):
    world = probes(World, mission_file(TRIP), stamped=True, enable_stamped_cmd_vel=False)
    world.until(lambda: world.says("set enable_stamped_cmd_vel to true"))
    assert "enable_stamped_cmd_vel" in world.log


def test_sigterm_while_lockstep_waits_for_a_hung_solver_gives_a_result(probes, mission_file):
    world = probes(World, mission_file(TRIP), input="cmd_accel")
    world.set_off()
    world.solver_process.suspend()
    world.until(lambda: world.says("the solver does not answer"))
    end_while_the_solver_hangs(world)


def test_the_goal_is_met_on_a_turning_robot_with_integer_parameters(probes, mission_file):
    mission = mission_file(TRIP, robot={"max_acceleration": 1, "max_speed": 2, "radius": 0})
    world = probes(
        World,
        mission,
        yaw=math.pi / 2,
        radius=1,
        command_rate=20,
        odom_timeout=1,
        max_angular_speed=2,
    )
    command = world.base.command
    world.base.command = lambda twist: command(Twist(twist.velocity, 0.3))
    world.set_off()
    assert world.result()["margins"]["F[0,12] B"] > 0.4
    assert abs(world.truth[-1].pose.yaw - math.pi / 2) > 1
    speeds = np.abs([each.velocity for each in world.commands])
    assert np.abs(np.diff(speeds)).max() <= math.sqrt(2) / 20 + 1e-9


def with_nan(message):
    message.pose.pose.position.x = math.nan
    return message


def with_no_rotation(message):
    message.pose.pose.orientation = Quaternion(w=0.0)
    return message


def test_the_robot_stands_while_odometry_is_missing_or_invalid(probes, mission_file):
    world = probes(World, mission_file("F[0,30] B & G[0,30] room", robot={"max_speed": 0.8}))
    world.set_off()
    for tamper in (lambda _: None, with_nan, with_no_rotation):
        world.tamper, last_good = tamper, world.now
        world.run(1.5)
        late = [
            c for c, t in zip(world.commands, world.stamps, strict=True) if t > last_good + 0.55
        ]
        assert len(late) > 5
        assert set(late) == {Twist()}
        world.tamper = lambda message: message
        world.until(lambda: world.velocity > 0.3)
    result = world.result()
    assert result["verdict"] == "satisfied"
    assert world.now - result["start_time"] == pytest.approx(30, abs=1)


def test_stamps_two_minutes_off_are_diagnosed_and_nothing_moves(probes, mission_file):
    def late(message):
        message.header.stamp.sec -= 120
        return message

    world = probes(World, mission_file(tasks={"go": {"formula": TRIP}}))
    world.tamper = late
    world.until(lambda: world.says("120 s behind") and world.says("use_sim_time"))
    assert world.commands == []


def test_a_solver_that_dies_is_an_error_and_is_replaced(probes, mission_file):
    world = probes(World, mission_file("F[0,10] B"))
    world.set_off()
    world.solver_process.kill()
    world.until(lambda: world.velocity == 0 and world.says("process ended"))
    lost = world.result()
    assert (lost["verdict"], "process ended" in lost["reason"]) == ("undecided", True)
    assert (world.status.level, "process ended" in world.log) == (DiagnosticStatus.ERROR, True)
    world.results.clear()
    world.set_off()
    world.until(lambda: world.status.level == DiagnosticStatus.OK)
    assert world.result()["verdict"] == "satisfied"


def test_an_early_event_is_held_and_a_repeated_or_unknown_one_is_logged(probes, mission_file):
    world = probes(SeeingWorld, mission_file(TRIP), use_scan=False)
    world.tamper_scan = lambda scan: replace(scan, frame="nowhere")
    world.tamper = lambda _: None
    world.until_ready("waiting")
    for event in ("start", "start", "strat"):
        world.fire(event)
    world.until(lambda: "known: start" in world.log)
    world.run(15)
    assert world.commands == []
    world.tamper = lambda message: message
    assert world.result()["verdict"] == "satisfied"
    assert "is ignored" in world.log
    assert len(world.results) == 1
    assert world.scans.get_subscription_count() == 0


def test_the_robot_waits_for_a_localiser_and_rides_out_a_small_correction(probes, mission_file):
    pillar = {"regions": {"pillar": {"center": [4.5, 4.5], "radius": 1}}, "obstacles": ["pillar"]}
    mission = mission_file("F[0,20] B", frame="map", robot={"radius": 0.2}, **pillar)
    world = probes(World, mission)
    world.until_ready("waiting")
    world.fire()
    world.until(lambda: world.says("a localiser must publish on 'pose'"))
    assert world.commands == []

    frame = world.frame = Pose(1 + 1j, 2.0) @ world.base.truth.pose.inverse()
    world.localise(frame @ world.base.truth.pose)
    world.until(lambda: world.velocity > 0.5)
    world.run(1.5)
    frame, jumped_at = Pose(0.3j) @ frame, len(world.truth)
    world.frame = frame
    assert world.result()["verdict"] == "satisfied"
    points = np.array([each.seen_from(frame).state[::2] for each in world.truth[jumped_at:]])
    assert points[-1] == pytest.approx([8, 8], abs=0.1)
    assert load_mission(mission).obstacles.clearance(points).min() > 0
