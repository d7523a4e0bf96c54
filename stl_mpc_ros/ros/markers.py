"""What RViz shows: regions with their names, obstacles, the robot, and each pending visit."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from stl_mpc_ros.control.messages import Visit
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.robot.frames import Pose
from stl_mpc_ros.ros.conversions import header, pose_message

_REGION = ColorRGBA(r=0.2, g=0.7, b=0.4, a=1.0)
_OBSTACLE = ColorRGBA(r=0.85, g=0.2, b=0.2, a=1.0)
_VISIT = ColorRGBA(r=1.0, g=0.65, b=0.1, a=1.0)
_ROBOT = ColorRGBA(r=0.2, g=0.5, b=1.0, a=1.0)


class Scene:
    def __init__(self, mission: Mission, frame: str) -> None:
        self.mission, self.frame = mission, frame
        sizes = [np.ptp(shape.outline, axis=0).min() for shape in mission.regions.values()]
        self._size = float(np.clip(min(sizes, default=1.0) / 4, 0.15, 0.5))
        # Markers of the last mission, and visits that have been made, must go.
        self._fixed = [Marker(header=header(0.0, frame), action=Marker.DELETEALL)]
        for index, (name, shape) in enumerate(mission.regions.items()):
            group, color = (
                ("obstacles", _OBSTACLE) if name in mission.obstacle_names else ("regions", _REGION)
            )
            outline = self._marker(group, index, Marker.LINE_STRIP, 0j, color, self._size / 8)
            outline.points = [
                Point(x=x, y=y) for x, y in np.r_[shape.outline, shape.outline[:1]].tolist()
            ]
            top = complex(shape.outline[:, 0].mean(), shape.outline[:, 1].max() - self._size)
            self._fixed += [outline, self._label("names", index, name, top, color)]

    def markers(self, robot: complex | None, visits: Iterable[Visit]) -> MarkerArray:
        markers = list(self._fixed)
        if robot is not None:
            width = max(2 * self.mission.robot.radius, self._size)
            markers.append(self._marker("robot", 0, Marker.SPHERE, robot, _ROBOT, width))
        for index, visit in enumerate(visits):
            at, text = complex(*visit.position), f"{visit.goal}: {visit.due_in:.0f} s left"
            markers.append(self._marker("visits", index, Marker.SPHERE, at, _VISIT, self._size / 2))
            markers.append(self._label("deadlines", index, text, at - 1j * self._size, _VISIT))
        return MarkerArray(markers=markers)

    def _label(self, group: str, index: int, text: str, at: complex, color: ColorRGBA) -> Marker:
        marker = self._marker(group, index, Marker.TEXT_VIEW_FACING, at, color, self._size)
        marker.text = text
        return marker

    def _marker(
        self, group: str, index: int, kind: int, at: complex, color: ColorRGBA, size: float
    ) -> Marker:
        marker = Marker(header=header(0.0, self.frame), ns=group, id=index, type=kind, color=color)
        size = float(size)
        marker.pose, marker.scale = pose_message(Pose(at)), Vector3(x=size, y=size, z=size)
        return marker
