"""What a held condition means for a route: where it may go, and how fast."""

from __future__ import annotations

import functools

import numpy as np

from stl_mpc_ros.arrays import VELOCITY, Floats
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import And, Formula, Predicate, Region, all_of, any_of
from stl_mpc_ros.world.geometry import at_rest, bounding_box, is_positional

_BISECTIONS = 7
_DIAGONALS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])


@functools.lru_cache(maxsize=1024)
def limits_speed(rule: Condition) -> bool:
    return bool(rule.weights[:, VELOCITY].any())


def margin_at_any_heading(rule: Condition, points: Floats, speed: float) -> Floats:
    if not limits_speed(rule):
        return rule.margin(at_rest(points))
    states = at_rest(np.array([points] * 4))
    states[..., VELOCITY] = speed * _DIAGONALS[:, None]
    return np.asarray(rule.margin(states).min(axis=0))


def speed_limits(
    rule: Condition, points: Floats, directions: Floats, top: float, approach: float
) -> Floats:
    """The highest speed up to `top` at each point, as a multiple of its direction; zero where
    that direction is closed. A zone's limit holds from `approach` metres outside it."""
    standing = rule.planes(at_rest(points)) - approach * is_positional(rule)[:, None]
    gain = rule.weights[:, VELOCITY] @ directions.T
    if rule.is_convex and (standing >= 0).all():  # then the first half-plane that it meets decides
        return np.asarray(((standing + 1e-9) / np.maximum(-gain, 1e-18)).min(axis=0).clip(max=top))
    low, high = np.zeros(len(points)), np.full(len(points), 2.0 * top)
    for _ in range(_BISECTIONS + 1):
        middle = np.minimum((low + high) / 2, top)
        holds = rule.gate.combine(standing + gain * middle) >= -1e-9
        low, high = np.where(holds, middle, low), np.where(holds, high, middle)
    return low


@functools.lru_cache(maxsize=1024)
def zone_box(rule: Condition) -> tuple[float, float, float, float]:
    """The box around every place at which the rule can fail, as left, low, right, high."""
    zone = where_it_can_fail(rule.body)
    box = None if zone is None else bounding_box(Condition(zone))
    if box is None:
        return -np.inf, -np.inf, np.inf, np.inf
    (left, low), (right, high) = box.tolist()
    return left, low, right, high


def where_it_can_fail(formula: Formula) -> Formula | None:
    """A formula for the positions at which this one can fail; None if that is anywhere."""
    if isinstance(formula, Region):
        return formula.outside
    if isinstance(formula, Predicate):
        return None if any(formula.weights[VELOCITY]) else formula.opposite()
    zones = [where_it_can_fail(part) for part in formula.operands]
    known = [zone for zone in zones if zone is not None]
    if isinstance(formula, And):
        return any_of(known) if len(known) == len(zones) else None
    return all_of(known) if known else None
