"""The obstacles that the laser has seen and the map lacks: static marks and tracked movers."""

from __future__ import annotations

import math

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes, as_columns
from stl_mpc_ros.sensing.laser.field_of_view import BEARINGS, FieldOfView
from stl_mpc_ros.sensing.laser.layer import ObstacleLayer
from stl_mpc_ros.sensing.laser.sweep import Sweep
from stl_mpc_ros.sensing.laser.tracking import Tracker
from stl_mpc_ros.world.cloud import PointCloud
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.movers import MOVER_RADIUS, Movers
from stl_mpc_ros.world.obstacles import Obstacles

# A hit so near a known obstacle is that obstacle, seen with the localiser's error.
_SAME, _SAME_PER_METRE = 0.08, 0.02  # m
_BESIDE = 1.0  # m from the rim; the safety filter gets marks this near even when out of sight
# A localiser's correction above the first size, in m, moves the marks. Above the second, it
# clears them.
_NOTICEABLE, _RELOCATED = 0.02, 0.5
_TRAIL = 0.15  # m around a mover, within which new marks are taken for part of it
_VIEW_MEMORY = 2.0  # s
_FELT_LIFE = 300.0  # s


class Perception:
    def __init__(self, known: Obstacles) -> None:
        """`known` holds the obstacles of the mission and the map."""
        self.known = known
        self.sweep: Sweep | None = None
        self.movers_begun = 0
        self._blindness = np.zeros(len(BEARINGS))  # the share of the time, in each direction
        self._correction = self._layer_correction = Pose()
        self.forget()

    @property
    def field_of_view(self) -> FieldOfView:
        return FieldOfView(tuple((self._blindness < 0.5).tolist()))

    @property
    def gap(self) -> float:
        """The distance from the robot's rim to the nearest hit of the last sweep."""
        assert self.sweep is not None
        nearest = np.abs(self.sweep.hits - self.sweep.centre).min(initial=math.inf)
        return float(nearest) - self.known.radius

    def forget(self) -> None:
        self._layer, self._tracker = ObstacleLayer(), Tracker()
        self._felt: list[tuple[float, Complexes]] = []

    def mark(self, points: Complexes, time: float) -> None:
        """Mark what the base has run into. It is below the laser, so no beam clears it."""
        self._felt.append((time, points))

    def forget_unseen_since(self, time: float) -> None:
        self._layer.forget_unseen_since(time)

    def add(self, sweep: Sweep, correction: Pose, is_stuck: bool = False) -> None:
        """`correction` is the odom-to-map transform with which the sweep was placed.

        If the robot `is_stuck`, near hits are marked even if they match a known wall. Otherwise
        its plan would never change.
        """
        last = self.sweep
        self._follow_correction(sweep, correction)
        self.sweep, self._correction = sweep, correction
        self._update_blindness(sweep, last)
        self._felt = [each for each in self._felt if sweep.time - each[0] < _FELT_LIFE]

        is_beside = np.abs(sweep.hits - sweep.centre) < self.known.radius + _BESIDE
        hits = sweep.hits[~self._is_known(sweep.hits) | (is_beside & is_stuck)]
        is_moving, unsettled = np.zeros(len(hits), dtype=bool), ~self._layer.is_settled(hits)
        before = len(self._tracker.movers)
        is_moving[unsettled] = self._tracker.update(sweep, hits[unsettled])
        self.movers_begun += max(len(self._tracker.movers) - before, 0)
        self._tracker.end_hidden(self._is_known)
        movers = self._tracker.movers.positions
        self._layer.update(sweep, hits[~is_moving], movers, MOVER_RADIUS + _TRAIL)

    def nearby(self) -> PointCloud:
        """The safety filter's points: all hits of the last sweep, and the marks near the robot."""
        assert self.sweep is not None
        marks, radius = self.marks, self.known.radius
        beside = marks[np.abs(marks - self.sweep.centre) < radius + _BESIDE]
        return PointCloud.of(np.concatenate([self.sweep.hits, beside]), radius)

    @property
    def marks(self) -> Complexes:
        """The points of static obstacles that neither the map nor the mission has."""
        return np.concatenate([self._layer.points, *(points for _, points in self._felt)])

    def movers(self, time: float) -> Movers:
        return self._tracker.movers.after(time - self.sweep.time) if self.sweep else Movers()

    def _follow_correction(self, sweep: Sweep, correction: Pose) -> None:
        """Move what was seen along with the localiser's correction, or forget it after a jump."""
        change = correction @ self._correction.inverse()
        has_clock_gone_back = self.sweep is not None and sweep.time < self.sweep.time
        if _shift(change, sweep.centre) > _RELOCATED or has_clock_gone_back:
            self.forget()
            self._layer_correction = correction
        elif correction != self._correction:
            self._tracker.move_frame(change.position, change.heading)
            change = correction @ self._layer_correction.inverse()
            if _shift(change, sweep.centre) > _NOTICEABLE:
                self._layer.move_frame(change.position, change.heading, sweep.time)
                self._layer_correction = correction

    def _update_blindness(self, sweep: Sweep, last: Sweep | None) -> None:
        is_blind = sweep.view_towards(sweep.origin + sweep.heading * BEARINGS) == 0
        share = 1.0 if last is None else min(abs(sweep.time - last.time) / _VIEW_MEMORY, 1.0)
        self._blindness += share * (is_blind - self._blindness)

    def _is_known(self, hits: Complexes) -> Bools:
        assert self.sweep is not None
        sweep, points = self.sweep, as_columns(hits)
        box = as_columns(sweep.origin + (1 + 1j) * sweep.reach * np.array([-1, 1]))
        distances = np.full(len(points), math.inf)
        for shape in self.known.within(box).shapes.values():
            distances = np.minimum(distances, shape.distance(points))
        if self.known.map is not None:
            distances = np.minimum(distances, self.known.map.rough_distance(points))
        return np.asarray(distances < _SAME + _SAME_PER_METRE * np.abs(hits - sweep.origin))


def _shift(change: Pose, position: complex) -> float:
    """A bound on how far the transform moves any point within a metre of the position."""
    return abs((change @ Pose(position)).position - position) + abs(change.yaw)
