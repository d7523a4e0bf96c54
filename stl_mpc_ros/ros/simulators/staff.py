"""Plays the staff of a simulated site, who confirm each action once it has taken its time."""

from __future__ import annotations

import contextlib
import json

from rclpy.node import Node
from std_msgs.msg import String

from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.ros.topics import QUEUE, latched
from stl_mpc_ros.sim.scene.site import Attendant


class Staff:
    def __init__(self, robot: Node, mission: Mission) -> None:
        """`robot` is a node in that robot's namespace."""
        self._attendant, self._now = Attendant(mission), 0.0
        self._confirmations = robot.create_publisher(String, "action_done", QUEUE)
        robot.create_subscription(String, "stl_mpc/arrival", self._on_arrival, latched(QUEUE))

    def advance_to(self, now: float) -> None:
        self._now = now
        for request in self._attendant.done_by(now):
            self._confirmations.publish(String(data=request))

    def _on_arrival(self, message: String) -> None:
        with contextlib.suppress(ValueError, TypeError, KeyError):  # anybody may publish there
            arrival = json.loads(message.data)
            self._attendant.ask(arrival["id"], arrival["action"], self._now)
