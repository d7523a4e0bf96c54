"""What RViz shows: regions with their names, obstacles, the robot, each pending visit, and what
the laser has seen."""

from __future__ import annotations

import cmath
import math
import re
from collections.abc import Iterable, Mapping

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from stl_mpc_ros.arrays import Complexes, as_columns, as_complex
from stl_mpc_ros.control.messages import PlannedVisit
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.ros.conversions import header, pose_message
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.tracked_obstacles import TRACKED_RADIUS, TrackedObstacles

_REGION = ColorRGBA(r=0.2, g=0.7, b=0.4, a=1.0)
_OBSTACLE = ColorRGBA(r=0.85, g=0.2, b=0.2, a=1.0)
_VISIT = ColorRGBA(r=1.0, g=0.65, b=0.1, a=1.0)
_ROBOT = ColorRGBA(r=0.2, g=0.5, b=1.0, a=1.0)
_MARK = ColorRGBA(r=0.9, g=0.4, b=0.8, a=1.0)
_TRACKED = ColorRGBA(r=1.0, g=0.9, b=0.2, a=0.8)

# Building each point and each marker delays the commands.
_MAX_POINTS, _MAX_TRACKED, _MAX_VISITS = 400, 20, 30
_FINEST_CELL = 0.05  # m


def marker(
    frame: str, group: str, index: int, kind: int, at: complex, color: ColorRGBA, size: float
) -> Marker:
    made = Marker(header=header(0.0, frame), ns=group, id=index, type=kind, color=color)
    size, made.frame_locked = float(size), True
    made.pose, made.scale = pose_message(Pose(at)), Vector3(x=size, y=size, z=size)
    return made


def point_list(
    frame: str, group: str, kind: int, points: Complexes, color: ColorRGBA, size: float
) -> Marker:
    made = marker(frame, group, 0, kind, 0j, color, size)
    made.points = points_of(points)
    made.action = Marker.ADD if len(points) else Marker.DELETE  # RViz complains of an empty list
    return made


def points_of(points: Complexes) -> list[Point]:
    return [Point(x=each.real, y=each.imag) for each in points.tolist()]


def coarsened(points: Complexes, most: int) -> tuple[Complexes, float]:
    """Bin the points into at `most` so many cells. Return their centres, and their side."""
    cells, side = np.floor(as_columns(points) / _FINEST_CELL).astype(np.int64), _FINEST_CELL
    while True:
        # One number for each cell, as rows are many times slower to sort.
        cells = cells[np.unique(cells[:, 0] * 2**32 + cells[:, 1], return_index=True)[1]]
        if len(cells) <= most:
            return as_complex((cells + 0.5) * side), side
        cells, side = cells // 2, side * 2


