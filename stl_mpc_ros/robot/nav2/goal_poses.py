"""Puts a goal's poses in the mission's frame, and finds those where the robot cannot be."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import Floats, as_columns
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.robot.nav2.goals import AbortCause, Failure, GoalSettings, StampedPose
from stl_mpc_ros.sensing.state.localisation import MEMORY
from stl_mpc_ros.sensing.state.source import StateSource
from stl_mpc_ros.sensing.state.transforms import Lookup
from stl_mpc_ros.world.frames import Odometry, Pose, yaw_of
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.occupancy import OccupancyMap

_STANDING_ROOM = 0.18  # m from an obstacle, for a robot that must stop short of its goal
_MAX_TILT = 0.1  # rad
_MAX_DISTANCE = 10_000.0  # m from the robot; more is in other units, or in another frame


@dataclass(frozen=True)
class GoalPose:
    """A pose in the mission's frame."""

    position: complex
    yaw: float | None = None  # None if any will do

    def __str__(self) -> str:
        return f"({self.position.real:.2f}, {self.position.imag:.2f})"


class GoalFrames:
    def __init__(self, source: StateSource, lookup: Lookup | None) -> None:
        self._source, self._lookup = source, lookup
        self.body = "base_link"

    @property
    def mission(self) -> str:
        return self._source.frame or ""

    def place(
        self, poses: Sequence[StampedPose], state: Odometry, now: float
    ) -> list[GoalPose | Failure]:
        """Transform the poses once, so that a goal in a moving frame stays where it was."""

        @functools.cache
        def origin(frame: str, stamp: float) -> Pose | Failure:
            is_recent = 0 < stamp <= state.time + self._source.lead
            then = self._source.state_at(stamp, now) if is_recent else None
            return self._origin(frame, (then or state).pose, now)

        return [_placed(each, origin(each.frame, each.stamp), state.pose) for each in poses]

    def _origin(self, frame: str, robot: Pose, now: float) -> Pose | Failure:
        source = self._source
        known = {self.mission: Pose()}
        known.setdefault(source.odometry_frame or "", source.correction)
        known.setdefault(self.body, robot)
        if not frame or frame in known:
            return known[frame or self.mission]
        # Static links are tried first, and of those the one to the frame nearest the base, since
        # only the base's pose is taken at the goal's stamp.
        links = [(self._lookup(name, frame), name) for name in known] if self._lookup else []
        found = [(link, name) for link, name in reversed(links) if link and link.pose.is_finite]
        problem = f"no transform links it to {quoted(self.mission)}"
        for link, name in sorted(found, key=lambda each: each[0].stamp is not None):
            if link.tilt > _MAX_TILT:
                problem = "it is not level with the floor"
            elif link.stamp is not None and now + source.lead - link.stamp > MEMORY:
                problem = f"its last transform is older than {MEMORY:g} s"
            else:
                return known[name] @ link.pose
        text = f"the goal is in frame {quoted(frame)}, and {problem}"
        return Failure(AbortCause.NO_TRANSFORM, f"{text}; send it in {quoted(self.mission)}")


def _placed(sent: StampedPose, origin: Pose | Failure, robot: Pose) -> GoalPose | Failure:
    size = math.hypot(*sent.quaternion)
    if not (Pose(sent.position).is_finite and math.isfinite(size)):
        return Failure(AbortCause.INVALID, "the goal holds NaN, or a number that is too large")
    if isinstance(origin, Failure):
        return origin
    yaw = yaw_of(*(each / size for each in sent.quaternion)) if size else 0.0
    pose = origin @ Pose(sent.position, yaw)
    goal = GoalPose(pose.position, pose.yaw if size else None)
    if abs(goal.position - robot.position) > _MAX_DISTANCE:
        return Failure(AbortCause.OFF_MAP, f"the goal at {goal} is over {_MAX_DISTANCE:g} m away")
    return goal


def check_free(
    poses: Sequence[GoalPose], obstacles: Obstacles, settings: GoalSettings
) -> Failure | None:
    """A failure for the first pose that is off the map, in an obstacle, or too near one."""
    positions, footprint = np.array([each.position for each in poses]), obstacles.footprint
    points = as_columns(positions)
    distances = obstacles.clearance(points) + obstacles.radius
    gaps = distances - footprint.inradius
    if (yaw := poses[-1].yaw) is not None and footprint.swing:
        facing = obstacles.clearance_at(positions[-1:], np.array([yaw]))[0]
        gaps[-1] = min(gaps[-1], facing + footprint.swing * settings.yaw_goal_tolerance)
    least = max(min(_STANDING_ROOM - settings.xy_goal_tolerance, 0.0), -footprint.inradius)
    for index in np.flatnonzero(gaps <= least).tolist():
        goal, point, grid = poses[index], points[index], obstacles.map
        if grid is not None and not _is_on_map(point, grid):
            return Failure(AbortCause.OFF_MAP, f"the goal at {goal} is off the map")
        gap_to = obstacles.gaps(point)
        name = min(gap_to, key=lambda name: float(gap_to[name]))
        what = name if name in obstacles.shapes else "a wall or an unknown part of the map"
        where = "in" if distances[index] <= 0 else "too near, for this robot, to"
        return Failure(AbortCause.OCCUPIED, f"the goal at {goal} is {where} {what}")
    return None


def _is_on_map(point: Floats, grid: OccupancyMap) -> bool:
    cells_and_sizes = zip(grid.cells(point), grid.blocked.shape, strict=True)
    return all(0 < cell <= size for cell, size in cells_and_sizes)
