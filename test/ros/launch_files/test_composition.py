"""Our launch files inside other people's, under `ros2 launch`. The running nodes are the judges."""

import os
import re
import signal
import subprocess
import textwrap
from pathlib import Path

import psutil
import pytest
from probe import PATIENCE, Probe
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from runners import installed, needs_launch
from support import CONFIG, ROOT

from stl_mpc_ros.testing import MissionClient

pytestmark = needs_launch

NAMESPACE = f"composition_{os.getpid()}"
PARENT = """
from launch import LaunchDescription
from launch.actions import *
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import *

def include(file, **arguments):
    return IncludeLaunchDescription(file, launch_arguments=arguments.items())

def generate_launch_description():
    return LaunchDescription([PushRosNamespace({namespace!r}), {actions}])
"""


class Launch:
    def __init__(self, file, *arguments):
        self.probe = Probe(f"/{NAMESPACE}")
        self.process = self.probe.processes["launch"] = subprocess.Popen(
            ["ros2", "launch", "--noninteractive", str(file), *arguments],
            stdout=self.probe.output,
            stderr=self.probe.output,
        )

    def until(self, condition):
        self.probe.until(lambda: self.process.poll() is not None or condition())
        assert condition(), self.probe.log

    def parameters(self, node, *names):
        client = self.probe.node.create_client(GetParameters, f"{node}/get_parameters")
        self.until(client.service_is_ready)
        reply = client.call_async(GetParameters.Request(names=names))
        self.until(reply.done)
        return [parameter_value_to_python(each) for each in reply.result().values]

    def has_publisher(self, topic):
        return self.probe.node.count_publishers(f"/{NAMESPACE}/{topic}") > 0

    def node_process(self, executable):
        children = psutil.Process(self.process.pid).children()
        return next(each for each in children if executable in " ".join(each.cmdline()))

    def ended(self):
        """The exit status, and all that was printed."""
        return self.process.wait(PATIENCE), self.probe.log

    def close(self):
        self.probe.close()


@pytest.fixture
def launch(tmp_path, monkeypatch, probes):
    """Launches the Python parent with these actions, or else the file of that name."""
    monkeypatch.chdir(tmp_path)
    files = {name.upper(): repr(installed(f"{name}.launch.py")) for name in ("robot", "sim")}

    def start(actions, *arguments, name="parent.launch.py"):
        text = textwrap.dedent(actions)
        if name.endswith(".py"):
            text = re.sub(r"\b(ROBOT|SIM)\b", lambda match: files[match[0]], text)
            text = PARENT.format(namespace=NAMESPACE, actions=text)
        Path(name).write_text(text)
        return probes(Launch, tmp_path / name, *arguments)

    return start


def test_a_parents_parameters_and_remappings_take_their_place_in_the_order(launch):
    Path("parent.yaml").write_text(
        "/**: {ros__parameters: {latency: 0.3, radius: 0.4, mission: /absent.yaml}}"
    )
    Path("own.yaml").write_text("stl_mpc: {ros__parameters: {radius: 0.5}}")
    running = launch(f"""
        SetParameter("drive", "differential"), SetParameter("require_scan", "True"),
        SetParameter("allow_reverse", True), SetParametersFromFile("parent.yaml"),
        SetRemap("cmd_vel", "of_the_parent"), SetRemap("cmd_accel", "push"),
        include(ROBOT, robot="turtlebot4", params_file="own.yaml", cmd_vel_topic="of_the_argument",
                mission="{os.path.relpath(CONFIG / "patrol.yaml")}"),
        Node(package="stl_mpc_ros", executable="sim_robot_node", parameters=[{{"mission": ""}}],
             remappings=[("odom", "unused")]),
    """)
    names = ["max_speed", "require_scan", "allow_reverse", "latency", "radius"]
    found = running.parameters("stl_mpc", *names)
    assert found == [0.306, True, True, 0.3, 0.5]
    running.until(
        lambda: running.has_publisher("of_the_argument") and running.has_publisher("push")
    )
    # A node of the parent's own still gets them.
    assert running.parameters("sim_robot", "drive") == ["differential"]


def test_the_manuals_xml_parent(launch):
    (text,) = re.findall(r"(?s)```xml\n(<launch>.*?)```", (ROOT / "docs" / "ros.md").read_text())
    running = launch(text.replace("robot1", NAMESPACE), name="parent.launch.xml")
    assert running.parameters("stl_mpc", "require_scan", "max_speed") == [True, 0.306]
    running.until(lambda: running.probe.node.count_subscribers("wheel/odom"))


def test_a_yaml_parent_sets_up_a_simulation(launch):
    text = f"""
        launch:
        - set_parameter: {{name: drive, value: differential}}
        - set_parameter: {{name: laser, value: "true"}}
        - set_parameter: {{name: clock_speed, value: "2"}}
        - include:
            file: $(find-pkg-share stl_mpc_ros)/launch/sim.launch.py
            arg: [{{name: namespace, value: {NAMESPACE}}}]
    """
    running = launch(text, name="parent.launch.yaml")
    running.probe.until_ready()
    found = running.parameters("stl_mpc", "drive", "require_scan", "use_sim_time")
    assert found == ["differential", True, True]


