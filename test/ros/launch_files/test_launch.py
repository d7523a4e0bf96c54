"""The launch files and the manual's walkthroughs, under launch_testing and on plain subprocesses.

launch_testing needs a built and sourced workspace, as `colcon test` gives.
"""

import contextlib
import os
import re
import runpy
import shutil
import signal
import subprocess
from pathlib import Path

import psutil
import pytest
import yaml
from probe import Probe
from rosgraph_msgs.msg import Clock
from runners import installed, needs_launch, on_launch_testing, on_subprocesses
from scenarios import (
    carry_out_the_case_study,
    path_of,
    ride_out_a_dropout,
    signal_while_it_drives,
    stay_stopped,
    take_a_task_at_run_time,
)
from support import CONFIG, ROOT
from test_docs import blocks

from stl_mpc_ros import load_mission
from stl_mpc_ros.testing import MissionClient

NAMESPACE = f"/launch_test_{os.getpid()}"
SIM = "ros2 launch stl_mpc_ros sim.launch.py"
ROBOT = "ros2 launch stl_mpc_ros robot.launch.py"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=[on_subprocesses, pytest.param(on_launch_testing, marks=needs_launch)])
def run(request):
    return request.param


def watching(namespace, **options):
    probe = Probe(namespace, **options)
    probe.keep_step()
    return contextlib.closing(probe)


def params_file(section, **parameters):
    Path("params.yaml").write_text(yaml.safe_dump({section: {"ros__parameters": parameters}}))
    return "params_file:=params.yaml"


def rehearsal(title):
    """Writes the files of a section of the manual, and gives its commands that start nodes."""
    page = (ROOT / "docs" / "robots.md").read_text()
    text = page.split(f"## {title}\n")[1].split("On the real robot")[0]
    Path("config").symlink_to(CONFIG)
    for language, options, body in blocks(text):
        if language == "yaml":
            # In lockstep, which the manual's reader does not need on a quiet machine.
            body = re.sub(r"clock_speed: \d", "clock_speed: 100", body)
            shared = "/**:\n  ros__parameters:\n"
            Path(options["file"]).write_text(body.replace(shared, f"{shared}    lockstep: true\n"))
    base, planner = re.findall(r"^ *(ros2 (?:run|launch) .*)", text, re.MULTILINE)
    # In a namespace, where no real base on this machine can receive the commands.
    return [f"{base} -r __ns:={NAMESPACE}", f"{planner} namespace:={NAMESPACE}"]


@pytest.mark.parametrize(
    ("title", "mission", "task", "goals"),
    [
        ("A first run", "config/turtlebot.yaml", "square", ["ahead", "across", "left"]),
        ("From a Nav2 map to a moving robot", "errand.yaml", "errand", ["printer"]),
    ],
    ids=["first_run", "nav2_map"],
)
def test_a_walkthrough_of_the_manual(run, title, mission, task, goals):
    def scenario(_):
        with watching(NAMESPACE, stamped=True) as probe:
            probe.until_ready()
            probe.fire()
            assert probe.result_of(task)["verdict"] == "satisfied"
        points, regions = path_of(probe), load_mission(mission).regions
        assert all(regions[goal].distance(points).min() < 0 for goal in goals)
        # The preset's limit and drive; the first mission would allow 0.3 m/s.
        assert 0.15 < max(abs(each.velocity) for each in probe.commands) <= 0.22
        assert not any(each.velocity.imag for each in probe.commands)

    run(rehearsal(title), scenario)


def test_a_params_file_beats_the_preset_and_a_task_is_sent_at_run_time(run, mission_file):
    mission = mission_file("F[0,8] near", regions={"near": {"x": [1.3, 1.7], "y": [0.8, 1.2]}})
    # The opposite of the preset's.
    stamped = os.environ.get("ROS_DISTRO") in ("humble", "iron")
    shared = {"mission": str(mission), "enable_stamped_cmd_vel": stamped, "use_sim_time": True}
    file = params_file("/**", **shared, lockstep=True)

    def scenario(_):
        with watching(NAMESPACE, stamped=stamped) as probe:
            probe.until_ready()
            probe.fire()
            assert probe.result_of("go")["verdict"] == "satisfied"
            take_a_task_at_run_time(probe)

    base = f"--ros-args --params-file params.yaml -p drive:=differential -r __ns:={NAMESPACE}"
    planner = f"{ROBOT} robot:=turtlebot4 namespace:={NAMESPACE} {file}"
    run([f"ros2 run stl_mpc_ros sim_robot_node {base}", planner], scenario)


