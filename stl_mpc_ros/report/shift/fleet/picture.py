"""A team's page of `--plot`: the floor beside a summary, and under it the orders and each robot."""

from __future__ import annotations

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.errors import plain
from stl_mpc_ros.report.pictures.labels import literal
from stl_mpc_ros.report.pictures.legend import Legend, key
from stl_mpc_ros.report.pictures.robot_shape import robot_colors
from stl_mpc_ros.report.shift.fleet.figures import FleetShift
from stl_mpc_ros.report.shift.fleet.text import (
    TIME_COLUMNS,
    asked_line,
    breakdown_lines,
    distance_words,
    outcomes_line,
    promises_line,
    refusal_lines,
    stranded_lines,
    wait_lines,
    worst_breakdowns,
)
from stl_mpc_ros.report.shift.orders import Outcome
from stl_mpc_ros.report.shift.picture import worst_orders
from stl_mpc_ros.report.shift.site_map import draw_site
from stl_mpc_ros.report.shift.text import outcome_words, period_line, time_words
from stl_mpc_ros.report.shift.timeline import RED, TimeAxis, draw_orders
from stl_mpc_ros.report.shift.wording import duration

_COLORS = {
    "driving": "#8fb8de",
    "at actions": "#7a5aa6",
    "waiting for robots": "#f5a54a",
    "held up": RED,
    "waiting": "#c9c2b0",
    "charging": "#3f9e6b",
    "paused": "#8d6e63",
    "idle": "#ececec",
    "starting": "#9a9a9a",
    "out of service": "#444444",
}
# In inches.
_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 16.0, 1.5, 2.5, 1.75, 1.2
_FLOOR, _FLOOR_WIDTH, _ORDERS, _GAP = 4.6, 7.6, 1.7, 1.15
_ROW_HEIGHTS, _TIMELINE = (0.125, 0.5), 5.0  # a row is as high as fits in the timeline
_LAYERS = 20  # of the image, in a row
_SHORT = 1200.0  # s, up to which a column of the image is one pixel; beyond, several
_NOTE_WIDTH, _NOTE_LINES = 92, 25  # characters, and lines in all
_FEW_MARKS, _CROSSES = 300, 10


def fleet_page(shift: FleetShift) -> Figure:
    count = max(len(shift.logs), 1)
    row = float(np.clip(_TIMELINE / count, *_ROW_HEIGHTS))
    orders_at = _BOTTOM + row * count + 0.45
    floor_at = orders_at + _ORDERS + _GAP
    height = floor_at + _FLOOR + _TOP
    figure = Figure(figsize=(_WIDTH, height), dpi=100)
    FigureCanvasAgg(figure)

    def add(left: float, bottom: float, across: float, up: float) -> Axes:
        return figure.add_axes((left / _WIDTH, bottom / height, across / _WIDTH, up / height))

    left, across = _LEFT / _WIDTH, _WIDTH - _LEFT - _RIGHT
    figure.text(left, 1 - 0.4 / height, outcomes_line(shift), fontsize=16, weight="bold")
    figure.text(left, 1 - 0.7 / height, literal(period_line(shift), 120), fontsize=11)
    if shift.period is None:
        return figure
    figure.text(left, 1 - 0.95 / height, asked_line(shift), fontsize=11)
    figure.text(left, 1 - 1.2 / height, promises_line(shift), fontsize=11)
    _draw_floor(add(_LEFT, floor_at, _FLOOR_WIDTH, _FLOOR), shift)
    notes_at = _LEFT + _FLOOR_WIDTH + 0.3
    _write_notes(add(notes_at, floor_at, _WIDTH - notes_at, _FLOOR), shift)
    axis = TimeAxis(shift.history.stretches)
    panels = [add(_LEFT, orders_at, across, _ORDERS), add(_LEFT, _BOTTOM, across, row * count)]
    draw_orders(panels[0], shift, axis, worst_orders(shift)[0])
    legend = _draw_robots(panels[1], shift, axis, min(0.8 * 72 * row, 10.0))
    axis.draw(panels, shift.zone)
    panels[1].grid(False)
    figure.legend(legend.values(), legend, loc="lower center", ncol=8, frameon=False)
    return figure


def _draw_floor(axes: Axes, shift: FleetShift) -> None:
    paths = {color: shift.logs[name].points for name, color in robot_colors(shift.logs).items()}
    title = f"Paths, and where robots waited: {duration(shift.lost)} in all"
    draw_site(axes, shift, paths, title if shift.lost else "Paths. No robot had to wait")
    for places, marker in (
        ([e.position for e in worst_breakdowns(shift)[:_CROSSES] if e.position], "X"),
        ([each.position for each in shift.stranded if each.position], "s"),
    ):
        fill = "black" if marker == "X" else "none"
        size = 9 if marker == "X" else 14
        axes.plot(
            *np.reshape(places, (-1, 2)).T, marker, color="black", mfc=fill, ms=size, zorder=6
        )


