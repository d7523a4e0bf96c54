"""The robot's true shape on the floor plan, and the approaches of its docks."""

from __future__ import annotations

import colorsys
import itertools
import math
from collections.abc import Iterable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex
from matplotlib.patches import Polygon

from stl_mpc_ros.arrays import POSITION, Complexes, Floats, as_columns, as_complex
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.report.pictures.legend import Legend, key
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.world.footprint import Footprint

_OUTLINE_COLOR, _APPROACH_COLOR = "#1a4f8b", "#1b7f3b"
_TEAM_COLORS = (
    *("#1f77b4", "#d62728", "#2ca02c", "#9467bd", "#e377c2"),
    *("#8c564b", "#17becf", "#ff7f0e", "#9a9b17", "#393b79"),
)
_ARROWHEAD = np.array([0.75, -0.45 + 0.5j, -0.15, -0.45 - 0.5j])
_MAX_OUTLINES = 150
_SPACING = 0.8  # of the turning radius, by which a corner moves between two outlines


class RobotMarker:
    """The footprint, with an arrowhead for its heading."""

    def __init__(self, axes: Axes, footprint: Footprint, color: str) -> None:
        least = float(np.ptp(axes.get_xlim())) / 80
        self._circle = Footprint(rounding=max(footprint.radius, least))
        self._footprint = footprint if footprint.radius >= least else self._circle
        self._shapes = PolyCollection([], facecolors=[color, "white"], linewidths=0)
        axes.add_collection(self._shapes, autolim=False)

    def at(self, position: complex, heading: complex) -> Artist:
        """`heading` is a unit vector. With zero for none, it is the turning circle."""
        body = heading * self._footprint.outline if heading else self._circle.outline
        outlines = body, heading * self._footprint.least_width / 2 * _ARROWHEAD
        self._shapes.set_verts([as_columns(position + each) for each in outlines])
        return self._shapes


def robot_colors(names: Iterable[str]) -> dict[str, str]:
    """For a team. Beyond the list, hues are spread by the golden ratio."""
    more = (to_hex(colorsys.hsv_to_rgb(0.618 * at % 1, 0.8, 0.7)) for at in itertools.count())
    return dict(zip(names, itertools.chain(_TEAM_COLORS, more), strict=False))


def headings_at(trace: Trace, times: Floats) -> Complexes:
    """Unit vectors; zero where the yaw is unknown."""
    between = np.interp(times / trace.dt, np.arange(len(trace)), np.exp(1j * trace.yaws))
    return np.asarray(np.where(np.isfinite(between), np.exp(1j * np.angle(between)), 0))


def draw_outlines(axes: Axes, footprint: Footprint, trace: Trace) -> Legend:
    """Along the path, closer together where it turns. A disc's path says all."""
    positions, headings = as_complex(trace.states[:, POSITION]), np.exp(1j * trace.yaws)
    known = np.flatnonzero(np.isfinite(positions + headings))
    if not footprint.swing or not len(known):
        return {}
    moves = np.abs(np.diff(positions[known])) + footprint.swing * np.abs(np.diff(headings[known]))
    along = np.r_[0, moves.cumsum()]
    count = min(math.ceil(along[-1] / (_SPACING * footprint.radius)), _MAX_OUTLINES)
    shown = known[np.unique(np.searchsorted(along, np.linspace(0, along[-1], count + 1)))]
    corners = positions[shown, None] + headings[shown, None] * footprint.outline
    style = {"facecolor": f"{_OUTLINE_COLOR}0c", "edgecolor": f"{_OUTLINE_COLOR}90"}
    outlines, entry = PolyCollection(list(as_columns(corners))), Polygon(np.zeros((3, 2)))
    outlines.set(linewidth=0.6, zorder=2.5, **style)
    entry.set(linewidth=0.6, **style)
    axes.add_collection(outlines, autolim=False)
    return {"footprint": entry}


def draw_pose(axes: Axes, footprint: Footprint, at: complex, yaw: float, color: str) -> None:
    corners = as_columns(at + np.exp(1j * yaw) * footprint.outline)
    axes.add_patch(Polygon(corners, fill=False, edgecolor=color, linestyle="dashed", zorder=4))


def draw_docks(axes: Axes, mission: Mission) -> Legend:
    """Each approach, and the robot as it stands at its end."""
    for dock in mission.docks:
        ends = np.array([dock.entry.position, dock.pose.position])
        axes.plot(ends.real, ends.imag, color=_APPROACH_COLOR, linewidth=6, alpha=0.45, zorder=2.8)
        draw_pose(axes, mission.robot.footprint, dock.pose.position, dock.pose.yaw, _APPROACH_COLOR)
    return {"approach": key(_APPROACH_COLOR, line="solid")} if mission.docks else {}


def robot_extent(mission: Mission, positions: Floats) -> Floats:
    """Points that a picture must hold to show the robot at these positions, and at its docks."""
    if not mission.needs_yaw:
        return np.zeros((0, 2))
    ends = [pose.position for dock in mission.docks for pose in (dock.entry, dock.pose)]
    points = np.r_[positions, as_columns(np.array(ends, dtype=complex))]
    return np.concatenate([points - mission.robot.radius, points + mission.robot.radius])
