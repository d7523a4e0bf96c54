"""What the laser has seen and the map lacks: obstacle points and tracked obstacles.

They are kept in the laser's own frame, where neither the wheels nor the localiser disturb them,
and given out in the mission's.
"""

from __future__ import annotations

import math

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes, Floats, as_columns
from stl_mpc_ros.sensing.laser.field_of_view import BEARINGS, FieldOfView
from stl_mpc_ros.sensing.laser.layer import ObstacleLayer
from stl_mpc_ros.sensing.laser.scan import Mount, Scan
from stl_mpc_ros.sensing.laser.source import ScanSettings
from stl_mpc_ros.sensing.laser.sweep import Sweep
from stl_mpc_ros.sensing.laser.sweeper import Sweeper
from stl_mpc_ros.sensing.laser.tracking import Tracker
from stl_mpc_ros.sensing.state.trajectory import PoseHistory
from stl_mpc_ros.world.cloud import PointCloud
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.tracked_obstacles import TRACKED_RADIUS, TrackedObstacles

# A hit so near a known obstacle is that obstacle, seen with the localiser's error.
_SAME, _SAME_PER_METRE = 0.08, 0.02  # m
_ON_IT = 0.015  # m; the safety filter has that obstacle already, and without the laser's noise
_CLOSE = 0.6  # m from the rim, within which that noise would matter
_BESIDE = 1.0  # m from the rim; the safety filter gets marks this near even when out of sight
_TRAIL = (
    0.15  # m around a tracked obstacle, within which new obstacle points are taken for part of it
)
_VIEW_MEMORY, _FELT_LIFE = 2.0, 300.0  # s


