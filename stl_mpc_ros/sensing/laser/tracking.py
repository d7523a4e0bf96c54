"""Tracks what moves, with a constant-velocity Kalman filter for each disc.

A track begins only on proof of motion: a hit in space that was seen empty, or beside a hit that has
vanished. Shapes and centroids would not do, since those of clutter shift as the robot passes it.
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
from stl_mpc_ros.world.movers import MOVER_RADIUS, Movers

MAX_TRACKS = 60

_AGES = (0.2, 0.5, 1.2)  # s; the ages of the earlier sweeps that a new one is compared with
_MIN_MOTION = 0.1  # m; less may be noise, or an error in the pose
_MIN_MOTION_PER_METRE = 0.015  # added to that for each metre of range
_STRIDE = 0.45  # m from a hit that has vanished to where its object may be now
_FEWEST_HITS = 2
_GATE, _WIDEST_GATE = 0.12, 0.4  # m outside a track's disc within which hits are assigned to it
_PROCESS_NOISE = 0.35  # m^2/s^3; the spectral density of acceleration
_FIRST_SPEED_SPREAD = 1.2  # m/s
_TOP_SPEED = 3.5  # m/s
_FIT_SPREAD = 0.04  # m of error in the centre of a disc that is fully visible
_GLIMPSE_SPREAD = 0.12  # m of further error if it is barely visible
_CENTROID_WEIGHT = 0.03  # regularises the circle fit, which a short arc leaves ill-conditioned
_STANDING = 0.2  # m/s
_MAX_STANDING = 1.5  # s; an object that stands for longer is left to the obstacle layer
_MAX_HIDDEN = 1.5  # s for which an occluded track is kept
_MAX_MISSING = 0.25  # s for which a track is kept if it is new, or its place is seen empty


@dataclass
class _Track:
    position: complex
    seen_at: float
    moved_at: float
    velocity: complex = 0j
    # The covariance of position and velocity along any one axis.
    pp: float = _GLIMPSE_SPREAD**2
    pv: float = 0.0
    vv: float = _FIRST_SPEED_SPREAD**2
    sightings: int = 1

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
        self.sightings += 1
        if abs(self.velocity) > _STANDING:
            self.moved_at = time


class Tracker:
    def __init__(self) -> None:
        self._tracks: list[_Track] = []
        self._past: deque[tuple[Sweep, Complexes]] = deque()  # with the hits that no track claimed

    @property
    def movers(self) -> Movers:
        """The tracks that were seen more than once, at the time of the last sweep."""
        tracks = [each for each in self._tracks if each.sightings > 1]
        return Movers(
            np.array([each.position for each in tracks], dtype=complex),
            np.array([each.velocity for each in tracks], dtype=complex),
            np.sqrt([each.pp for each in tracks]),
            np.sqrt([each.vv for each in tracks]),
        )

    def move_frame(self, shift: complex, turn: complex) -> None:
        """Apply a localiser's correction to all that was seen, or it would look like motion."""
        for track in self._tracks:
            track.position, track.velocity = shift + turn * track.position, turn * track.velocity
        self._past = deque((s.moved(shift, turn), shift + turn * hits) for s, hits in self._past)

    def end_hidden(self, is_in_a_wall: Callable[[Complexes], Bools]) -> None:
        """Drop the unseen tracks whose predicted position is inside a wall."""
        hidden = [each for each in self._tracks if each.seen_at < self._past[-1][0].time]
        if hidden:
            ended = compress(hidden, is_in_a_wall(np.array([each.position for each in hidden])))
            for track in ended:
                self._tracks.remove(track)

    def update(self, sweep: Sweep, hits: Complexes) -> Bools:
        """Take the hits that no static obstacle explains, and return which belong to movers."""
        for track in self._tracks:
            track.predict(sweep.time - self._past[-1][0].time)
        is_claimed = self._correct_tracks(sweep, hits)
        unclaimed = np.flatnonzero(~is_claimed)
        is_claimed[unclaimed] = self._begin_tracks(sweep, hits[unclaimed])
        self._end_tracks(sweep)
        self._past.append((sweep, hits[~is_claimed]))
        while len(self._past) > 1 and self._past[1][0].time <= sweep.time - _AGES[-1]:
            self._past.popleft()
        return is_claimed

    def _correct_tracks(self, sweep: Sweep, hits: Complexes) -> Bools:
        if not self._tracks or not len(hits):
            return np.zeros(len(hits), dtype=bool)
        centres = np.array([each.position for each in self._tracks])
        gates = np.minimum(_GATE + 2 * np.sqrt([each.pp for each in self._tracks]), _WIDEST_GATE)
        outside = np.abs(hits[:, None] - centres) - MOVER_RADIUS
        owners = np.where(outside < gates, outside, math.inf).argmin(axis=1)
        is_claimed = outside[np.arange(len(hits)), owners] < gates[owners]
        seen, members = np.unique(owners[is_claimed], return_inverse=True)
        if len(seen):
            fitted, spreads = _fitted(sweep, hits[is_claimed], members)
            for index, centre, spread in zip(seen, fitted.tolist(), spreads.tolist(), strict=True):
                self._tracks[index].correct(centre, spread, sweep.time)
        return np.asarray(is_claimed)

    def _begin_tracks(self, sweep: Sweep, hits: Complexes) -> Bools:
        is_claimed = np.zeros(len(hits), dtype=bool)
        seeds = np.flatnonzero(self._has_moved(sweep, hits))
        for seed in seeds[np.argsort(np.abs(hits[seeds] - sweep.origin))]:
            if is_claimed[seed] or len(self._tracks) >= MAX_TRACKS:
                continue
            own = ~is_claimed & (np.abs(hits - hits[seed]) < 2 * MOVER_RADIUS)
            if np.count_nonzero(own) >= _FEWEST_HITS:
                centres, spreads = _fitted(sweep, hits[own], np.zeros(own.sum(), dtype=int))
                centre, variance = complex(centres[0]), float(spreads[0]) ** 2
                self._tracks.append(_Track(centre, sweep.time, sweep.time, pp=variance))
                is_claimed |= own
        return is_claimed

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
        is_missing = sweep.sees_through(centres, MOVER_RADIUS).tolist()
        kept: list[_Track] = []
        for track, missing in zip(self._tracks, is_missing, strict=True):
            timeout = _MAX_MISSING if missing or track.sightings < 3 else _MAX_HIDDEN
            is_lost = sweep.time - track.seen_at > timeout
            is_duplicate = any(abs(track.position - each.position) < MOVER_RADIUS for each in kept)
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
    centres = behind = sweep.origin + sight * (1 + math.pi / 4 * MOVER_RADIUS / distances)
    for _ in range(3):  # Gauss-Newton iterations
        offsets = hits - centres[members]
        lengths = np.maximum(np.abs(offsets), 1e-3)
        normals = offsets / lengths
        pull = mean(normals * (lengths - MOVER_RADIUS)) + _CENTROID_WEIGHT * (behind - centres)
        # The normal equations, as a z + b conj(z) = pull.
        a, b = 0.5 + _CENTROID_WEIGHT, mean(normals**2) / 2
        step = (a * pull - b * pull.conj()) / (a**2 - np.abs(b) ** 2)
        centres = centres + step / np.maximum(np.abs(step) / (MOVER_RADIUS / 2), 1.0)
    share = np.minimum(counts * abs(sweep.step) * distances / (2 * MOVER_RADIUS), 1.0)
    return centres, np.hypot(_FIT_SPREAD, _GLIMPSE_SPREAD * (1 - share) ** 2)
