"""The space that the robot's sensors show, and the directions that a silent one closes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes, Floats
from stl_mpc_ros.sensing.field_of_view import BEARINGS, FieldOfView
from stl_mpc_ros.sensing.laser.sight import LaserSight
from stl_mpc_ros.sensing.laser.sweep import Sweep
from stl_mpc_ros.sensing.sight import Sight
from stl_mpc_ros.world.footprint import Footprint

_SAME_HEIGHT = 0.1  # m
_ANY_LASER = (0.15, 0.4)  # m; the heights that stand in for a laser whose own is unknown


@dataclass(frozen=True)
class View:
    """As the safety filter takes it."""

    body: Footprint
    sweeps: tuple[Sweep, ...]  # the latest of each sensor that works, in the mission's frame
    open_ways: FieldOfView

    @cached_property
    def overhang(self) -> float:
        return max((abs(each.origin - each.centre) for each in self.sweeps), default=0.0)

    def is_open(self, direction: complex) -> bool:
        return self.open_ways.sees(direction)

    def depths(self, points: Complexes, towards: Complexes | None = None) -> Floats:
        depths = [np.full(len(points), math.nan)]
        for sweep in self.sweeps:
            view = sweep.view_towards(points if towards is None else towards)
            depths.append(np.where(view > 0, view - np.abs(points - sweep.origin), math.nan))
        return reduce(np.fmax, depths)


def open_bearings(working: Sequence[Sight], silent: Sequence[Sight]) -> Bools:
    """Those in which the robot loses nothing by the silent sensors.

    If one of them looked ahead, it needs their equal in any direction. Or it would turn round, and
    back into what only they could have shown.
    """
    is_open = np.ones(len(BEARINGS), dtype=bool)
    for lost in silent:
        is_spared = ~(lost.sector | lost.sector[0])
        equals = (each.is_seen for each in working if _can_replace(each, lost))
        is_open &= reduce(np.logical_or, equals, is_spared)
    return is_open


def _can_replace(sight: Sight, lost: Sight) -> bool:
    if isinstance(sight, LaserSight):
        if not isinstance(lost, LaserSight):
            return False
        if sight.heights is None or lost.heights is None:
            return True
    if sight.heights is None:
        return False
    (low, high), (lost_low, lost_high) = sight.heights, lost.heights or _ANY_LASER
    return low <= lost_low + _SAME_HEIGHT and high >= lost_high - _SAME_HEIGHT
