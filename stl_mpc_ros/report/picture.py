"""A picture of a run: PNG, SVG, PDF or an animated GIF, by the file's ending."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from PIL import Image

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.report.panels import COLORS, draw_floor, draw_limits, draw_timeline, literal
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.traces.output import replacing

_FRAMES = 80
_FRAME_MS = 80
_FAST_OCTREE = 2  # Pillow 9.0 and later releases have no name for it in common


def draw(
    path: Path, mission: Mission, trace: Trace, inputs: Floats, assessment: Assessment
) -> None:
    animated = path.suffix.lower() == ".gif"
    figure = Figure(figsize=(12, 6), dpi=80 if animated else 110, constrained_layout=True)
    canvas = FigureCanvasAgg(figure)
    grid = figure.add_gridspec(3, 2, width_ratios=(1.15, 1), height_ratios=(1.6, 1, 1))
    floor, timeline = figure.add_subplot(grid[:, 0]), figure.add_subplot(grid[0, 1])
    speed, acceleration = (figure.add_subplot(grid[row, 1], sharex=timeline) for row in (1, 2))
    end = max(len(trace) - 1, 1) * trace.dt
    draw_floor(floor, mission, trace)
    draw_timeline(timeline, assessment, trace.dt, end)
    draw_limits(speed, acceleration, mission, trace, inputs)
    timeline.set_xlim(0, end)
    verdict = assessment.verdict
    floor.set_title(f"{literal(Path(mission.source).name)}: {verdict.value}", color=COLORS[verdict])
    with replacing(path) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the name is in the table too
        if animated:
            frames = _frames(
                canvas, floor, [timeline, speed, acceleration], trace, mission.robot.radius
            )
            frames[0].save(
                draft, "GIF", save_all=True, append_images=frames[1:], duration=_FRAME_MS, loop=0
            )
        else:
            figure.savefig(draft, format=path.suffix[1:].lower())


def _frames(
    canvas: FigureCanvasAgg, floor: Axes, timed: Sequence[Axes], trace: Trace, radius: float
) -> list[Image.Image]:
    """The still picture, with the robot and a time cursor drawn over it."""
    canvas.draw()
    still = canvas.copy_from_bbox(canvas.figure.bbox)
    robot = Circle((0, 0), max(radius, float(np.ptp(floor.get_xlim())) / 60), color="#111111")
    floor.add_patch(robot)
    cursors = [axes.axvline(0, color="#111111", linewidth=1) for axes in timed]
    path, per_step = trace.path()
    frames: list[Image.Image] = []
    for index in np.linspace(0, len(path) - 1, _FRAMES).astype(int):
        canvas.restore_region(still)
        robot.set_center(tuple(path[index, ::2]))
        floor.draw_artist(robot)
        for axes, cursor in zip(timed, cursors, strict=True):
            cursor.set_xdata([index * trace.dt / per_step] * 2)
            axes.draw_artist(cursor)
        image = Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB")
        frames.append(image.quantize(method=_FAST_OCTREE))
    return frames
