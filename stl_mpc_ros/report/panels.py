"""The three panels of a picture: the floor, the timeline of obligations, and the limits."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Polygon
from matplotlib.transforms import Affine2D

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.errors import plain
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.report.summary import shown_runs
from stl_mpc_ros.stl.formula import Always, Eventually, Until
from stl_mpc_ros.stl.monitor import Verdict
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.world.shapes import Shape

COLORS = {Verdict.SATISFIED: "#1a7f4b", Verdict.VIOLATED: "#c62828", Verdict.UNDECIDED: "#a66b00"}

_MAX_PATH_POINTS = 6000
_MAX_ROWS = 24
_BACKDROP = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none", "alpha": 0.75}


def literal(text: str, most: int = 44) -> str:
    """Between dollar signs, Matplotlib would read a name as mathematics."""
    text = plain(text)
    return (text if len(text) <= most else f"{text[: most - 3]}...").replace("$", r"\$")


def draw_floor(axes: Axes, mission: Mission, trace: Trace) -> None:
    path, per_step = trace.path()
    stride = len(path) // _MAX_PATH_POINTS + 1
    points, times = path[::stride, ::2], np.arange(0, len(path), stride) * trace.dt / per_step
    extent = [
        points[np.isfinite(points).all(axis=1)],
        *(s.outline for s in mission.regions.values()),
    ]
    if mission.map is not None:
        grid = mission.map
        place = Affine2D().scale(grid.resolution).rotate(grid.origin[2]).translate(*grid.origin[:2])
        cells = (0, grid.blocked.shape[1], 0, grid.blocked.shape[0])
        axes.imshow(
            grid.blocked,
            "Greys",
            vmin=0,
            vmax=1.6,
            origin="lower",
            extent=cells,
            transform=place + axes.transData,
        )
        extent.append(grid.free_outline)
    corners = np.concatenate([each for each in extent if len(each)] or [np.zeros((1, 2))])
    size = max(float(np.ptp(corners, axis=0).max()), 1.0)
    span = np.ptp(corners, axis=0)
    names = [
        _draw_region(axes, name, shape, name in mission.obstacle_names, span)
        for name, shape in mission.regions.items()
    ]
    segments = LineCollection(
        list(np.stack([points[:-1], points[1:]], axis=1)),
        cmap="plasma",
        linewidth=2.2,
        capstyle="round",
        zorder=3,
    )
    segments.set_array(times[:-1])
    segments.set_clim(0, 1.15 * max(times[-1], trace.dt))
    axes.add_collection(segments)
    _mark_times(axes, trace, size, names)
    low, high = corners.min(axis=0) - 0.06 * size, corners.max(axis=0) + 0.06 * size
    axes.set(
        xlim=(low[0], high[0]),
        ylim=(low[1], high[1]),
        aspect="equal",
        xlabel="x (m)",
        ylabel="y (m)",
    )


def _draw_region(axes: Axes, name: str, shape: Shape, is_obstacle: bool, span: Floats) -> Floats:
    """Gives the position of its label."""
    low, high = shape.outline.min(axis=0), shape.outline.max(axis=0)
    (width, height), at = high - low, (low + high) / 2
    is_room = not is_obstacle and min(width, height) > 0.6 * span.min()
    edge, face = ("#444444", "#bbbbbb") if is_obstacle else ("#2b6cb0", "#2b6cb022")
    axes.add_patch(Polygon(shape.outline, edgecolor=edge, facecolor="none" if is_room else face))
    style = {"color": edge, "fontsize": 9, "ha": "center", "bbox": _BACKDROP}
    # Above a wall or a door there is often another, so those carry their names inside.
    if height > 1.8 * width and shape.distance(at) < 0:
        axes.text(
            at[0],
            at[1],
            literal(name, 24),
            {**style, "bbox": None},
            va="center",
            rotation=90,
            zorder=2,
        )
    else:
        at[1] = high[1] + 0.008 * span.max()
        axes.text(at[0], at[1], literal(name, 24), style, va="bottom")
    return np.asarray(at)


def _mark_times(axes: Axes, trace: Trace, size: float, names: list[Floats]) -> None:
    moving = np.flatnonzero(
        np.nan_to_num(np.abs(np.diff(trace.states[:, ::2], axis=0))).max(axis=1, initial=0) > 1e-3
    )
    rough = max(int(moving.max(initial=0)) * trace.dt / 12, trace.dt)
    decade = 10 ** math.floor(math.log10(rough))
    every = round(next(n * decade for n in (1, 2, 5, 10) if n * decade >= rough) / trace.dt)
    marked = list(names)
    for step in range(0, len(trace), max(1, every)):
        at = trace.states[step, ::2]
        if np.isfinite(at).all() and (
            not step or all(np.abs(at - other).max() > 0.06 * size for other in marked)
        ):
            marked.append(at)
            axes.plot(
                *at, "o" if step else "s", color="black", markersize=3.5 if step else 6, zorder=4
            )
            axes.annotate(
                f"{step * trace.dt:g} s",
                tuple(at),
                (5, 4),
                textcoords="offset points",
                fontsize=8,
                bbox=_BACKDROP,
                zorder=5,
            )


def draw_timeline(axes: Axes, assessment: Assessment, dt: float, end: float) -> None:
    """Each obligation's window as a bar, and a mark with its margin at the deciding time."""
    rows = [
        (run, finding)
        for run, judgement in shown_runs(assessment)
        for finding in judgement.findings
    ]
    if len(rows) > _MAX_ROWS:
        rows = sorted(rows, key=lambda row: row[1].robustness)[:_MAX_ROWS]
    labels, marks = [], []
    for run, finding in rows:
        formula = finding.obligation.formula
        opens = formula.start if isinstance(formula, (Always, Eventually, Until)) else 0
        window = (run.start + opens) * dt, min((run.start + formula.length) * dt, end)
        labels.append(literal(finding.obligation.text))
        marks.append((window, finding.verdict, finding.deciding_time, finding.robustness))
    if (gap := assessment.clearance) is not None:
        labels.append("obstacles")
        marks.append(((0.0, end), gap.verdict, gap.time, gap.distance))
    for row, ((opens, closes), verdict, time, margin) in enumerate(marks):
        axes.barh(row, max(closes - opens, 0), 0.6, opens, color=COLORS[verdict], alpha=0.2)
        if time is not None:
            late = time > 0.8 * end
            axes.plot(time, row, "D", color=COLORS[verdict], markersize=6, clip_on=False)
            axes.annotate(
                f"{margin:+.2f}",
                (time, row),
                (-7 if late else 7, 0),
                textcoords="offset points",
                ha="right" if late else "left",
                va="center",
                fontsize=9,
            )
    axes.set_yticks(range(len(labels)), labels, fontsize=9 if len(labels) < 12 else 7)
    axes.set(ylim=(max(len(labels), 1) - 0.4, -0.6), title="window, deciding time and margin")


def draw_limits(
    speed: Axes, acceleration: Axes, mission: Mission, trace: Trace, inputs: Floats
) -> None:
    times, robot = np.arange(len(trace)) * trace.dt, mission.robot
    for axis, name in enumerate("xy"):
        speed.plot(times, trace.states[:, 1 + 2 * axis], label=name)
        acceleration.step(times, np.r_[inputs[:, axis], 0.0], where="post")
    for axes, limit in ((speed, robot.max_speed), (acceleration, robot.max_acceleration)):
        for sign in (-1, 1) if limit else ():
            axes.axhline(sign * (limit or 0), color="#888888", linestyle="--", linewidth=1)
    speed.set(ylabel="velocity (m/s)")
    speed.legend(
        loc="lower right", bbox_to_anchor=(1, 0.97), ncol=2, fontsize=8, frameon=False, borderpad=0
    )
    acceleration.set(ylabel="acceleration (m/s\N{SUPERSCRIPT TWO})", xlabel="time (s)")
