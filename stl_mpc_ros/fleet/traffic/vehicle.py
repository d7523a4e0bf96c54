"""What the traffic knows of one robot, apart from its route."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from stl_mpc_ros.routing.intent import Halt, Intent, Polyline

PARKING = "parking"  # the key of the halt at which an idle robot ends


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


@dataclass(eq=False)
class Vehicle:
    name: str
    number: int
    intent: Intent  # until it sends one, only its limits as the mission has them
    parking: Polyline  # its spots
    has_home: bool  # if not, it stays wherever it has been moved to
    retry: Backoff  # for a route that it lacks
    review: Backoff  # for a better one
    intent_time: float = -math.inf
    lingers_until: float = -math.inf
    lease: str | None = None
    stray: complex | None = None  # where it is, if that is off its stretch
    sees_people: bool = False
    needs_route: bool = False  # though the one that it has may pass all its halts
    is_stalled: bool = True
    why_stalled: str = "it has not joined"
    waits_for: str = ""
    obstruction: str = ""
    arrivals: dict[str, float] = field(default_factory=dict)  # times, by the halts' keys
    _halts: tuple[object, list[Halt]] = (None, [])  # a cache, with its key

    @property
    def is_active(self) -> bool:
        return not (self.is_stalled or self.lease is None or self.intent_time == -math.inf)

    def halts(self, now: float) -> list[Halt]:
        """With times that count from now. With no other, there is the one to park at."""
        intent, age = self.intent, now - self.intent_time
        if not intent.halts and self.parking and not intent.stays:
            return [Halt(PARKING, self.parking, rules=intent.rules, dwell=math.inf)]
        if self._halts[0] != (key := (intent.halts, age)):
            halts = [replace(e, opens=e.opens - age, due=e.due - age) for e in intent.halts]
            self._halts = key, halts
        return self._halts[1]
