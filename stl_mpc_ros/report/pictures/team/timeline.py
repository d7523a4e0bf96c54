"""A row for each robot: what it did when, whom it waited for, its arrivals and its deadlines."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from stl_mpc_ros.report.pictures.labels import literal, text_size
from stl_mpc_ros.report.pictures.legend import Legend, key
from stl_mpc_ros.report.pictures.robot_shape import robot_colors
from stl_mpc_ros.report.pictures.time_panels import set_time_axis
from stl_mpc_ros.report.pictures.timeline import COLORS
from stl_mpc_ros.report.team.activities import Doing, activities
from stl_mpc_ros.report.team.record import RobotRecord, TeamRecord
from stl_mpc_ros.report.visits import clock
from stl_mpc_ros.report.waits import spans_of
from stl_mpc_ros.stl.formula import Eventually, InOrder, Until
from stl_mpc_ros.stl.semantics.monitor import Verdict

_STYLES = {
    Doing.DRIVING: ("driving", "#8fb8de"),
    Doing.WAITING: ("waiting for a robot", "#f5a54a"),
    Doing.ACTION: ("action", "#7a5aa6"),
    Doing.DWELL: ("dwell", "#9fd3a8"),
    Doing.CHARGING: ("charging", "#f2d43d"),
    Doing.STANDING: ("standing", "#c9c2b0"),
    Doing.IDLE: ("idle", "#f1f1f1"),
}
_BAR_TOP, _BAR_HEIGHT = -0.05, 0.45  # in rows, downwards; arrivals are named above the bar
_BAR_MIDDLE = _BAR_TOP + _BAR_HEIGHT / 2
_LEAST_FONT = 5.0
_END_MARGIN = 1.03
_NEAR_DEADLINE = 1.3  # times the last activity; the axis is drawn out to one that is so near


def shown_end(record: TeamRecord) -> float:
    """Of the time axis. A run may last until a deadline, long after all robots have parked."""
    dt, robots = record.team.dt, record.robots.values()
    if record.assessment.verdict is not Verdict.SATISFIED:
        return max(record.end, dt) * _END_MARGIN
    last = max(np.flatnonzero(activities(each) != Doing.IDLE).max(initial=0) for each in robots)
    busy = (int(last) + 1) * dt
    deadlines = (time for each in robots for time, _ in _deadlines(each))
    return max([busy, *(each for each in deadlines if each <= _NEAR_DEADLINE * busy)]) * _END_MARGIN


def draw_team_timeline(axes: Axes, record: TeamRecord, end: float, row: float) -> Legend:
    """`row` is the height of each, in points."""
    robots, font = record.robots, min(0.38 * row, 8.0)
    set_time_axis(axes, end)
    axes.set(ylim=(len(robots) - 0.45, -0.55))
    axes.set_yticks(
        np.arange(len(robots)) + _BAR_MIDDLE, [literal(e, 24) for e in robots], fontsize=min(row, 9)
    )
    for label, color in zip(axes.get_yticklabels(), robot_colors(robots).values(), strict=True):
        label.set(color=color, fontweight="bold")
    axes.grid(axis="x", color="#e4e4e4")
    axes.set_axisbelow(True)
    seen: set[Doing] = set()
    marks = Legend()
    for index, robot in enumerate(robots.values()):
        seen |= _draw_bars(axes, index, robot)
        marks |= _draw_marks(axes, index, robot, end, min(0.3 * row, 7.0))
        if font >= _LEAST_FONT:
            _name_events(axes, index, robot, end, font)
            _name_next_deadline(axes, index, robot, end, font)
    styles = (style for doing, style in _STYLES.items() if doing in seen)
    return Legend({label: Patch(color=color) for label, color in styles}) | marks


def _draw_bars(axes: Axes, index: int, robot: RobotRecord) -> set[Doing]:
    doing, dt = activities(robot), robot.trace.dt
    present = {each for each in Doing if (doing == each).any()}
    for each in sorted(present):
        bars = [(first * dt, (after - first) * dt) for first, after in spans_of(doing == each)]
        axes.broken_barh(bars, (index + _BAR_TOP, _BAR_HEIGHT), facecolor=_STYLES[each][1])
    return present


def _draw_marks(axes: Axes, index: int, robot: RobotRecord, end: float, size: float) -> Legend:
    legend = Legend()
    if times := [each.time for each in robot.arrivals]:
        axes.plot(times, [index + _BAR_TOP] * len(times), "o", color="#222222", ms=0.6 * size)
        legend["arrival"] = key("#222222", "o", 4)
    deadlines = [each for each in _deadlines(robot) if each[0] <= end]
    for verdict, label in zip(COLORS, ("deadline met", "missed", "undecided"), strict=True):
        if times := [time for time, own in deadlines if own is verdict]:
            rows = [index + _BAR_MIDDLE] * len(times)
            axes.plot(times, rows, "D", color=COLORS[verdict], mec="white", mew=0.5, ms=size)
            legend[label] = key(COLORS[verdict], "D", 6)
    return legend


def _name_events(axes: Axes, index: int, robot: RobotRecord, end: float, font: float) -> None:
    """Each goal above its arrival, and whom it waited for on its bar, where there is room."""
    seconds_per_point = end / (axes.get_window_extent().width * 72 / axes.figure.dpi)
    style: dict[str, Any] = {"fontsize": font, "ha": "center", "clip_on": True}
    goals = [(each.time, each.goal) for each in robot.arrivals]
    visible = (
        each for each in robot.waits if each.end - each.start >= font * seconds_per_point / 2
    )
    waits = [((each.start + each.end) / 2, each.whom) for each in visible]
    for names, y, side in (
        (goals, _BAR_TOP - 0.07, "bottom"),
        (waits, _BAR_MIDDLE, "center"),
    ):
        free = -math.inf
        for time, name in names:
            half = text_size(text := literal(name, 16), font)[0] * seconds_per_point / 2
            if (time := min(max(time, half), end - half)) - half >= free:
                axes.text(time, index + y, text, va=side, **style)
                free = time + half


def _name_next_deadline(
    axes: Axes, index: int, robot: RobotRecord, end: float, font: float
) -> None:
    """The first that lies beyond the axis."""
    if later := [time for time, _ in _deadlines(robot) if time > end]:
        text = f"due {clock(min(later))} \N{RIGHTWARDS ARROW}"
        axes.text(end, index + _BAR_MIDDLE, text, fontsize=font, ha="right", va="center")


def _deadlines(robot: RobotRecord) -> Iterator[tuple[float, Verdict]]:
    for run, judgement in (*robot.assessment.runs, *robot.joint_runs):
        for each in judgement.findings:
            formula, steps = each.obligation.formula, each.obligation.span
            if not each.obligation.is_rule and steps < math.inf:
                # A dwell may go on past the deadline of its visit.
                steps = formula.end if isinstance(formula, (Eventually, Until, InOrder)) else steps
                yield (
                    run.clock.real(run.start + steps) * robot.trace.dt,
                    each.verdict,
                )
