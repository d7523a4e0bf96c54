"""The node that a command of `stl-mpc` has for as long as it runs."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator

import rclpy
from rclpy._rclpy_pybind11 import RCLError
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from stl_mpc_ros.errors import InputError


@contextlib.contextmanager
def command_node(command: str, namespace: str) -> Iterator[Node]:
    """It is in the caller's ROS domain. Raises InputError if ROS cannot start."""
    try:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        node = rclpy.create_node(f"stl_mpc_{command}_{os.getpid()}", namespace=namespace)
    except (RCLError, RuntimeError, ValueError) as error:
        rclpy.try_shutdown()
        raise InputError(f"ROS cannot start: {str(error).splitlines()[0]}") from None
    try:
        yield node
    finally:
        node.destroy_node()
        rclpy.try_shutdown()
