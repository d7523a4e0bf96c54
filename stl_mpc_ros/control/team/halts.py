"""A robot's halts, which keep their keys and spots from one schedule to the next."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import as_columns
from stl_mpc_ros.control.team.intents import plain, thinned
from stl_mpc_ros.control.team.spots import is_in_same_part, is_taken, spots_for
from stl_mpc_ros.control.team.stands import ACTION, STAY, Stand
from stl_mpc_ros.routing.clearance import ClearanceField
from stl_mpc_ros.routing.grant import AT_SPOT
from stl_mpc_ros.routing.intent import Halt, Polyline
from stl_mpc_ros.routing.travel import STOPPED
from stl_mpc_ros.scheduling.tours.stops import Stop
from stl_mpc_ros.world.geometry import best_margin

_NEAR = 0.5  # m from a halt with no goal, within which the robot is at it


class Footing(NamedTuple):
    position: complex
    end: complex  # of its stretch, which is where the traffic takes it to stand
    is_on_lane: bool


class Halts:
    def __init__(self, dt: float) -> None:
        self._dt = dt
        self.stands: dict[str, Stand] = {}  # by key, in order
        self._spots: dict[str, Polyline] = {}
        self._made = Counter[str]()  # by name
        self.has_reached_first = False
        self._rest: Stop | None = None

    @property
    def first(self) -> Stand | None:
        return next(iter(self.stands.values()), None)

    @property
    def first_key(self) -> str:
        return next(iter(self.stands), "")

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

    def note_manoeuvre_ended(self, position: complex) -> bool:
        """Likewise."""
        if (first := self.first) is None or not first.is_manoeuvre:
            return False
        self.has_reached_first = abs(position - first.point) < _NEAR
        return self.has_reached_first and bool(first.goals)

    def rest(self, at: Footing, now: int) -> Stop | None:
        """The visit to a recurring goal that the robot has made, and has not left. It goes on
        serving that goal, but it is no halt, so that the robot can make way."""
        first, rest = self.first, self._rest
        if first is not None and first.stop and first.recurs and self.has_reached_first:
            option = first.stop.option
            is_brief = not (option.dwell or option.lead) and first.stop.heading is None
            if is_brief or (first.path is None and now + 1 >= first.leaves):
                rest = first.stop
        is_there = rest is not None and min(_depth(rest, at.position), _depth(rest, at.end)) > 0
        return rest if is_there else None

    def stops_here(self, at: Footing, now: int, enough: float) -> list[Stop]:
        """A robot at one of a halt's spots makes the stop there and not in the goal's middle, if it
        is `enough` metres inside. So does one that rests."""
        first, stop = self.first, self.rest(at, now)
        if stop is None and first is not None and first.stop is not None:
            is_at_spot = not (first.is_fixed or at.is_on_lane) and self.is_at_first(at.end)
            is_deep = _depth(first.stop, at.position) >= min(enough, first.stop.margin)
            stop = first.stop if is_at_spot and is_deep else None
        return [] if stop is None else [stop._replace(place=STOPPED, not_before=0.0, ease=0.0)]

    def renewed(
        self, stands: Sequence[Stand], footing: Footing, field: ClearanceField, now: int
    ) -> Halts:
        """Those of a new schedule."""
        new, before = Halts(self._dt), self.first
        new._made, new._rest = self._made.copy(), self.rest(footing, now)
        if before is not None and self.has_reached_first:
            is_here = bool(stands) and stands[0].path is None
            if is_here and stands[0].name in (ACTION, STAY):
                stands[0].name, stands[0].owners = before.name, stands[0].owners or before.owners
                stands[0].goals = stands[0].goals or before.goals
            goes_on = bool(stands) and stands[0].name == before.name
            new.has_reached_first = goes_on and not stands[0].is_manoeuvre
            new._made[before.name] += not new.has_reached_first
        names = Counter[str]()
        for stand in stands:
            number = new._made[stand.name] + names[stand.name]
            names[stand.name] += 1
            key = stand.name + f" ({number + 1})" * bool(number)
            new._spots[key] = self._spots_of(key, stand, footing, field, not new.stands)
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
            kept = in_hand[0] + in_hand[1] * driven
            due = float(stand.due - now) * dt - kept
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
                    kept,
                    stand.load,
                )
            )
        return tuple(halts)

    def _spots_of(
        self, key: str, stand: Stand, at: Footing, field: ClearanceField, is_first: bool
    ) -> Polyline:
        known, old = self._spots.get(key, ()), self.stands.get(key)
        if stand.path is None and not at.is_on_lane:
            return (at.end,)
        if stand.path is None:  # where it would come to rest moves along with it
            return known or (at.end if stand.contains(at.end) else stand.point,)
        if stand.is_manoeuvre or (is_first and not at.is_on_lane and stand.contains(at.position)):
            return spots_for(stand, field, stand.rules)[:1]  # where it stands will not do
        is_same = old is not None and old.path is not None and old.goals == stand.goals
        is_kept = is_same and stand.goals and not stand.is_fixed and not is_taken(known[0], field)
        if is_kept and ((is_first and at.is_on_lane) or is_in_same_part(stand, known[0], field)):
            return known
        return spots_for(stand, field, stand.rules)


def _depth(stop: Stop, point: complex) -> float:
    condition, at = stop.option.condition, as_columns(np.array([point]))
    return -math.inf if condition is None else float(best_margin(condition, at)[0])
