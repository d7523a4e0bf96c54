"""The planner and a simulated robot."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction, Shutdown
from launch.frontend.parse_substitution import parse_substitution
from launch.utilities import perform_substitutions
from launch_ros.actions import Node

from launch import LaunchDescription
from stl_mpc_ros.ros.launch_scope import take_scope
from stl_mpc_ros.ros.launching import SIM_ARGUMENTS, sim_launch


def shut_down_once(event, context):
    # A second shutdown is an error to launch_ros, if a parent has made it start its own node.
    if context.is_shutdown or "stl_mpc_has_exited" in context.get_locals_as_dict():
        return None
    context.extend_globals({"stl_mpc_has_exited": True})
    return [Shutdown(reason=f"{event.process_name} has ended")]


def nodes(context):
    def expand(text):
        return perform_substitutions(context, parse_substitution(text))

    scope = take_scope(context, SIM_ARGUMENTS, expand)
    config = Path(get_package_share_directory("stl_mpc_ros")) / "config"
    planner, robot = sim_launch(scope, config)
    actions = []
    if scope.is_true("rviz"):
        # First: if it is not installed, launch gives up and leaves earlier nodes running.
        view = {"arguments": ["-d", str(config / "stl_mpc.rviz")], "output": "screen"}
        view["remappings"] = [
            *planner.remappings.items(),
            ("/tf", "tf"),
            ("/tf_static", "tf_static"),
        ]
        view["parameters"] = [{"use_sim_time": planner.parameters["use_sim_time"]}]
        actions.append(Node(package="rviz2", executable="rviz2", namespace=robot.namespace, **view))
    on_exit = shut_down_once if scope.is_true("shutdown_on_exit") else None
    return actions + [Node(**each.keywords, on_exit=on_exit) for each in (planner, robot)]


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in SIM_ARGUMENTS.items()
    ]
    # In a group, or our defaults would replace those of files that are included later.
    return LaunchDescription([GroupAction([*arguments, OpaqueFunction(function=nodes)])])
