"""The gap between the true outlines of a team's robots. A pose is a row of x, y and yaw."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import POSITION, Complexes, Floats, Ints, as_complex, shorter_turn
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.stl.condition import TOLERANCE
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.world.footprint import Footprint

_RIM_SPACING = 0.05  # m
_FINE = np.arange(1, 32) / 32  # of the way from one probe to the next
_POSES_AT_ONCE = 2048


class Encounter(NamedTuple):
    """The closest that two robots came."""

    distance: float  # m; negative on contact
    time: float
    first: str
    second: str

    @property
    def is_contact(self) -> bool:
        return self.distance < -TOLERANCE

    @property
    def names(self) -> str:
        return f"{quoted(self.first)} and {quoted(self.second)}"


@dataclass(frozen=True)
class Separation:
    closest: Encounter | None = None  # None for a team of one
    contacts: tuple[Encounter, ...] = ()  # the deepest of each pair, in order of time
    has_unknown_poses: bool = False

    @property
    def distance(self) -> float:
        return math.inf if self.closest is None else self.closest.distance

    @property
    def verdict(self) -> Verdict:
        if self.contacts:
            return Verdict.VIOLATED
        return Verdict.UNDECIDED if self.has_unknown_poses else Verdict.SATISFIED


def separation(robots: Mapping[str, tuple[Footprint, Trace]]) -> Separation:
    """Of traces of one length, also between their samples."""
    bodies = [_Body(name, *each) for name, each in robots.items()]
    if len(bodies) < 2:
        return Separation()
    # The nearest pairs come first, so that most of the others need no close look.
    pairs = sorted(_least_possible_gaps(bodies))
    is_unknown = any(np.isnan(each.positions + each.travels).any() for each in bodies)
    found: list[Encounter] = []
    enough = math.inf
    for least, first, second in pairs:
        if least >= enough:
            break
        pair = _Pair(bodies[first], bodies[second], enough)
        found += [] if pair.closest is None else [pair.closest]
        enough, is_unknown = pair.enough, is_unknown or pair.is_unknown
    contacts = sorted((each for each in found if each.is_contact), key=lambda each: each.time)
    return Separation(min(found, default=None), tuple(contacts), is_unknown)


def gaps_between(first: Footprint, poses: Floats, second: Footprint, others: Floats) -> Floats:
    """At each pair of poses; negative on contact. Where a yaw is NaN, it is the gap nearest to
    zero that any yaw could give, or NaN if the yaw decides whether there is a contact."""
    least = np.abs(as_complex(poses) - as_complex(others)) - first.radius - second.radius
    if first.is_round and second.is_round:
        return np.asarray(least)
    most = least + first.overhang + second.overhang
    gaps = np.where(least >= 0, least, np.where(most < 0, most, np.nan))
    known = np.flatnonzero(np.isfinite(least + _headings(first, poses) + _headings(second, others)))
    for rows in np.array_split(known, 1 + len(known) // _POSES_AT_ONCE) if len(known) else ():
        one, other = (first, poses[rows]), (second, others[rows])
        ways = [(*one, *other)] * (not first.is_round) + [(*other, *one)] * (not second.is_round)
        gaps[rows] = np.min([_to_rim(*each) for each in ways], axis=0)
    return gaps


def _to_rim(body: Footprint, poses: Floats, other: Footprint, others: Floats) -> Floats:
    """From the body to the other's outline. The corners decide, unless the two lie crosswise."""
    rim = _headings(other, others)[:, None] * other.rim(_RIM_SPACING)
    offsets = rim + (as_complex(others) - as_complex(poses))[:, None]
    in_body = offsets * _headings(body, poses).conj()[:, None]
    return np.asarray(body.distance(in_body).min(axis=1) - other.rounding)


def _headings(footprint: Footprint, poses: Floats) -> Complexes:
    return np.asarray(np.exp(1j * (np.zeros(len(poses)) if footprint.is_round else poses[:, 2])))


