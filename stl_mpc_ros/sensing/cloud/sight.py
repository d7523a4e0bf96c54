"""What one depth camera or 3-D lidar has seen between the floor and the robot's height."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes, Floats
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.sensing.cloud.frustum import Frustum
from stl_mpc_ros.sensing.cloud.memory import VoxelMemory
from stl_mpc_ros.sensing.cloud.message import Cloud
from stl_mpc_ros.sensing.cloud.mounting import CloudMount
from stl_mpc_ros.sensing.cloud.outlook import Outlook
from stl_mpc_ros.sensing.cloud.rays import Rays
from stl_mpc_ros.sensing.cloud.returns import Returns, returns_of
from stl_mpc_ros.sensing.cloud.voxels import Voxels
from stl_mpc_ros.sensing.known import BESIDE, is_known
from stl_mpc_ros.sensing.laser.sight import TRAIL
from stl_mpc_ros.sensing.sensors import Sensor, Sensors
from stl_mpc_ros.sensing.sight import Sight
from stl_mpc_ros.sensing.state.trajectory import PoseHistory
from stl_mpc_ros.sensing.teammates import Teammates
from stl_mpc_ros.world.frames import Pose, pose_difference
from stl_mpc_ros.world.obstacles import Obstacles

_HEADROOM = 0.03  # m over the robot's height
_FEWEST = 10  # points; a covered lens gives a few stray ones
_FLOOR_SHARE = 0.05  # of the points, for the sensor to be one that sees the floor
_SUNKEN, _SUNKEN_SHARE = 0.3, 0.15  # m under the floor, and the share of the points
_SKYWARD = 0.6  # rad; the lowest ray of a camera whose optical frame is taken for another
_DEAD_ZONE, _IN_THE_WAY = np.linspace(0.0, 0.8, 9), 0.1  # m along its axis, and from that
_COMPARED_AT = 1.5  # m from the sensor, where the heights that it covers are taken
_SAME_PLACE = 0.3  # m or rad between two clouds


class Situation(NamedTuple):
    known: Obstacles
    height: float  # m; the robot's
    frame: Pose  # from that of the path to the mission's
    is_stuck: bool
    distances: Callable[[Complexes], Floats]  # to anything that is known or seen
    teammates: Teammates


class CloudSight(Sight):
    def __init__(self, sensor: Sensor, sensors: Sensors) -> None:
        super().__init__()
        self._sensor, self._floor = sensor, (sensors.floor_tolerance, sensors.floor_slope)
        self._memory = VoxelMemory(sensor.max_range)
        self._frustum, self._outlook = Frustum(sensor.min_range), Outlook(sensor.max_range)
        self._mount: CloudMount | None = None
        self._has_echoed = self._sees_floor = self._may_have_jumped = False
        self._height, self._clouds = 0.0, 0
        self._is_sunken = False

    @property
    def misplacement(self) -> str:
        """What suggests that its mount is wrong; empty if nothing does."""
        if self._is_sunken:
            return "much of the cloud lies under the floor"
        lowest, _ = self._frustum.elevations or (0.0, 0.0)
        return "the sensor seems to look at the ceiling" if lowest > _SKYWARD else ""

    @property
    def sector(self) -> Bools:
        return self._outlook.sector

    @property
    def heights(self) -> tuple[float, float] | None:
        if self._mount is None or (elevations := self._frustum.elevations) is None:
            return None
        heights = self._mount.origin[2] + _COMPARED_AT * np.tan(elevations)
        low, high = np.clip(heights, 0.0, self._height).tolist()
        return low, high

    @property
    def hits(self) -> Complexes:
        assert self.sweep is not None
        return self.sweep.hits

    @property
    def obstacle_points(self) -> Complexes:
        return self._frame.applied_to(self._memory.points)

    def points_apart_from(self, tracks: Complexes) -> Complexes:
        """Without those on someone who walks, for whom no route is changed."""
        if not len(tracks):
            return self.obstacle_points
        tracks = self._frame.inverse().applied_to(tracks)
        return self._frame.applied_to(self._memory.settled_points_or_apart_from(tracks, TRAIL))

    def forget(self) -> None:
        """The next cloud decides. What is out of view cannot be seen again, so it is kept if the
        odometry shows the robot where it was."""
        self._may_have_jumped = True

    def clear_obstacle_points(self) -> None:
        self._memory.clear()

    def forget_unseen_since(self, time: float) -> None:
        self._memory.forget_unseen_since(time, self._frustum)

    def add(self, cloud: Cloud, mount: CloudMount, path: PoseHistory, situation: Situation) -> None:
        """Raises InputError if the sensor is blind."""
        pose, body = path.pose_at(cloud.time), situation.known.footprint
        self._follow(mount, pose, cloud.time)
        self._clouds, self._height = self._clouds + 1, situation.height
        returns = returns_of(cloud, self._clouds, mount, path, body, self._sensor.min_range)
        is_far = self._is_silence_far(returns, situation.frame @ pose, mount, situation)
        self._frustum.learn(returns.azimuths, returns.elevations, returns.ranges)

        tolerance, slope = self._floor
        ends, heights = returns.ends, returns.heights
        is_hit = (heights > tolerance + slope * np.abs(ends)) & ~returns.is_own
        is_hit &= heights < situation.height + _HEADROOM
        is_hit &= returns.ranges < self._sensor.max_range
        hits = Voxels.of(pose.applied_to(ends[is_hit]), heights[is_hit], cloud.time)
        points, counts = hits.on_the_floor
        # A lone point is dust or a flying pixel, until a later cloud has it too.
        is_sure = (hits.rows["weight"] > 1) | self._memory.has(hits)
        is_sure |= np.repeat(counts > 2, counts)
        sure, far_axis = hits[is_sure].on_the_floor[0], mount.axis if is_far else None
        sweep = self._outlook.sweep(cloud.time, pose, ends[~returns.is_own], sure, far_axis)
        self._take(sweep, situation.frame)

        distances = np.abs(points - pose.position)
        is_new = ~is_known(situation.known, self._frame.applied_to(points), distances)
        is_new |= situation.is_stuck & (distances < body.radius + BESIDE)
        placed, centre = situation.frame.applied_to(points), (situation.frame @ pose).position
        is_new &= ~situation.teammates.cover(placed, cloud.time, centre)
        is_blank = len(ends) < _FEWEST and not is_far
        if not is_blank:
            # A ray that gets to the floor has met nothing on its way.
            reaches = np.where(heights < tolerance / 2, math.inf, returns.reaches)
            rays = Rays(returns.azimuths + returns.turns, returns.elevations, reaches)
            origin = complex(*mount.origin[:2]), float(mount.origin[2])
            new = hits[np.repeat(is_new, counts)]
            self._memory.update(new, rays, self._frustum, pose, origin, body, cloud.time)

    def _follow(self, mount: CloudMount, pose: Pose, time: float) -> None:
        if self._mount is None or mount.has_moved_from(self._mount):  # as on a head that pans
            self._mount, self._frustum = mount, Frustum(self._sensor.min_range)
        if self._may_have_jumped and (last := self._own) is not None:
            before = Pose(last.centre, float(np.angle(last.heading)))
            if max(pose_difference(before, pose)) > _SAME_PLACE:
                self._memory.clear()
            self._memory.shift_times(time - last.time - 1e-3)
        self._may_have_jumped = False

    def _is_silence_far(
        self, returns: Returns, pose: Pose, mount: CloudMount, situation: Situation
    ) -> bool:
        """Whether no return means free space. A sensor that sees the floor always has some.

        Raises InputError if it has none, and nothing is so near as to explain that.
        """
        heights = returns.heights[~returns.is_own]
        self._is_sunken = int(np.count_nonzero(heights < -_SUNKEN)) > _SUNKEN_SHARE * len(heights)
        is_empty = len(heights) < _FEWEST
        if not is_empty:
            self._has_echoed = True
            self._sees_floor |= bool(np.mean(heights < self._floor[0]) > _FLOOR_SHARE)
        is_far = self._sensor.silence_is_far
        if is_far is None:
            is_far = (self._has_echoed or returns.says_far) and not self._sees_floor
        if not is_empty:
            return is_far
        ahead = pose.applied_to(complex(*mount.origin[:2]) + mount.axis * _DEAD_ZONE)
        if situation.distances(ahead).min() < _IN_THE_WAY:
            return False
        if is_far:
            return True
        lack = "no longer sees even the floor" if self._sees_floor else "has given no point yet"
        raise InputError(
            f"the sensor {lack}; uncover it, or if nothing is in its reach, set "
            f"{self._sensor.parameter('silence_is_far')}"
        )