def test_two_simulations_with_their_own_clocks_both_finish(run, mission_file):
    """Not in lockstep, in which a planner takes its time from the steps and not from a clock."""

    def scenario(_):
        with MissionClient(f"{NAMESPACE}/a") as first, MissionClient(f"{NAMESPACE}/b") as second:
            for client in (first, second):
                client.wait_until_ready()
            for client in (first, second):
                client.trigger("start")
            assert [each.result("go")["verdict"] for each in (first, second)] == ["satisfied"] * 2

    line = f"{SIM} mission:={mission_file('F A')} namespace:={NAMESPACE}"
    run([f"{line}/a clock_speed:=2", f"{line}/b clock_speed:=3"], scenario)


@pytest.mark.parametrize("namespace", ["/", NAMESPACE], ids=["bare", "namespaced"])
def test_a_single_simulation_offers_its_time_on_clock(run, namespace):
    def scenario(_):
        with watching(namespace) as probe:
            ticks = set()

            def on_clock(message):
                ticks.add(round(message.clock.sec + message.clock.nanosec * 1e-9, 3))

            probe.node.create_subscription(Clock, "/clock", on_clock, 100)
            probe.until_ready()
            probe.until(lambda: len(ticks & {round(each.time, 3) for each in probe.truth}) > 40)

    run([f"{SIM} clock_speed:=2 namespace:={namespace}"], scenario)


def simulation(**robot):
    file = params_file("/**/sim_robot", **robot)
    return [f"{SIM} namespace:={NAMESPACE} lockstep:=true {file}"]


# test_missions.py runs the next two scenarios on plain subprocesses.
@needs_launch
def test_the_case_study():
    with watching(NAMESPACE) as probe:
        on_launch_testing(simulation(start_yaw=1.57), lambda _: carry_out_the_case_study(probe))


@needs_launch
def test_lost_odometry_and_a_clean_shutdown():
    def scenario(planner):
        ride_out_a_dropout(probe)
        signal_while_it_drives(probe, lambda: os.kill(planner(), signal.SIGINT))

    # The launch ends with the planner, and launch_testing fails a scenario that outlasts it.
    with watching(NAMESPACE) as probe:
        on_launch_testing(simulation(dropout_period=7.0, dropout_length=3.0), scenario)
        stay_stopped(probe)


@needs_launch
@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "launch").glob("*.py")))
def test_a_launch_file_loads_with_the_arguments_that_the_manual_lists(name):
    description = runpy.run_path(installed(name))["generate_launch_description"]()
    (row,) = re.findall(rf"^\| `{name}` \|(.*)", (ROOT / "docs" / "ros.md").read_text(), re.M)
    declared = {each.name for each in description.get_launch_arguments()}
    assert declared == set(re.findall(r"`(\w+)`", row))


@needs_launch
@pytest.mark.parametrize("name", ["robot.launch.py", "sim.launch.py"])
def test_ros2_launch_names_a_missing_file_and_starts_nothing(name, tmp_path):
    command = ["ros2", "launch", installed(name), "params_file:=absent.yaml"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    printed = done.stdout + done.stderr
    assert done.returncode == 1
    assert f"{tmp_path / 'absent.yaml'}: cannot be read" in printed
    assert "Traceback" not in printed and "process started" not in printed


@needs_launch
@pytest.mark.skipif(shutil.which("rviz2") is not None, reason="RViz is installed")
def test_a_missing_rviz_leaves_no_node_running():
    command = ["ros2", "launch", installed("sim.launch.py"), "rviz:=true"]
    namespace = f"{NAMESPACE}/rviz"
    done = subprocess.run([*command, f"namespace:={namespace}"], capture_output=True, timeout=60)
    processes = psutil.process_iter(["cmdline"])
    left = [each for each in processes if f"__ns:={namespace}" in (each.info["cmdline"] or ())]
    for process in left:
        process.terminate()
    assert b"'rviz2' not found" in done.stdout + done.stderr
    assert left == []