class Perception:
    def __init__(self, known: Obstacles) -> None:
        """`known` holds the obstacles of the mission and the map."""
        self.known, self.sweeper = known, Sweeper(ScanSettings())
        self.sweep: Sweep | None = None  # the last one, in the mission's frame
        self.correction = Pose()  # the odom-to-map transform with which that is placed
        self._own: Sweep | None = None
        self._frame = Pose()  # from the laser's own to the mission's
        self._repeated = np.zeros(0, dtype=complex)  # the spikes that earlier sweeps have had too
        self._blindness = np.zeros(len(BEARINGS))  # the share of the time, in each direction
        self.tracks_begun = 0
        self.forget()

    @property
    def field_of_view(self) -> FieldOfView:
        return FieldOfView(tuple((self._blindness < 0.5).tolist()))

    @property
    def gap(self) -> float:
        """From the robot's rim to the last sweep's hits. The very nearest are so by their noise."""
        assert self._own is not None
        distances = np.append(np.abs(self._own.hits - self._own.centre), [math.inf] * 3)
        return float(np.partition(distances, 2)[2]) - self.known.radius

    @property
    def obstacle_points(self) -> Complexes:
        """The points of static obstacles that neither the map nor the mission has."""
        return self._frame.applied_to(self._obstacle_points)

    def tracked_obstacles(self, time: float) -> TrackedObstacles:
        if self.sweep is None:
            return TrackedObstacles()
        return self._tracker.tracked_obstacles.seen_from(self._frame).after(time - self.sweep.time)

    def forget(self) -> None:
        """Call it when the robot is somewhere else."""
        self.clear_obstacle_points()
        self._tracker = Tracker()
        self.sweeper.forget()

    def clear_obstacle_points(self) -> None:
        self._layer = ObstacleLayer()
        self._felt: list[tuple[float, Complexes]] = []

    def mark(self, points: Complexes, time: float) -> None:
        """Mark what the base has run into. It is below the laser, so no beam clears it."""
        self._felt.append((time, self._frame.inverse().applied_to(points)))

    def forget_unseen_since(self, time: float) -> None:
        self._layer.forget_unseen_since(time)

    def add(
        self, scan: Scan, mount: Mount, path: PoseHistory, age: float = 0.0, is_stuck: bool = False
    ) -> None:
        """`path` is the odometry's, and `age` the scan's. Raises InputError if the laser is blind.

        If the robot `is_stuck`, near hits are marked even if they match a known wall. Otherwise
        its plan would never change.
        """
        last = self._own
        if last is not None and scan.time < last.time - 1:  # the clock has gone back
            self.forget()
        sweep = self._own = self.sweeper.place(scan, mount, path, self.known, self.correction, age)
        self.set_correction(self.correction)
        self._update_blindness(sweep, last)
        self._felt = [each for each in self._felt if sweep.time - each[0] < _FELT_LIFE]
        self._sort(sweep, is_stuck)

    def set_correction(self, correction: Pose) -> None:
        """All that was seen keeps its place round the robot."""
        self.correction = correction
        self._frame = correction @ self.sweeper.aligner.to_odometry
        self.sweep = self._own and self._own.seen_from(self._frame)

    def nearby(self) -> PointCloud:
        """The safety filter's points: each hit that is not plainly stray, and the near marks."""
        assert self._own is not None
        sweep, obstacle_points, radius = self._own, self._obstacle_points, self.known.radius
        beside = obstacle_points[np.abs(obstacle_points - sweep.centre) < radius + _BESIDE]
        points = np.concatenate([sweep.hits, self._repeated, beside])
        close = np.flatnonzero(np.abs(points - sweep.centre) < radius + _CLOSE)
        if len(close) and self.known:
            points = np.delete(points, close[self._distances(points[close], True) < _ON_IT])
        return PointCloud.of(self._frame.applied_to(points), radius)

    def _sort(self, sweep: Sweep, is_stuck: bool) -> None:
        """Gives each hit to a known obstacle, a track or the layer."""
        points = np.concatenate([sweep.hits, sweep.spikes])
        is_beside = np.abs(points - sweep.centre) < self.known.radius + _BESIDE
        is_unknown = ~self._is_known(points) | (is_beside & is_stuck)
        is_unknown, is_unknown_spike = np.split(is_unknown, [len(sweep.hits)])
        is_new, proven = is_unknown & ~self._layer.is_settled(sweep.hits), self._tracker.proven
        is_tracked, is_moving = self._tracker.update(sweep, is_new)
        self.tracks_begun += self._tracker.proven - proven
        self._tracker.end_hidden(self._is_known)
        may_move = is_tracked | (is_new & sweep.stands_free)
        self.sweeper.remember(sweep.hits[~is_tracked], sweep.hits[~may_move])
        standing, spikes = sweep.hits[is_unknown & ~is_moving], sweep.spikes[is_unknown_spike]
        self._repeated = spikes[self._layer.has_points_at(spikes)]
        tracked_obstacles = self._tracker.tracked_obstacles.positions
        self._layer.update(sweep, standing, spikes, tracked_obstacles, TRACKED_RADIUS + _TRAIL)

    @property
    def _obstacle_points(self) -> Complexes:
        return np.concatenate([self._layer.points, *(points for _, points in self._felt)])

    def _update_blindness(self, sweep: Sweep, last: Sweep | None) -> None:
        is_blind = sweep.view_towards(sweep.origin + sweep.heading * BEARINGS) == 0
        share = 1.0 if last is None else min(abs(sweep.time - last.time) / _VIEW_MEMORY, 1.0)
        self._blindness += share * (is_blind - self._blindness)

    def _is_known(self, points: Complexes) -> Bools:
        assert self._own is not None
        tolerance = _SAME + _SAME_PER_METRE * np.abs(points - self._own.origin)
        return np.asarray(self._distances(points, False) < tolerance)

    def _distances(self, points: Complexes, is_exact: bool) -> Floats:
        """From points of the laser's own frame to the nearest known obstacle."""
        distances, known = np.full(len(points), math.inf), self.known
        if not (known and len(points)):
            return distances
        columns = as_columns(self._frame.applied_to(points))
        box = np.array([columns.min(axis=0) - _SAME, columns.max(axis=0) + _SAME])
        for shape in known.within(box).shapes.values():
            distances = np.minimum(distances, shape.distance(columns))
        if known.map is not None:
            distance = known.map.distance if is_exact else known.map.rough_distance
            distances = np.minimum(distances, distance(columns))
        return distances
