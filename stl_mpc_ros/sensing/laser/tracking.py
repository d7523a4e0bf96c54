"""Tracks what moves, with a constant-velocity Kalman filter for each disc.

A track needs proof. It begins on something small that stands free, where space was seen empty or
beside a hit that has vanished. It is confirmed once it has travelled steadily for a while.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress

import numpy as np

from stl_mpc_ros.arrays import Bools, Complexes, Floats, Ints
from stl_mpc_ros.sensing.laser.sweep import Sweep
from stl_mpc_ros.sensing.laser.trial import Trial
from stl_mpc_ros.world.tracked_obstacles import TRACKED_RADIUS, TrackedObstacles

MAX_TRACKS = 60

_AGES = (0.2, 0.5, 1.2)  # s; the ages of the earlier sweeps that a new one is compared with
_MEMORY = 3.0  # s for which sweeps are kept; a dark wall shows only in some
_MIN_MOTION = 0.1  # m; less may be noise, or an error in the pose
_MIN_MOTION_PER_METRE = 0.015  # added to that for each metre of range
_STRIDE = 0.45  # m from a hit that has vanished to where its object may be now
_FEWEST_HITS = 2
_MOST_MOVING = 0.3  # share of the large surfaces; if more of them move, the robot has
_GATE, _WIDEST_GATE = 0.12, 0.4  # m outside a track's disc within which hits are assigned to it
_PROCESS_NOISE = 0.15  # m^2/s^3; the spectral density of acceleration
_FIRST_SPEED_SPREAD = 1.2  # m/s
_TOP_SPEED = 3.5  # m/s
_FIT_SPREAD = 0.04  # m of error in the centre of a disc that is fully visible
_GLIMPSE_SPREAD = 0.12  # m of further error if it is barely visible
_CENTROID_WEIGHT = 0.03  # regularises the circle fit, which a short arc leaves ill-conditioned
_STANDING = 0.1  # m/s
_MAX_STANDING = 1.5  # s; an object that stands for longer is left to the obstacle layer
_MAX_HIDDEN = 1.5  # s for which an occluded track is kept
_MAX_MISSING = 0.25  # s for which a track is kept if it is new, or its place is seen empty


@dataclass
class _Track:
    position: complex
    seen_at: float
    moved_at: float
    trial: Trial | None  # until it is proven
    velocity: complex = 0j
    # The covariance of position and velocity along any one axis.
    pp: float = _GLIMPSE_SPREAD**2
    pv: float = 0.0
    vv: float = _FIRST_SPEED_SPREAD**2

    @property
    def is_proven(self) -> bool:
        return self.trial is None

    def predict(self, seconds: float) -> None:
        self.position += self.velocity * seconds
        self.pp += seconds * (2 * self.pv + seconds * (self.vv + _PROCESS_NOISE * seconds / 3))
        self.pv += seconds * (self.vv + _PROCESS_NOISE * seconds / 2)
        self.vv += _PROCESS_NOISE * seconds

    def correct(self, centre: complex, spread: float, time: float) -> None:
        innovation = centre - self.position
        innovation_variance = self.pp + spread**2
        position_gain, velocity_gain = self.pp / innovation_variance, self.pv / innovation_variance
        self.position += position_gain * innovation
        self.velocity += velocity_gain * innovation
        self.velocity /= max(abs(self.velocity) / _TOP_SPEED, 1.0)
        self.vv -= velocity_gain * self.pv
        self.pp, self.pv = self.pp * (1 - position_gain), self.pv * (1 - position_gain)
        self.seen_at = time
        if abs(self.velocity) > _STANDING:
            self.moved_at = time


class Tracker:
    def __init__(self) -> None:
        self._tracks: list[_Track] = []
        self._past: deque[tuple[Sweep, Complexes]] = deque()  # with the hits on no tracked obstacle
        self.proven = 0  # the tracked obstacles that it has had

    @property
    def tracked_obstacles(self) -> TrackedObstacles:
        """The proven tracks, at the time of the last sweep."""
        tracks = [each for each in self._tracks if each.is_proven]
        return TrackedObstacles(
            np.array([each.position for each in tracks], dtype=complex),
            np.array([each.velocity for each in tracks], dtype=complex),
            np.sqrt([each.pp for each in tracks]),
            np.sqrt([each.vv for each in tracks]),
        )

    def end_hidden(self, is_in_a_wall: Callable[[Complexes], Bools]) -> None:
        """Drop the unseen tracks whose predicted position is inside a wall."""
        hidden = [each for each in self._tracks if each.seen_at < self._past[-1][0].time]
        if hidden:
            ended = compress(hidden, is_in_a_wall(np.array([each.position for each in hidden])))
            for track in ended:
                self._tracks.remove(track)

    def update(self, sweep: Sweep, is_new: Bools) -> tuple[Bools, Bools]:
        """Which hits belong to a track, and which to a confirmed one. Only new hits can."""
        for track in self._tracks:
            track.predict(sweep.time - self._past[-1][0].time)
        owners = np.full(len(sweep.hits), -1)
        if is_new.any():
            is_free = sweep.stands_free
            owners[is_new] = self._correct_tracks(sweep, sweep.hits[is_new], is_free[is_new])
            if (left := is_new & is_free & (owners < 0)).any():
                owners[left] = self._begin_tracks(sweep, sweep.hits[left], sweep.hits[~is_free])
        is_moving = np.array([*(each.is_proven for each in self._tracks), False])[owners]
        self._end_tracks(sweep)
        self._past.append((sweep, sweep.hits[~is_moving]))
        while len(self._past) > 1 and self._past[1][0].time <= sweep.time - _MEMORY:
            self._past.popleft()
        return owners >= 0, is_moving

    def _correct_tracks(self, sweep: Sweep, hits: Complexes, is_free: Bools) -> Ints:
        """The index of each hit's track, or -1."""
        if not self._tracks:
            return np.full(len(hits), -1)
        centres = np.array([each.position for each in self._tracks])
        gates = np.minimum(_GATE + 2 * np.sqrt([each.pp for each in self._tracks]), _WIDEST_GATE)
        outside = np.abs(hits[:, None] - centres) - TRACKED_RADIUS
        may_own = (outside < gates) & (is_free[:, None] | [each.is_proven for each in self._tracks])
        is_claimed = may_own.any(axis=1)
        owners = np.where(is_claimed, np.where(may_own, outside, math.inf).argmin(axis=1), -1)
        seen, members = np.unique(owners[is_claimed], return_inverse=True)
        if len(seen):
            fitted, spreads = _fitted(sweep, hits[is_claimed], members)
            for index, centre, spread in zip(seen, fitted.tolist(), spreads.tolist(), strict=True):
                track = self._tracks[index]
                track.correct(centre, spread, sweep.time)
                if track.trial and track.trial.proves(sweep, hits[owners == index], centre):
                    track.trial, self.proven = None, self.proven + 1
        return np.asarray(owners)

    def _begin_tracks(self, sweep: Sweep, hits: Complexes, background: Complexes) -> Ints:
        owners = np.full(len(hits), -1)
        seeds = np.flatnonzero(self._has_moved(sweep, hits))
        if not len(seeds) or self._is_all_moving(sweep, background):
            return owners
        earlier = np.concatenate([standing for _, standing in self._past])
        for seed in seeds[np.argsort(np.abs(hits[seeds] - sweep.origin))]:
            if owners[seed] >= 0 or len(self._tracks) >= MAX_TRACKS:
                continue
            own = (owners < 0) & (np.abs(hits - hits[seed]) < 2 * TRACKED_RADIUS)
            if np.count_nonzero(own) >= _FEWEST_HITS:
                centres, spreads = _fitted(sweep, hits[own], np.zeros(own.sum(), dtype=int))
                centre, variance = complex(centres[0]), float(spreads[0]) ** 2
                trial = Trial(sweep.time, hits[own], centre, earlier)
                owners[own] = len(self._tracks)
                self._tracks.append(_Track(centre, sweep.time, sweep.time, trial, pp=variance))
        return owners

    def _is_all_moving(self, sweep: Sweep, background: Complexes) -> bool:
        before = self._past[-1][0]
        is_new = before.sees_through(background, _min_motion(sweep, background))
        has_moved = is_new & before.echoes_towards(background)
        return bool(has_moved.sum() > _MOST_MOVING * len(background))

    def _has_moved(self, sweep: Sweep, hits: Complexes) -> Bools:
        has_moved = np.zeros(len(hits), dtype=bool)
        if not self._past or not len(hits):
            return has_moved
        ages = sweep.time - np.array([each.time for each, _ in self._past])
        chosen = [int(np.abs(ages - age).argmin()) for age in _AGES]
        for index in set(chosen):
            has_moved |= self._past[index][0].sees_through(
                hits, _min_motion(sweep, hits), wide=True
            )
        # Someone who walks away enters space that they hid, so look for vanished hits too.
        before = self._past[chosen[0]][1]
        vanished = before[sweep.sees_through(before, _min_motion(sweep, before), wide=True)]
        if len(vanished) >= _FEWEST_HITS:
            vanished = vanished[:: 1 + len(vanished) // 100]
            has_moved |= (np.abs(hits[:, None] - vanished) < _STRIDE).any(axis=1)
        return has_moved

    def _end_tracks(self, sweep: Sweep) -> None:
        centres = np.array([each.position for each in self._tracks], dtype=complex)
        is_missing = sweep.sees_through(centres, TRACKED_RADIUS).tolist()
        kept: list[_Track] = []
        pairs = zip(self._tracks, is_missing, strict=True)
        for track, missing in sorted(pairs, key=lambda pair: not pair[0].is_proven):
            timeout = _MAX_MISSING if missing or not track.is_proven else _MAX_HIDDEN
            is_lost = sweep.time - track.seen_at > timeout
            is_duplicate = any(
                abs(track.position - each.position) < TRACKED_RADIUS for each in kept
            )
            if not (is_lost or is_duplicate or sweep.time - track.moved_at > _MAX_STANDING):
                kept.append(track)
        self._tracks = kept


def _min_motion(sweep: Sweep, points: Complexes) -> Floats:
    return np.asarray(_MIN_MOTION + _MIN_MOTION_PER_METRE * np.abs(points - sweep.origin))


def _fitted(sweep: Sweep, hits: Complexes, members: Ints) -> tuple[Complexes, Floats]:
    """For each group of hits, the centre of a disc fitted behind them, and its uncertainty."""
    counts = np.bincount(members)

    def mean(values: Complexes) -> Complexes:
        sums = np.bincount(members, values.real) + 1j * np.bincount(members, values.imag)
        return np.asarray(sums / counts)

    sight = mean(hits) - sweep.origin
    distances = np.maximum(np.abs(sight), 1e-3)
    centres = behind = sweep.origin + sight * (1 + math.pi / 4 * TRACKED_RADIUS / distances)
    for _ in range(3):  # Gauss-Newton iterations
        offsets = hits - centres[members]
        lengths = np.maximum(np.abs(offsets), 1e-3)
        normals = offsets / lengths
        pull = mean(normals * (lengths - TRACKED_RADIUS)) + _CENTROID_WEIGHT * (behind - centres)
        # The normal equations, as a z + b conj(z) = pull.
        a, b = 0.5 + _CENTROID_WEIGHT, mean(normals**2) / 2
        step = (a * pull - b * pull.conj()) / (a**2 - np.abs(b) ** 2)
        centres = centres + step / np.maximum(np.abs(step) / (TRACKED_RADIUS / 2), 1.0)
    share = np.minimum(counts * sweep.step * distances / (2 * TRACKED_RADIUS), 1.0)
    spreads = np.hypot(_FIT_SPREAD, _GLIMPSE_SPREAD * (1 - share) ** 2)
    return centres, np.hypot(spreads, sweep.blur * distances)
