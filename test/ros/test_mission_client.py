"""MissionClient, and the test that the manual gives to users."""

import ast
import shutil
import subprocess
import unittest

import pytest
import rclpy
from probe import Probe
from runners import installed, needs_launch, on_subprocesses
from std_srvs.srv import Trigger
from support import ROOT, blocks, box

from stl_mpc_ros.testing import MissionClient


@pytest.fixture
def manual(tmp_path, monkeypatch):
    """The files of the manual's test, in the working directory."""
    monkeypatch.chdir(tmp_path)
    for _, options, body in blocks((ROOT / "docs" / "testing.md").read_text()):
        if "file" in options:
            (tmp_path / options["file"]).write_text(body)
    return tmp_path / "test_fetch.py"


@pytest.fixture
def nodes(probes, mission_file):
    def start(tasks, planner=(), **robot):
        mission, probe = mission_file(tasks=tasks, regions={"near": box(2.5, 1)}), probes(Probe)
        probe.start("stl_mpc_node", mission=mission, lockstep=True, **dict(planner))
        probe.start("sim_robot_node", mission=mission, lockstep=True, **robot)
        return probe

    return start


GO = {"go": {"event": "start", "formula": "F[0,6] near"}}


@needs_launch
def test_the_manuals_test_under_launch_testing(manual):
    installed("sim.launch.py")
    command = [shutil.which("launch_test"), manual]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Ran 2 tests" in done.stdout + done.stderr


def test_the_manuals_test_on_subprocesses(manual):
    module = ast.parse(manual.read_text())
    module.body = [each for each in module.body if getattr(each, "name", "") == "TestFetch"]
    names, result = {"unittest": unittest, "MissionClient": MissionClient}, unittest.TestResult()
    exec(compile(module, manual, "exec"), names)
    suite = unittest.defaultTestLoader.loadTestsFromTestCase(names["TestFetch"])
    line = "ros2 launch stl_mpc_ros sim.launch.py mission:=fetch.yaml lockstep:=true"
    on_subprocesses([line], lambda _: suite.run(result))
    assert (result.testsRun, result.failures, result.errors) == (2, [], [])


@pytest.mark.parametrize(
    ("robot", "alike"), [({"snr_db": 50}, 1e-4), ({"input": "cmd_accel", "bias": [0.3, 0.0]}, 0.02)]
)
def test_a_reset_ends_all_and_puts_the_robot_back_while_the_clock_goes_on(nodes, robot, alike):
    tasks = GO | {"away": {"event": "leave", "formula": "G F[0,20] B"}}
    probe = nodes(tasks, {"input": robot.get("input", "cmd_vel")}, lag=0.1, **robot)
    with MissionClient(probe.namespace) as client:
        client.trigger("start")
        first = client.result("go")
        client.trigger("leave")
        probe.until(lambda: probe.truth and probe.truth[-1].pose.position.imag > 3)
        probe.call(Trigger, "pause")
        client.reset()
        client.trigger("start")
        second = client.result("go")
    assert (first["verdict"], second["verdict"]) == ("satisfied", "satisfied")
    assert second["start_time"] > first["end_time"]
    assert second["robustness"] == pytest.approx(first["robustness"], abs=alike)


def test_results_and_mistakes(nodes):
    probe = nodes(GO | {"first": {"formula": "G[0,1] room"}})
    rclpy.init(args=[])  # as a test with a node of its own would
    try:
        with MissionClient(probe.namespace) as client:
            assert client.result("first")["verdict"] == "satisfied"
            with pytest.raises(AssertionError, match="unknown event 'strat'; did you mean 'start'"):
                client.trigger("strat")
            refusal = client.send("F[0,1] B", name="far")
            assert (refusal["task"], refusal["accepted"]) == ("far", False)
            with pytest.raises(AssertionError, match="'far' was refused"):
                client.result(refusal)
            assert "nowhere" in client.send("F nowhere")["reason"]
            with pytest.raises(TimeoutError, match=r"result of 'first'; the state of .* is 'idle'"):
                client.result("first", timeout=0.5)
            assert client.result(client.send("F[0,9] near", priority=1))["verdict"] == "satisfied"
        with pytest.raises(RuntimeError, match="with MissionClient"):
            client.wait_until_ready()
        assert rclpy.ok()
    finally:
        rclpy.shutdown()


def test_a_time_out_says_what_the_planner_waits_for_or_where_there_is_one(probes, mission_file):
    probe = probes(Probe)
    probe.start("stl_mpc_node", mission=mission_file("F A"))
    probe.until(lambda: probe.says("no odometry"))

    def failure(client):
        with pytest.raises(AssertionError) as caught:
            client.trigger("start", timeout=0.2)
        return str(caught.value)

    with MissionClient(probe.namespace) as client, MissionClient("/nobody") as astray:
        probe.until(lambda: "is 'waiting': no odometry has arrived" in failure(client))
        probe.until(lambda: probe.namespace in failure(astray))
        assert "no node /nobody/stl_mpc was found, but there is one in" in failure(astray)


@pytest.mark.parametrize(
    ("victim", "cause"),
    [("stl_mpc_node", "the planner fell silent"), ("sim_robot_node", "the simulator ended")],
)
def test_a_node_that_dies_fails_the_wait_long_before_its_time_out(nodes, victim, cause):
    probe = nodes({"go": {"event": "start", "formula": "G room"}})
    with MissionClient(probe.namespace) as client:
        client.trigger("start")
        probe.processes[victim].kill()
        with pytest.raises(AssertionError, match=cause):
            client.result("go")
