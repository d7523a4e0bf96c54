"""The free space, as the gap from any point to the obstacles."""

from __future__ import annotations

import copy
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from stl_mpc_ros.arrays import Bools, Floats, Ints
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.cloud import PointCloud
from stl_mpc_ros.world.geometry import best_margin
from stl_mpc_ros.world.obstacles import Obstacles

PASSAGE_SHARE = 0.8  # of the gap in a narrow passage that a plan keeps; the rest is room to steer

_AMPLE = 1e3  # m; the margin where there is no rule
_ROOMY = 1.5  # m from what a laser has seen, beyond which no route or stop is any better


class ClearanceField:
    def __init__(self, obstacles: Obstacles, least_gap: float) -> None:
        self.obstacles, self.least_gap = obstacles, least_gap

    def with_seen(self, seen: PointCloud | None) -> ClearanceField:
        field = copy.copy(self)  # this keeps the map's cached labels
        field.obstacles = self.obstacles.with_seen(seen)
        field.__dict__.pop("narrow", None)
        return field

    @cached_property
    def squeeze(self) -> float:
        """The metres by which the turning circle may overlap a wall, with the robot beside it."""
        footprint = self.obstacles.footprint
        return footprint.radius - footprint.least_width / 2

    @cached_property
    def narrow(self) -> ClearanceField:
        """For a disc as wide as the robot, which fits wherever the robot can pass."""
        if not self.squeeze:
            return self
        radius = self.obstacles.radius - self.squeeze
        return ClearanceField(replace(self.obstacles, radius=radius, corners=()), self.least_gap)

    @staticmethod
    def rule_margin(points: Floats, rules: Collection[Condition]) -> Floats:
        """The least margin of the rules, each at the velocity that suits it best."""
        margin = np.full(points.shape[:-1], _AMPLE)
        for rule in rules:
            margin = np.minimum(margin, best_margin(rule, points))
        return margin

    def margin(
        self, points: Floats, rules: Collection[Condition] = (), rough: bool = True
    ) -> Floats:
        """The least of the gap and the rules' margins. If `rough`, it may be a map cell off."""
        obstacles, margin = self.obstacles, self.rule_margin(points, rules)
        if obstacles.shapes:
            margin = np.minimum(margin, obstacles.shape_margin(points))
        if (grid := obstacles.map) is not None:
            walls = grid.rough_distance(points) if rough else grid.distance(points)
            margin = np.minimum(margin, walls - obstacles.radius)
        if obstacles.seen is not None:
            seen = obstacles.seen.distance(points, obstacles.radius + _ROOMY)
            margin = np.minimum(margin, seen - obstacles.radius)
        return margin

    def exact_margin(self, points: Floats) -> Floats:
        return self.margin(points, rough=False)

    def may_join(self, start: Floats, points: Floats) -> Bools:
        """False where the map's walls leave no way, however fine the lattice."""
        if (grid := self.obstacles.map) is None:
            return np.ones(len(points), dtype=bool)
        labels = self._map_labels[grid.cells(np.r_[[start], points])]
        return np.asarray((labels[1:] == labels[0]) | (labels[0] == 0))

    @cached_property
    def _map_labels(self) -> Ints:
        grid = self.obstacles.map
        assert grid is not None
        radius = self.obstacles.radius - self.squeeze
        free = grid.cell_distances >= max(radius - grid.resolution / 2, 0.0)
        return np.asarray(ndimage.label(np.pad(free, 1))[0])
