"""The time axis of a picture, and its panels of arrivals, velocity and acceleration."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.report.pictures.downsampling import graph_knots
from stl_mpc_ros.report.pictures.floor_plan import STOP_COLOR
from stl_mpc_ros.report.pictures.labels import literal
from stl_mpc_ros.report.visits import CLOCK_FROM, Arrival
from stl_mpc_ros.stl.sampling import Specification
from stl_mpc_ros.stl.semantics.monitor import Verdict, judge_by
from stl_mpc_ros.stl.trace import Trace

TITLE_FONT = 10

_MAX_GOAL_ROWS = 10
_MAX_NUMBERED = 20  # arrivals
_NUMBER_WIDTH = 0.035  # as a share of the time axis
_MAX_POINTS = 2000  # more would make a vector picture large, so they become an image
_STILL = 0.005  # m/s, and likewise per second for the velocity, the heading and each signal
_END_MARGIN = 1.03  # so that the last marks are not on the frame
_TICK_MINUTES = (2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)


def last_shown_step(trace: Trace, assessment: Assessment) -> int:
    """Where the time axes end. A trace lasts until the last deadline, though the robot may have
    met every goal and stopped long before."""
    last = len(trace) - 1
    goals = [
        (run, Specification(own))
        for run, _ in assessment.runs
        if (own := tuple(e for e in run.specification.obligations if not e.is_rule))
    ]
    is_met = assessment.verdict is Verdict.SATISFIED
    if not (is_met and goals) or any(each.endless for _, each in goals):
        return last
    is_changing = (np.abs(np.diff(trace.widened.states, axis=0)) > _STILL * trace.dt).any(axis=1)
    times = [each.deciding_time or 0.0 for each in assessment.of_task().findings]
    times += [] if assessment.clearance is None else [assessment.clearance.time]
    stopped = max(
        int(np.flatnonzero(is_changing).max(initial=0)) + 1,
        math.ceil(max(times) / trace.dt),
        *(run.start for run, _ in goals),
    )

    def are_goals_met(step: int) -> bool:
        so_far = trace.part(0, step + 1)
        verdicts = (judge_by(run.clock, each, so_far).verdict for run, each in goals)
        return all(verdict is Verdict.SATISFIED for verdict in verdicts)

    done = stopped + bisect.bisect(range(stopped, last), False, key=are_goals_met)
    return min(math.ceil(done * _END_MARGIN), last)


def set_time_axis(axes: Axes, end: float) -> None:
    axes.set(xlim=(0, end), xlabel="time (s)" if end < CLOCK_FROM else "time (h:min)")
    if end >= CLOCK_FROM:
        minutes = next((m for m in _TICK_MINUTES if end <= 8 * 60 * m), round(end / 60 / 8))
        axes.xaxis.set_major_locator(MultipleLocator(60 * minutes))
        axes.xaxis.set_major_formatter(
            FuncFormatter(lambda time, _: f"{time // 3600:.0f}:{time % 3600 / 60:02.0f}")
        )


def arrival_rows(arrivals: Sequence[Arrival]) -> int:
    return min(len({each.goal for each in arrivals}), _MAX_GOAL_ROWS)


def draw_arrivals(axes: Axes, arrivals: Sequence[Arrival], end: float = 0.0) -> None:
    """A row for each goal. With too many for that, each arrival's number against its time."""
    goals = list(dict.fromkeys(each.goal for each in arrivals))
    times, is_dense = [each.time for each in arrivals], len(arrivals) > _MAX_POINTS
    style: dict[str, Any] = {"color": STOP_COLOR, "clip_on": False, "rasterized": is_dense}
    axes.set_title(f"{len(arrivals)} arrival{'s' * (len(arrivals) > 1)}", fontsize=TITLE_FONT)
    axes.grid(color="#e4e4e4")
    if len(goals) > _MAX_GOAL_ROWS:
        axes.plot(times, range(1, len(times) + 1), "o", markersize=2.5, **style)
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(ylabel="number")
        return
    rows = [goals.index(each.goal) for each in arrivals]
    axes.set_yticks(range(len(goals)), [literal(goal, 24) for goal in goals], fontsize=8)
    axes.set(ylim=(len(goals) - 0.3, -0.7))
    if len(arrivals) > _MAX_NUMBERED:
        axes.plot(times, rows, "|", markersize=7, **style)
        return
    axes.plot(times, rows, "o", markersize=10, **style)
    numbered: dict[int, float] = {}  # by row, the time of its latest number
    for number, (time, row) in enumerate(zip(times, rows, strict=True), 1):
        if time - numbered.get(row, -np.inf) > _NUMBER_WIDTH * end:
            numbered[row] = time
            axes.text(time, row, str(number), color="white", fontsize=7, ha="center", va="center")


def draw_limits(
    speed: Axes, acceleration: Axes, mission: Mission, trace: Trace, inputs: Floats
) -> None:
    robot, width = mission.robot, 1.5 if len(trace) * trace.dt < CLOCK_FROM else 0.6
    for axis, name in enumerate("xy"):
        velocities, accelerations = trace.states[:, 1 + 2 * axis], np.r_[inputs[:, axis], 0.0]
        knots = graph_knots(velocities)
        speed.plot(knots * trace.dt, velocities[knots], label=name, linewidth=width)
        knots = graph_knots(accelerations)
        acceleration.step(knots * trace.dt, accelerations[knots], where="post", linewidth=width)
    for axes, limit in ((speed, robot.max_speed), (acceleration, robot.max_acceleration)):
        for sign in (-1, 1) if limit else ():
            axes.axhline(sign * (limit or 0), color="#888888", linestyle="--", linewidth=1)
    speed.set(ylabel="velocity\n(m/s)")
    speed.legend(
        loc="lower right", bbox_to_anchor=(1, 0.97), ncol=2, fontsize=8, frameon=False, borderpad=0
    )
    acceleration.set(ylabel="acceleration\n(m/s\N{SUPERSCRIPT TWO})")
