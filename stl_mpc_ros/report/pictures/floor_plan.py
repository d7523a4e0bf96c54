"""The floor plan of a picture: the map, the regions, the path and its numbered stops."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap
from matplotlib.transforms import Affine2D

from stl_mpc_ros.arrays import POSITION, Bools, Floats
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.report.pictures.downsampling import path_knots
from stl_mpc_ros.report.pictures.labels import Labels, literal, text_size
from stl_mpc_ros.report.pictures.regions import MANY, draw_regions
from stl_mpc_ros.report.pictures.robot_shape import robot_extent
from stl_mpc_ros.report.visits import Arrival, clock
from stl_mpc_ros.report.waits import ObservedWait
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.world.occupancy import OccupancyMap

STOP_COLOR, WAIT_COLOR = "#1a4f8b", "#c25400"
BORDER = 0.06  # round the floor, as a share of its longer side

_MAX_PROBED_POINTS = 500_000  # a longer path is drawn through its samples alone
_MAX_STOPS = 300


def drawn_path(trace: Trace) -> tuple[Floats, Floats]:
    """The times and the positions to draw the path through."""
    is_short = len(trace) * trace.per_step <= _MAX_PROBED_POINTS
    path, per_step = trace.path() if is_short else (trace.states, 1)
    return np.arange(len(path)) * trace.dt / per_step, path[:, POSITION]


def floor_limits(mission: Mission, trace: Trace, true_map: OccupancyMap | None) -> Floats:
    """The lower left and the upper right corner of all that is drawn."""
    points = trace.states[:, POSITION]
    extent = [points[np.isfinite(points).all(axis=1)]]
    extent.append(robot_extent(mission, extent[0]))
    floors = [grid.free_outline for grid in (mission.map, true_map) if grid is not None]
    extent += floors
    extent += [_visible_part(shape.outline, floors) for shape in mission.regions.values()]
    corners = np.concatenate([each for each in extent if len(each)] or [np.zeros((1, 2))])
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def _visible_part(outline: Floats, floors: Sequence[Floats]) -> Floats:
    """A zone that runs on past the map is cut there. One that misses the map is shown whole."""
    if not floors or not len(outline):
        return outline
    corners = np.concatenate(floors)
    low, high = corners.min(axis=0), corners.max(axis=0)
    overlaps = (outline.max(axis=0) > low).all() and (outline.min(axis=0) < high).all()
    return np.clip(outline, low, high) if overlaps else outline


def draw_background(
    axes: Axes,
    mission: Mission,
    trace: Trace,
    true_map: OccupancyMap | None,
    marks: Iterable[Floats] = (),
) -> Labels:
    """The map and the regions alone. No name covers the places where `marks` are to come."""
    _draw_map(axes, mission, floor_limits(mission, trace, true_map), 0.02)
    labels = Labels(axes, drawn_path(trace)[1], mission.map)
    for at in marks:
        labels.reserve(at, np.full(2, 8.0))
    draw_regions(axes, labels, mission)
    return labels


def draw_floor(
    axes: Axes,
    mission: Mission,
    trace: Trace,
    arrivals: Sequence[Arrival],
    true_map: OccupancyMap | None = None,
    waits: Sequence[ObservedWait] = (),
) -> None:
    """`true_map` is given room, but is not drawn."""
    times, points = drawn_path(trace)
    _draw_map(axes, mission, floor_limits(mission, trace, true_map), BORDER)
    knots = path_knots(points, float(np.ptp([axes.get_xlim(), axes.get_ylim()], 1).max()) / 2000)
    is_crowded = max(len(arrivals), len(mission.regions)) > MANY
    segments = LineCollection(
        list(np.stack([points[knots[:-1]], points[knots[1:]]], axis=1)),
        cmap="plasma",
        linewidth=1.0 if is_crowded else 2.2,
        capstyle="round",
        zorder=3,
    )
    segments.set_array(times[knots[:-1]])
    segments.set_clim(0, 1.15 * max(times[-1], trace.dt))
    axes.add_collection(segments, autolim=False)
    labels, start = Labels(axes, points, mission.map), trace.states[0, POSITION]
    axes.plot(*start, "s", color="black", markersize=6, zorder=4)
    stops = _mark_stops(axes, labels, trace, arrivals)
    pauses = _mark_waits(axes, labels, trace, waits)
    draw_regions(axes, labels, mission)
    font = 8 if len(stops) <= MANY else 5.5
    for at, text in stops:
        labels.beside(at, text, font, font + 1, STOP_COLOR, retries=0 if is_crowded else 1)
    for at, text in pauses:
        labels.beside(at, text, font, font + 1, WAIT_COLOR, retries=1)
    if not is_crowded:
        _mark_times(axes, labels, trace)


def draw_cells(
    axes: Axes, grid: OccupancyMap, cells: Bools, colors: Colormap | str, top: float
) -> None:
    """`top` is the value at the end of the colours; a cell that is set has the value 1."""
    place = Affine2D().scale(grid.resolution).rotate(grid.origin[2]).translate(*grid.origin[:2])
    limits = axes.get_xlim(), axes.get_ylim()
    axes.imshow(
        cells,
        colors,
        vmin=0,
        vmax=top,
        origin="lower",
        extent=(0, cells.shape[1], 0, cells.shape[0]),
        transform=place + axes.transData,
    )
    axes.set(xlim=limits[0], ylim=limits[1])


def _draw_map(axes: Axes, mission: Mission, limits: Floats, border: float) -> None:
    """`border` is a share of the longer side."""
    if mission.map is not None:
        draw_cells(axes, mission.map, mission.map.blocked, "Greys", 1.6)
    margin = border * max(float(np.ptp(limits, axis=0).max()), 1.0)
    low, high = limits[0] - margin, limits[1] + margin
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set(xlabel="x (m)", ylabel="y (m)")


def _mark_waits(
    axes: Axes, labels: Labels, trace: Trace, waits: Sequence[ObservedWait]
) -> list[tuple[Floats, str]]:
    """A ring at the longest wait for each signal. Gives each place and caption."""
    longest = {each.awaited.signal: each for each in sorted(waits, key=lambda w: w.end - w.begin)}
    captions = []
    for signal, wait in longest.items():
        at = trace.states[round(wait.begin / trace.dt), POSITION]
        axes.plot(*at, "o", color=WAIT_COLOR, markersize=15, fillstyle="none", mew=2, zorder=4)
        labels.reserve(at, np.full(2, 16.0))
        captions.append((at, f"waits {clock(wait.end - wait.begin)} for {literal(signal, 16)}"))
    return captions


def _mark_stops(
    axes: Axes, labels: Labels, trace: Trace, arrivals: Sequence[Arrival]
) -> list[tuple[Floats, str]]:
    """A badge for each goal, with the number of the first arrival. Gives each place and caption."""
    by_goal: dict[str, list[tuple[int, float]]] = {}
    for number, arrival in enumerate(arrivals, 1):
        by_goal.setdefault(arrival.goal, []).append((number, arrival.time))
    font, stops = 8 if len(by_goal) <= MANY else 6, []
    style = {"color": "white", "fontsize": font, "ha": "center", "va": "center", "zorder": 6}
    badge = {"boxstyle": "round,pad=0.2,rounding_size=0.6", "color": STOP_COLOR}
    for goal, visits in list(by_goal.items())[:_MAX_STOPS]:
        number, time = visits[0]
        at = trace.states[min(round(time / trace.dt), len(trace) - 1), POSITION]
        if labels.claim(at, text_size(str(number), font) + 2):
            axes.text(at[0], at[1], str(number), style, bbox=badge)
        else:
            axes.plot(*at, "o", color=STOP_COLOR, markersize=3, zorder=5)
            labels.beside(at, str(number), font, 1.5 * font, STOP_COLOR)
        if len(visits) > 3:
            stops.append((at, f"{literal(goal, 16)} \N{MULTIPLICATION SIGN}{len(visits)}"))
        elif len(by_goal) <= MANY or len(visits) > 1:
            stops.append((at, ", ".join(clock(time) for _, time in visits)))
    return stops


def _mark_times(axes: Axes, labels: Labels, trace: Trace) -> None:
    """About a dozen dots along the path, at round times."""
    moving = np.flatnonzero(
        np.nan_to_num(np.abs(np.diff(trace.states[:, POSITION], axis=0))).max(axis=1, initial=0)
        > 1e-3
    )
    rough = max(int(moving.max(initial=0)) * trace.dt / 12, trace.dt)
    decade = 10 ** math.floor(math.log10(rough))
    every = round(next(n * decade for n in (1, 2, 5, 10) if n * decade >= rough) / trace.dt)
    marked: list[Floats] = []
    for step in range(0, min(len(trace), int(moving.max(initial=0)) + 2), max(1, every)):
        at = trace.states[step, POSITION]
        is_apart = all(np.abs(at - each).max() * labels.points_per_metre > 20 for each in marked)
        if np.isfinite(at).all() and is_apart and labels.claim(at, np.full(2, 4.0)):
            marked.append(at)
            if labels.beside(at, clock(step * trace.dt), 8, 4):
                axes.plot(*at, "o", color="black", markersize=3.5, zorder=4)
