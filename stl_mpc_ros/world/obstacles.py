"""All that the robot's body must keep clear of."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from stl_mpc_ros.arrays import Complexes, Floats, as_columns
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Formula, all_of
from stl_mpc_ros.world.cloud import PointCloud
from stl_mpc_ros.world.docks import OVERRUN, Dock
from stl_mpc_ros.world.footprint import Footprint, Obstacle
from stl_mpc_ros.world.geometry import at_rest, best_margin, bounding_box
from stl_mpc_ros.world.occupancy import OccupancyMap
from stl_mpc_ros.world.shapes import Shape

_FEW_SHAPES, _FEW_POINTS = 16, 16  # so few are not worth sorting by their distance
_GOAL_PROBES = 40  # along each side


@dataclass(frozen=True, eq=False)
class Obstacles:
    shapes: Mapping[str, Shape]
    map: OccupancyMap | None
    radius: float  # m; the robot's, or that of its turning circle
    seen: PointCloud | None = None  # what the laser sees that is in neither the shapes nor the map
    corners: tuple[complex, ...] = ()  # of the robot, unless it is round
    docks: tuple[Dock, ...] = ()

    @cached_property
    def footprint(self) -> Footprint:
        """Whatever the radius has beyond the corners is a true offset."""
        return Footprint(self.corners, max(self.radius - Footprint(self.corners).radius, 0.0))

    def for_disc(self, radius: float) -> Obstacles:
        """For a round robot that may touch nothing."""
        if radius == self.radius and not self.needs_yaw:
            return self
        return replace(self, radius=radius, corners=(), docks=())

    @cached_property
    def core(self) -> Obstacles:
        """For proofs: what stops this disc stops the robot at every heading, and at a dock too."""
        return self.for_disc(max(self.footprint.inradius - OVERRUN * bool(self.docks), 0.0))

    @property
    def needs_yaw(self) -> bool:
        """Whether a contact depends on the robot's heading."""
        return bool(self.corners or self.docks)

    def __bool__(self) -> bool:
        return bool(self.shapes) or bool(self.walls)

    @property
    def walls(self) -> list[OccupancyMap | PointCloud]:
        """The obstacles that are given as cells: the map and the laser's points."""
        return [each for each in (self.map, self.seen) if each is not None]

    def with_docks(self, docks: Iterable[Dock]) -> Obstacles:
        """Each takes the place of any that has its name."""
        named = tuple({each.name: each for each in (*self.docks, *docks)}.values())
        return self if named == self.docks else replace(self, docks=named)

    def with_seen(self, seen: PointCloud | None) -> Obstacles:
        other = replace(self, seen=seen)
        for name in ("footprint", "keep_out", "_keep_outs", "_conditions", "_boxes"):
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

    def shape_margin(self, points: Floats) -> Floats:
        """The margin of `keep_out` at (..., 2) points, but for shapes that are far from them."""
        if self.keep_out is not None and len(self.shapes) <= _FEW_SHAPES:
            return self.keep_out.margin(at_rest(points))
        return self._least(lambda name, some: self._conditions[name].margin(at_rest(some)), points)

    def _least(self, measure: Callable[[str, Floats], Floats], points: Floats) -> Floats:
        """The least of a distance over all shapes. The points are split into ever smaller tiles,
        and each leaves out the shapes that cannot be the nearest."""
        names, flat = list(self.shapes), points.reshape(-1, 2)
        least = np.full(len(flat), np.inf)
        tiles = [(np.arange(len(flat)), np.arange(len(names)))] * (len(flat) > 0)
        while tiles:
            rows, shapes = tiles.pop()
            some = flat[rows]
            if len(shapes) > _FEW_SHAPES:
                low, high, boxes = some.min(axis=0), some.max(axis=0), self._boxes[shapes]
                nearest = np.hypot(
                    *np.maximum(np.maximum(boxes[:, 0] - high, low - boxes[:, 1]), 0).T
                )
                farthest = np.hypot(*np.maximum(boxes[:, 1] - low, high - boxes[:, 0]).T)
                shapes, axis = shapes[~(nearest > farthest.min())], (high - low).argmax()
                is_low = some[:, axis] < (low[axis] + high[axis]) / 2
                if len(shapes) > _FEW_SHAPES and len(rows) > _FEW_POINTS and is_low.any():
                    tiles += [(rows[is_low], shapes), (rows[~is_low], shapes)]
                    continue
            for index in shapes:
                least[rows] = np.minimum(least[rows], measure(names[index], some))
        return least.reshape(points.shape[:-1])

    def within(self, box: Floats) -> Obstacles:
        """A copy without the shapes that lie outside the box, given by its low and high corner."""
        is_near = ((self._boxes[:, 0] <= box[1]) & (self._boxes[:, 1] >= box[0])).all(axis=1)
        names = list(itertools.compress(self.shapes, is_near))
        if len(names) == len(self.shapes):
            return self
        part = replace(self, shapes={name: self.shapes[name] for name in names})
        part.__dict__["_keep_outs"] = {name: self._keep_outs[name] for name in names}
        return part

    @cached_property
    def _keep_outs(self) -> dict[str, Formula]:
        return {name: shape.keep_out(self.radius) for name, shape in self.shapes.items()}

    @cached_property
    def _conditions(self) -> dict[str, Condition]:
        return {name: Condition(each) for name, each in self._keep_outs.items()}

    @cached_property
    def _boxes(self) -> Floats:
        """Around each shape and the robot's radius, as (shape, low or high, axis)."""
        corners = [[s.outline.min(axis=0), s.outline.max(axis=0)] for s in self.shapes.values()]
        return np.asarray(np.reshape(corners, (-1, 2, 2)) + np.array([[-1], [1]]) * self.radius)

    def gaps(self, points: Floats) -> dict[str, Floats]:
        """The gap in metres from the robot's rim at (..., 2) points to each obstacle, by name."""
        return {name: each.distance(points) - self.radius for name, each in self.by_name.items()}

    def clearance(self, points: Floats) -> Floats:
        """The turning circle's gap to the nearest obstacle: infinite with none."""
        gaps = [
            self._least(lambda name, some: self.shapes[name].distance(some), points) - self.radius
        ]
        if self.map is not None:
            gaps.append(self.map.distance(points) - self.radius)
        if self.seen is not None:
            gaps.append(self.seen.distance(points) - self.radius)
        return np.asarray(np.min(gaps, axis=0))

    def clearance_at(self, positions: Complexes, yaws: Floats, within: float = np.inf) -> Floats:
        """The true shape's gap at each of a row of poses, as `Footprint.gaps` gives it."""
        points, reach = as_columns(positions), self.radius + within
        near = self.within(np.array([points.min(axis=0) - reach, points.max(axis=0) + reach]))
        parts: list[Obstacle] = [*near.shapes.values(), *self.walls]
        gaps = (self.footprint.gaps(each, positions, yaws, within) for each in parts)
        return np.asarray(np.min([np.full(len(positions), np.inf), *gaps], axis=0))

    def roomiest(self, goal: Condition, enough: float) -> tuple[Floats, float] | None:
        """The point of a goal with the largest gap to the shapes and the map, and that gap. None if
        the gap is `enough` somewhere, or if the robot fits nowhere in it."""
        if not self.by_name or (box := bounding_box(goal)) is None:
            return None
        known = replace(self, seen=None) if self.seen is not None else self
        for count in (1, _GOAL_PROBES):
            shares = (np.indices((count, count)).reshape(2, -1).T + 0.5) / count
            points = box[0] + shares * (box[1] - box[0])
            gaps = np.where(best_margin(goal, points) > 0, known.clearance(points), -np.inf)
            if gaps.max() >= enough:
                return None
        return (points[gaps.argmax()], float(gaps.max())) if gaps.max() > 0 else None

    def has_passage_under(self, spare: float) -> bool:
        """Whether the robot fits between some two shapes with less than `spare` metres to spare."""
        outlines = [shape.outline for shape in self.shapes.values()]
        corners = np.concatenate([np.zeros((0, 2)), *outlines])
        tree = cKDTree(corners)
        for shape, (low, high) in zip(self.shapes.values(), self._boxes, strict=True):
            reach = (high - low).max() / 2 + self.radius + spare
            near = corners[tree.query_ball_point((low + high) / 2, reach, p=np.inf)]
            gaps = shape.distance(near) - 2 * self.radius
            if ((gaps > 0) & (gaps < spare)).any():
                return True
        return False
