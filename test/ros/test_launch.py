"""sim.launch.py under the real launch_testing. It needs a built and sourced workspace.

test_missions.py runs the same scenarios on plain subprocesses.
"""

import os
import signal
import sys
import tempfile
import unittest
from pathlib import Path

import pytest
import yaml

pytest.importorskip("launch_testing", reason="launch_testing is not installed")
sys.path[:0] = [str(folder) for folder in Path(__file__).parents[:2]]

import launch_testing.actions  # noqa: E402
import launch_testing.asserts  # noqa: E402
from ament_index_python.packages import get_package_share_directory  # noqa: E402
from launch.actions import IncludeLaunchDescription  # noqa: E402
from launch.launch_description_sources import PythonLaunchDescriptionSource  # noqa: E402
from probe import Probe  # noqa: E402
from scenarios import carry_out_the_case_study, ride_out_a_dropout, stop_on_a_signal  # noqa: E402

from launch import LaunchDescription  # noqa: E402

NAMESPACE = f"/launch_test_{os.getpid()}"
ROBOTS = {"mission": {"start_yaw": 1.57}, "faults": {"dropout_period": 7.0, "dropout_length": 3.0}}


@pytest.mark.launch_test
@launch_testing.parametrize("scenario", list(ROBOTS))
def generate_test_description(scenario):
    folder = tempfile.TemporaryDirectory()
    parameters = Path(folder.name) / "robot.yaml"
    parameters.write_text(yaml.safe_dump({"/**/sim_robot": {"ros__parameters": ROBOTS[scenario]}}))
    source = Path(get_package_share_directory("stl_mpc_ros")) / "launch" / "sim.launch.py"
    arguments = {"namespace": NAMESPACE, "clock_speed": "3", "params_file": str(parameters)}
    both = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(source)), launch_arguments=arguments.items()
    )
    return LaunchDescription([both, launch_testing.actions.ReadyToTest()]), {"folder": folder}


class TestWhileRunning(unittest.TestCase):
    def test_scenario(self, scenario, proc_info):
        probe = Probe(NAMESPACE)
        self.addCleanup(probe.close)
        if scenario == "mission":
            carry_out_the_case_study(probe)
            return
        ride_out_a_dropout(probe)
        (planner,) = (each for each in proc_info if "stl_mpc_node" in each.process_name)
        stop_on_a_signal(probe, lambda: os.kill(planner.pid, signal.SIGINT))


@launch_testing.post_shutdown_test()
class TestAfterShutdown(unittest.TestCase):
    def test_both_nodes_exit_cleanly(self, proc_info, proc_output):
        launch_testing.asserts.assertExitCodes(proc_info)
        assert not any(b"Traceback" in each.text for each in proc_output)
