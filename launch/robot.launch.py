"""The planner alone, for a real robot or an outside simulator."""

import os
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription

CONFIG = Path(get_package_share_directory("stl_mpc_ros")) / "config"
PRESETS = ["turtlebot3_burger", "turtlebot3_waffle", "turtlebot4"]


def planner(context):
    given = context.launch_configurations
    preset = None if given["robot"] == "none" else given["robot"]
    files = [str(CONFIG / "params" / f"{preset or 'planner'}.yaml")]
    if preset:
        # TurtleBots took TwistStamped from Jazzy on.
        files.append(
            {"enable_stamped_cmd_vel": os.environ.get("ROS_DISTRO") not in ("humble", "iron")}
        )
    if given["params_file"]:
        files.append(given["params_file"])
    overrides = {"use_sim_time": given["use_sim_time"].lower() == "true"}
    if mission := given["mission"] or (preset and str(CONFIG / "turtlebot.yaml")):
        overrides["mission"] = ParameterValue(mission, value_type=str)
    return [
        Node(
            package="stl_mpc_ros",
            executable="stl_mpc_node",
            namespace=given["namespace"],
            parameters=[*files, overrides],
            remappings=[(name, given[f"{name}_topic"]) for name in ("cmd_vel", "odom", "pose")],
            output="screen",
        )
    ]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("mission", default_value="", description="Mission file"),
            DeclareLaunchArgument(
                "robot", default_value="none", choices=["none", *PRESETS], description="Preset"
            ),
            DeclareLaunchArgument(
                "params_file", default_value="", description="Overrides the preset"
            ),
            DeclareLaunchArgument("namespace", default_value=""),
            DeclareLaunchArgument("use_sim_time", default_value="false"),
            *(
                DeclareLaunchArgument(f"{name}_topic", default_value=name)
                for name in ("cmd_vel", "odom", "pose")
            ),
            OpaqueFunction(function=planner),
        ]
    )