@pytest.mark.parametrize(
    "actions",
    [
        'include(SIM, use_sim_time="true")',
        'SetParameter("use_sim_time", True), include(SIM)',
        "SetUseSimTime(True), include(SIM)",
    ],
    ids=["argument", "SetParameter", "SetUseSimTime"],
)
def test_simulated_time_runs_and_the_launch_ends_cleanly(launch, actions):
    running = launch(actions)
    running.probe.until_ready()
    assert running.parameters("stl_mpc", "use_sim_time") == [True]
    assert running.parameters("sim_robot", "clock_speed") == [1]
    running.process.send_signal(signal.SIGINT)
    status, printed = running.ended()
    # The nodes' own lines start with their names.
    assert (status, "\n[ERROR]" in printed) == (0, False), printed


def test_substitutions_in_a_file_that_nav2_shares(launch, monkeypatch):
    monkeypatch.setenv("BASE_LATENCY", "0.25")
    Path("all.yaml").write_text(
        """
        bt_navigator:
          ros__parameters:
            default_bt_xml: $(find-pkg-share not_installed_here)/tree.xml
        stl_mpc:
          ros__parameters:
            mission: $(find-pkg-share stl_mpc_ros)/config/patrol.yaml
            latency: $(env BASE_LATENCY)
            radius: $(var size)
            use_sim_time: $(var use_sim_time)
        """
    )
    running = launch("include(ROBOT)", "params_file:=all.yaml", "size:=0.3")
    mission, *others = running.parameters("stl_mpc", "mission", "latency", "radius", "use_sim_time")
    assert Path(mission).read_text() == (CONFIG / "patrol.yaml").read_text()
    assert others == [0.25, 0.3, False]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("$(find-pkg-share absent)/m.yaml", "package 'absent' not found"),
        ("$(env NOT_SET_ANYWHERE)", "'NOT_SET_ANYWHERE' does not exist"),
        ("$(var absent)", "'absent' does not exist"),
        ("$(find-pkg-shore a)", "Unknown substitution: find-pkg-shore"),
        ("$(var a", "cannot be expanded: Unexpected"),
    ],
)
def test_a_bad_substitution_is_placed_and_nothing_starts(launch, tmp_path, text, cause):
    Path("p.yaml").write_text(f"stl_mpc:\n  ros__parameters:\n    mission: {text}")
    status, printed = launch('include(SIM, params_file="p.yaml")').ended()
    assert (status, "process started" in printed) == (1, False)
    assert f"{tmp_path / 'p.yaml'}: line 3 (stl_mpc.ros__parameters.mission): " in printed
    assert cause in printed


def test_our_defaults_do_not_reach_a_file_that_is_included_later(launch):
    names = ("params_file", "use_sim_time", "world", "robot", "namespace", "rviz")
    running = launch(f"""
        include(SIM), include(ROBOT),
        *[DeclareLaunchArgument(name, default_value="own") for name in {names}],
        LogInfo(msg=["later:", *map(LaunchConfiguration, {names})]),
    """)
    running.until(lambda: "later:" in running.probe.log)
    assert f"later:{'own' * len(names)}\n" in running.probe.log
    assert f"a second planner starts in the namespace /{NAMESPACE};" in running.probe.log
    running.until(lambda: running.has_publisher("odom") and running.has_publisher("cmd_vel"))


def test_two_includes_with_no_group_and_a_parent_with_arguments_of_the_same_names(launch):
    running = launch(
        """
        DeclareLaunchArgument("robot", default_value="tb4"),
        DeclareLaunchArgument("world", default_value="depot.sdf"),
        include(SIM, namespace="a", world=""),
        include(ROBOT, namespace="b", robot="", nav2_interface="true",
                mission="MISSION"),
    """.replace("MISSION", str(CONFIG / "patrol.yaml"))
    )
    assert running.parameters("a/sim_robot", "world") == [""]
    assert running.parameters("a/stl_mpc", "nav2_interface") == [False]
    assert running.parameters("b/stl_mpc", "nav2_interface", "drive") == [True, "holonomic"]
    assert "second planner" not in running.probe.log


def test_a_namespace_that_is_both_pushed_and_handed_down_counts_once(launch):
    running = launch("include(SIM)", f"namespace:={NAMESPACE}")
    assert running.parameters("stl_mpc", "drive") == ["holonomic"]


def test_nodes_that_fail_together_end_the_launch_once(launch):
    status, printed = launch('SetUseSimTime(True), include(SIM, mission="absent.yaml")').ended()
    assert "absent.yaml: cannot be read" in printed
    assert (status, "Caught exception" in printed) == (0, False), printed


@pytest.mark.parametrize("shutdown_on_exit", ["", "false"])
def test_the_launch_ends_with_the_planner_unless_told_not_to(launch, shutdown_on_exit):
    running = launch(f'include(SIM, shutdown_on_exit="{shutdown_on_exit}")')
    running.probe.until_ready()
    simulator = running.node_process("sim_robot_node")
    running.node_process("stl_mpc_node").send_signal(signal.SIGINT)
    running.until(lambda: "process has finished cleanly" in running.probe.log)
    if shutdown_on_exit:
        running.probe.drain(1.0)
        assert simulator.is_running() and running.process.poll() is None
    else:
        assert (running.ended()[0], simulator.is_running()) == (0, False)


@pytest.mark.parametrize("base", ["", 'input="cmd_accel", drive="differential"'])
def test_a_mission_is_met_in_lockstep(launch, mission_file, base):
    running = launch(f'include(SIM, lockstep="true", mission="{mission_file("F A")}", {base})')
    with MissionClient(NAMESPACE) as client:
        client.trigger("start")
        assert client.result("go")["verdict"] == "satisfied"
    assert running.parameters("stl_mpc", "lockstep", "accel_frame") == [
        True,
        "body" if base else "mission",
    ]
