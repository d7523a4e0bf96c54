"""The page of `--plot`: the timeline on the left, the map and the worst orders on the right."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from stl_mpc_ros.errors import plain
from stl_mpc_ros.report.pictures.floor_plan import STOP_COLOR
from stl_mpc_ros.report.pictures.labels import literal
from stl_mpc_ros.report.shift.figures import Shift
from stl_mpc_ros.report.shift.orders import Order, Outcome
from stl_mpc_ros.report.shift.site_map import draw_site
from stl_mpc_ros.report.shift.text import orders_line, outcome_words, period_line, time_words
from stl_mpc_ros.report.shift.timeline import (
    RED,
    TimeAxis,
    draw_activities,
    draw_battery,
    draw_orders,
)
from stl_mpc_ros.report.shift.wording import duration

_NUMBERED = 6  # orders, whose reasons are given
_REASON_WIDTH = 76  # characters
# As shares of the page.
_LEFT, _WIDTH, _RIGHT = 0.115, 0.495, 0.655
_LINE = 0.0175


def worst_orders(shift: Shift) -> tuple[list[Order], str]:
    """Those that get a number, and the title of their list."""
    troubled = [each for each in shift.orders if each.done and each.outcome is not Outcome.ON_TIME]
    worst = sorted(troubled, key=lambda each: (each.outcome is not Outcome.FAILED, -each.late))
    numbered = sorted(worst[:_NUMBERED], key=lambda each: each.began.steady)
    which = f" (the worst {len(numbered)} of {len(troubled)})" * (len(troubled) > len(numbered))
    return numbered, f"Why orders were not on time{which}"


def shift_page(shift: Shift) -> Figure:
    figure = Figure(figsize=(16, 10), dpi=100)
    FigureCanvasAgg(figure)
    figure.text(_LEFT, 0.96, orders_line(shift), fontsize=16, weight="bold")
    figure.text(_LEFT, 0.933, literal(period_line(shift), 120), fontsize=11)
    if shift.period is None:
        return figure
    numbered, title = worst_orders(shift)
    has_battery, axis = shift.least_charge is not None, TimeAxis(shift.history.stretches)
    spans = (
        [(0.47, 0.39), (0.225, 0.2), (0.07, 0.11)] if has_battery else [(0.36, 0.5), (0.07, 0.24)]
    )
    panels = [figure.add_axes((_LEFT, bottom, _WIDTH, height)) for bottom, height in spans]
    draw_orders(panels[0], shift, axis, numbered)
    draw_activities(panels[1], shift, axis)
    if has_battery:
        draw_battery(panels[2], shift, axis)
    axis.draw(panels, shift.zone)
    lost = f"Where time was lost: {duration(shift.lost)} in all" if shift.lost else "No time lost"
    paths = {STOP_COLOR: shift.history.track.points}
    draw_site(figure.add_axes((_RIGHT, 0.47, 0.33, 0.41)), shift, paths, lost)
    if numbered:
        figure.text(_RIGHT, 0.395, title, fontsize=12)
        _list_reasons(figure, numbered, shift, 0.368)
    return figure


def _list_reasons(figure: Figure, orders: Sequence[Order], shift: Shift, y: float) -> None:
    for number, order in enumerate(orders, 1):
        minute = time_words(order.began, shift)[:-3]
        head = f"{minute}  {literal(order.name, 28)}: {outcome_words(order)}"
        figure.text(_RIGHT, y, str(number), color=RED, fontsize=9, weight="bold")
        figure.text(_RIGHT + 0.012, y, head, fontsize=9, weight="bold")
        reason = plain(order.reason[: 4 * _REASON_WIDTH])
        for line in textwrap.wrap(reason, _REASON_WIDTH, max_lines=2, placeholder=" ..."):
            y -= _LINE
            figure.text(_RIGHT + 0.012, y, literal(line, _REASON_WIDTH), fontsize=9)
        y -= 1.35 * _LINE
