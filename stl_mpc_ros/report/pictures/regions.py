"""The regions on the floor plan, each in the style of its role, and their headings."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Polygon

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.report.pictures.labels import BACKDROP, Labels, literal, text_size
from stl_mpc_ros.report.pictures.legend import Legend
from stl_mpc_ros.report.roles import Role, deepest_point, roles
from stl_mpc_ros.report.waits import SignalGate
from stl_mpc_ros.world.shapes import Shape

MANY = 16  # stops or regions; more get smaller type, and labels only where there is room

_ARROW = 24.0  # points
_BADGE = 8.0  # points from the centre of a small region that its stop's number may cover


class RegionStyle(NamedTuple):
    label: str
    edge: str
    face: str
    hatch: str = ""
    line: str = "solid"

    def applied(self, patch: Patch) -> Patch:
        patch.set(edgecolor=self.edge, facecolor=self.face, hatch=self.hatch, linestyle=self.line)
        return patch


STYLES = {
    Role.GOAL: RegionStyle("goal", "#2b6cb0", "#2b6cb030"),
    Role.FORBIDDEN: RegionStyle("forbidden", "#b71c1c", "#b71c1c18", "xxx"),
    Role.GATE: RegionStyle("forbidden until opened", "#b26a00", "#b26a0018", "////"),
    Role.CLOSURE: RegionStyle("forbidden for a time", "#b71c1c", "#b71c1c10", "..", "dashed"),
    Role.ZONE: RegionStyle("zone with a rule", "#5f7a1c", "#9bbb3c22", line="dashed"),
    Role.BOUNDS: RegionStyle("stay inside", "#555555", "none"),
    Role.OBSTACLE: RegionStyle("obstacle", "#444444", "#bbbbbb"),
    Role.HOME: RegionStyle("home", "#6b4fa0", "#6b4fa018", line="dotted"),
    Role.UNUSED: RegionStyle("unused", "#888888", "none", line="dotted"),
}


def region_legend(mission: Mission) -> Legend:
    """Nothing if all regions have the same role."""
    present = set(roles(mission).values())
    styles = [style for role, style in STYLES.items() if role in present and len(present) > 1]
    return {each.label: each.applied(Polygon(np.zeros((3, 2)))) for each in styles}


def draw_regions(axes: Axes, labels: Labels, mission: Mission) -> None:
    role_of = roles(mission)
    for name, shape in mission.regions.items():
        axes.add_patch(STYLES[role_of[name]].applied(Polygon(shape.outline)))
        if name in mission.headings and role_of[name] is Role.GOAL:
            _draw_heading(axes, labels, shape, mission.headings[name].angle)
    # Goals are named first, in case there is no room for all names.
    for name in sorted(mission.regions, key=lambda each: role_of[each] is not Role.GOAL):
        role, is_crowded = role_of[name], len(mission.regions) > MANY
        _name_region(axes, labels, literal(name, 24), mission.regions[name], role, is_crowded)


class ShutGates:
    """For an animation: fills each gate while a signal keeps it shut."""

    def __init__(self, axes: Axes, mission: Mission, gates: Sequence[SignalGate]) -> None:
        self._dt, self._gates = mission.dt, gates
        self._patches = [
            axes.add_patch(Polygon(mission.regions[each.region].outline, color="#b71c1cb0"))
            for each in gates
        ]

    def at(self, time: float) -> Iterator[Artist]:
        step = math.floor(time / self._dt + 1e-6)
        for patch, gate in zip(self._patches, self._gates, strict=True):
            if gate.is_shut[min(step, len(gate.is_shut) - 1)]:
                yield patch


def _middle(shape: Shape) -> Floats:
    return np.asarray((shape.outline.min(axis=0) + shape.outline.max(axis=0)) / 2)


def _draw_heading(axes: Axes, labels: Labels, shape: Shape, angle: float) -> None:
    at, tip = _middle(shape), _ARROW * np.array([math.cos(angle), math.sin(angle)])
    arrow = {"arrowstyle": "<|-", "color": STYLES[Role.GOAL].edge, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", tuple(at), tuple(tip), textcoords="offset points", arrowprops=arrow, zorder=4)
    labels.reserve(at, np.abs(tip) + 5, tip / 2)


def _name_region(
    axes: Axes, labels: Labels, text: str, shape: Shape, role: Role, is_crowded: bool
) -> None:
    at, font, color = _middle(shape), 6 if is_crowded else 9, STYLES[role].edge
    room, size = np.ptp(shape.outline, axis=0) * labels.points_per_metre, text_size(text, font)
    style = {"color": color, "fontsize": font, "ha": "center", "va": "center", "bbox": BACKDROP}
    is_solid = shape.distance(at) < 0  # the middle of a bent polygon may lie outside it
    # Above a wall or a door there is often another, so those carry their names inside.
    is_upright = room[1] > max(1.8 * room[0], size[0])
    if is_upright and is_solid and labels.claim(at, size[::-1]):
        axes.text(at[0], at[1], text, style, rotation=90, zorder=4)
        return
    # So do racks and aisles. A goal's middle is for its stop, and a room's for all that it holds.
    if is_solid and (room > size).all() and role not in (Role.GOAL, Role.BOUNDS):
        aside = np.array([(room[0] - size[0]) / labels.points_per_metre / 2.5, 0.0])
        for place in (at, at - aside, at + aside):
            if shape.distance(place) < 0 and labels.claim(place, size):
                axes.text(place[0], place[1], text, style, zorder=4)
                return
    if not is_solid and labels.beside(deepest_point(shape), text, font, -size / 2, color):
        return
    if labels.beside(at, text, font, np.maximum(room / 2 + 1, _BADGE), color):
        return
    labels.beside(at, text, font, _BADGE, color, retries=0 if is_crowded else 3)
