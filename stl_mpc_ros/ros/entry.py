"""Starts a node, and ends it in good order on SIGINT or SIGTERM."""

from __future__ import annotations

import gc
import importlib
import signal
import sys

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.processes import end_with_parent

NO_ROS = "ROS 2 was not found; source it, or install this package with its 'ros' extra"

_POLL_SECONDS = 0.05
_SWITCH_SECONDS = 0.0005


def stl_mpc_node() -> int:
    return _run("planner.node", "PlannerNode")


def sim_robot_node() -> int:
    return _run("simulators.sim_node", "SimRobotNode")


def ir_sim_node() -> int:
    return _run("simulators.ir_sim_node", "IrSimNode")


def gazebo_node() -> int:
    return _run("simulators.gazebo_node", "GazeboNode")


def stl_fleet_node() -> int:
    return _run("fleet.node", "FleetNode")


def sim_fleet_node() -> int:
    return _run("simulators.fleet_node", "SimFleetNode")


def _run(module: str, class_name: str) -> int:
    # rclpy's own handler would end the context before a last zero could be sent.
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: signals.append(received))
    end_with_parent(signal.SIGTERM)
    try:
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions
    except ImportError:
        print(NO_ROS, file=sys.stderr)
        return 2
    from rclpy._rclpy_pybind11 import RCLError

    # Each call into ROS releases the GIL, and must soon get it back from a background thread that
    # is reading a mission.
    sys.setswitchinterval(_SWITCH_SECONDS)
    node = executor = None
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node = getattr(importlib.import_module(f"stl_mpc_ros.ros.{module}"), class_name)()
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        gc.freeze()  # a full collection over all that was imported would make a command late
        node.start()
        spin_once = getattr(node, "spin_once", executor.spin_once)  # the planner has its own
        while not (signals and node.wind_down()):
            try:
                spin_once(_POLL_SECONDS)
            except RCLError as error:
                # Some releases of rclpy raise when asked for a lifecycle transition out of turn.
                if "transition" not in str(error).lower():
                    raise
                node.get_logger().error("that lifecycle transition is not possible in this state")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except RCLError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if node is None else 1
    finally:
        if node is not None:
            node.finish()
            node.destroy_node()
        if executor is not None:  # left to the garbage collector, it may print a traceback
            executor.shutdown()
        rclpy.try_shutdown()
        # Python puts the default handlers back as it exits, and a second signal would then kill.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
    return 0


if __name__ == "__main__":
    nodes = stl_mpc_node, sim_robot_node, ir_sim_node, gazebo_node, stl_fleet_node, sim_fleet_node
    sys.exit({each.__name__: each for each in nodes}[sys.argv[1]]())
