"""The points of a wide goal at which several robots can stand side by side."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from stl_mpc_ros.arrays import Complexes, as_columns
from stl_mpc_ros.control.team.stands import Stand
from stl_mpc_ros.routing.clearance import ClearanceField
from stl_mpc_ros.routing.intent import Polyline
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.geometry import best_margin

# m inside the goal. A robot that stands about there has no need to go deeper.
_DEEP_ENOUGH, _ONLY_JUST = 0.25, 0.14
_FINE = 0.08  # m between the probes for a spot beside something that stands on the best one
_MOST, _BETWEEN = 12, 0.5  # spots; and m between two robots' rims
_GAP = 0.15  # m from obstacles and rules
_PROBES, _RINGS = 4, 4  # from one spot to the next; and spots from the first to the farthest


def spots_for(stand: Stand, field: ClearanceField, rules: Collection[Condition]) -> Polyline:
    """Its own point comes first, and then the nearest others."""
    if stand.is_fixed or not stand.goals:
        return (stand.point,)
    apart = 2 * field.obstacles.radius + _BETWEEN
    points, spots = _free_points(stand, apart / _PROBES, _DEEP_ENOUGH, field, rules), [stand.point]
    if is_taken(stand.point, field):
        spots = _free_points(stand, _FINE, _ONLY_JUST, field, rules)[:1].tolist() or spots
    while len(spots) <= _MOST and len(points := points[np.abs(points - spots[-1]) > apart - 1e-6]):
        spots.append(complex(points[0]))
    return tuple(spots)


def is_in_same_part(stand: Stand, spot: complex, field: ClearanceField) -> bool:
    """As the stand's own point: not on another side of an or, or of a wall."""
    line = as_columns(np.linspace(spot, stand.point, 32))
    return bool(field.narrow.margin(line, stand.goals).min() >= -_FINE)


def is_taken(spot: complex, field: ClearanceField) -> bool:
    """By something that the robot has seen."""
    if (seen := field.obstacles.seen) is None:
        return False
    gap = seen.distance(as_columns(np.array([spot])))[0] - field.obstacles.radius
    return bool(gap < field.least_gap)


def _free_points(
    stand: Stand, spacing: float, depth: float, field: ClearanceField, rules: Collection[Condition]
) -> Complexes:
    """Of a grid round its own point, the nearest first."""
    axis = np.arange(-_RINGS * _PROBES, _RINGS * _PROBES + 1) * spacing
    points: Complexes = (stand.point + axis[:, None] + 1j * axis).ravel()
    for goal in dict.fromkeys(stand.goals):
        points = points[best_margin(goal, as_columns(points)) >= depth] if len(points) else points
    if len(points):
        points = points[field.margin(as_columns(points), rules) >= _GAP]
    return np.asarray(points[np.abs(points - stand.point).round(6).argsort(kind="stable")])
