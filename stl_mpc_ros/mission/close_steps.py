"""Finds the few steps of a long run in which it can have come closest to an obstacle.

A gap changes no faster than the robot moves, so a measured gap bounds the gaps near it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from stl_mpc_ros.arrays import POSITION, Floats, Ints, as_complex
from stl_mpc_ros.stl.condition import TOLERANCE
from stl_mpc_ros.stl.trace import PIECE, Trace
from stl_mpc_ros.world.docks import excused
from stl_mpc_ros.world.obstacles import Obstacles

_FEW = 128  # steps; up to this many, measuring all is quicker than choosing which to skip
_STRIDES = (64, 8, 1)  # each pass measures every n-th of the remaining steps


def close_steps(obstacles: Obstacles, trace: Trace, spans: Iterable[slice]) -> Ints:
    """The steps that may hold the least gap of the trace or of a span, and the last sample."""
    count = len(trace)
    if count <= _FEW:
        return np.arange(count)
    ends = [end for span in spans for end in span.indices(count)[:2]]
    cuts = np.unique([0, count, *ends])
    points = trace.states[:, POSITION]
    reach = np.hypot(*trace.excursions[:, POSITION].T)
    swing = obstacles.footprint.swing
    yaws = trace.yaws if obstacles.needs_yaw else np.zeros(count)
    if obstacles.needs_yaw:
        # Where a step's yaw is unknown, it may have had any.
        reach = reach + np.nan_to_num(swing * trace.turns, nan=obstacles.footprint.overhang)
    # While the robot stands, or creeps by rounding error, one step stands for all.
    shifts = np.diff(np.round(points / TOLERANCE), axis=0).any(axis=1)
    steps = np.flatnonzero(shifts | ~(reach <= TOLERANCE))
    least = np.full(len(cuts), math.inf)  # the least gap so far, from each cut to the next
    floor = 0.0 if obstacles.footprint.overhang else -obstacles.radius
    for stride in _STRIDES:
        parts = np.searchsorted(cuts, steps, side="right") - 1
        measured = steps[::stride]
        nearby = np.arange(len(steps)) // stride
        gaps, most = _gap_bounds(obstacles, points[measured], yaws[measured], stride == 1)
        np.fmin.at(least, parts[::stride], most)
        away = np.hypot(*(points[steps] - points[measured[nearby]]).T)
        bounds = gaps[nearby] - away - reach[steps]
        # The bound does not hold inside a map's wall, or a polygon, where the gap jumps.
        steps = steps[~(bounds > np.maximum(least[parts], floor) + TOLERANCE)]
    # The segment from a step's last probe ends in the next step, so that is needed too.
    return np.unique(np.clip(np.r_[steps, steps + 1, cuts - 1, cuts, cuts + 1], 0, count - 1))


def _gap_bounds(
    obstacles: Obstacles, points: Floats, yaws: Floats, uses_yaws: bool
) -> tuple[Floats, Floats]:
    """The least and the most that each gap can be. Without the yaws, the least holds at any."""
    parts = (points[first : first + PIECE] for first in range(0, len(points), PIECE))
    least = np.concatenate([np.zeros(0), *map(obstacles.clearance, parts)])
    overhang, positions = obstacles.footprint.overhang, as_complex(points)
    most = least + overhang
    known = np.flatnonzero(np.isfinite(most + yaws) & (uses_yaws and overhang > 0))
    for first in range(0, len(known), PIECE):
        rows = known[first : first + PIECE]
        gaps = obstacles.clearance_at(positions[rows], yaws[rows], float(most[rows].max()))
        least[rows] = most[rows] = np.minimum(gaps, most[rows])
    return least, excused(most, positions, yaws, obstacles.docks)
