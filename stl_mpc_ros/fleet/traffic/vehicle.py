"""What the traffic knows of one robot, apart from its route."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from stl_mpc_ros.routing.intent import Halt, Intent, Polyline

PARKING = "parking"  # the key of the halt at which an idle robot ends
_PACE_MEMORY, _SLOWEST_PACE = 120.0, 1.5  # s of driving; and times the least time
_STUCK, _CRAWL = 15.0, 5.0  # s; and times the planned time, beyond which a drive is no progress
_LONGEST_HITCH = 10.0  # s; a longer stop says nothing of the next drive


@dataclass
class Backoff:
    """The wait doubles with each try, from the first of the `range` to the second."""

    range: tuple[float, float]
    due: float = -math.inf
    _wait: float = 0.0

    def tried(self, now: float) -> None:
        self._wait = min(max(2 * self._wait, self.range[0]), self.range[1])
        self.due = now + self._wait

    def reset(self, due: float = -math.inf) -> None:
        self.due, self._wait = due, 0.0


@dataclass
class Pace:
    """How much longer a robot has lately taken to drive than its limits would allow."""

    applied: float = 1.0  # to its present route
    _taken: float = 1.05 * _PACE_MEMORY / 4  # s; until it has driven, it is a little slow
    _least: float = _PACE_MEMORY / 4

    @property
    def factor(self) -> float:
        """In steps, so that like robots can share a network."""
        return min(max(round(20 * self._taken / self._least) / 20, 1.0), _SLOWEST_PACE)

    def note(self, taken: float, planned: float) -> None:
        kept = math.exp(-planned / _PACE_MEMORY)
        self._taken = kept * self._taken + min(taken, planned + _LONGEST_HITCH)
        self._least = kept * self._least + planned / self.applied


@dataclass
class Standstill:
    """The seconds for which a robot has been free to drive, less those that it has made use of."""

    seconds: float = 0.0

    @property
    def is_stuck(self) -> bool:
        return self.seconds > _STUCK

    def note_chance(self, seconds: float) -> None:
        self.seconds = min(self.seconds + seconds, 1.25 * _STUCK)

    def note_progress(self, planned: float) -> None:
        self.seconds = max(self.seconds - _CRAWL * planned, 0.0)


@dataclass(eq=False)
class Vehicle:
    name: str
    number: int
    intent: Intent  # until it sends one, only its limits as the mission has them
    parking: Polyline  # its spots
    has_home: bool  # if not, it stays wherever it has been moved to
    retry: Backoff  # for a route that it lacks
    review: Backoff  # for a better one
    turnaround: float  # s that each halt lasts beyond its dwell
    pace: Pace = field(default_factory=Pace)
    standstill: Standstill = field(default_factory=Standstill)
    intent_time: float = -math.inf
    lingers_until: float = -math.inf
    lease: str | None = None
    gave_back_at: float = -math.inf  # a stretch that it could not drive
    stray: complex | None = None  # where it is, if that is off its stretch
    sees_people: bool = False
    needs_route: bool = False  # though the one that it has may pass all its halts
    is_stalled: bool = True
    why_stalled: str = "it has not joined"
    waits_for: str = ""
    obstruction: str = ""
    obstructed_since: float = 0.0
    blockers: tuple[str, ...] = ()  # the robots that it names
    arrivals: dict[str, float] = field(default_factory=dict)  # times, by the halts' keys
    _halts: tuple[object, list[Halt]] = (None, [])  # a cache, with its key

    @property
    def is_active(self) -> bool:
        return not (self.is_stalled or self.lease is None or self.intent_time == -math.inf)

    def is_blocked_by(self, robot: str) -> bool:
        return bool(self.obstruction) and robot in self.blockers

    def has_halt_for(self, task: str) -> bool:
        return any(task in each.tasks for each in self.intent.halts)

    def halts(self, now: float) -> list[Halt]:
        """With times that count from now. With no other, there is the one to park at."""
        intent, age = self.intent, now - self.intent_time
        if not intent.halts and self.parking and not (intent.stays or intent.goes_on):
            return [Halt(PARKING, self.parking, rules=intent.rules, dwell=math.inf)]
        if self._halts[0] != (key := (intent.halts, age)):
            halts = [
                replace(e, opens=e.opens - age, dwell=e.dwell + self.turnaround, due=e.due - age)
                for e in intent.halts
            ]
            self._halts = key, halts
        return self._halts[1]
