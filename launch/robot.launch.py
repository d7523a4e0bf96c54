"""The planner alone, for a real robot or an outside simulator."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch.frontend.parse_substitution import parse_substitution
from launch.utilities import perform_substitutions
from launch_ros.actions import Node

from launch import LaunchDescription
from stl_mpc_ros.ros.launch_scope import take_scope
from stl_mpc_ros.ros.launching import ROBOT_ARGUMENTS, robot_launch


def planner(context):
    def expand(text):
        return perform_substitutions(context, parse_substitution(text))

    config = Path(get_package_share_directory("stl_mpc_ros")) / "config"
    return [Node(**robot_launch(take_scope(context, ROBOT_ARGUMENTS, expand), config).keywords)]


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ROBOT_ARGUMENTS.items()
    ]
    # In a group, or our defaults would replace those of files that are included later.
    return LaunchDescription([GroupAction([*arguments, OpaqueFunction(function=planner)])])
