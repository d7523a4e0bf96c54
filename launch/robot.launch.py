"""The planner alone, for a real robot or an outside simulator."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchDescription
from stl_mpc_ros.ros.launching import ROBOT_ARGUMENTS, robot_launch


def planner(context):
    config = Path(get_package_share_directory("stl_mpc_ros")) / "config"
    return [Node(**robot_launch(context.launch_configurations, config).keywords)]


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ROBOT_ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=planner)])
