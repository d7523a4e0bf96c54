"""Where the robot would come to rest, from which a schedule may set out."""

from __future__ import annotations

import math

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Floats
from stl_mpc_ros.model.system import DoubleIntegrator
from stl_mpc_ros.mpc.problem import Problem

_AT_REST = 0.02  # m/s
_BRAKING_SHARE = 0.7  # of the acceleration, in a bend; the rest steers


def braking_path(base: Problem, state: Floats, ahead: Floats | None) -> Floats:
    """Positions by step: straight on, or along the plan `ahead` if a wall is in the way."""
    system, obstacles = base.system, base.obstacles
    assert isinstance(system, DoubleIntegrator)
    if np.abs(state[VELOCITY]).max() <= _AT_REST:
        return state[None, POSITION]
    straight = system.braking_states(state)[:, POSITION]
    if ahead is None or not obstacles:
        return straight
    gaps = obstacles.clearance(np.linspace(straight[0], straight[-1], 20))
    if gaps.min() > 2 * base.least_gap:
        return straight
    speed = float(np.hypot(*state[VELOCITY]))
    deceleration = _BRAKING_SHARE * system.max_acceleration
    seconds = speed / deceleration
    times = np.minimum(np.arange(math.ceil(seconds / system.dt) + 1) * system.dt, seconds)
    distances = speed * times - deceleration * times**2 / 2
    along = np.append(0.0, np.hypot(*np.diff(ahead[:, POSITION], axis=0).T).cumsum())
    return np.column_stack([np.interp(distances, along, axis) for axis in ahead[:, POSITION].T])
