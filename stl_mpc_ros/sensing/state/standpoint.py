"""Where a standing robot is, by the same rules as the planner's own state."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from typing import NamedTuple

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.model import NO_MISSION
from stl_mpc_ros.sensing.state.source import StateSettings, StateSource
from stl_mpc_ros.sensing.state.transforms import Lookup
from stl_mpc_ros.world.frames import MOVING, Odometry, Pose, Spread, pose_difference

_WATCHED = 1.0  # s for which it must have stood
_CREEP, _TURN = 0.02, 0.03  # m and rad that it may seem to move meanwhile
_TURNING = 0.1  # rad/s
_OLD_POSE = 5.0  # s


class Fix(NamedTuple):
    pose: Pose
    frame: str
    is_localised: bool  # else it is the odometry's own pose
    is_old: bool  # it rests on a pose that the localiser gave before the robot was watched


class Standpoint:
    """Arrivals are timed on any steady clock, so the robot's own need not agree with it."""

    def __init__(self, frame: str | None) -> None:
        """With no `frame`, it is the localiser's if there is one, and else the odometry's."""
        self._source = StateSource(replace(NO_MISSION, frame=frame), StateSettings())
        self._source.map_frame = "map"
        self._recent: deque[tuple[float, Odometry]] = deque()
        self._pose_stamp: float | None = None
        self._has_transform = False
        self.first_heard: float | None = None
        self.stamp = 0.0  # of the latest odometry

    def expect_localiser(self) -> None:
        self._source.has_localiser = True

    def add_odometry(self, odometry: Odometry, frame: str, arrival: float) -> None:
        self.first_heard = arrival if self.first_heard is None else self.first_heard
        self.stamp = odometry.time
        self._source.add_odometry(odometry, frame, odometry.time)
        self._recent.append((arrival, odometry))
        while self._recent[0][0] < arrival - _WATCHED:
            self._recent.popleft()

    def add_pose(self, stamp: float, pose: Pose, frame: str, spread: Spread) -> None:
        self._source.map_frame, self._pose_stamp = frame or "map", stamp
        self._source.add_pose(stamp, pose, frame, spread)

    def read_tf(self, lookup: Lookup) -> None:
        self._source.read_tf(lookup)
        frames = self._source.frame, self._source.odometry_frame
        if frames[0] and frames[1]:
            self._has_transform = lookup(frames[0], frames[1]) is not None

    def fix(self, now: float) -> tuple[Fix | None, str]:
        """Where it stands, or why that is not known yet. Raises InputError if it moves."""
        if self._recent and self._recent[-1][0] < now - _WATCHED:
            return None, "odometry has stopped arriving; check the base and the network"
        state, fault = self._source.state(self.stamp)
        if state is None:
            return None, fault
        if self._is_moving:
            raise InputError("the robot is moving; stop it at the place, and try again")
        frame = self._source.frame or ""
        is_localised = frame != self._source.odometry_frame
        is_old = self._pose_stamp is not None and self._pose_stamp < self.stamp - _OLD_POSE
        is_old &= is_localised and not self._has_transform
        return Fix(state.pose, frame, is_localised, is_old), ""

    @property
    def _is_moving(self) -> bool:
        """By its pose too, since some drivers leave the twist at zero."""
        last = self._recent[-1][1]
        moves = (pose_difference(each.pose, last.pose) for _, each in self._recent)
        has_moved = any(shift > _CREEP or turn > _TURN for shift, turn in moves)
        return has_moved or abs(last.velocity) > MOVING or abs(last.turn_rate) > _TURNING
