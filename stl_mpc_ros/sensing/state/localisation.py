"""The odom-to-map transform, called the correction, and whether it is still up to date."""

from __future__ import annotations

import bisect
import math
from collections import deque
from typing import NamedTuple

from stl_mpc_ros.sensing.state.correction import CorrectionFilter, Match
from stl_mpc_ros.sensing.state.trajectory import PoseHistory
from stl_mpc_ros.sensing.state.transforms import Transform
from stl_mpc_ros.world.frames import Odometry, Pose, pose_difference

MEMORY = 10.0  # s of odometry kept, for poses that arrive late
_STILL = 0.05  # m and rad
_NOTICEABLE = 0.02  # m; a smaller correction is within the safety filter's gap
_SETTLING = 2.0  # s in which corrections count as one
_MIN_SILENCE = 0.75  # s; on a fast robot, even a healthy localiser leaves metres between poses
_TF_SILENCE = 2.0  # s without a transform, after which the `pose` topic is used again
# Travel is summed in segments of this share of pose_distance. Localisers publish after a
# displacement, so smaller wiggles must not add up.
_SEGMENT = 0.6


class Shift(NamedTuple):
    """A correction, which may have been due at any time since the one before."""

    metres: float
    path: list[Odometry]  # since then, as the new correction has it


