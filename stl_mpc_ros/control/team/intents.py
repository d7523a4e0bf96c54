"""Puts paths, rules and points into an intent, and tells when the traffic must have a new one."""

from __future__ import annotations

import functools
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import Complexes
from stl_mpc_ros.routing.chargers import Claim
from stl_mpc_ros.routing.intent import Halt, Intent, Polyline
from stl_mpc_ros.stl.condition import Condition

_SAME_PLACE, _SAME_TIME = 0.05, 2.0  # m, s
_SAME_TURN = 5.0  # s, in a charger
_PATH_SPACING = 0.3  # m
_CELL, _MOST_POINTS = 0.15, 300  # m, and obstacle points
_NEW_POINTS, _FEW_POINTS = 0.25, 3  # m from all known ones; and so many of those may be noise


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
    if (
        replace(old, halts=new.halts, rules=new.rules, way_out=new.way_out, claims=new.claims)
        != new
    ):
        return False
    if len(old.claims) != len(new.claims) or not all(map(_is_same_claim, old.claims, new.claims)):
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


def _is_same_claim(old: Claim, new: Claim) -> bool:
    is_on_time = max(abs(old.ready - new.ready), abs(old.seconds - new.seconds)) <= _SAME_TURN
    return is_on_time and (old.charger, old.is_needed) == (new.charger, new.is_needed)


def _are_near(old: Collection[complex], new: Collection[complex]) -> bool:
    pairs = zip(old, new, strict=False)
    return len(old) == len(new) and all(abs(a - b) <= _SAME_PLACE for a, b in pairs)
