"""Places each scan against the last ones, so that what stands does not seem to move.

That gives a frame of the laser's own, in which slipping wheels do not show. The same fit learns
when each beam was measured, which few drivers say truly.
"""

from __future__ import annotations

import cmath
import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats
from stl_mpc_ros.sensing.laser.registration import Surfaces, fit, spaced_out
from stl_mpc_ros.sensing.state.trajectory import PoseHistory
from stl_mpc_ros.world.frames import Pose

LONGEST = 0.4  # s of a sweep, and of a stamp's delay

_SLIP, _TURN_SLIP = 0.06, 0.15  # shares of the travel and of the turn by which wheels may err
_YAW_PER_METRE, _SKID = 0.05, 0.04  # rad for each m driven; m for each rad turned
_DELAY_SPREAD, _DURATION_SPREAD, _STATED_SPREAD = 0.07, 0.05, 0.01  # s
_TIMING_WANDER = 0.0005  # s from one scan to the next
_STILL = 1e-4  # m and rad
_KEYFRAMES, _KEYFRAME_STEP = 6, 0.3  # m plus rad between two of them
_MOST_HITS, _FEWEST_HITS = 150, 6
_TEACHING = 25  # hits that must fit to show the timing; fewer may be someone who shuffles
_EPSILON = 1e-3  # s, for derivatives


class Timing(NamedTuple):
    delay: float  # s from the middle of a sweep to its stamp
    duration: float  # s from the message's first beam to its last; negative if that came first


@dataclass(frozen=True)
class _Placed:
    stamp: float
    aligned: Pose
    odometry: Pose


class Aligner:
    def __init__(self, stated: Timing | None = None) -> None:
        self.timing, self._is_guess, self._least_age = stated, stated is None, math.inf
        self._covariance: Floats = np.eye(2) * _STATED_SPREAD**2
        self._last: _Placed | None = None
        self.forget()

    @property
    def timing_spread(self) -> float:
        return math.sqrt(self._covariance.diagonal().max())

    @property
    def remembered(self) -> Complexes:
        """Points of what stood in the last scans."""
        return self._surfaces.points

    @property
    def to_odometry(self) -> Pose:
        """The transform from the laser's own frame to the odometry's."""
        return Pose() if self._last is None else self._last.odometry @ self._last.aligned.inverse()

    def forget(self) -> None:
        self._keyframes: deque[Surfaces] = deque(maxlen=_KEYFRAMES)
        self._surfaces = Surfaces(np.zeros(0, dtype=complex), np.zeros(0, dtype=complex))
        self._since_keyframe = math.inf

    def guess_timing(self, duration: float, age: float) -> Timing:
        """Until it is learnt: the stamp is the first beam's, unless the scan came too soon."""
        if self._is_guess or self.timing is None:
            duration = duration if abs(duration) < LONGEST else 0.0
            self._least_age = min(self._least_age, max(age, 0.0))
            half = abs(duration) / 2
            # As many drivers store their beams backwards as forwards.
            self.timing = Timing(max(-half, half - self._least_age), 0.0)
            self._covariance = np.diag([_DELAY_SPREAD**2, _DURATION_SPREAD**2 + duration**2])
        return self.timing

    def align(
        self, stamp: float, hits: Complexes, shares: Floats, path: PoseHistory
    ) -> PoseHistory:
        """The robot's path in the laser's own frame. `hits` are in the body's frame."""
        assert self.timing is not None
        here = path.pose_at(stamp - self.timing.delay)
        last = self._last or _Placed(stamp, here, here)
        step = self._odometry_before(last, path, self.timing.delay).inverse() @ here
        aligned, motion = last.aligned @ step, abs(step.position) + abs(step.yaw)
        self._since_keyframe += motion
        if motion > _STILL and min(len(hits), len(self._surfaces.points)) >= _FEWEST_HITS:
            kept = spaced_out(hits, _MOST_HITS)
            aligned = self._fitted(last, step, stamp, hits[kept], shares[kept], path)
        self._last = _Placed(stamp, aligned, path.pose_at(stamp - self.timing.delay))
        return path.seen_from(self.to_odometry.inverse())

    def remember(self, standing: Complexes) -> None:
        """Take the aligned hits of the last scan that are on nothing that moves."""
        has_grown = len(standing) >= _FEWEST_HITS > len(self._surfaces.points)
        if has_grown or (self._since_keyframe > _KEYFRAME_STEP and len(standing)):
            self._since_keyframe = 0.0
            self._keyframes.append(Surfaces.through(standing))
            self._surfaces = Surfaces(
                np.concatenate([each.points for each in self._keyframes]),
                np.concatenate([each.normals for each in self._keyframes]),
            )

    def _fitted(
        self,
        last: _Placed,
        step: Pose,
        stamp: float,
        hits: Complexes,
        shares: Floats,
        path: PoseHistory,
    ) -> Pose:
        """The unknowns are the wheels' error since the last scan (x, y, yaw), and the timing."""
        assert self.timing is not None
        centre = (last.aligned @ step).position

        def frame(values: Floats, delay: float) -> Pose:
            shift, yaw = complex(values[0], values[1]), float(values[2])
            slip = Pose(centre + shift - centre * cmath.rect(1, yaw), yaw)
            return slip @ last.aligned @ self._odometry_before(last, path, delay).inverse()

        def place(values: Floats) -> tuple[Complexes, Complexes]:
            delay, duration = values[3:].tolist()
            times, now = stamp - delay + duration * shares, frame(values, delay)
            in_odometry, earlier = path.placed(hits, times), path.placed(hits, times - _EPSILON)
            points = now.applied_to(in_odometry)
            derivatives = np.empty((len(hits), 5), dtype=complex)
            derivatives[:, :2], derivatives[:, 2] = (1, 1j), 1j * (points - centre)
            later_stamp = frame(values, delay + _EPSILON).applied_to(earlier)
            derivatives[:, 3] = (later_stamp - points) / _EPSILON
            derivatives[:, 4] = (in_odometry - earlier) * (now.heading / _EPSILON) * shares
            return points, derivatives

        travel, turn = abs(step.position), abs(step.yaw)
        shift, yaw = _SLIP * travel + _SKID * turn, _TURN_SLIP * turn + _YAW_PER_METRE * travel
        covariance = np.diag(np.square([shift, shift, yaw, _TIMING_WANDER, _TIMING_WANDER]))
        may_learn = len(self._surfaces.points) >= _TEACHING
        covariance[3:, 3:] += self._covariance * may_learn
        prior = np.array([0.0, 0.0, 0.0, *self.timing])
        found = fit(self._surfaces, place, np.abs(hits), prior, covariance)
        if may_learn and found.matched > max(len(hits) / 2, _TEACHING):
            self._is_guess = False
            self.timing = Timing(*np.clip(found.values[3:], -LONGEST, LONGEST).tolist())
            self._covariance = found.covariance[3:, 3:]
        delay = float(found.values[3])
        return frame(found.values, delay) @ path.pose_at(stamp - delay)

    @staticmethod
    def _odometry_before(last: _Placed, path: PoseHistory, delay: float) -> Pose:
        time = last.stamp - delay
        return path.pose_at(time) if path.times[0] <= time <= path.times[-1] else last.odometry