class Localisation:
    """Matches each of a localiser's poses with the odometry of the same stamp, or takes the
    correction ready-made from tf."""

    def __init__(self, pose_distance: float = math.inf) -> None:
        """`pose_distance` is how far the robot may go without a new pose."""
        self.filter = CorrectionFilter()
        self._pose_distance = pose_distance
        self._recent: deque[Odometry] = deque()
        self._waiting: tuple[float, Pose] | None = None
        self._replaced: deque[tuple[float, Pose]] = deque()  # corrections, and until when they held
        self._matched_stamp = self._matched_at = self._changed_at = -math.inf
        self._shifted_from: tuple[float, Pose] | None = None  # a correction, and since when it held
        self._first: Pose | None = None
        self._has_moved = False
        self._segment_start, self._travelled = 0j, 0.0
        self._transform_stamp = self._transform_at = -math.inf
        self._last_tf: Pose | None = None
        self._outdated: Pose | None = None  # tf's transform when the odometry jumped

    @property
    def correction(self) -> Pose | None:
        return self.filter.correction

    @property
    def follows_tf(self) -> bool:
        return bool(self._recent) and self._recent[-1].time - self._transform_at < _TF_SILENCE

    @property
    def is_overdue(self) -> bool:
        """Whether the robot has gone so far without a pose that the localiser must have failed."""
        if self.correction is None or not self._recent:
            return False
        last = self._recent[-1]
        travelled = self._travelled + abs(last.pose.position - self._segment_start)
        return travelled > self._pose_distance and last.time - self._matched_at > _MIN_SILENCE

    def take_jump(self, distance: float, angle: float) -> tuple[float, float] | None:
        """The shift and turn that recent corrections have caused, once either is past its limit."""
        if (reported := self.filter.reported) is None or not self._recent:
            return None
        here = self._recent[-1].pose
        for _, old in self._replaced:
            jump = pose_difference(old @ here, reported @ here)
            if jump[0] > distance or jump[1] > angle:
                self._replaced.clear()
                return jump
        return None

    def take_shift(self) -> Shift | None:
        """What the corrections since the last call have changed, if that is noticeable."""
        earlier, self._shifted_from = self._shifted_from, None
        if earlier is None or self.correction is None or not self._recent:
            return None
        (since, old), here = earlier, self._recent[-1].pose
        metres = pose_difference(old @ here, self.correction @ here)[0]
        if metres < _NOTICEABLE:
            return None
        path = [
            each.seen_from(self.correction)
            for each in self._recent
            if each.time >= since and abs(each.pose.position - here.position) < self._pose_distance
        ]
        return Shift(metres, path) if path else None

    def add_odometry(self, odometry: Odometry) -> None:
        if self._recent and odometry.time <= self._recent[-1].time:
            return
        self._recent.append(odometry)
        while self._recent[0].time < odometry.time - MEMORY:
            self._recent.popleft()
        while self._replaced and self._replaced[0][0] < odometry.time - _SETTLING:
            self._replaced.popleft()
        self._first = self._first or odometry.pose
        self._has_moved |= max(pose_difference(self._first, odometry.pose)) > _STILL
        segment = abs(odometry.pose.position - self._segment_start)
        if segment > _SEGMENT * self._pose_distance:
            self._segment_start, self._travelled = odometry.pose.position, self._travelled + segment
        self.filter.move_to(odometry.pose)
        self._match()

    def add_pose(self, time: float, pose: Pose) -> None:
        if time > self._matched_stamp:  # a repeated pose does not show that the localiser runs
            self._waiting = time, pose
            self._match()

    def add_transform(self, transform: Transform) -> None:
        """The transform applies from now on, whatever its stamp: AMCL dates it a second ahead."""
        if not self._recent:
            return
        now, stamp, self._last_tf = self._recent[-1].time, transform.stamp, transform.pose
        if stamp is not None:
            # A localiser sends its last transform again and again, until it has a better one.
            is_outdated = transform.pose == self._outdated
            if is_outdated or stamp <= self._transform_stamp or abs(stamp - now) > MEMORY:
                return
            self._transform_stamp = stamp
        self._transform_at, self._waiting, self._outdated = now, None, None
        self._correct(transform.pose)

    def add_match(self, match: Match | None) -> None:
        """Take the laser's word on the correction, or its lack of one."""
        present = self.correction
        self.filter.match(match)
        self._note_shift(present)

    def path_since(self, time: float) -> PoseHistory | None:
        """The odometry from just before that time, or from its first message."""
        index = bisect.bisect(self._recent, time, key=lambda each: each.time) - 1
        states = [self._recent[at] for at in range(max(index, 0), len(self._recent))]
        return PoseHistory.through(states) if states else None

    def odometry_at(self, time: float) -> Odometry | None:
        """The odometry at that time, or None if that is before all that is kept."""
        index = bisect.bisect(self._recent, time, key=lambda each: each.time) - 1
        return self._recent[index].at(time) if index >= 0 else None

    def forget_poses(self) -> None:
        self.filter.forget()
        self._waiting, self._matched_stamp = None, -math.inf
        self._transform_stamp = self._transform_at = -math.inf
        self._replaced.clear()

    def forget_odometry(self) -> None:
        """After a jump, no pose from before it says where the robot is."""
        self.forget_poses()
        self._recent.clear()
        self._has_moved, self._outdated = True, self._last_tf

    def forget_times(self) -> None:
        """After a jump of the clock the robot is where it was, but stamps cannot be compared."""
        self._recent.clear()
        self._replaced.clear()
        self._matched_stamp = self._matched_at = -math.inf
        self._transform_stamp = self._transform_at = -math.inf
        if self._waiting is not None:
            self._waiting = -math.inf, self._waiting[1]

    def _match(self) -> None:
        if self._waiting is None or not self._recent:
            return
        time, pose = self._waiting
        first, last = self._recent[0], self._recent[-1]
        if time > last.time + MEMORY:
            time = -math.inf  # it was latched before the clock went back
        elif time > last.time:
            return
        self._waiting = None
        if (odometry := self.odometry_at(time)) is not None:
            then = odometry.pose
        elif self.correction is None and not self._has_moved:
            # Some localisers publish only on motion. An old pose is good while the robot stands.
            then = first.pose
        else:
            return
        self._matched_stamp = time
        self._correct(pose @ then.inverse())

    def _correct(self, correction: Pose) -> None:
        last, before = self._recent[-1], self.filter.reported
        if before is not None and correction != before:
            self._replaced.append((last.time, before))
        present = self.correction
        self.filter.report(correction)
        self._note_shift(present)
        if correction != before or not self.follows_tf:  # tf repeats an old correction
            self._changed_at = last.time
        self._matched_at = last.time
        self._segment_start, self._travelled = last.pose.position, 0.0

    def _note_shift(self, before: Pose | None) -> None:
        if before is not None and before != self.correction:
            self._shifted_from = self._shifted_from or (self._changed_at, before)
