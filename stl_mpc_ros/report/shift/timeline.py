"""The picture's panels over time: the orders, the activities and the battery."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.mission.times_of_day import DAY, local
from stl_mpc_ros.report.pictures.downsampling import graph_knots
from stl_mpc_ros.report.pictures.legend import Legend, key
from stl_mpc_ros.report.shift.figures import Shift
from stl_mpc_ros.report.shift.orders import Order, Outcome
from stl_mpc_ros.report.shift.reader import Moment
from stl_mpc_ros.report.shift.steady_time import SteadySpan
from stl_mpc_ros.report.shift.wording import ACTIVITY_LABELS, duration

RED, _GREY, _BLUE, _AMBER = "#c62828", "#777777", "#1a4f8b", "#d98e04"
_OUTCOME_COLORS = {
    Outcome.ON_TIME: "#7cc39b",
    Outcome.OPEN: "#9db8d9",
    Outcome.UNDECIDED: _AMBER,
    Outcome.LATE: RED,
    Outcome.FAILED: "#6a1b4d",
}
_OUTCOME_MARKERS = {Outcome.MISSED: "^", Outcome.REFUSED: "x", Outcome.WITHDRAWN: "."}
_ACTIVITY_COLORS = {
    "driving": _BLUE,
    "held_up": RED,
    "action": "#7e57a5",
    "waiting": _AMBER,
    "charging": "#1a7f4b",
    "paused": "#8d6e63",
    "idle": "#bbbbbb",
    "down": "black",
}
_CROWD = 300  # orders; more are dots in place of bars
_COLUMNS = 500  # of the activities
_TICKS = 10
_TICK_STEPS = (1, 5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200)


class TimeAxis:
    """Lays the stretches side by side, so that a jump or a long silence takes no room."""

    def __init__(self, stretches: Sequence[SteadySpan]) -> None:
        self._stretches = stretches
        steady = [at for each in stretches for at in (each.steady, each.steady + each.seconds)]
        self._edges = np.cumsum([0.0, *(each.seconds for each in stretches)])
        self._steady, self._places = np.array(steady or [0.0]), np.zeros(max(len(steady), 1))
        self._places[: len(steady)] = self._edges.repeat(2)[1:-1]
        self.length = max(float(self._edges[-1]), 1.0)

    def place(self, steady: Floats | Sequence[float]) -> Floats:
        return np.asarray(np.interp(steady, self._steady, self._places))

    def steady(self, places: Floats) -> Floats:
        return np.asarray(np.interp(places, self._places, self._steady))

    def draw(self, panels: Sequence[Axes], zone: str | None) -> None:
        rough = self.length / _TICKS
        step = next((each for each in _TICK_STEPS if each >= rough), DAY * math.ceil(rough / DAY))
        ticks, labels, day = list[float](), list[str](), ""
        for edge, each in zip(self._edges, self._stretches, strict=False):
            begin = local(each.clock, zone)
            since_midnight = 3600 * begin.hour + 60 * begin.minute + begin.second + each.clock % 1
            offsets = np.arange(-since_midnight % min(step, DAY), each.seconds + 1e-6, step)
            for offset in offsets if len(offsets) else [0.0]:
                if not ticks or edge + offset - ticks[-1] > 0.7 * rough:
                    time = local(round(each.clock + offset), zone)
                    label = time.strftime("%H:%M:%S" if step < 60 else "%H:%M")
                    labels.append(label + f"\n{time.date()}" * (str(time.date()) != day))
                    ticks, day = [*ticks, edge + offset], str(time.date())
        for axes in panels:
            axes.set(xlim=(-0.01 * self.length, 1.01 * self.length), xticks=ticks, axisbelow=True)
            axes.set_xticklabels(labels if axes is panels[-1] else [""] * len(ticks))
            axes.tick_params(labelsize=9)
            axes.grid(axis="x", color="#e4e4e4")
            breaks, upright = self._edges[1:-1], axes.get_xaxis_transform()
            axes.vlines(breaks, 0, 1, _GREY, "dashed", linewidth=0.8, transform=upright)
        if len(self._stretches) > 1:
            panels[-1].set_xlabel("dashed: the clock was set, or hours with no record are left out")


def draw_orders(axes: Axes, shift: Shift, axis: TimeAxis, numbered: Sequence[Order]) -> None:
    """Each stands where it was asked for, and is as tall as it took. Rows would not fit a day."""
    orders, now = shift.orders, Moment(0.0, shift.history.seconds)
    began = np.array([each.began.steady for each in orders])
    outcomes = np.array([each.outcome.value for each in orders], str)

    def minutes(moments: Sequence[Moment | None]) -> Floats:
        return np.asarray(([each.steady if each else np.nan for each in moments] - began) / 60)

    took = minutes([now if each.outcome is Outcome.OPEN else each.done for each in orders])
    promised = minutes([each.promised for each in orders])
    deadline = minutes([each.deadline for each in orders])
    took[np.isin(outcomes, [each.value for each in _OUTCOME_MARKERS])] = np.nan
    top, x = _top(took, promised, deadline), axis.place(began)
    tips, is_crowded = np.nan_to_num(took).clip(0, top), len(orders) > _CROWD
    width = float(np.clip(250 / max(len(orders), 1), 1.2, 8))
    legend: Legend = {}
    for outcome in (each for each in (*_OUTCOME_COLORS, *_OUTCOME_MARKERS) if shift.counts[each]):
        own, color = outcomes == outcome.value, _OUTCOME_COLORS.get(outcome, "black")
        if marker := _OUTCOME_MARKERS.get(outcome, ""):
            axes.plot(x[own], tips[own] - 0.025 * top, marker, color=color, ms=6 - 3 * is_crowded)
        elif is_crowded:
            axes.plot(x[own], tips[own], ".", color=color, markersize=3, zorder=3)
        else:
            axes.vlines(x[own], 0, tips[own], color, linewidth=width)
        legend[outcome.label] = key(color, marker, 6) if marker else Patch(color=color)
    for label, values, marker, color, size in (
        ("promised", promised, "o", _BLUE, 0.5 * width + 1.5),
        ("deadline", deadline, "_", "black", width + 4),
    ):
        if np.isfinite(values).any():
            size, alpha = (1.5, 0.25) if is_crowded else (size, 1.0)
            axes.plot(x, values, marker, color=color, markersize=size, alpha=alpha)
            legend[label] = key(color, marker, 5 if marker == "o" else 9)
    if (is_cut := took > top).any():
        axes.plot(x[is_cut], tips[is_cut], "2", color="black", zorder=4)
        legend["off the scale"] = key("black", "2")
    for number, at in enumerate(map(orders.index, numbered), 1):
        badge = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": RED}
        style = {"ha": "center", "va": "center", "fontsize": 8, "color": RED, "bbox": badge}
        axes.text(x[at], tips[at] + 0.04 * top, str(number), style, zorder=5)
    axes.set(ylim=(-0.05 * top, 1.1 * top), ylabel="minutes from asked to done")
    axes.set_title("Orders, each at the time that it was asked for", loc="left", pad=22)
    if legend:
        axes.legend(
            legend.values(),
            legend,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            borderaxespad=0,
            ncol=len(legend),
            fontsize=9,
            frameon=False,
            handlelength=1,
            handletextpad=0.4,
            columnspacing=1,
        )


def _top(took: Floats, promised: Floats, deadline: Floats) -> float:
    """A few very long orders, or far deadlines, must not flatten the rest."""
    heights = np.r_[took, promised]
    if not len(heights := heights[heights > 0]):
        return 1.0
    heights, most = np.r_[heights, deadline], 5 * np.percentile(heights, 90)
    return float(heights[heights <= most].max())


def draw_activities(axes: Axes, shift: Shift, axis: TimeAxis) -> None:
    """A lane for each, filled by its share of the time."""
    edges = np.linspace(0, axis.length, _COLUMNS + 1)
    steady = axis.steady(edges)
    lengths = np.maximum(np.diff(steady), 1e-9)
    shares = {name: e.between(steady[:-1], steady[1:]) / lengths for name, e in shift.spent.items()}
    shares["idle"] += (1 - sum(shares.values())) * (steady[:-1] >= shift.history.tracked_from)
    names = [name for name in ACTIVITY_LABELS if shift.seconds[name]]
    for lane, name in enumerate(names):
        tops = 0.8 * np.r_[shares[name], 0].clip(0, 1) - lane
        axes.fill_between(edges, -lane, tops, step="post", color=_ACTIVITY_COLORS[name], lw=0)
    axes.hlines(-np.arange(len(names)), 0, axis.length, "#e4e4e4", linewidth=0.8, zorder=0)
    axes.set(yticks=0.3 - np.arange(len(names)), ylim=(0.8 - max(len(names), 1), 1))
    axes.set_yticklabels([f"{ACTIVITY_LABELS[e]}: {duration(shift.seconds[e])}" for e in names])
    axes.tick_params(axis="y", length=0)
    note = " (the journal has dropped the oldest part)" * (shift.history.tracked_from > 0)
    axes.set_title(f"What the robot did{note}", loc="left")


def draw_battery(axes: Axes, shift: Shift, axis: TimeAxis) -> None:
    track, reserve = shift.history.track, shift.history.site.reserve
    knots = graph_knots(track.charge)
    x = axis.place((track.steady + track.seconds)[knots])
    axes.plot(x, 100 * track.charge[knots], color=_ACTIVITY_COLORS["charging"])
    if reserve:
        axes.axhline(100 * reserve, color=RED, linestyle="dotted", linewidth=1)
        across = axes.get_yaxis_transform()
        axes.text(0.005, 100 * reserve + 3, "reserve", color=RED, fontsize=9, transform=across)
    axes.set(ylim=(0, 105), ylabel="%")
    axes.set_title(f"Battery: {shift.least_charge:.0%} at its lowest", loc="left")
