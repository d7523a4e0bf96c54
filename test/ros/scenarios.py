"""Scenarios on the planner and a simulated robot, run on subprocesses and by launch_testing."""

import signal

import numpy as np
import pytest
from support import CASE_STUDY

from stl_mpc_ros import load_mission
from stl_mpc_ros.robot.driving.drives import Twist

# The planner's parameters for each kind of base.
BASES = {
    "cmd_vel": {"input": "cmd_vel"},
    "cmd_accel": {"input": "cmd_accel"},
    "differential_cmd_accel": {
        "input": "cmd_accel",
        "drive": "differential",
        "accel_frame": "body",
    },
}
on_each_base = pytest.mark.parametrize("base", BASES.values(), ids=BASES)


def start_on(probe, base, mission, **robot):
    """The planner is left to find out which of its commands sim_robot takes."""
    planner = {name: value for name, value in base.items() if name != "input"}
    robot |= {name: value for name, value in base.items() if name != "accel_frame"}
    probe.start_both(mission, planner, robot)


def path_of(probe):
    return np.array([each.state[::2] for each in probe.truth])


def strayed_in(probe, seconds):
    """How far the robot gets from where it is, at most, in the time to come."""
    place, first = probe.position, len(probe.truth)
    probe.run(seconds)
    return max(abs(each.pose.position - place) for each in probe.truth[first:])


def carry_out_the_case_study(probe):
    probe.until_ready()
    assert probe.commands == probe.accelerations == []
    probe.fire()
    assert probe.result_of("tour")["verdict"] == "satisfied"
    points, regions = path_of(probe), load_mission(CASE_STUDY).regions
    assert regions["workspace"].distance(points).max() < 0
    assert all(-regions[name].distance(points).min() >= 0.55 for name in ("A1", "A2", "A3"))
    probe.until(lambda: probe.commands[-1] == Twist() and probe.velocity < 0.01)


def take_a_task_at_run_time(probe):
    """For a robot at rest, with room for half a metre along x."""
    spot = probe.position + 0.5
    regions = f"regions: {{spot: {{center: [{spot.real}, {spot.imag}]}}}}"
    admission = probe.offer(f"{regions}\ntasks: {{sent: {{formula: F spot}}}}")
    assert (admission["task"], admission["accepted"]) == ("sent", True)
    assert probe.result_of("sent")["verdict"] == "satisfied"
    probe.until(lambda: abs(probe.position - spot) < 0.25)


def ride_out_a_dropout(probe):
    """For a robot whose odometry drops out for 3 s now and then."""
    probe.until_ready()
    probe.fire()
    probe.until(lambda: probe.velocity > 0.3)
    probe.until(lambda: probe.keys["state"] == "stopped" and probe.says("odom_timeout"))
    probe.until(lambda: probe.commands[-1] == Twist())
    speed = probe.velocity
    probe.run(0.4)
    assert probe.velocity < max(speed - 0.2, 0.05)
    probe.until(lambda: probe.keys["state"] == "running" and probe.commands[-1] != Twist())


def stop_on_a_signal(probe, send):
    signal_while_it_drives(probe, send)
    stay_stopped(probe)


def signal_while_it_drives(probe, send):
    probe.until(lambda: probe.commands and abs(probe.commands[-1].velocity) > 0.3)
    send()
    probe.until(lambda: probe.commands[-3:] == [Twist()] * 3)


def stay_stopped(probe):
    probe.drain(0.5)
    assert probe.commands[-3:] == [Twist()] * 3


def end_while_the_solver_hangs(world):
    solver = world.solver_process
    assert world.velocity > 0.3
    stop_on_a_signal(world, lambda: world.planner.send_signal(signal.SIGTERM))
    world.until(lambda: world.planner.poll() is not None)
    assert (world.planner.returncode, solver.is_running()) == (0, False)
    result = world.result()
    assert (result["task"], result["verdict"]) == ("go", "undecided")
    assert "the node was shut down" in result["reason"]
    world.run(3)
    assert world.velocity < 0.005
