"""What all sensors have seen and the map lacks, in the mission's frame."""

from __future__ import annotations

import math
from collections.abc import Collection
from functools import reduce

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes, Floats
from stl_mpc_ros.sensing.cloud.message import Cloud
from stl_mpc_ros.sensing.cloud.mounting import CloudMount
from stl_mpc_ros.sensing.cloud.sight import CloudSight, Situation
from stl_mpc_ros.sensing.field_of_view import BEARINGS, FieldOfView
from stl_mpc_ros.sensing.known import BESIDE, distances_to
from stl_mpc_ros.sensing.laser.scan import Mount, Scan
from stl_mpc_ros.sensing.laser.sight import LaserSight
from stl_mpc_ros.sensing.laser.source import ScanSettings
from stl_mpc_ros.sensing.laser.sweep import Sweep
from stl_mpc_ros.sensing.laser.sweeper import Sweeper
from stl_mpc_ros.sensing.sensors import SCAN
from stl_mpc_ros.sensing.sight import Sight
from stl_mpc_ros.sensing.state.trajectory import PoseHistory
from stl_mpc_ros.sensing.teammates import Teammates
from stl_mpc_ros.sensing.view import View, open_bearings
from stl_mpc_ros.world.cloud import PointCloud
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.tracked_obstacles import TrackedObstacles

_ON_IT = 0.015  # m; the safety filter has that obstacle already, and without the sensor's noise
_CLOSE = 0.6  # m from the rim, within which that noise would matter
_AROUND = 3.0  # m from the rim; a table may leave a camera's view from so far off
_FELT_LIFE = 300.0  # s
_NO_POINTS = np.zeros(0, dtype=complex)


