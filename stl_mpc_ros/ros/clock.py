"""A node's two clocks: its own, in seconds as the rest of the package counts, and the wall's."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.timer import Timer


def node_time(node: Node) -> float:
    return float(node.get_clock().now().nanoseconds * 1e-9)


def wall_timer(node: Node, period: float, callback: Callable[[], None]) -> Timer:
    """It runs on while simulated time stands, or the system's clock steps back."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))
