"""What the floor plan adds for a robot with a laser: the true map, people, and marked obstacles."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D

from stl_mpc_ros.arrays import POSITION, Bools, Complexes, Floats, as_columns
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.report.pictures.floor_plan import draw_cells
from stl_mpc_ros.report.pictures.legend import Legend, key
from stl_mpc_ros.sim.scene.people import People
from stl_mpc_ros.sim.scene.seen_log import SeenLog
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.world.occupancy import OccupancyMap

MARK_COLOR, PERSON_COLOR = "#d62828", "#12968a"

_UNMAPPED_COLOR, _GONE_COLOR = "#eba14e", "#dddddd"
_POINT_SPACING = 0.05  # m; marks nearer to each other are drawn as one
_MIN_POINT_SECONDS = 2.0  # a briefer mark was a passer-by, and a still picture omits it
_CELLS_AT_ONCE = 1 << 20


def draw_true_map(axes: Axes, mission: Mission, world: World) -> Legend:
    """Where it differs from the robot's map, which is drawn already."""
    known, true, legend = mission.map, world.obstacles.map, Legend()
    if known is not None:
        legend["on the robot's map"] = key("#737373", "s")
    solid = world.obstacles_under(mission.robot.height).shapes
    for name, each in world.objects.items():
        is_solid = name in solid
        color = _UNMAPPED_COLOR if is_solid else _GONE_COLOR
        axes.fill(*each.shape.outline.T, color=color, linewidth=0, zorder=1 + is_solid / 10)
        legend["not on its map" if is_solid else "above the robot"] = key(color, "s")
    if true is None or true is known:
        return legend
    for label, grid, other, color in (
        ("not on its map", true, known, _UNMAPPED_COLOR),
        ("only on its map", known, true, _GONE_COLOR),
    ):
        if grid is not None and (cells := _blocked_only_in(grid, other, other is true)).any():
            draw_cells(axes, grid, cells, ListedColormap([(1, 1, 1, 0), color]), 1.0)
            legend[label] = key(color, "s")
    return legend


def draw_tracks(axes: Axes, people: People, end: float) -> Legend:
    """Each person's track until `end`, with a dot where it ends."""
    tracks = [track for name in people.tracks if len(track := people.between(name, 0.0, end))]
    if not tracks:
        return {}
    alpha = max(0.15, min(0.9, 3 / math.sqrt(len(tracks))))
    lines = LineCollection(
        [as_columns(track) for track in tracks],
        colors=PERSON_COLOR,
        linewidths=1.2,
        linestyles="dashed",
        alpha=alpha,
        zorder=2,
    )
    axes.add_collection(lines, autolim=False)
    ends = np.array([track[-1] for track in tracks])
    axes.plot(ends.real, ends.imag, "o", color=PERSON_COLOR, alpha=alpha, markersize=5, zorder=2)
    return {"people": key(PERSON_COLOR, "o", 5, "dashed")}


def draw_obstacle_points(axes: Axes, seen: SeenLog) -> Legend:
    """Every obstacle that the laser marked for a while, even if it was cleared later."""
    cells = [np.unique(np.round(each.obstacle_points / _POINT_SPACING)) for each in seen.moments]
    obstacle_points, counts = np.unique(
        np.concatenate([np.zeros(0, complex), *cells]), return_counts=True
    )
    obstacle_points = (
        obstacle_points[counts >= min(_MIN_POINT_SECONDS / seen.period, len(cells) / 2)]
        * _POINT_SPACING
    )
    if not len(obstacle_points):
        return {}
    mark_dots(axes, obstacle_points).set_rasterized(len(obstacle_points) > 2000)
    return {"seen standing": key(MARK_COLOR, ".")}


def mark_dots(axes: Axes, obstacle_points: Complexes, size: float = 3.0) -> Line2D:
    return axes.plot(
        obstacle_points.real,
        obstacle_points.imag,
        "o",
        color=MARK_COLOR,
        markersize=size,
        markeredgewidth=0,
        zorder=2.5,
    )[0]


def draw_contact(axes: Axes, assessment: Assessment, trace: Trace) -> Legend:
    gap = assessment.clearance
    if gap is None or gap.verdict is not Verdict.VIOLATED:
        return {}
    times = np.arange(len(trace)) * trace.dt
    x, y = (np.interp(gap.time, times, each) for each in trace.states[:, POSITION].T)
    return mark_contact(axes, np.array([x, y]))


def mark_contact(axes: Axes, at: Floats) -> Legend:
    axes.plot(*at, "X", color="black", markeredgecolor="white", markersize=12, zorder=7)
    return {"contact": key("black", "X")}


def _blocked_only_in(
    grid: OccupancyMap, other: OccupancyMap | None, is_outside_blocked: bool
) -> Bools:
    """`is_outside_blocked` says how to count the cells that lie beyond the other map."""
    cells = grid.blocked.copy()
    if other is None:
        return cells
    padded = np.pad(other.blocked, 1, constant_values=is_outside_blocked)
    rows_at_once = max(1, _CELLS_AT_ONCE // cells.shape[1])
    for first in range(0, len(cells), rows_at_once):
        some = cells[first : first + rows_at_once]
        centres = np.argwhere(some)[:, ::-1] + np.array([0.5, first + 0.5])
        some[some.copy()] = ~padded[other.cells(grid.to_world(centres))]
    return cells
