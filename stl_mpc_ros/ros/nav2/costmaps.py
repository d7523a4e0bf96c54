"""The services that clear Nav2's costmaps, for which its clients would wait for ever."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from stl_mpc_ros.ros.optional import optional_module

CLEAR_SERVICES = [f"{each}_costmap/clear_entirely_{each}_costmap" for each in ("local", "global")]


def serve_clearing(node: Node, clear: Callable[[], None]) -> list[Any]:
    """The services; there are none without nav2_msgs."""

    def answer(request: Any, response: Any) -> Any:
        clear()
        return response

    if (kinds := optional_module("nav2_msgs.srv")) is None:
        return []
    return [node.create_service(kinds.ClearEntireCostmap, each, answer) for each in CLEAR_SERVICES]
