"""The planner on its timer, as on a real robot: nothing waits for it, nor it for its solver."""

import glob
import json
import os
import signal

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from lifecycle_msgs.msg import Transition
from PIL import Image
from probe import Probe
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from scenarios import end_while_the_solver_hangs, path_of
from std_msgs.msg import String
from std_srvs.srv import Trigger
from support import box
from world import FreeWorld, RealTimeWorld

from stl_mpc_ros import load_mission
from stl_mpc_ros.robot.driving.drives import Twist
from stl_mpc_ros.world.frames import Pose

FAKETIME = os.environ.get("LIBFAKETIME") or "".join(
    glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")[:1]
)


@pytest.fixture
def far(mission_file):
    """The robot is under way for as long as a test needs."""
    return mission_file("F far", regions={"far": box(95, 1)}, robot={"max_speed": 1})


def commands_in(world, periods):
    """Runs the clock a period at a time. Each must bring a command, however long that takes."""
    world.clock_runs, first = False, len(world.commands)
    for _ in range(periods):
        began = world.now
        world.advance()
        world.advance()
        world.until(lambda: world.stamps[-1] > began + 1e-6)  # noqa: B023
    world.clock_runs = True
    return world.commands[first:]


def test_on_wall_time_a_goal_is_reached_with_commands_at_their_rate(probes, mission_file):
    probe, mission = probes(Probe, stamped=True), mission_file("F x > 2")
    probe.start("stl_mpc_node", mission=mission, enable_stamped_cmd_vel=True, command_rate=25)
    probe.start("sim_robot_node", mission=mission, enable_stamped_cmd_vel=True)
    probe.until_ready()
    probe.fire()
    assert probe.result()["verdict"] == "satisfied"
    probe.until(lambda: probe.position.real > 2 and len(probe.stamps) > 40)
    # The median, as a busy machine delays some.
    assert np.median(np.diff(probe.stamps)) == pytest.approx(1 / 25, rel=0.15)


def test_on_wall_time_it_answers_and_keeps_watch_both_idle_and_driving(probes, far):
    world = probes(RealTimeWorld, far)

    def answers_and_warns(topic):
        assert world.call(GetParameters, "get_parameters", names=["drive"]).values[0].string_value
        count = world.log.count("incompatible QoS")
        world.node.create_publisher(String, topic, qos_profile_sensor_data)
        world.until(lambda: world.log.count("incompatible QoS") > count)

    world.until_ready()
    answers_and_warns("event")
    world.base.odometry_frame = Pose(50j)
    world.until(lambda: world.says("odometry jumped"))
    world.tamper = lambda _: None
    world.until(lambda: world.says("older than odom_timeout"))
    world.tamper = lambda message: message
    world.until_ready()
    assert world.offer("tasks: {next: {formula: F x > 90}}")["accepted"]
    world.until(lambda: world.velocity > 0.5)
    answers_and_warns("task")
    assert world.change_state(Transition.TRANSITION_DEACTIVATE)
    world.until(lambda: world.velocity == 0 and world.keys["commanding"] == "false")
    assert world.change_state(Transition.TRANSITION_CLEANUP)
    world.until(lambda: world.keys["state"] == "unconfigured")


def test_deadlines_follow_a_clock_that_starts_late_pauses_crawls_and_jumps_back(
    probes, mission_file
):
    world = probes(FreeWorld, mission_file("F[10,10] x > 3"))
    world.clock_runs = False
    world.until(lambda: world.says("/clock"))
    world.clock_runs = True
    world.until_ready()
    world.fire()
    world.until(lambda: world.velocity > 0.1)
    world.clock_runs = False
    world.until(lambda: world.says("stands still"))
    world.clock_runs, world.step, world.speed = True, 0.002, 1.0
    world.run(1)
    world.step, world.speed = 0.025, FreeWorld.speed
    result = world.result()
    assert result["verdict"] == "satisfied"
    assert result["end_time"] - result["start_time"] == pytest.approx(10, abs=1)
    assert world.now > result["end_time"] - 1e-6

    assert world.offer("tasks: {next: {formula: F x > 90}}")["accepted"]
    world.until(lambda: world.velocity > 0.5)
    world.set_clock_back(500)
    ended = world.result_of("next")
    assert (ended["verdict"], "the clock jumped by -" in ended["reason"]) == ("undecided", True)
    world.until(lambda: world.velocity == 0 and world.keys["commanding"] == "false")
    assert {c for c, t in zip(world.commands, world.stamps, strict=True) if t < 900} == {Twist()}
    count = len(world.commands)
    world.run(1)
    assert (len(world.commands), world.keys["state"]) == (count, "idle")


def test_a_solver_that_hangs_holds_up_nothing(probes, far):
    world = probes(FreeWorld, far)
    world.set_off()
    world.solver_process.suspend()
    assert len(commands_in(world, 30)) >= 30
    assert world.velocity > 0.5
    world.fire("unheard_of")
    world.until(lambda: "unheard_of" in world.log)
    assert world.call(Trigger, "cancel").success
    world.until(lambda: world.velocity == 0)
    world.solver_process.resume()
    assert world.result()["verdict"] == "undecided"


