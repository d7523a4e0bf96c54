"""All that the robot's body must keep clear of."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Formula, all_of
from stl_mpc_ros.world.cloud import PointCloud
from stl_mpc_ros.world.occupancy import OccupancyMap
from stl_mpc_ros.world.shapes import Shape


@dataclass(frozen=True, eq=False)
class Obstacles:
    shapes: Mapping[str, Shape]
    map: OccupancyMap | None
    radius: float  # the robot's, m
    seen: PointCloud | None = None  # what the laser sees that is in neither the shapes nor the map

    def __bool__(self) -> bool:
        return bool(self.shapes) or bool(self.walls)

    @property
    def walls(self) -> list[OccupancyMap | PointCloud]:
        """The obstacles that are given as cells: the map and the laser's points."""
        return [each for each in (self.map, self.seen) if each is not None]

    def with_seen(self, seen: PointCloud | None) -> Obstacles:
        other = replace(self, seen=seen)
        for name in ("keep_out", "_keep_outs", "_extents"):
            other.__dict__[name] = getattr(self, name)
        return other

    @property
    def by_name(self) -> dict[str, Shape | OccupancyMap]:
        """The obstacles that are known beforehand: the shapes and the map."""
        return {**self.shapes, **({} if self.map is None else {"the map's walls": self.map})}

    @cached_property
    def keep_out(self) -> Condition | None:
        """The condition that the robot is clear of every shape. Walls use corridors instead."""
        return Condition(all_of(self._keep_outs.values())) if self.shapes else None

    def within(self, box: Floats) -> Obstacles:
        """A copy without the shapes that lie outside the box, given by its low and high corner."""
        names = tuple(
            name
            for name, (low, high) in self._extents.items()
            if (low <= box[1]).all() and (high >= box[0]).all()
        )
        if len(names) == len(self.shapes):
            return self
        part = replace(self, shapes={name: self.shapes[name] for name in names})
        part.__dict__["_keep_outs"] = {name: self._keep_outs[name] for name in names}
        return part

    @cached_property
    def _keep_outs(self) -> dict[str, Formula]:
        return {name: shape.keep_out(self.radius) for name, shape in self.shapes.items()}

    @cached_property
    def _extents(self) -> dict[str, tuple[Floats, Floats]]:
        outlines = {name: shape.outline for name, shape in self.shapes.items()}
        return {
            name: (outline.min(axis=0) - self.radius, outline.max(axis=0) + self.radius)
            for name, outline in outlines.items()
        }

    def gaps(self, points: Floats) -> dict[str, Floats]:
        """The gap in metres from the robot's rim at (..., 2) points to each obstacle, by name."""
        return {name: each.distance(points) - self.radius for name, each in self.by_name.items()}

    def clearance(self, points: Floats) -> Floats:
        """The gap to the nearest obstacle: negative on contact, infinite with none."""
        gaps = [np.full(points.shape[:-1], np.inf), *self.gaps(points).values()]
        if self.seen is not None:
            gaps.append(self.seen.distance(points) - self.radius)
        return np.asarray(np.min(gaps, axis=0))

    def has_passage_under(self, spare: float) -> bool:
        """Whether the robot fits between some two shapes with less than `spare` metres to spare."""
        outlines = [shape.outline for shape in self.shapes.values()]
        corners = np.concatenate([np.zeros((0, 2)), *outlines])
        corner_gaps = (shape.distance(corners) - 2 * self.radius for shape in self.shapes.values())
        return any(((gap > 0) & (gap < spare)).any() for gap in corner_gaps)
