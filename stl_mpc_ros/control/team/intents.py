"""Sums a robot's own schedule up as an intent, which changes only when the traffic must know."""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stl_mpc_ros.arrays import Complexes
from stl_mpc_ros.control.team.spots import is_taken, spots_for
from stl_mpc_ros.control.team.stands import Stand
from stl_mpc_ros.routing.clearance import ClearanceField
from stl_mpc_ros.routing.grant import AT_SPOT
from stl_mpc_ros.routing.intent import Halt, Intent, Polyline
from stl_mpc_ros.stl.condition import Condition

_SAME_PLACE, _SAME_TIME = 0.05, 2.0  # m, s
_PATH_SPACING = 0.3  # m
_NEAR = 0.5  # m from a halt with no goal, within which the robot is at it
_CELL, _MOST_POINTS = 0.15, 300  # m, and obstacle points
_NEW_POINTS, _FEW_POINTS = 0.25, 3  # m from all known ones; and so many of those may be noise


@dataclass(frozen=True)
class Standpoint:
    position: complex
    end: complex  # of its stretch, which is where the traffic takes it to stand
    is_under_way: bool


class Halts:
    """Keeps each halt's key and spots from one schedule to the next."""

    def __init__(self, dt: float) -> None:
        self._dt = dt
        self.stands: dict[str, Stand] = {}  # by key, in order
        self._spots: dict[str, Polyline] = {}
        self._made = Counter[str]()  # by name
        self.has_reached_first = False

    @property
    def first(self) -> Stand | None:
        return next(iter(self.stands.values()), None)

    def is_at_first(self, point: complex | None) -> bool:
        spots = next(iter(self._spots.values()), ())
        return point is not None and any(abs(point - each) <= AT_SPOT for each in spots)

    def note_position(self, position: complex, depth: float) -> bool:
        """True if the robot has only just come so deep into the first halt's goal."""
        if (first := self.first) is None or self.has_reached_first or first.is_manoeuvre:
            return False
        is_near = not first.goals and abs(position - first.point) < _NEAR
        self.has_reached_first = is_near or first.contains(position, depth)
        return self.has_reached_first and bool(first.goals)

    def note_manoeuvre_ended(self, position: complex) -> None:
        if (first := self.first) is not None and first.is_manoeuvre:
            self.has_reached_first = abs(position - first.point) < _NEAR

    def renewed(
        self, stands: Sequence[Stand], standpoint: Standpoint, field: ClearanceField
    ) -> Halts:
        """Those of a new schedule."""
        new, before = Halts(self._dt), self.first
        new._made = self._made.copy()
        if before is not None and self.has_reached_first:
            is_here = bool(stands) and stands[0].path is None
            if is_here and stands[0].name in ("an action", "a stay"):
                stands[0].name, stands[0].owners = before.name, stands[0].owners or before.owners
                stands[0].goals = stands[0].goals or before.goals
            goes_on = bool(stands) and stands[0].name == before.name
            new.has_reached_first = goes_on and not stands[0].is_manoeuvre
            new._made[before.name] += not new.has_reached_first
        names = Counter[str]()
        for stand in stands:
            number, names[stand.name] = (
                new._made[stand.name] + names[stand.name],
                names[stand.name] + 1,
            )
            key = stand.name + f" ({number + 1})" * bool(number)
            new._spots[key] = self._spots_of(key, stand, standpoint, field, not new.stands)
            new.stands[key] = stand
        new._made = Counter({name: count for name, count in new._made.items() if name in names})
        new.has_reached_first |= bool(stands) and stands[0].path is None
        return new

    def seen_from(self, now: int, in_hand: tuple[float, float] = (0.0, 0.0)) -> tuple[Halt, ...]:
        """`in_hand` is kept before each deadline: so many seconds, and that share of the drives."""
        halts, driven, dt = [], 0.0, self._dt
        for key, stand in self.stands.items():
            is_there, owners = stand.path is None, stand.owners
            seconds = 0.0 if is_there else float(stand.arrives - stand.departs) * dt
            driven += seconds
            due = float(stand.due - now) * dt - in_hand[0] - in_hand[1] * driven
            halts.append(
                Halt(
                    key,
                    self._spots[key],
                    () if stand.path is None else thinned(stand.path, stand.is_manoeuvre),
                    seconds,
                    stand.is_manoeuvre,
                    plain(stand.rules),
                    max(float(stand.opens - now) * dt, 0.0),
                    max(float(stand.leaves - max(stand.begins, now * is_there)) * dt, 0.0),
                    math.inf if is_there and stand.opens <= now + 1 else due,
                    tuple(dict.fromkeys(each.task for each in owners if each.task)),
                    max((each.priority for each in owners), default=0),
                )
            )
        return tuple(halts)

    def _spots_of(
        self, key: str, stand: Stand, at: Standpoint, field: ClearanceField, is_first: bool
    ) -> Polyline:
        known, old = self._spots.get(key, ()), self.stands.get(key)
        if stand.path is None and not at.is_under_way:
            return (at.end,)
        if stand.path is None:  # where it would come to rest moves along with it
            return known or (at.end if stand.contains(at.end) else stand.point,)
        if stand.is_manoeuvre or (is_first and not at.is_under_way and stand.contains(at.position)):
            return spots_for(stand, field, stand.rules)[:1]  # where it stands will not do
        is_same = old is not None and old.path is not None and old.goals == stand.goals
        if is_same and stand.goals and not stand.is_fixed and not is_taken(known[0], field):
            return known
        return spots_for(stand, field, stand.rules)


