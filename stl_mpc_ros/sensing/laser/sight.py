"""What one laser has seen and the map lacks: obstacle points and tracked obstacles."""

from __future__ import annotations

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes
from stl_mpc_ros.sensing.known import BESIDE, is_known
from stl_mpc_ros.sensing.laser.layer import ObstacleLayer
from stl_mpc_ros.sensing.laser.scan import Mount, Scan
from stl_mpc_ros.sensing.laser.source import ScanSettings
from stl_mpc_ros.sensing.laser.sweep import Sweep
from stl_mpc_ros.sensing.laser.sweeper import Sweeper
from stl_mpc_ros.sensing.laser.tracking import Tracker
from stl_mpc_ros.sensing.sight import Sight
from stl_mpc_ros.sensing.state.trajectory import PoseHistory
from stl_mpc_ros.sensing.teammates import Teammates
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.tracked_obstacles import TRACKED_RADIUS, TrackedObstacles

TRAIL = TRACKED_RADIUS + 0.15  # m around a track, within which new marks are taken for part of it


class LaserSight(Sight):
    def __init__(self, settings: ScanSettings) -> None:
        super().__init__()
        self.sweeper, self.tracks_begun = Sweeper(settings), 0
        self._height: float | None = None
        self._repeated = np.zeros(0, dtype=complex)  # the spikes that earlier sweeps have had too
        self.forget()

    @property
    def to_odometry(self) -> Pose:
        return self.sweeper.aligner.to_odometry

    @property
    def heights(self) -> tuple[float, float] | None:
        return None if self._height is None else (self._height, self._height)

    @property
    def hits(self) -> Complexes:
        assert self.sweep is not None
        return np.concatenate([self.sweep.hits, self._frame.applied_to(self._repeated)])

    @property
    def obstacle_points(self) -> Complexes:
        return self._frame.applied_to(self._layer.points)

    def tracked_obstacles(self, time: float) -> TrackedObstacles:
        assert self.sweep is not None
        return self._tracker.tracked_obstacles.seen_from(self._frame).after(time - self.sweep.time)

    def forget(self) -> None:
        self.clear_obstacle_points()
        self._tracker = Tracker()
        self.sweeper.forget()

    def clear_obstacle_points(self) -> None:
        self._layer = ObstacleLayer()

    def forget_unseen_since(self, time: float) -> None:
        self._layer.forget_unseen_since(time)

    def add(
        self,
        scan: Scan,
        mount: Mount,
        path: PoseHistory,
        known: Obstacles,
        correction: Pose,
        age: float,
        is_stuck: bool,
        teammates: Teammates | None = None,
    ) -> None:
        """Raises InputError if the laser is blind."""
        sweep = self.sweeper.place(scan, mount, path, known, correction, age)
        self._take(sweep, correction @ self.to_odometry)
        self._height = mount.height
        self._sort(sweep, known, is_stuck, teammates or Teammates())

    def _sort(self, sweep: Sweep, known: Obstacles, is_stuck: bool, teammates: Teammates) -> None:
        """Gives each hit to a known obstacle, a teammate, a track or the layer."""

        def is_on_known(points: Complexes) -> Bools:
            return is_known(known, self._frame.applied_to(points), np.abs(points - sweep.origin))

        def is_on_teammate(points: Complexes) -> Bools:
            origin = (self._frame @ Pose(sweep.origin)).position
            return teammates.cover(self._frame.applied_to(points), sweep.time, origin)

        points = np.concatenate([sweep.hits, sweep.spikes])
        is_beside = np.abs(points - sweep.centre) < known.radius + BESIDE
        is_teammate = np.zeros(len(points), dtype=bool)
        if teammates.are_known(sweep.time):
            is_teammate = is_on_teammate(points)
            self._layer.forget_where(is_on_teammate)  # from before it was known
        is_unknown = (~is_on_known(points) | (is_beside & is_stuck)) & ~is_teammate
        is_unknown, is_unknown_spike = np.split(is_unknown, [len(sweep.hits)])
        is_new, proven = is_unknown & ~self._layer.is_settled(sweep.hits), self._tracker.proven
        is_tracked, is_moving = self._tracker.update(sweep, is_new)
        self.tracks_begun += self._tracker.proven - proven
        self._tracker.end_hidden(is_on_known)
        is_tracked |= is_teammate[: len(sweep.hits)]
        may_move = is_tracked | (is_new & sweep.stands_free)
        self.sweeper.remember(sweep.hits[~is_tracked], sweep.hits[~may_move])
        standing, spikes = sweep.hits[is_unknown & ~is_moving], sweep.spikes[is_unknown_spike]
        self._repeated = spikes[self._layer.has_points_at(spikes)]
        tracked_obstacles = self._tracker.tracked_obstacles.positions
        self._layer.update(sweep, standing, spikes, tracked_obstacles, TRAIL)