class Perception:
    def __init__(self, known: Obstacles) -> None:
        """`known` holds the obstacles of the mission and the map."""
        self.known = known
        # By their topics.
        self.lasers = {SCAN: LaserSight(ScanSettings())}
        self.clouds: dict[str, CloudSight] = {}
        self.silent: Collection[str] = ()
        self.teammates = Teammates()
        self.correction = Pose()  # the odom-to-map transform with which all is placed
        self._anchor: LaserSight | None = None  # clouds and bumps share its frame, free of slip
        self._latest: Sight | None = None
        self._felt: list[tuple[float, Complexes]] = []

    @property
    def sweep(self) -> Sweep | None:
        """The last one of the first sensor that works. None until one has seen anything."""
        first = next(iter(self._working), self._latest)
        return None if first is None else first.sweep

    @property
    def sweeper(self) -> Sweeper:
        """The first laser's."""
        return next(iter(self.lasers.values())).sweeper

    @property
    def tracks_begun(self) -> int:
        return sum(each.tracks_begun for each in self.lasers.values())

    @property
    def field_of_view(self) -> FieldOfView:
        if self._latest is None:
            return FieldOfView()
        working, is_open = self._working, self._open_bearings(self.silent)
        clouds = [each for each in working if isinstance(each, CloudSight)]
        return FieldOfView.of(_covered(working) & is_open, _covered(clouds) & is_open)

    @property
    def view(self) -> View:
        sweeps = tuple(each.sweep for each in self._working if each.sweep)
        return View(self.known.footprint, sweeps, FieldOfView.of(self._open_bearings(self.silent)))

    @property
    def gap(self) -> float:
        """From the robot's rim to the last sweep's hits. The very nearest are so by their noise."""
        gaps = self._gaps(self._last_sweep.hits)
        return float(np.partition(np.append(gaps, [math.inf] * 3), 2)[2])

    @property
    def obstacle_points(self) -> Complexes:
        """The points of static obstacles that neither the map nor the mission has."""
        points = [self._laser_points]
        if self.clouds and self._latest is not None:
            tracks = self.tracked_obstacles(self._last_sweep.time).positions
            points += [each.points_apart_from(tracks) for each in self.clouds.values()]
        return self.apart_from_teammates(np.concatenate(points))

    def apart_from_teammates(self, points: Complexes) -> Complexes:
        if self._latest is None or (sweep := self._latest.sweep) is None:
            return points
        return np.asarray(points[~self.teammates.cover(points, sweep.time, sweep.centre)])

    def tracked_obstacles(self, time: float) -> TrackedObstacles:
        lasers = (each for each in self._working if isinstance(each, LaserSight))
        tracks = [each.tracked_obstacles(time) for each in lasers]
        return reduce(TrackedObstacles.joined, tracks) if tracks else TrackedObstacles()

    def ways_without(self, silent: Collection[str]) -> FieldOfView:
        """Where the robot may still drive if the sensors on these topics are silent."""
        return FieldOfView.of(_covered(self._split(silent)[0]) & self._open_bearings(silent))

    def forget(self) -> None:
        """Call it when the robot may be somewhere else."""
        self._felt = []
        for sight in self._sights.values():
            sight.forget()

    def clear_obstacle_points(self) -> None:
        self._felt = []
        for sight in self._sights.values():
            sight.clear_obstacle_points()

    def mark(self, points: Complexes, time: float) -> None:
        """Mark what the base has run into. No sensor saw it, so none clears it."""
        self._felt.append((time, self._frame.inverse().applied_to(points)))

    def forget_unseen_since(self, time: float) -> None:
        for sight in self._sights.values():
            sight.forget_unseen_since(time)

    def add(
        self,
        scan: Scan,
        mount: Mount,
        path: PoseHistory,
        age: float = 0.0,
        is_stuck: bool = False,
        topic: str = SCAN,
    ) -> None:
        """`path` is the odometry's, and `age` the scan's. Raises InputError if the laser is blind.

        If the robot `is_stuck`, near hits are marked even if they match a known wall. Otherwise
        its plan would never change.
        """
        sight = self.lasers[topic]
        self._check_clock(sight, scan.time)
        sight.add(scan, mount, path, self.known, self.correction, age, is_stuck, self.teammates)
        self._anchor = self._anchor or sight
        self._place_clouds()
        self._note(sight)

    def add_cloud(
        self,
        cloud: Cloud,
        mount: CloudMount,
        path: PoseHistory,
        height: float,
        is_stuck: bool,
        topic: str,
    ) -> None:
        """Likewise. `height` is the robot's."""
        sight = self.clouds[topic]
        self._check_clock(sight, cloud.time)
        situation = Situation(
            self.known, height, self._frame, is_stuck, self._distances, self.teammates
        )
        sight.add(cloud, mount, path.seen_from(self._to_odometry.inverse()), situation)
        self._note(sight)

    def set_correction(self, correction: Pose) -> None:
        """All that was seen keeps its place round the robot."""
        self.correction = correction
        for laser in self.lasers.values():
            laser.set_frame(correction @ laser.to_odometry)
        self._place_clouds()

    def nearby(self) -> PointCloud:
        """The safety filter's points: each hit that is not plainly stray, and the near marks."""
        centre, body = self._last_sweep.centre, self.known.footprint
        marks = [(self._laser_points, BESIDE)]
        marks += [(each.obstacle_points, _AROUND) for each in self.clouds.values()]
        near = [each[np.abs(each - centre) < body.radius + reach] for each, reach in marks]
        points = np.concatenate([*(each.hits for each in self._working), *near])
        close = np.flatnonzero(self._gaps(points) < _CLOSE)
        if len(close) and self.known:
            is_known = distances_to(self.known, points[close], True) < _ON_IT
            points = np.delete(points, close[is_known])
        return PointCloud.of(points, body.least_width / 2)

    @property
    def _sights(self) -> dict[str, Sight]:
        return {**self.lasers, **self.clouds}

    @property
    def _working(self) -> list[Sight]:
        return self._split(self.silent)[0]

    @property
    def _last_sweep(self) -> Sweep:
        assert self._latest is not None and self._latest.sweep is not None
        return self._latest.sweep

    @property
    def _to_odometry(self) -> Pose:
        return Pose() if self._anchor is None else self._anchor.to_odometry

    @property
    def _frame(self) -> Pose:
        return self.correction @ self._to_odometry

    @property
    def _laser_points(self) -> Complexes:
        felt = (self._frame.applied_to(points) for _, points in self._felt)
        marks = (each.obstacle_points for each in self.lasers.values())
        return np.concatenate([_NO_POINTS, *marks, *felt])

    def _split(self, silent: Collection[str]) -> tuple[list[Sight], list[Sight]]:
        """The sensors that work, and those that are silent."""
        sights = self._sights
        working = [each for topic, each in sights.items() if each.sweep and topic not in silent]
        return working, [sights[topic] for topic in silent]

    def _open_bearings(self, silent: Collection[str]) -> Bools:
        working, lost = self._split(silent)
        # Where one that never worked would look is unknown.
        return np.asarray(open_bearings(working, lost) & all(each.sweep for each in lost))

    def _check_clock(self, sight: Sight, time: float) -> None:
        if sight.sweep is not None and time < sight.sweep.time - 1:  # it has gone back
            self.forget()

    def _place_clouds(self) -> None:
        for cloud in self.clouds.values():
            cloud.set_frame(self._frame)

    def _note(self, sight: Sight) -> None:
        self._latest = sight
        self._felt = [each for each in self._felt if self._last_sweep.time - each[0] < _FELT_LIFE]

    def _gaps(self, points: Complexes) -> Floats:
        """From the robot's rim at the last sweep."""
        sweep = self._last_sweep
        return self.known.footprint.distance((points - sweep.centre) / sweep.heading)

    def _distances(self, points: Complexes) -> Floats:
        """To the nearest thing that is known or seen."""
        distances = distances_to(self.known, points, False)
        seen = [*(each.hits for each in self._working), self.obstacle_points]
        offsets = points[:, None] - np.concatenate(seen)
        return np.asarray(np.minimum(distances, np.abs(offsets).min(axis=1, initial=math.inf)))


def _covered(sights: Collection[Sight]) -> Bools:
    return reduce(np.logical_or, (each.is_seen for each in sights), np.zeros(len(BEARINGS), bool))
