"""The animation of a run with a laser: the robot, its view, its obstacle points and the people."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from PIL import Image

from stl_mpc_ros.arrays import as_columns, as_complex
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.report.pictures.downsampling import path_knots
from stl_mpc_ros.report.pictures.floor_plan import STOP_COLOR, draw_background, drawn_path
from stl_mpc_ros.report.pictures.labels import text_size
from stl_mpc_ros.report.pictures.laser_overlay import (
    MARK_COLOR,
    PERSON_COLOR,
    draw_true_map,
    mark_dots,
)
from stl_mpc_ros.report.pictures.legend import draw_legend, key
from stl_mpc_ros.report.pictures.plotted_run import PlottedRun
from stl_mpc_ros.report.pictures.regions import ShutGates, region_legend
from stl_mpc_ros.report.pictures.robot_shape import RobotMarker, draw_docks, headings_at
from stl_mpc_ros.report.pictures.signal_panel import draw_strips, signal_strips
from stl_mpc_ros.report.pictures.time_panels import set_time_axis
from stl_mpc_ros.report.pictures.timeline import COLORS, draw_timeline, timeline_rows
from stl_mpc_ros.report.waits import gates
from stl_mpc_ros.sim.scene.people import PERSON_RADIUS, People
from stl_mpc_ros.sim.scene.seen_log import SeenLog
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.stl.trace import Trace

FRAME_MS = 70

_MAX_FRAMES, _MAX_ROWS = 400, 12
# In inches. An automatic layout would narrow the floor by the timeline's labels.
_WIDTH, _SIDE, _TITLE, _FLOOR, _LEGEND, _AXIS = 8.4, 0.2, 0.4, 5.4, 0.5, 0.55
_ROW, _STRIP = 0.22, 0.26
_VIEW_COLOR, _PREDICTION_COLOR = "#ffd21f", "#07413c"
_STALE = 2.0  # s after which a scan is no longer shown; an idle robot takes none
_PREDICTED = 1.5  # s
_RIM = np.exp(1j * np.linspace(0, math.tau, 32, endpoint=False))
_SAMPLES, _COLORS = 6, 255  # frames from which the palette is made, and its size
# Pillow 9.0 and later releases have no names for these in common.
_MAX_COVERAGE = 1
_NO_DITHER: Any = 0


def laser_frames(run: PlottedRun, world: World, seen: SeenLog) -> list[Image.Image]:
    mission, trace, end = run.mission, run.trace, run.end
    figure, floor, panels = _page(run, world)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    still = canvas.copy_from_bbox(figure.bbox)
    shut = ShutGates(floor, mission, gates(mission, run.assessment, trace))
    moving = _MovingParts(floor, mission, trace, world.people, seen)
    cursors = [each.axvline(0, color="#111111", linewidth=1) for each in panels]
    caption = figure.text(1 - 2 * _SIDE / _WIDTH, _title_height(figure), "", ha="right")

    def frame(time: float) -> Image.Image:
        canvas.restore_region(still)
        for cursor in cursors:
            cursor.set_xdata([time, time])
        caption.set_text(run.caption(time))
        for artist in (*shut.at(time), *moving.at(time), *cursors, caption):
            figure.draw_artist(artist)
        return Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB")

    period = seen.period * max(1, math.ceil(end / seen.period / _MAX_FRAMES))
    times = np.arange(0, end + period / 2, period).clip(max=end).tolist()
    # The middle of a wait is sampled too, for the colour of a shut gate.
    return in_one_palette(frame, times, [(w.begin + w.end) / 2 for w in run.waits[:2]])


def in_one_palette(
    frame: Callable[[float], Image.Image], times: Sequence[float], telling: Sequence[float] = ()
) -> list[Image.Image]:
    """So that what stands still neither flickers nor is stored again. The frames at the `telling`
    times have colours that others lack."""
    sampled = [*np.linspace(0, times[-1], _SAMPLES), *telling]
    samples = np.concatenate([np.array(frame(time)) for time in sampled])
    palette = Image.fromarray(samples).quantize(_COLORS, method=_MAX_COVERAGE)
    return [frame(time).quantize(palette=palette, dither=_NO_DITHER) for time in times]


class Crowd:
    def __init__(self, axes: Axes, people: People) -> None:
        self._people = people
        self._discs = PolyCollection([], facecolors=PERSON_COLOR, edgecolors="white")
        axes.add_collection(self._discs, autolim=False)

    def at(self, time: float) -> Artist:
        rims = self._people.at(time)[:, None] + PERSON_RADIUS * _RIM
        self._discs.set_verts(list(as_columns(rims)))
        return self._discs


def _page(run: PlottedRun, world: World) -> tuple[Figure, Axes, list[Axes]]:
    """All that stands still: the floor plan and, under it, the panels over time."""
    mission, trace = run.mission, run.trace
    rows = timeline_rows(run.assessment, trace.dt, _MAX_ROWS)[0]
    strips = signal_strips(mission, trace)
    bars_height, strips_height = _ROW * max(len(rows), 1), _STRIP * len(strips)
    below = _AXIS + strips_height + bars_height
    height = below + _LEGEND + _FLOOR + _TITLE
    figure = Figure(figsize=(_WIDTH, height), dpi=100)

    def add(left: float, bottom: float, up: float, share: Axes | None = None) -> Axes:
        box = left / _WIDTH, bottom / height, 1 - (left + _SIDE) / _WIDTH, up / height
        return figure.add_axes(box, sharex=share)

    floor = add(_SIDE, below + _LEGEND, _FLOOR)
    draw_background(floor, mission, trace, run.true_map)
    floor.set_axis_off()
    floor.set(xlabel="", ylabel="")
    color = COLORS[run.assessment.verdict]
    figure.text(2 * _SIDE / _WIDTH, _title_height(figure), run.title, color=color, fontsize=12)
    legend = region_legend(mission) | draw_true_map(floor, mission, world)
    legend |= draw_docks(floor, mission)
    legend |= {"in view": key("#fff0b3", "s"), "seen standing": key(MARK_COLOR, ".")}
    if world.people:
        legend["people"] = key(PERSON_COLOR, "o")
        legend["predicted"] = key(_PREDICTION_COLOR, line="solid")
    draw_legend(floor, legend, len(legend) if len(legend) <= 6 else math.ceil(len(legend) / 2))

    labels = [each.label for each in rows] + [each.label for each in strips]
    left = _SIDE + 0.1 + max((text_size(each, 9)[0] / 72 for each in labels), default=0)
    panels = [add(left, _AXIS + strips_height, bars_height)]
    draw_timeline(panels[0], rows, run.end)
    if strips:
        panels[0].tick_params(bottom=False, labelbottom=False)
        panels.append(add(left, _AXIS, strips_height, panels[0]))
        draw_strips(panels[1], strips, run.waits, trace.dt)
    set_time_axis(panels[-1], run.end)
    return figure, floor, panels


def _title_height(figure: Figure) -> float:
    return 1 - 0.8 * _TITLE / figure.get_figheight()


class _MovingParts:
    """All that moves on the floor."""

    def __init__(
        self, axes: Axes, mission: Mission, trace: Trace, people: People, seen: SeenLog
    ) -> None:
        self._crowd, self._moments = Crowd(axes, people), seen.moments
        self._trace = trace if mission.needs_yaw else None  # its yaw is the true one
        self._stale_after = max(_STALE, 2 * seen.period)
        self._times, points = drawn_path(trace)
        size = float(np.ptp(axes.get_xlim()))
        self._path, self._knots = as_complex(points), path_knots(points, size / 2000)
        self._trail = axes.plot([], [], color=STOP_COLOR, linewidth=1.6, alpha=0.7)[0]
        self._obstacle_points = mark_dots(axes, np.zeros(0, dtype=complex), 3.5)
        self._view = Polygon(np.zeros((3, 2)), facecolor=_VIEW_COLOR, linewidth=0, alpha=0.2)
        self._predictions = LineCollection([], colors=_PREDICTION_COLOR, linewidths=1.6)
        self._robot = RobotMarker(axes, mission.robot.footprint, STOP_COLOR)
        axes.add_patch(self._view)
        axes.add_collection(self._predictions, autolim=False)

    def at(self, time: float) -> Iterator[Artist]:
        """From the back to the front."""
        position, heading = complex(np.interp(time, self._times, self._path)), 0j
        count = bisect.bisect(self._moments, time + 1e-6, key=lambda each: each.time)
        moment = self._moments[count - 1] if count else None
        is_fresh = moment is not None and time - moment.time < self._stale_after
        if moment is not None:
            heading = moment.sweep.heading
            self._obstacle_points.set_data(moment.obstacle_points.real, moment.obstacle_points.imag)
            self._view.set_xy(as_columns(moment.sweep.outline))
            starts, velocities = (
                moment.tracked_obstacles.positions,
                moment.tracked_obstacles.velocities,
            )
            lines = np.c_[starts, starts + _PREDICTED * velocities]
            self._predictions.set_segments(list(as_columns(lines)))
        if self._trace is not None:
            heading = complex(headings_at(self._trace, np.array([time]))[0])
        trail = np.r_[self._path[self._knots[self._times[self._knots] < time]], position]
        self._trail.set_data(trail.real, trail.imag)
        if is_fresh:
            yield self._view
        yield from (self._trail, self._crowd.at(time), self._obstacle_points)
        if is_fresh:
            yield self._predictions
        yield self._robot.at(position, heading)