class SceneMarkers:
    def __init__(self, mission: Mission, frame: str) -> None:
        self.mission, self.frame = mission, frame
        sizes = [np.ptp(shape.outline, axis=0).min() for shape in mission.regions.values()]
        self._size = float(np.clip(min(sizes, default=1.0) / 4, 0.15, 0.5))
        self._seen: list[Marker] = []
        # DELETEALL removes the markers of the last mission, and of the visits that were made.
        self._fixed = [Marker(header=header(0.0, frame), action=Marker.DELETEALL)]
        for index, (name, shape) in enumerate(mission.regions.items()):
            is_obstacle = name in mission.obstacle_names
            group, color = ("obstacles", _OBSTACLE) if is_obstacle else ("regions", _REGION)
            outline = self._marker(group, index, Marker.LINE_STRIP, 0j, color, self._size / 8)
            outline.points = [
                Point(x=x, y=y) for x, y in np.r_[shape.outline, shape.outline[:1]].tolist()
            ]
            top = complex(shape.outline[:, 0].mean(), shape.outline[:, 1].max() - self._size)
            self._fixed += [outline, self._label("names", index, name, top, color)]
            if name in mission.headings:
                centre, angle = complex(*shape.outline.mean(axis=0)), mission.headings[name].angle
                self._fixed.append(self._arrow("headings", index, centre, angle, color))
        for index, dock in enumerate(mission.docks):
            line = self._marker("approaches", index, Marker.LINE_STRIP, 0j, _REGION, self._size / 4)
            line.points = points_of(np.array([dock.entry.position, dock.pose.position]))
            self._fixed.append(line)
        corners = np.array(mission.robot.corners)
        self._outline = points_of(np.r_[corners, corners[:1]])

    def is_of(self, mission: Mission, frame: str) -> bool:
        ours = self.mission.regions, self.mission.headings, self.mission.dt, self.frame
        is_same_robot = self.mission.robot.footprint == mission.robot.footprint
        return is_same_robot and ours == (mission.regions, mission.headings, mission.dt, frame)

    def set_obstacles(
        self, obstacle_points: Complexes, tracked_obstacles: TrackedObstacles, robot: complex
    ) -> None:
        """Set the laser's obstacles to draw. An arrow shows where one will be in a second."""
        cells, side = coarsened(obstacle_points, _MAX_POINTS)
        nearest = np.argsort(np.abs(tracked_obstacles.positions - robot))[:_MAX_TRACKED]
        at, width = tracked_obstacles.positions[nearest], 2 * TRACKED_RADIUS
        self._seen = [
            point_list(self.frame, "seen", Marker.CUBE_LIST, cells, _MARK, side),
            point_list(self.frame, "movers", Marker.SPHERE_LIST, at, _TRACKED, width),
        ]
        for index, velocity in enumerate(tracked_obstacles.velocities[nearest].tolist()):
            arrow = self._marker("velocities", index, Marker.ARROW, 0j, _TRACKED, width / 8)
            arrow.pose = pose_message(Pose(at[index], cmath.phase(velocity)))
            arrow.scale.x = max(abs(velocity), 0.01)
            self._seen.append(arrow)

    def markers(
        self,
        robot: Pose | None,
        visits: Iterable[PlannedVisit],
        headings: Mapping[str, Mapping[str, float]] | None = None,
    ) -> MarkerArray:
        """`headings` are those of each added task's regions."""
        markers = self._fixed + self._seen
        if robot is not None:
            markers.append(self._robot(robot))
        for index, visit in enumerate(sorted(visits, key=lambda v: v.planned_in)[:_MAX_VISITS]):
            left = f"{visit.due_in:.0f} s left" if visit.due_in < math.inf else "no deadline"
            at, text = complex(*visit.position), f"{visit.goal}: {left}"
            known = (headings or {}).get(visit.task, {})
            words = re.split(r"[\s()&|,]+", visit.goal)
            if name := next((word for word in words if word in known), None):
                markers.append(self._arrow("visit_headings", index, at, known[name], _VISIT))
            markers.append(self._marker("visits", index, Marker.SPHERE, at, _VISIT, self._size / 2))
            markers.append(self._label("deadlines", index, text, at - 1j * self._size, _VISIT))
        return MarkerArray(markers=markers)

    def _robot(self, pose: Pose) -> Marker:
        if not self._outline:
            width = max(2 * self.mission.robot.radius, self._size)
            return self._marker("robot", 0, Marker.SPHERE, pose.position, _ROBOT, width)
        outline = self._marker("robot", 0, Marker.LINE_STRIP, 0j, _ROBOT, self._size / 4)
        outline.pose, outline.points = pose_message(pose), self._outline
        return outline

    def _arrow(self, group: str, index: int, at: complex, yaw: float, color: ColorRGBA) -> Marker:
        arrow = self._marker(group, index, Marker.ARROW, at, color, self._size / 3)
        arrow.pose, arrow.scale.x = pose_message(Pose(at, yaw)), 3 * self._size
        return arrow

    def _label(self, group: str, index: int, text: str, at: complex, color: ColorRGBA) -> Marker:
        label = self._marker(group, index, Marker.TEXT_VIEW_FACING, at, color, self._size)
        label.text = text
        return label

    def _marker(
        self, group: str, index: int, kind: int, at: complex, color: ColorRGBA, size: float
    ) -> Marker:
        return marker(self.frame, group, index, kind, at, color, size)
