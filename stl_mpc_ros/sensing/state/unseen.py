"""Bounds where the robot can have been while no odometry came, from its limits alone."""

from __future__ import annotations

import math

import numpy as np

from stl_mpc_ros.arrays import POSITION, Floats
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.world.frames import Odometry

_TIME_STEP, _MAX_TIMES = 0.02, 200  # s between two boxes, and their number
_PARTS = 4  # to each side of a box; a whole one would reach round corners


def reachable_boxes(
    before: Odometry, after: Odometry | None, until: float, robot: RobotModel
) -> tuple[Floats, Floats, Floats]:
    """Boxes that cover every state from `before` on: their times, centres and half widths.

    `after` is the state at `until`, if the robot has been seen again.
    """
    seconds = until - before.time
    times = np.linspace(0, seconds, min(math.ceil(seconds / _TIME_STEP), _MAX_TIMES) + 1)
    start, end = np.array(before.state), None if after is None else np.array(after.state)
    high, low = (
        sign * np.concatenate([_most(sign, axis, start, end, times, robot) for axis in (0, 2)]).T
        for sign in (1, -1)
    )
    centres, halves = (high + low) / 2, np.abs(high - low) / 2
    shares = (2 * np.arange(_PARTS) + 1) / _PARTS - 1
    offsets = np.array([[x, 0, y, 0] for x in shares for y in shares])
    parts = (centres[:, None] + halves[:, None] * offsets).reshape(-1, 4)
    halves[:, POSITION] /= _PARTS
    return before.time + times.repeat(len(offsets)), parts, halves.repeat(len(offsets), axis=0)


def _most(
    sign: int, axis: int, start: Floats, end: Floats | None, times: Floats, robot: RobotModel
) -> Floats:
    """The greatest position and the greatest velocity at each time, along `sign` times one axis."""
    x0, v0 = sign * start[axis : axis + 2]
    limit, top = robot.max_acceleration, max(robot.max_speed or math.inf, abs(v0))
    if end is None:
        rising = np.minimum(times, (top - v0) / limit)
        velocity = v0 + limit * rising
        return np.array([x0 + velocity * times - limit * rising**2 / 2, velocity])
    x1, v1 = sign * end[axis : axis + 2]
    total, left = times[-1], times[-1] - times
    # One motion is the farthest at all times: full ahead, full back, and full ahead again.
    while True:
        braking = (total - (v1 - v0) / limit) / 2
        excess = x0 + v0 * total + limit * total**2 / 2 - x1
        rounding = 1e-9 * limit * total**2
        if limit * braking**2 - rounding <= excess <= limit * braking * (2 * total - braking):
            break
        limit *= 2  # the base has done more than its limit allows
    first = total - braking / 2 - excess / (2 * limit * braking) if braking > 0 else total
    turned = np.maximum(times - [[first], [first + braking]], 0) ** 2
    position = x0 + v0 * times + limit * (times**2 / 2 - turned[0] + turned[1])
    velocity = np.minimum(v0 + limit * times, v1 + limit * left)
    top = max(top, abs(v1), abs(x1 - x0) / total)
    if top < math.inf:
        position = np.minimum(position, np.minimum(x0 + top * times, x1 + top * left))
    return np.array([position, np.minimum(velocity, top)])