def plain(rules: Iterable[Condition]) -> tuple[Condition, ...]:
    """With nothing but their bodies, in which the signals are resolved."""
    return tuple(dict.fromkeys(map(_plain, rules)))


@functools.lru_cache(maxsize=1024)
def _plain(rule: Condition) -> Condition:
    return rule if type(rule) is Condition else Condition(rule.body)


def thinned(path: Complexes, keeps_turns: bool) -> Polyline:
    """About every `_PATH_SPACING` metres. A manoeuvre keeps the points at which it reverses."""
    path = path[np.append(True, np.abs(np.diff(path)) > 1e-6)]
    moves = np.diff(path)
    marks = np.append(0.0, np.abs(moves).cumsum()) // (_PATH_SPACING / (1 + keeps_turns))
    is_kept = np.diff(marks, prepend=-1.0) > 0
    is_kept[1:-1] |= keeps_turns & (np.abs(np.angle(moves[1:] / moves[:-1])) > 0.5)
    is_kept[-1] = True
    return tuple(path[is_kept].tolist())


def obstacle_points(seen: Complexes, way: Complexes) -> Polyline:
    """In each cell the one that is nearest to the robot's way, and the nearest of those."""
    if not len(seen):
        return ()
    seen = seen[np.abs(seen[:, None] - way).min(axis=1).argsort(kind="stable")]
    firsts = np.unique(np.floor(seen.real / _CELL) + 1j * np.floor(seen.imag / _CELL), True)[1]
    return tuple(seen[np.sort(firsts)[:_MOST_POINTS]].tolist())


def differ(known: Polyline, points: Polyline) -> bool:
    """Whether obstacle points have come or gone, beyond a sensor's noise."""
    if not (known and points):
        return known != points
    distances = np.abs(np.array(known)[:, None] - np.array(points))
    strays = sum(int((distances.min(axis=axis) > _NEW_POINTS).sum()) for axis in (0, 1))
    return strays >= _FEW_POINTS


def is_the_same(old: Intent, new: Intent, elapsed: float) -> bool:
    """For the traffic. `elapsed` seconds lie between them."""
    if replace(old, halts=(), rules=(), way_out=()) != replace(new, halts=(), rules=(), way_out=()):
        return False
    if set(old.rules) != set(new.rules) or not _are_near(old.way_out, new.way_out):
        return False
    pairs = zip(old.halts, new.halts, strict=False)
    return len(old.halts) == len(new.halts) and all(_is_same_halt(*e, elapsed) for e in pairs)


def _is_same_halt(old: Halt, new: Halt, elapsed: float) -> bool:
    def is_on_time(before: float, after: float) -> bool:
        return before == after or abs(before - after) <= _SAME_TIME

    def names(halt: Halt) -> tuple[object, ...]:
        return halt.key, halt.is_manoeuvre, halt.tasks, halt.priority, set(halt.rules)

    is_there = not (old.path or new.path)
    return (
        names(old) == names(new)
        and _are_near(old.spots, new.spots)
        and (not new.is_manoeuvre or _are_near(old.path[:1], new.path[:1]))
        and is_on_time(max(old.opens - elapsed, 0.0), new.opens)
        and is_on_time(old.due - elapsed, new.due)
        and is_on_time(old.dwell - max(elapsed - old.opens, 0.0) * is_there, new.dwell)
    )


def _are_near(old: Collection[complex], new: Collection[complex]) -> bool:
    pairs = zip(old, new, strict=False)
    return len(old) == len(new) and all(abs(a - b) <= _SAME_PLACE for a, b in pairs)
