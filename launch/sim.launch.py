"""The planner and the simulated robot."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription

CONFIG = Path(get_package_share_directory("stl_mpc_ros")) / "config"
ARGUMENTS = {
    "mission": (str(CONFIG / "case_study.yaml"), "Mission file"),
    "params_file": (str(CONFIG / "params" / "sim.yaml"), "Parameters of both nodes"),
    "drive": ("", "holonomic or differential; overrides the file"),
    "clock_speed": ("0", "Simulated time as a multiple of real time; 0 uses the wall clock"),
    "namespace": ("", "Of both nodes"),
    "rviz": ("false", "Start RViz too"),
}


def nodes(context):
    given = context.launch_configurations
    speed = float(given["clock_speed"])
    shared = {
        "mission": ParameterValue(given["mission"], value_type=str),
        "use_sim_time": speed > 0,
    }
    if given["drive"]:
        shared["drive"] = given["drive"]
    common = {"namespace": given["namespace"], "output": "screen"}
    actions = [
        Node(
            package="stl_mpc_ros",
            executable=executable,
            parameters=[given["params_file"], shared | own],
            on_exit=Shutdown(),
            **common,
        )
        for executable, own in (("stl_mpc_node", {}), ("sim_robot_node", {"clock_speed": speed}))
    ]
    if given["rviz"].lower() == "true":
        view = ["-d", str(CONFIG / "stl_mpc.rviz")]
        actions.append(Node(package="rviz2", executable="rviz2", arguments=view, **common))
    return actions


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=nodes)])
