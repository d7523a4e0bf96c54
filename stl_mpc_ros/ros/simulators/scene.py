"""What the robots of one simulation share: the true world, its people, and the map's topic."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.ros.conversions import map_message
from stl_mpc_ros.ros.simulators.crowd import Crowd
from stl_mpc_ros.ros.topics import latched
from stl_mpc_ros.sim.scene.bodies import Bodies
from stl_mpc_ros.sim.scene.true_world import true_world


class Scene:
    """Each robot joins it, and then it is opened."""

    def __init__(self, node: Node, values: Mapping[str, Any], mission: Mission) -> None:
        walls, people = (Path(values[key]) if values[key] else None for key in ("world", "people"))
        self.mission, self.bodies = mission, Bodies()
        self.world = world = true_world(mission, walls, people, node.get_logger().warning)
        self._crowd = Crowd(node, world.people, values["people_start"]) if world.people else None
        self._has_set_off = False
        self.speed: float = values["clock_speed"]
        if values["publish_map"] and mission.map is not None:
            message = map_message(mission.map, mission.frame or "map")
            node.create_publisher(OccupancyGrid, "map", latched()).publish(message)

    def people_time(self, now: float) -> float:
        return now if self._crowd is None else self._crowd.time(now)

    def open(self) -> None:
        """Start what moves the robots, if they do not move themselves."""

    def advance_to(self, now: float) -> None:
        """It is called before each step of the robots."""

    def set_off(self, now: float) -> None:
        """A robot has had its first command."""
        if self._crowd is not None and not self._has_set_off:
            self._crowd.set_off(now)
        self._has_set_off = True

    def draw(self, now: float) -> None:
        if self._crowd is not None:
            self._crowd.draw(now)

    def reset(self) -> None:
        self._has_set_off = False
        if self._crowd is not None:
            self._crowd.reset()

    def close(self) -> None:
        """End whatever would outlive the node."""
