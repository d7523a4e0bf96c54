"""The panel of signals: a strip for each and one for the heading, with the robot's waits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.report.pictures.downsampling import graph_knots
from stl_mpc_ros.report.pictures.floor_plan import STOP_COLOR, WAIT_COLOR
from stl_mpc_ros.report.pictures.labels import literal
from stl_mpc_ros.report.signals import mission_atoms, numeric_signals
from stl_mpc_ros.report.waits import ObservedWait
from stl_mpc_ros.stl.readings import SIGNALS, yaws_of
from stl_mpc_ros.stl.trace import Trace

_MAX_SIGNALS = 8
_HALF_HEIGHT = 0.36  # of a strip, in rows


class Strip(NamedTuple):
    signal: str  # empty for the heading
    label: str
    values: Floats
    low: float
    high: float
    thresholds: Sequence[float] = ()
    is_flag: bool = False


def signal_strips(mission: Mission, trace: Trace) -> list[Strip]:
    """Of many signals, first those that a task uses."""
    if trace.readings is None:
        return []
    numbers, used = numeric_signals(mission), {each.signal for each in mission_atoms(mission)}
    columns = dict(zip(mission.column_names, trace.readings[:, SIGNALS].T, strict=True))
    columns |= {name: (columns[name] > 0) * 1.0 for name in mission.actions}
    strips = []
    for name in sorted(columns, key=lambda each: each not in used)[:_MAX_SIGNALS]:
        values, label = columns[name], literal(name, 24)
        known, thresholds = values[np.isfinite(values)], numbers.get(name, [])
        if name not in numbers and np.isin(known, (0, 1)).all():
            strips.append(Strip(name, label, values, 0.0, 1.0, is_flag=True))
        else:
            shown = np.r_[known, thresholds] if len(known) or thresholds else np.zeros(1)
            low, high = float(shown.min()), float(shown.max())
            label += f" ({low:.3g} to {high:.3g})" if len(known) else " (unknown)"
            strips.append(Strip(name, label, values, low, high, thresholds))
    if mission.has_heading:
        # Cut the circle opposite a goal's heading, so that standing there draws a steady line.
        middle = next(iter(mission.headings.values())).angle
        angles = np.r_[yaws_of(trace.readings), [each.angle for each in mission.headings.values()]]
        yaws, goals = np.split((angles - middle + math.pi) % math.tau, [len(trace)])
        strips.append(Strip("", "heading (a full turn)", yaws, 0.0, math.tau, goals.tolist()))
    return strips


def strips_title(strips: Sequence[Strip], waits: Sequence[ObservedWait]) -> str:
    keys = {
        "filled: true": any(each.is_flag for each in strips),
        "dashed: the mission's value": any(each.thresholds for each in strips),
        "orange: a wait": bool(waits),
    }
    return "; ".join(words for words, applies in keys.items() if applies)


def draw_strips(
    axes: Axes, strips: Sequence[Strip], waits: Sequence[ObservedWait], dt: float
) -> None:
    for row, strip in enumerate(strips):
        knots, base = graph_knots(strip.values), row + _HALF_HEIGHT
        scale = 2 * _HALF_HEIGHT / (strip.high - strip.low or 1.0)
        heights = base - scale * (strip.values[knots] - strip.low)
        axes.step(knots * dt, heights, where="post", color=STOP_COLOR, linewidth=1.2)
        if strip.is_flag:
            axes.fill_between(knots * dt, base, heights, step="post", color="#1a4f8b30", lw=0)
        for threshold in strip.thresholds:
            height = base - scale * (threshold - strip.low)
            axes.axhline(height, color="#888888", linestyle="--", linewidth=0.8)
        spans = [(w.begin, w.end - w.begin) for w in waits if w.awaited.signal == strip.signal]
        axes.broken_barh(spans, (row - _HALF_HEIGHT, 2 * _HALF_HEIGHT), color=f"{WAIT_COLOR}70")
    axes.set_yticks(range(len(strips)), [each.label for each in strips], fontsize=8)
    axes.set(ylim=(len(strips) - 0.45, -0.55))
