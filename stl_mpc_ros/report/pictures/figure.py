"""A picture of a run: PNG, SVG, PDF or an animated GIF, by the file's ending."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from stl_mpc_ros.arrays import as_complex
from stl_mpc_ros.report.pictures.animation import FRAME_MS, laser_frames
from stl_mpc_ros.report.pictures.floor_plan import BORDER, draw_floor, drawn_path, floor_limits
from stl_mpc_ros.report.pictures.labels import BACKDROP, literal, text_size
from stl_mpc_ros.report.pictures.laser_overlay import (
    draw_contact,
    draw_obstacle_points,
    draw_tracks,
    draw_true_map,
)
from stl_mpc_ros.report.pictures.legend import draw_legend
from stl_mpc_ros.report.pictures.plotted_run import PlottedRun
from stl_mpc_ros.report.pictures.regions import ShutGates, region_legend
from stl_mpc_ros.report.pictures.robot_shape import (
    RobotMarker,
    draw_docks,
    draw_outlines,
    headings_at,
)
from stl_mpc_ros.report.pictures.saving import save_gif, save_page
from stl_mpc_ros.report.pictures.signal_panel import draw_strips, signal_strips, strips_title
from stl_mpc_ros.report.pictures.time_panels import (
    TITLE_FONT,
    arrival_rows,
    draw_arrivals,
    draw_limits,
    last_shown_step,
    set_time_axis,
)
from stl_mpc_ros.report.pictures.timeline import COLORS, draw_timeline, timeline_rows
from stl_mpc_ros.report.waits import gates

_MANY = 12  # obligations or goals; more get a larger page
_MAX_ROWS = 24
_FRAMES = 80
_FRAME_MS = 80
_FAST_OCTREE = 2  # Pillow 9.0 and later releases have no name for it in common

# In inches. The layout is fixed beforehand, since labels are placed by the floor plan's scale.
_PAGE_HEIGHT, _LARGE_PAGE_HEIGHT = 7.0, 10.0  # at least
_LEFT, _RIGHT, _TOP, _BOTTOM = 0.75, 0.25, 0.4, 0.55
_PANEL_WIDTH, _PANEL_GAP, _GRAPH_HEIGHT, _LEGEND_HEIGHT = 4.6, 0.34, 0.85, 0.65


class Page(NamedTuple):
    figure: Figure
    floor: Axes
    panels: list[Axes]  # those with a time axis


def draw(path: Path, run: PlottedRun) -> None:
    last = last_shown_step(run.trace, run.assessment)
    run = replace(run, trace=run.trace.part(0, last + 1), inputs=run.inputs[:last])
    world, seen = run.world, run.seen
    if path.suffix.lower() != ".gif":
        save_page(path, lambda: still_page(run, dpi=110).figure)
    elif world is not None and seen is not None:
        save_gif(path, lambda: laser_frames(run, world, seen), FRAME_MS)
    else:
        save_gif(path, lambda: _frames(still_page(run, dpi=80), run), _FRAME_MS)


def still_page(run: PlottedRun, dpi: int) -> Page:
    """The floor plan on the left, and the panels over time on the right."""
    mission, trace, arrivals = run.mission, run.trace, run.arrivals
    rows, title = timeline_rows(run.assessment, trace.dt, _MAX_ROWS)
    strips = signal_strips(mission, trace)
    heights = [0.2 * len(rows) + 0.3]
    heights += [0.18 * arrival_rows(arrivals) + 0.3] if arrivals else []
    heights += [0.3 * len(strips) + 0.1] if strips else []
    labels = [each.label for each in rows] + [each.label for each in strips]
    labels += {literal(each.goal, 24) for each in arrivals}
    page = _blank_page(run, [*heights, _GRAPH_HEIGHT, _GRAPH_HEIGHT], labels, dpi)

    floor, panels = page.floor, page.panels
    draw_floor(floor, mission, trace, arrivals, run.true_map, run.waits)
    floor.set_title(run.title, color=COLORS[run.assessment.verdict])
    legend = region_legend(mission) | draw_docks(floor, mission)
    legend |= draw_outlines(floor, mission.robot.footprint, trace)
    if run.world is not None:
        legend |= draw_true_map(floor, mission, run.world)
        legend |= draw_tracks(floor, run.world.people, run.end)
        legend |= {} if run.seen is None else draw_obstacle_points(floor, run.seen)
    draw_legend(floor, legend | draw_contact(floor, run.assessment, trace), 4)

    draw_timeline(panels[0], rows, run.end)
    panels[0].set_title(title, fontsize=TITLE_FONT)
    if arrivals:
        draw_arrivals(panels[1], arrivals, run.end)
    if strips:
        draw_strips(panels[-3], strips, run.waits, trace.dt)
        panels[-3].set_title(strips_title(strips, run.waits), fontsize=TITLE_FONT)
    draw_limits(panels[-2], panels[-1], mission, trace, run.inputs)
    set_time_axis(panels[-1], run.end)
    return page


def _blank_page(run: PlottedRun, heights: list[float], labels: Sequence[str], dpi: int) -> Page:
    """`heights` are the least for each panel, and `labels` must fit on their left."""
    goals = {each.goal for each in run.arrivals}
    is_large = max(len(run.assessment.of_task().findings), len(goals)) > _MANY
    spacing = _TOP + _BOTTOM + _PANEL_GAP * (len(heights) - 1)
    height = max(sum(heights) + spacing, _LARGE_PAGE_HEIGHT if is_large else _PAGE_HEIGHT)
    floor_height = height - _TOP - _BOTTOM - _LEGEND_HEIGHT
    span = np.ptp(floor_limits(run.mission, run.trace, run.true_map), axis=0)
    span += 2 * BORDER * max(span.max(), 1.0)
    floor_width = floor_height * float(np.clip(span[0] / span[1], 0.9, 1.3))
    label_width = max([0.8, *(text_size(each, 9)[0] / 72 for each in labels)])
    left = _LEFT + floor_width + 0.3 + label_width
    width = left + _PANEL_WIDTH + _RIGHT
    figure = Figure(figsize=(width, height), dpi=dpi)
    FigureCanvasAgg(figure)

    def add(x: float, y: float, across: float, up: float, share: Axes | None = None) -> Axes:
        return figure.add_axes((x / width, y / height, across / width, up / height), sharex=share)

    floor = add(_LEFT, _BOTTOM + _LEGEND_HEIGHT, floor_width, floor_height)
    panels, top, stretch = list[Axes](), height - _TOP, (height - spacing) / sum(heights)
    for each in (stretch * least for least in heights):
        panels.append(add(left, top - each, _PANEL_WIDTH, each, panels[0] if panels else None))
        panels[-1].tick_params(labelbottom=len(panels) == len(heights))
        top -= each + _PANEL_GAP
    return Page(figure, floor, panels)


def _frames(page: Page, run: PlottedRun) -> list[Image.Image]:
    """The still picture, with the robot, shut gates, a time cursor and a caption drawn over it."""
    figure, floor, trace = page.figure, page.floor, run.trace
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    still = canvas.copy_from_bbox(figure.bbox)
    robot = RobotMarker(floor, run.mission.robot.footprint, "#111111")
    shut = ShutGates(floor, run.mission, gates(run.mission, run.assessment, trace))
    cursors = [axes.axvline(0, color="#111111", linewidth=1) for axes in page.panels]
    caption = floor.text(0.02, 0.985, "", transform=floor.transAxes, va="top", bbox=BACKDROP)
    times, points = drawn_path(trace)
    frames: list[Image.Image] = []
    for index in np.linspace(0, len(times) - 1, _FRAMES).astype(int):
        time, heading = float(times[index]), 0j
        if run.mission.uses_yaw:
            heading = complex(headings_at(trace, times[index, None])[0])
        canvas.restore_region(still)
        caption.set_text(run.caption(time))
        for cursor in cursors:
            cursor.set_xdata([time, time])
        marker = robot.at(complex(as_complex(points[index])), heading)
        for artist in (*shut.at(time), marker, caption, *cursors):
            figure.draw_artist(artist)
        image = Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB")
        frames.append(image.quantize(method=_FAST_OCTREE))
    return frames
