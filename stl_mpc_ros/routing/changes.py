"""What the laser has seen change since the routes were found, and which routes that affects."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.routing.clearance import ClearanceField
from stl_mpc_ros.world.cloud import PointCloud
from stl_mpc_ros.world.geometry import resampled

_SAME = 0.08  # m, within which two marks are the same
_SPACING = 0.1  # m between the points of a path that are checked
_NOTICEABLE = 0.03  # m of gap that a route must lose to be affected
_NEAR = 1.5  # m from a route, within which an obstacle point may have shaped it


@dataclass(frozen=True, eq=False)
class ObstacleChange:
    before: ClearanceField
    seen: PointCloud | None
    width: float  # m of gap that are enough for any route

    def narrows(self, path: Floats) -> bool:
        """Whether the path now has a smaller gap than before, and less than enough."""
        if self.seen is None:
            return False
        radius = self.before.obstacles.radius
        path = resampled(path, _SPACING)
        gaps = self.seen.distance(path, radius + self.width + self.seen.resolution) - radius
        near = np.flatnonzero(gaps < self.width - _NOTICEABLE)
        if not len(near):
            return False
        before = self.before.margin(path[near], rough=False)
        return bool((gaps[near] < before - np.clip(before / 4, 0.01, 2 * _NOTICEABLE)).any())

    @cached_property
    def gone(self) -> Floats:
        """The obstacle points that have been cleared."""
        laid = self.before.obstacles.seen
        return np.zeros((0, 2)) if laid is None else laid.apart_from(self.seen, _SAME)

    def may_improve(self, path: Floats) -> bool:
        """Whether a point was cleared where a shorter path between the same ends could pass."""
        length = np.hypot(*np.diff(path, axis=0).T).sum()
        by_way_of = np.hypot(*(self.gone - path[0]).T) + np.hypot(*(self.gone - path[-1]).T)
        return bool((by_way_of < length + 2 * _NEAR).any())