def test_a_solver_that_hangs_for_good_is_an_error_and_is_replaced(probes, far):
    # The timeout must also cover the start of a solver on a busy machine.
    world = probes(FreeWorld, far, solver_timeout=12)
    world.set_off()
    hung = world.solver_process
    hung.suspend()
    world.until(lambda: world.says("solver hung") and world.keys["state"] == "idle")
    assert (world.status.level, world.velocity) == (DiagnosticStatus.ERROR, 0)
    assert ("solver hung" in world.log, hung.is_running()) == (True, False)
    assert "solver hung" in world.result()["reason"]
    goal = world.position.real + 0.5
    assert world.offer(f"tasks: {{next: {{formula: F x > {goal}}}}}")["accepted"]
    assert world.result_of("next")["verdict"] == "satisfied"
    world.until(lambda: world.status.level == DiagnosticStatus.OK)


@pytest.mark.parametrize("topic", ["cmd_vel", "cmd_accel"])
def test_sigterm_while_the_solver_hangs_stops_the_robot_and_gives_a_result(probes, far, topic):
    world = probes(FreeWorld, far, input=topic)
    world.set_off()
    world.solver_process.suspend()
    commands_in(world, 12)  # a sample is due in that time, and stays unanswered
    end_while_the_solver_hangs(world)


def test_a_planner_that_was_frozen_takes_nothing_on_trust_and_says_so(probes, mission_file):
    """While it is frozen, the base swerves through the zone and back to its course."""
    stairs = {"stairs": {"x": [0, 10], "y": [1.5, 3]}}
    mission = mission_file("F[0,10] x > 5 & G[0,10] !stairs", regions=stairs)
    world = probes(FreeWorld, mission)
    world.set_off()
    world.planner.send_signal(signal.SIGSTOP)
    try:
        world.drain()  # so that its last command has come
        for sideways in (0.7j, -0.7j, 0j):
            world.base.command(Twist(0.5 + sideways))
            world.run(1.5 if sideways else 0.8)
    finally:
        world.planner.send_signal(signal.SIGCONT)
    zone = load_mission(mission).regions["stairs"]
    assert zone.distance(path_of(world)).min() < 0 < zone.distance(path_of(world)[-20:]).min()
    world.until(lambda: world.says("the planner fell behind its clock by"))
    result = world.result()
    assert (result["verdict"], "state was unknown" in result["reason"]) == ("undecided", True)


def test_commands_go_on_while_a_mission_is_read(probes, mission_file, far, tmp_path):
    """The map's image is a pipe, so reading it lasts for as long as the test likes."""
    os.mkfifo(tmp_path / "slow.png")
    grid = {"image": "slow.png", "resolution": 10, "origin": [0, -10, 0], "free_thresh": 0.1}
    (tmp_path / "slow.yaml").write_text(json.dumps(grid))
    path = mission_file(tasks={"next": {"formula": "F[0,60] C"}}, map="slow.yaml", frame="odom")
    world = probes(FreeWorld, far)
    world.set_off()
    client = world.node.create_client(SetParameters, "stl_mpc/set_parameters")
    world.until(client.service_is_ready)
    change = Parameter("mission", value=str(path)).to_parameter_msg()
    reply = client.call_async(SetParameters.Request(parameters=[change]))
    with open(tmp_path / "slow.png", "wb") as image:
        assert len(commands_in(world, 30)) >= 30
        assert (reply.done(), world.velocity > 0.5) == (False, True)
        Image.new("L", (10, 10), 254).save(image, "PNG")
    world.until(lambda: reply.done() and "robustness/next" in world.keys)
    assert reply.result().results[0].successful


@pytest.mark.skipif(not FAKETIME, reason="needs libfaketime, or its path in LIBFAKETIME")
def test_a_system_clock_that_steps_back_ends_the_task(probes, far, tmp_path):
    offset = tmp_path / "offset"
    offset.write_text("+0")
    environment = {
        "LD_PRELOAD": FAKETIME,
        "FAKETIME_TIMESTAMP_FILE": str(offset),
        "FAKETIME_NO_CACHE": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
    }
    world = probes(RealTimeWorld, far, environment=environment)
    world.set_off()
    (tmp_path / "next").write_text("-30")
    (tmp_path / "next").replace(offset)
    world.set_clock_back(30)
    assert "the clock jumped by -30" in world.result()["reason"]
    world.until(lambda: world.velocity == 0 and world.keys["state"] == "idle")
    world.until(lambda: world.now > world.stamps[-1] + 0.5)
    (last_before,) = np.flatnonzero(np.diff(world.stamps) < 0)
    assert set(world.commands[last_before + 2 :]) == {Twist()}
