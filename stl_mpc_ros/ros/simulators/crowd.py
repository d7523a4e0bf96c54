"""The simulated people's clock, and their markers."""

from __future__ import annotations

from builtin_interfaces.msg import Time
from rclpy.node import Node
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from stl_mpc_ros.ros.conversions import time_message
from stl_mpc_ros.ros.planner.markers import point_list
from stl_mpc_ros.ros.topics import latched
from stl_mpc_ros.sim.scene.people import PERSON_RADIUS, People

_PERSON = ColorRGBA(r=0.9, g=0.9, b=0.9, a=0.5)


class Crowd:
    """People stand until the robot's first command, so that each run meets them the same way."""

    def __init__(self, node: Node, people: People, start: float) -> None:
        """`start` is the time in their tracks at which they wait."""
        self._people, self._start = people, start
        self._set_off_at: float | None = None
        self._markers = node.create_publisher(MarkerArray, "~/people", latched())
        self._set_off = node.create_publisher(Time, "~/people_set_off", latched())

    def set_off(self, now: float) -> None:
        self._set_off_at = now
        self._set_off.publish(time_message(now))

    def reset(self) -> None:
        self._set_off_at = None

    def time(self, now: float) -> float:
        """Convert the node's time to that of the people's tracks."""
        return self._start + (0.0 if self._set_off_at is None else now - self._set_off_at)

    def draw(self, now: float) -> None:
        if self._markers.get_subscription_count():
            at, width = self._people.at(self.time(now)), 2 * PERSON_RADIUS
            spheres = point_list("map", "people", Marker.SPHERE_LIST, at, _PERSON, width)
            self._markers.publish(MarkerArray(markers=[spheres]))
