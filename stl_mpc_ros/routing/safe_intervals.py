"""Safe-interval path planning (Phillips and Likhachev, 2011) among zones that close for a time.

A state is a place and an interval in which the robot may stand there. The graph is built as the
search goes: from each place a leg leads to the end, others lead round the closures that delay it,
and others to a place to wait before each of them.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from stl_mpc_ros.routing.places import Place
from stl_mpc_ros.routing.roadmap import Restrictions
from stl_mpc_ros.routing.rules import limits_speed
from stl_mpc_ros.routing.travel import Leg, Travel
from stl_mpc_ros.stl.condition import Condition


class TimedCondition(Protocol):
    """A condition to keep from one step through another."""

    @property
    def condition(self) -> Condition: ...
    @property
    def first(self) -> float: ...
    @property
    def last(self) -> float: ...


class Closure(TimedCondition, Protocol):
    @property
    def is_stay(self) -> bool:
        """Whether the robot stands still for it."""


class Drive(NamedTuple):
    """A leg with the steps at which it is driven."""

    leg: Leg
    depart: float
    arrive: float
    waits_for: tuple[Closure, ...] = ()


Trip = tuple[Drive, ...]  # from one stop to the next, with a wait between any two drives


@dataclass
class SafeIntervals:
    travel: Travel
    closures: Sequence[Closure]
    ease: float  # the share of its extra time that each leg takes
    leeway: float  # steps between a closure and the robot's passing

    def earliest(
        self, start: Place, end: Place, free: float, rules: Restrictions | None, enough: float
    ) -> Trip:
        """The trip that arrives soonest, or any that does by the step `enough`. If each breaks a
        closure that begins while the robot waits, it is the soonest of those. Empty if there is no
        route."""
        order = itertools.count()
        queue: list[tuple[float, int, Place, Trip]] = [(free, next(order), start, ())]
        reached: set[tuple[Place, float]] = set()
        best: Trip = ()
        rank = True, math.inf  # of the best: whether it is unsafe, and when it arrives
        while queue:
            time, _, place, so_far = heapq.heappop(queue)
            closes = self.closes_at(place, time)
            if (False, time) >= rank or (place, closes) in reached:
                continue
            reached.add((place, closes))
            for drive in self._ways(place, end, time, rules):
                is_unsafe = drive.depart > closes
                if (is_unsafe, drive.arrive) < rank and not (is_unsafe and so_far):
                    best, rank = (*so_far, drive), (is_unsafe, drive.arrive)
                if rank <= (False, enough):
                    return best
                # Where only closures that had begun delay it, this is as good a place to wait.
                if is_unsafe or any(each.first > time for each in drive.waits_for):
                    for hop in self._hops(drive, time):
                        if hop.depart <= closes:
                            entry = hop.arrive, next(order), hop.leg.end, (*so_far, hop)
                            heapq.heappush(queue, entry)
        return best

    def along(self, leg: Leg, depart: float) -> Drive:
        """The first drive from `depart` on that breaks no closure."""
        duration, leeway = leg.duration(self.ease), self.leeway
        heeded = [
            (each, crossing[0] * duration - leeway, crossing[1] * duration + leeway)
            for each in self.closures
            if (crossing := leg.crossings.get(each.condition)) is not None
            and self.travel.holds(each.condition, leg.start)
            and each.condition not in leg.rules.kept
        ]
        waits_for: list[Closure] = []
        while True:
            known = len(waits_for)
            for closure, enters, leaves in heeded:
                lifted = closure.last - (0.0 if closure.is_stay else enters)
                if closure.first <= depart + leaves and depart < lifted:
                    depart = math.nextafter(lifted, math.inf)
                    waits_for.append(closure)
            if len(waits_for) == known:
                return Drive(leg, depart, depart + duration, tuple(waits_for))

    def closes_at(self, place: Place, time: float) -> float:
        """The end of the safe interval that a place is in at that step, or that comes next."""
        holds = self.travel.holds
        ahead = (each for each in self.closures if each.first > time)
        return min((e.first for e in ahead if not holds(e.condition, place)), default=math.inf)

    def _ways(
        self, start: Place, end: Place, free: float, rules: Restrictions | None
    ) -> Iterator[Drive]:
        """Each goes round the closures that delayed the one before."""
        travel = self.travel
        while not (leg := travel.leg(start, end, rules)).is_barred:
            yield (drive := self.along(leg, free))
            zones = {each.condition for each in drive.waits_for} - leg.rules.kept
            zones = {each for each in zones if travel.holds(each, end)}
            if not zones:
                return
            # Speed limits go first: they bar no route, and a wait for one may cause the rest.
            zones = set(filter(limits_speed, zones)) or zones
            rules = leg.rules._replace(kept=leg.rules.kept | zones)

    def _hops(self, drive: Drive, free: float) -> Iterator[Drive]:
        """To the place before each closure that delays a drive, in each of its safe intervals."""
        travel, leg = self.travel, drive.leg
        for closure in (each for each in drive.waits_for if not each.is_stay):
            if not (index := leg.last_point_before(closure.condition)):
                continue
            halt = Place.at(leg.profile.points[index])
            if not (hop := travel.leg(leg.start, halt, leg.rules)).is_barred:
                reopens = (e.last for e in self.closures if not travel.holds(e.condition, halt))
                for depart in (free, *(each - hop.steps for each in reopens)):
                    yield self.along(hop, max(depart, free))
