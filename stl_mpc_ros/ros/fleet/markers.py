"""What RViz shows of a team: the regions, and each robot with its route, its grant and its wait."""

from __future__ import annotations

import colorsys

import numpy as np
from geometry_msgs.msg import Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from stl_mpc_ros.arrays import Complexes
from stl_mpc_ros.fleet.coordinator import Coordinator
from stl_mpc_ros.fleet.outcome import RobotView
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.ros.planner.markers import SceneMarkers, marker, points_of
from stl_mpc_ros.world.frames import Pose

_WAIT = ColorRGBA(r=1.0, g=0.65, b=0.1, a=1.0)
_HUE_STEP = 0.618  # of a turn, so that neighbours in the list differ most
_MOST_POINTS = 60  # of a line
_LINE, _TEXT = 0.04, 0.3  # m
_CIRCLE = np.exp(2j * np.pi * np.arange(16) / 16)


class TeamMarkers:
    def __init__(self, team: Mission) -> None:
        self._team, self._frame = team, team.frame or "map"
        self._regions = SceneMarkers(team, self._frame)

    def markers(self, coordinator: Coordinator | None) -> MarkerArray:
        markers = list(self._regions.markers(None, ()).markers)
        robots = {} if coordinator is None else coordinator.robots
        for index, (name, robot) in enumerate(robots.items()):
            if coordinator is None or robot.position is None or robot.state == "removed":
                continue
            red, green, blue = colorsys.hsv_to_rgb((0.6 + index * _HUE_STEP) % 1, 0.7, 1.0)
            solid, faint = (ColorRGBA(r=red, g=green, b=blue, a=each) for each in (1.0, 0.35))
            model, held = self._team.robots[name].model, coordinator.traffic.held(name)
            radius = max(model.radius, _LINE)
            corners = np.array(model.corners) if model.corners else radius * _CIRCLE
            outline = Pose(robot.position, robot.yaw).applied_to(np.r_[corners, corners[:1]])
            at = robot.position + 1j * (radius + _TEXT)
            label = marker(
                self._frame, "robot_names", index, Marker.TEXT_VIEW_FACING, at, solid, _TEXT
            )
            label.text = _label(name, robot)
            lines = [
                ("robots", outline, solid, _LINE),
                ("routes", coordinator.traffic.route(name), solid, _LINE),
                ("grants", np.array(held.points if held else ()), faint, 2 * radius),
            ]
            markers += [label, *(self._line(index, *each) for each in lines if len(each[1]) > 1)]
            other = robots[robot.waits_for].position if robot.waits_for in robots else None
            if other is not None:
                markers.append(self._arrow(index, robot.position, other))
        return MarkerArray(markers=markers)

    def _line(
        self, index: int, group: str, points: Complexes, color: ColorRGBA, width: float
    ) -> Marker:
        line = marker(self._frame, group, index, Marker.LINE_STRIP, 0j, color, width)
        line.points = points_of(_corners_of(points))
        return line

    def _arrow(self, index: int, start: complex, end: complex) -> Marker:
        arrow = marker(self._frame, "waits", index, Marker.ARROW, 0j, _WAIT, _LINE)
        arrow.points = points_of(np.array([start, end]))
        arrow.scale = Vector3(x=_LINE, y=4 * _LINE, z=6 * _LINE)  # the shaft, and the head
        return arrow


def _label(name: str, robot: RobotView) -> str:
    if robot.waits_for:
        return f"{name}: waits for {robot.waits_for}"
    return name if robot.state in ("idle", "running") else f"{name}: {robot.state}"


def _corners_of(points: Complexes) -> Complexes:
    """Its ends, and the points at which it turns most."""
    steps = np.diff(points)
    turns = np.abs(np.angle(steps[1:] * steps[:-1].conj()))
    sharpest = np.argsort(-turns)[: min(_MOST_POINTS, int((turns > 1e-3).sum()))]
    return points[np.r_[0, np.sort(sharpest) + 1, -1]]
