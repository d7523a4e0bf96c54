"""The planner node's subscriptions to the robot's odometry, its localiser and its map."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.robot.readings import frame_of, odometry_from, pose_from, stamp_of
from stl_mpc_ros.robot.state.source import StateSource
from stl_mpc_ros.ros.background import Background
from stl_mpc_ros.ros.conversions import map_from
from stl_mpc_ros.ros.topics import is_latched, latched
from stl_mpc_ros.world.occupancy import OccupancyMap


def prepare(grid: OccupancyMap | None) -> None:
    """Build now what the command thread would otherwise build on first use."""
    if grid is not None:
        _ = grid.walls


class StateTopics:
    def __init__(self, node: Node, source: StateSource, clock: Callable[[], float]) -> None:
        self._node, self._source, self._clock = node, source, clock
        self.body_frame = "base_link"
        self._subscriptions = [
            node.create_subscription(Odometry, "odom", self._on_odometry, qos_profile_sensor_data),
            node.create_subscription(
                PoseWithCovarianceStamped, "pose", self._on_pose, qos_profile_sensor_data
            ),
        ]
        self._hears_latched_pose = False
        source.has_localiser = None

    def look_for_localiser(self, is_discovery_over: bool) -> None:
        node = self._node
        if node.count_publishers(node.resolve_topic_name("pose")):
            self._source.has_localiser = True
        elif is_discovery_over:
            self._source.has_localiser = False
        # AMCL latches its pose, and is silent while the robot stands. Other localisers do not
        # latch, and would warn of a subscription that asks them to.
        if not self._hears_latched_pose and is_latched(node, "pose"):
            self._hears_latched_pose = True
            self._subscriptions.append(
                node.create_subscription(
                    PoseWithCovarianceStamped, "pose", self._on_pose, latched()
                )
            )

    def close(self) -> None:
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)

    def _on_odometry(self, message: Odometry) -> None:
        now, self.body_frame = self._clock(), message.child_frame_id or "base_link"
        self._source.add_odometry(odometry_from(message, now), frame_of(message), now)

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        self._source.add_pose(
            stamp_of(message, self._clock()), pose_from(message.pose.pose), frame_of(message)
        )


class MapTopic:
    """Reads maps in the background, one at a time. Of those that queue up, the last counts."""

    def __init__(self, node: Node, background: Background) -> None:
        self._node, self._background = node, background
        self.grid: OccupancyMap | None = None  # the same object for as long as the cells are
        self.frame: str | None = None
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
        if message is not None:
            self._background.start(lambda: self._read(message), self._take)

    def _read(self, message: OccupancyGrid) -> tuple[OccupancyMap, str | None]:
        grid = map_from(message)
        if self.grid is not None and grid.same_as(self.grid):
            grid = self.grid
        prepare(grid)
        return grid, frame_of(message) or None

    def _take(self, job: Future[tuple[OccupancyMap, str | None]]) -> None:
        try:
            (self.grid, self.frame), self.refusal = job.result(), ""
        except InputError as error:
            self.refusal = f"the last map is not used: {error}"
        self._read_next()
