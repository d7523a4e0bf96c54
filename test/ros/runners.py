"""Two ways to carry out `ros2 launch` and `ros2 run` lines while a scenario runs.

Each hands the scenario a function that gives the planner's process id, and then checks that every
node ends cleanly.
"""

import importlib.util
import os
import shlex
import subprocess
import sys
import tempfile
import types
import unittest
from pathlib import Path

import pytest
import yaml
from probe import Probe
from support import CONFIG

from stl_mpc_ros.ros import launching
from stl_mpc_ros.ros.fleet.launching import FLEET_ARGUMENTS, fleet_launch
from stl_mpc_ros.ros.launch_scope import Scope, argument_values

needs_launch = pytest.mark.skipif(
    importlib.util.find_spec("launch_testing") is None, reason="launch_testing is not installed"
)


def parsed(line):
    """The launch file and its arguments as a dict, or the executable and its arguments."""
    program, verb, package, name, *words = shlex.split(line)
    assert (program, package) == ("ros2", "stl_mpc_ros")
    return name, dict(word.split(":=") for word in words) if verb == "launch" else words


def installed(launch_file):
    from ament_index_python.packages import PackageNotFoundError, get_package_share_directory

    try:
        return str(Path(get_package_share_directory("stl_mpc_ros")) / "launch" / launch_file)
    except PackageNotFoundError:
        pytest.skip("stl_mpc_ros is not built and sourced")


def on_launch_testing(lines, scenario):
    from launch.actions import GroupAction, IncludeLaunchDescription
    from launch.launch_description_sources import PythonLaunchDescriptionSource as Source
    from launch_ros.actions import Node
    from launch_testing import asserts, post_shutdown_test
    from launch_testing.actions import ReadyToTest
    from launch_testing.loader import LoadTestsFromPythonModule
    from launch_testing.test_runner import LaunchTestRunner

    from launch import LaunchDescription

    actions = [
        GroupAction(
            [IncludeLaunchDescription(Source(installed(name)), launch_arguments=given.items())]
        )
        if isinstance(given, dict)
        else Node(package="stl_mpc_ros", executable=name, arguments=given, output="screen")
        for name, given in map(parsed, lines)
    ]

    class WhileRunning(unittest.TestCase):
        def test_scenario(self, proc_info):
            scenario(lambda: next(p.pid for p in proc_info if "stl_mpc_node" in p.process_name))

    @post_shutdown_test()
    class AfterShutdown(unittest.TestCase):
        def test_the_nodes_exit_cleanly(self, proc_info, proc_output):
            asserts.assertExitCodes(proc_info)
            assert not any(b"Traceback" in each.text for each in proc_output)

    # Run by hand, as launch_testing's plugin would make one test of a whole file.
    module = types.ModuleType("launch_test")
    module.generate_test_description = lambda: LaunchDescription([*actions, ReadyToTest()])
    module.WhileRunning, module.AfterShutdown = WhileRunning, AfterShutdown
    (result,) = LaunchTestRunner(LoadTestsFromPythonModule(module)).run().values()
    assert result.wasSuccessful(), "\n".join(text for _, text in result.errors + result.failures)
    assert result.testsRun == 2


def starts_of(launch_file, given):
    if launch_file == "fleet.launch.py":
        return fleet_launch(Scope(argument_values(FLEET_ARGUMENTS, given), expand=str), CONFIG)
    is_sim = launch_file == "sim.launch.py"
    arguments = launching.SIM_ARGUMENTS if is_sim else launching.ROBOT_ARGUMENTS
    scope = Scope(argument_values(arguments, given), expand=str)
    return (
        launching.sim_launch(scope, CONFIG) if is_sim else [launching.robot_launch(scope, CONFIG)]
    )


def ros_arguments(start):
    with tempfile.NamedTemporaryFile("w", dir=".", suffix=".yaml", delete=False) as file:
        yaml.safe_dump({"/**": {"ros__parameters": start.parameters}}, file)
    rules = {"__ns": start.namespace} | start.remappings
    words = (word for rule in rules.items() for word in ("-r", ":=".join(rule)))
    return ["--ros-args", "--params-file", file.name, *words]


def on_subprocesses(lines, scenario):
    commands = []
    for name, given in map(parsed, lines):
        if isinstance(given, dict):
            starts = starts_of(name, given)
            commands += [[each.executable, *ros_arguments(each)] for each in starts]
        else:
            commands.append([name, *given])
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    host = Probe()  # it stands where the launch's own process would
    try:
        for number, command in enumerate(commands):
            host.processes[command[0], number] = subprocess.Popen(
                [sys.executable, "-m", "stl_mpc_ros.ros.entry", *command],
                env=environment,
                stdout=host.output,
                stderr=host.output,
            )
        processes = host.processes.items()
        scenario(lambda: next(p.pid for (name, _), p in processes if name == "stl_mpc_node"))
    finally:
        print(host.log)
        host.close()
    assert [each.returncode for each in host.processes.values()] == [0] * len(commands)
