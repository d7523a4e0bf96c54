"""The floor plan of a team's picture, with each robot's path in its colour."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from stl_mpc_ros.arrays import POSITION, Floats
from stl_mpc_ros.report.pictures.downsampling import path_knots
from stl_mpc_ros.report.pictures.floor_plan import (
    WAIT_COLOR,
    draw_background,
    drawn_path,
    floor_limits,
)
from stl_mpc_ros.report.pictures.labels import Labels, literal
from stl_mpc_ros.report.pictures.laser_overlay import (
    PERSON_COLOR,
    draw_contact,
    draw_tracks,
    draw_true_map,
    mark_contact,
)
from stl_mpc_ros.report.pictures.legend import Legend, key
from stl_mpc_ros.report.pictures.regions import region_legend
from stl_mpc_ros.report.pictures.robot_shape import draw_docks, draw_pose, robot_colors
from stl_mpc_ros.report.team.record import TeamRecord
from stl_mpc_ros.stl.trace import Trace

_FEW = 8  # robots; more get thinner lines and smaller type


class TeamFloor:
    def __init__(self, record: TeamRecord, end: float) -> None:
        self._record, self._end = record, end
        self._mission = replace(record.team, robot=max(record.team.models, key=lambda e: e.radius))
        self._true_map = None if record.world is None else record.world.obstacles.map
        states = np.concatenate([each.trace.states for each in record.robots.values()])
        self._everywhere = Trace(record.team.dt, states)

    @property
    def height_per_width(self) -> float:
        span = np.ptp(floor_limits(self._mission, self._everywhere, self._true_map), axis=0)
        span += 0.04 * max(span.max(), 1.0)
        return float(span[1] / span[0])

    def draw(self, axes: Axes, has_paths: bool) -> Legend:
        record, mission = self._record, self._mission
        robots = record.robots.values()
        stops = (_positions_at(e.trace, [0.0, *(stop.time for stop in e.arrivals)]) for e in robots)
        marks = np.unique(np.concatenate([*stops]).round(1), axis=0)
        labels = draw_background(axes, mission, self._everywhere, self._true_map, marks)
        legend = region_legend(mission) | draw_docks(axes, mission)
        if record.world is not None:
            legend |= draw_true_map(axes, mission, record.world)
            if has_paths:
                legend |= draw_tracks(axes, record.world.people, self._end)
            elif record.world.people:
                legend["people"] = key(PERSON_COLOR, "o")
        if has_paths:
            legend |= self._draw_paths(axes, labels)
        elif any(each.waits for each in robots):
            legend["waits for"] = key(WAIT_COLOR, line="dashed")
        return legend | self._draw_contacts(axes)

    def _draw_paths(self, axes: Axes, labels: Labels) -> Legend:
        robots = self._record.robots
        is_few, tolerance = len(robots) <= _FEW, float(np.ptp(axes.get_xlim())) / 2000
        for name, color in robot_colors(robots).items():
            robot = robots[name]
            points, trace = drawn_path(robot.trace)[1], robot.trace
            path = points[path_knots(points, tolerance)]
            axes.plot(*path.T, color=color, linewidth=2 if is_few else 1, alpha=0.8, zorder=3)
            stops = _positions_at(trace, [each.time for each in robot.arrivals])
            axes.plot(*stops.T, "o", color=color, mec="white", ms=7 if is_few else 5, zorder=4)
            waits = _positions_at(trace, [each.start for each in robot.waits])
            axes.plot(
                *waits.T, "o", color=color, fillstyle="none", ms=13 if is_few else 8, zorder=4
            )
            if len(known := np.flatnonzero(np.isfinite(trace.states[:, 0]))):
                start, yaw = trace.states[known[0], POSITION], np.nan_to_num(trace.yaws[known[0]])
                axes.plot(*start, "s", color=color, markersize=6 if is_few else 4, zorder=4)
                draw_pose(axes, robot.mission.robot.footprint, complex(*start), yaw, color)
                gap = robot.mission.robot.radius * labels.points_per_metre + 3
                labels.beside(start, literal(name, 24), 10 if is_few else 7, gap, color, retries=2)
        legend: Legend = {"start": key("#555555", "s", 6), "arrival": key("#555555", "o", 6)}
        if any(each.waits for each in robots.values()):
            ring = legend["waited for a robot"] = key("#555555", "o", 11)
            ring.set_fillstyle("none")
        return legend

    def _draw_contacts(self, axes: Axes) -> Legend:
        robots, legend = self._record.robots, Legend()
        for each in robots.values():
            legend |= draw_contact(axes, each.assessment, each.trace)
        for contact in self._record.assessment.separation.contacts:
            both = (robots[name].trace for name in (contact.first, contact.second))
            at = np.mean([_positions_at(each, [contact.time])[0] for each in both], axis=0)
            legend |= mark_contact(axes, at)
        return legend


def _positions_at(trace: Trace, times: list[float]) -> Floats:
    samples = np.arange(len(trace)) * trace.dt
    return np.column_stack([np.interp(times, samples, e) for e in trace.states[:, POSITION].T])
