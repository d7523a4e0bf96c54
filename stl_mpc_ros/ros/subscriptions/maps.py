"""The subscription to `map`."""

from __future__ import annotations

from concurrent.futures import Future

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.robot.map_feed import MapFeed
from stl_mpc_ros.ros.conversions import map_from
from stl_mpc_ros.ros.planner.background import Background
from stl_mpc_ros.ros.topics import latched
from stl_mpc_ros.sensing.messages import frame_of
from stl_mpc_ros.world.occupancy import OccupancyMap


def prepare(grid: OccupancyMap | None) -> None:
    """Fill the map's caches now, so that the command thread does not have to."""
    if grid is not None:
        _ = grid.walls, grid.rough_distance(np.zeros((1, 2)))


class MapTopic:
    """Reads maps in the background, one at a time. Of those that queue up, the last counts."""

    def __init__(self, node: Node, background: Background, feed: MapFeed) -> None:
        self._node, self._background, self._feed = node, background, feed
        self._grid: OccupancyMap | None = None  # replaced only when the map changes
        self.refusal = ""
        self._next: OccupancyGrid | None = None
        self._is_reading = False
        self._subscription = node.create_subscription(OccupancyGrid, "map", self._on_map, latched())

    def close(self) -> None:
        self._next = None
        self._node.destroy_subscription(self._subscription)

    def _on_map(self, message: OccupancyGrid) -> None:
        self._next = message
        if not self._is_reading:
            self._read_next()

    def _read_next(self) -> None:
        message, self._next = self._next, None
        self._is_reading = message is not None
        self._feed.is_awaited = self._is_reading and self._grid is None
        if message is not None:
            self._background.start(lambda: self._read(message), self._take)

    def _read(self, message: OccupancyGrid) -> tuple[OccupancyMap, str | None]:
        grid = map_from(message)
        if self._grid is not None and grid.same_as(self._grid):
            grid = self._grid
        prepare(grid)
        return grid, frame_of(message) or None

    def _take(self, job: Future[tuple[OccupancyMap, str | None]]) -> None:
        try:
            (self._grid, frame), self.refusal = job.result(), ""
            self._feed.add(self._grid, frame)
        except InputError as error:
            self.refusal = f"the last map is not used: {error}"
        self._read_next()