def _write_notes(axes: Axes, shift: FleetShift) -> None:
    numbered, title = worst_orders(shift)
    late = [
        f"{number}. {time_words(order.began, shift)}  {order.task}"
        f"{f' on {order.robot}' * bool(order.robot)}: {outcome_words(order)}. {order.reason}"
        for number, order in enumerate(numbered, 1)
    ]
    lines: list[tuple[str, bool]] = []
    for head, entries in (
        (
            f"Loads left on a robot (a square on the floor): {len(shift.stranded)}",
            stranded_lines(shift)[:2],
        ),
        (
            f"Out of service (a cross on the floor): {len(shift.breakdowns)}",
            breakdown_lines(shift)[:3],
        ),
        (title, late),
        ("Refused", refusal_lines(shift)[:2]),
        ("Where robots waited most (red on the floor)", wait_lines(shift)),
    ):
        lines += [(head, True)] * bool(entries)
        for entry in (plain(each[: 3 * _NOTE_WIDTH]) for each in entries):
            wrapped = textwrap.wrap(entry, _NOTE_WIDTH, subsequent_indent="    ", max_lines=2)
            lines += ((each, False) for each in wrapped)
    axes.set_axis_off()
    axes.set_ylim(_NOTE_LINES, 0)
    for at, (text, is_head) in enumerate(lines[:_NOTE_LINES]):
        axes.text(0, at, literal(text, _NOTE_WIDTH), fontsize=9, weight=700 if is_head else 400)


def _draw_robots(axes: Axes, shift: FleetShift, axis: TimeAxis, font: float) -> Legend:
    """A row for each. Over a long time, its colours are stacked by their shares."""
    names = list(shift.logs)
    edges = axis.steady(np.linspace(0, axis.length, 1201 if axis.length <= _SHORT else 241))
    rows = [_row_image(shift, name, edges) for name in names]
    if rows:
        extent = 0, axis.length, len(names) - 0.5, -0.5
        axes.imshow(np.concatenate(rows), aspect="auto", extent=extent, interpolation="nearest")
    axes.set_yticks(range(len(names)), [literal(each, 14) for each in names], fontsize=font)
    for label, color in zip(axes.get_yticklabels(), robot_colors(names).values(), strict=True):
        label.set(color=color, fontweight="bold")
    beside = axes.get_yaxis_transform()
    for at, each in enumerate(shift.robots.values()):
        text = f"{each.on_time} of {each.orders}, {distance_words(each.distance)}"
        text += "" if each.least_charge is None else f", {each.least_charge:.0%}"
        axes.text(1.005, at, text, fontsize=font, va="center", transform=beside)
    head = "on time, distance" + ", least charge" * (shift.least_charge is not None)
    axes.set_title("What each robot did", loc="left")
    axes.annotate(head, (1.005, 1), (0, 5), "axes fraction", "offset points", fontsize=9)
    used = (k for k, own in TIME_COLUMNS.items() if any(shift.seconds[each] for each in own))
    legend = Legend({label: Patch(color=_COLORS[label]) for label in used})
    return legend | _draw_marks(axes, shift, axis, 0.6 * font)


def _row_image(shift: FleetShift, robot: str, edges: Floats) -> Floats:
    spent, lengths = shift.spent_by[robot], np.maximum(np.diff(edges), 1e-9)
    seconds = [
        np.sum([spent[each].between(edges[:-1], edges[1:]) for each in own], axis=0)
        for own in TIME_COLUMNS.values()
    ]
    tops = np.cumsum(seconds, axis=0) / lengths
    heights = (np.arange(_LAYERS)[::-1] + 0.5) / _LAYERS
    palette = np.array(
        [to_rgb(each) for each in (*map(_COLORS.__getitem__, TIME_COLUMNS), "white")]
    )
    gap = np.ones((_LAYERS // 8, len(lengths), 3))
    return np.concatenate([gap, palette[(tops < heights[:, None, None]).sum(axis=1)], gap])


def _draw_marks(axes: Axes, shift: FleetShift, axis: TimeAxis, size: float) -> Legend:
    rows, legend = {name: at for at, name in enumerate(shift.logs)}, Legend()
    ends = [(e.robot, e.done, e.outcome is Outcome.ON_TIME) for e in shift.orders if e.done]
    on_time = [(robot, at) for robot, at, is_on_time in ends if is_on_time]
    moves = [(move.target, move.at) for _, move in shift.moves]
    for label, marker, color, marks in (
        ("done on time", "o", "#1a7f4b", on_time * (len(on_time) <= _FEW_MARKS)),
        ("not on time", "v", RED, [(robot, at) for robot, at, is_met in ends if not is_met]),
        ("moved to it", ">", "black", moves * (len(moves) <= _FEW_MARKS)),
        ("restart", "D", "#d98e04", [(each.robot, each.at) for each in shift.reboots]),
    ):
        if own := [(at.steady, rows[robot]) for robot, at in marks if robot in rows]:
            x, y = axis.place([time for time, _ in own]), [row for _, row in own]
            scale = 1.3 if len(own) <= _FEW_MARKS else 0.7
            axes.plot(x, y, marker, color=color, mec="white", mew=0.5, ms=scale * size)
            legend[label] = key(color, marker, 6)
    if own_restarts := [each.at.steady for each in shift.reboots if not each.robot]:
        upright = axes.get_xaxis_transform()
        axes.vlines(axis.place(own_restarts), 0, 1, "black", "dashed", lw=1, transform=upright)
        legend["the coordinator's restart"] = key("black", line="dashed")
    return legend
