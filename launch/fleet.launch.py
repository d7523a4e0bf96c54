"""A team: its coordinator, a planner for each robot, and the simulated robots."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction, Shutdown
from launch.frontend.parse_substitution import parse_substitution
from launch.utilities import perform_substitutions
from launch_ros.actions import Node

from launch import LaunchDescription
from stl_mpc_ros.ros.fleet.launching import FLEET_ARGUMENTS, fleet_launch
from stl_mpc_ros.ros.launch_scope import take_scope


def shut_down(event, context):
    return None if context.is_shutdown else [Shutdown(reason=f"{event.process_name} has ended")]


def nodes(context):
    def expand(text):
        return perform_substitutions(context, parse_substitution(text))

    scope = take_scope(context, FLEET_ARGUMENTS, expand)
    config = Path(get_package_share_directory("stl_mpc_ros")) / "config"
    coordinator, *others = fleet_launch(scope, config)
    actions = []
    if scope.is_true("rviz"):
        # First: if it is not installed, launch gives up and leaves earlier nodes running.
        view = {"arguments": ["-d", str(config / "stl_mpc.rviz")], "output": "screen"}
        view["remappings"] = [
            *coordinator.remappings.items(),
            ("sim_robot/people", "sim_fleet/people"),
        ]
        view["parameters"] = [{"use_sim_time": coordinator.parameters.get("use_sim_time", False)}]
        actions.append(Node(package="rviz2", executable="rviz2", namespace=scope.namespace, **view))
    # The team goes on without a robot's node, and the coordinator can be started again.
    on_exit = {"sim_fleet_node": shut_down} if scope.is_true("shutdown_on_exit") else {}
    return actions + [
        Node(**each.keywords, on_exit=on_exit.get(each.executable))
        for each in (coordinator, *others)
    ]


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in FLEET_ARGUMENTS.items()
    ]
    # In a group, or our defaults would replace those of files that are included later.
    return LaunchDescription([GroupAction([*arguments, OpaqueFunction(function=nodes)])])
