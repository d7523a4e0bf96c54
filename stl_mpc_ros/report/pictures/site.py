"""A picture of a site to read coordinates off: the map, the regions and a grid in metres."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.ticker import MaxNLocator, MultipleLocator

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.report.pictures.floor_plan import BORDER, draw_cells
from stl_mpc_ros.report.pictures.labels import BACKDROP, Labels, literal
from stl_mpc_ros.report.pictures.legend import Legend, draw_legend, key
from stl_mpc_ros.report.pictures.regions import STYLES, RegionStyle
from stl_mpc_ros.report.pictures.robot_shape import (
    draw_docks,
    draw_pose,
    robot_colors,
    robot_extent,
)
from stl_mpc_ros.report.pictures.saving import save_page
from stl_mpc_ros.report.roles import Role, deepest_point, roles
from stl_mpc_ros.world.shapes import Shape

_PLACE = STYLES[Role.GOAL]._replace(label="place")
_CHARGER = RegionStyle("charger", "#1b7f3b", "#1b7f3b50")
_WALL, _UNKNOWN = "#4d4d4d", "#d9d9d9"
_MOST_NUMBERS = 22  # along the longer axis
_ARROW, _DOT = 22.0, 3.0  # points
_MANY = 40  # regions; more get smaller type
# In inches.
_LONGER_SIDE, _LEAST_SIDE = 10.0, 5.0
_LEFT, _RIGHT, _TOP, _BOTTOM = 0.95, 0.75, 0.75, 1.25


def draw_site(path: Path, mission: Mission) -> None:
    save_page(path, lambda: site_page(mission))


def site_page(mission: Mission) -> Figure:
    mission = replace(mission, robot=max(mission.models, key=lambda each: each.radius))
    figure, axes = _blank_page(_limits(mission))
    step = _draw_grid(axes)
    frame = f", in the frame '{literal(mission.frame)}'" if mission.frame else ""
    axes.set_title(
        f"{literal(Path(mission.source).name)}{frame}; a small square is {step:g} m", pad=24
    )
    labels = Labels(axes, np.zeros((0, 2)), mission.map)
    legend = _draw_map(axes, mission) | _draw_start(axes, labels, mission)
    legend |= (
        _draw_homes(axes, mission)
        | _draw_regions(axes, labels, mission)
        | draw_docks(axes, mission)
    )
    _name_those_outside(axes, mission)
    draw_legend(axes, legend, 5)
    return figure


def _limits(mission: Mission) -> Floats:
    """The lower left and the upper right corner. A region that is far off the map would shrink the
    map to nothing, so it is only named."""
    extent = [shape.outline for shape in mission.regions.values()]
    starts = np.reshape([each.start for each in mission.models if each.start], (-1, 2))
    extent += filter(len, [starts, robot_extent(mission, starts)])
    if mission.map is not None:
        floor = mission.map.free_outline
        reach = np.ptp(floor, axis=0).max() / 4
        low, high = floor.min(axis=0) - reach, floor.max(axis=0) + reach
        extent = [floor, *(each[((low <= each) & (each <= high)).all(axis=1)] for each in extent)]
    corners = np.concatenate(extent or [np.zeros((1, 2))])
    middle, span = (corners.min(axis=0) + corners.max(axis=0)) / 2, np.ptp(corners, axis=0)
    span = np.maximum(span + 2 * BORDER * span.max(), 1.0)
    span = np.maximum(span, span.max() * _LEAST_SIDE / _LONGER_SIDE)
    return np.array([middle - span / 2, middle + span / 2])


def _blank_page(limits: Floats) -> tuple[Figure, Axes]:
    span = np.ptp(limits, axis=0)
    across, up = span * _LONGER_SIDE / span.max()
    width, height = _LEFT + across + _RIGHT, _BOTTOM + up + _TOP
    figure = Figure(figsize=(width, height), dpi=120)
    FigureCanvasAgg(figure)
    axes = figure.add_axes((_LEFT / width, _BOTTOM / height, across / width, up / height))
    axes.set(xlim=limits[:, 0], ylim=limits[:, 1], aspect="equal", xlabel="x (m)", ylabel="y (m)")
    return figure, axes


def _draw_grid(axes: Axes) -> float:
    """Gives the side of a square, which is the same on both axes."""
    low, high = max(axes.get_xlim(), axes.get_ylim(), key=lambda ends: ends[1] - ends[0])
    # Numbers such as UTM's are long.
    is_long = np.abs(axes.get_xlim()).max() >= 1000
    ticks = MaxNLocator(_MOST_NUMBERS // (1 + is_long), steps=[1, 2, 5, 10]).tick_values(low, high)
    step = float(f"{ticks[1] - ticks[0]:.0e}")
    square = step / (4 if f"{step:e}".startswith("2") else 5)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MultipleLocator(step))
        axis.set_minor_locator(MultipleLocator(square))
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.tick_params(which="both", top=True, right=True, labelsize=9)
    axes.tick_params(labeltop=True, labelright=True)
    axes.grid(which="major", color="#4a90c2", alpha=0.55, linewidth=0.7)
    axes.grid(which="minor", color="#4a90c2", alpha=0.22, linewidth=0.4)
    return square


def _draw_map(axes: Axes, mission: Mission) -> Legend:
    if (grid := mission.map) is None:
        return {}
    axes.set_facecolor(_UNKNOWN)
    draw_cells(axes, grid, grid.blocked, ListedColormap(["white", _WALL]), 1)
    if grid.unknown is not None:
        draw_cells(axes, grid, grid.unknown, ListedColormap([f"{_UNKNOWN}00", _UNKNOWN]), 1)
    return {"wall": key(_WALL, "s"), "unknown, or off the map": key(_UNKNOWN, "s")}


def _draw_start(axes: Axes, labels: Labels, mission: Mission) -> Legend:
    colors = robot_colors(mission.robots) or {"": "black"}
    legend = Legend()
    for (name, color), robot in zip(colors.items(), mission.models, strict=True):
        if (start := robot.start) is None:
            continue
        draw_pose(axes, robot.footprint, complex(*start), robot.start_yaw, color)
        axes.plot(*start, "s", color=color, markersize=5, zorder=4)
        labels.reserve(np.array(start), np.full(2, 7.0))
        if name:
            gap = robot.radius * labels.points_per_metre + 3
            labels.beside(np.array(start), literal(name, 24), 9, gap, color, retries=3)
        legend["start"] = key("black", "s", 5)
    return legend


def _draw_homes(axes: Axes, mission: Mission) -> Legend:
    legend = Legend()
    for name, color in robot_colors(mission.robots).items():
        member = mission.robots[name]
        if member.home is not None and member.model.start is not None:
            ends = np.array([member.model.start, _spot(mission.regions[member.home])])
            axes.plot(*ends.T, color=color, linestyle="dashed", linewidth=1, zorder=3)
            legend["from a start to its home"] = key("black", line="dashed")
    return legend


def _draw_regions(axes: Axes, labels: Labels, mission: Mission) -> Legend:
    styles = _styles(mission)
    spots = {name: _spot(shape) for name, shape in mission.regions.items()}
    for name, shape in mission.regions.items():
        patch = styles[name].applied(Polygon(shape.outline, zorder=2))
        axes.add_patch(patch)
        if styles[name] in (_PLACE, _CHARGER):  # a dock may be smaller than a pixel
            axes.plot(*spots[name], "o", color=styles[name].edge, markersize=_DOT, zorder=4)
            labels.reserve(spots[name], np.full(2, 2 * _DOT))
        if name in mission.headings:
            _draw_heading(axes, labels, spots[name], mission.headings[name].angle, styles[name])
    font = 9 if len(spots) <= _MANY else 6
    for name, at in spots.items():
        half = np.ptp(mission.regions[name].outline, axis=0) * labels.points_per_metre / 2
        # A small region is named outside its rim, and a large one near its middle.
        gap = half + _DOT if half.max() < 2 * _ARROW else _DOT
        labels.beside(at, literal(name, 24), font, gap, styles[name].edge, retries=5)
    return {each.label: each.applied(Polygon(np.zeros((3, 2)))) for each in styles.values()}


def _name_those_outside(axes: Axes, mission: Mission) -> None:
    low, high = np.array([axes.get_xlim(), axes.get_ylim()]).T
    names = [
        name
        for name, shape in mission.regions.items()
        if (shape.outline.max(axis=0) < low).any() or (shape.outline.min(axis=0) > high).any()
    ]
    if names:
        text = literal(f"beyond the picture: {', '.join(names)}", 70)
        axes.text(0.01, 0.01, text, transform=axes.transAxes, color="#b71c1c", bbox=BACKDROP)


def _styles(mission: Mission) -> dict[str, RegionStyle]:
    """A region that no task uses is a place too, as orders may use it."""
    by_role = STYLES | {Role.GOAL: _PLACE, Role.UNUSED: _PLACE}
    chargers = dict.fromkeys(mission.chargers, _CHARGER)
    return {name: by_role[role] for name, role in roles(mission).items()} | chargers


def _spot(shape: Shape) -> Floats:
    middle = (shape.outline.min(axis=0) + shape.outline.max(axis=0)) / 2
    return np.asarray(middle if shape.distance(middle) < 0 else deepest_point(shape))


def _draw_heading(axes: Axes, labels: Labels, at: Floats, angle: float, style: RegionStyle) -> None:
    tip = _ARROW * np.array([np.cos(angle), np.sin(angle)])
    arrow = {"arrowstyle": "<|-", "color": style.edge, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", tuple(at), tuple(tip), textcoords="offset points", arrowprops=arrow, zorder=4)
    labels.reserve(at, np.abs(tip) + 5, tip / 2)