class _Body:
    def __init__(self, name: str, footprint: Footprint, trace: Trace) -> None:
        self.name, self.footprint, self.trace = name, footprint, trace
        self.poses = np.column_stack([trace.states[:, POSITION], trace.yaws])
        self.positions = as_complex(self.poses)
        # For each step, the most by which its centre moves, and by which any part of it does.
        self.travels = np.r_[np.hypot(*trace.excursions[:, POSITION].T), 0.0]
        self.sweeps = self.travels + footprint.swing * np.nan_to_num(np.r_[trace.turns, 0.0])

    def poses_in(self, steps: Ints, parts: int) -> Floats:
        """As (step, part, coordinate), through the end of each step."""
        path, per_step = self.trace.path(steps)
        own = np.column_stack([path[:, POSITION], self.trace.path_yaws(steps)])
        own = np.concatenate([own.reshape(-1, per_step, 3), self.poses[steps + 1, None]], axis=1)
        places = np.arange(parts + 1) * per_step / parts
        before = np.minimum(places.astype(int), per_step - 1)
        moves = _moves(own[:, before], own[:, before + 1])
        return np.asarray(own[:, before] + (places - before)[:, None] * moves)


def _moves(poses: Floats, later: Floats) -> Floats:
    moves = later - poses
    moves[..., 2] = shorter_turn(poses[..., 2], later[..., 2])
    return moves


def _least_possible_gaps(bodies: list[_Body]) -> Iterator[tuple[float, int, int]]:
    for first, one in enumerate(bodies):
        for second, other in enumerate(bodies[first + 1 :], first + 1):
            yield float(np.fmin.reduce(_circle_gaps(one, other), initial=math.inf)), first, second


def _circle_gaps(first: _Body, second: _Body) -> Floats:
    """For each step, a gap that their turning circles keep."""
    reach = first.footprint.radius + second.footprint.radius
    travels = np.nan_to_num(first.travels + second.travels)
    return np.asarray(np.abs(first.positions - second.positions) - travels - reach)


class _Pair:
    """Looks ever more finely where the gap may be less than `enough`, or may be a contact."""

    def __init__(self, first: _Body, second: _Body, enough: float) -> None:
        self._first, self._second, self.enough = first, second, enough
        self.closest: Encounter | None = None
        self.is_unknown = False
        dt = first.trace.dt
        sweeps = np.nan_to_num(first.sweeps + second.sweeps)
        has_moved = np.r_[True, sweeps[:-1] > 0] | (sweeps > 0)
        steps = np.flatnonzero((_circle_gaps(first, second) < enough) & has_moved)
        gaps = self._measure(steps * dt, first.poses[steps], second.poses[steps])
        steps = steps[~(gaps - sweeps[steps] >= self.enough) & (sweeps[steps] > 0)]
        parts = max(first.trace.per_step, second.trace.per_step)
        for some in first.trace.batches(steps):
            times = (some[:, None] + np.arange(parts + 1) / parts) * dt
            self._refine(times, first.poses_in(some, parts), second.poses_in(some, parts))

    def _refine(self, times: Floats, poses: Floats, others: Floats) -> None:
        """Each has a row for each step, and a column for each probe."""
        gaps = self._measure(times, poses, others)
        moves, other_moves = (_moves(each[:, :-1], each[:, 1:]) for each in (poses, others))
        change = np.abs(as_complex(moves - other_moves))
        for body, own in ((self._first, moves), (self._second, other_moves)):
            change += body.footprint.swing * np.abs(np.nan_to_num(own[..., 2]))
        rows, columns = np.nonzero(
            gaps[:, :-1] + gaps[:, 1:] - change < 2 * self.enough - TOLERANCE
        )
        self._measure(
            times[rows, columns, None] + _FINE * (times[0, 1] - times[0, 0]),
            poses[rows, columns, None] + _FINE[:, None] * moves[rows, columns, None],
            others[rows, columns, None] + _FINE[:, None] * other_moves[rows, columns, None],
        )

    def _measure(self, times: Floats, poses: Floats, others: Floats) -> Floats:
        first, second = self._first, self._second
        poses, others = poses.reshape(-1, 3), others.reshape(-1, 3)
        gaps = gaps_between(first.footprint, poses, second.footprint, others)
        self.is_unknown |= bool(np.isnan(gaps).any())
        if not np.isnan(gaps).all():
            at = np.nanargmin(gaps)
            found = Encounter(float(gaps[at]), float(times.flat[at]), first.name, second.name)
            self.closest = min(found, self.closest or found)
            self.enough = min(self.enough, max(found.distance, 0.0))
        return gaps.reshape(times.shape)
