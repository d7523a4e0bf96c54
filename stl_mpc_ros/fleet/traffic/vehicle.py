"""What the traffic knows of one robot, apart from its route."""

from __future__ import annotations

import math
from collections.abc import Sequence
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
    parking: Polyline  # its spots
    has_home: bool  # if not, it stays wherever it has been moved to
    retry: Backoff
    review: Backoff
    lease: str | None = None
    stray: complex | None = None  # where it is, if that is off its stretch
    intent: Intent | None = None
    intent_time: float = 0.0
    needs_route: bool = False
    is_stalled: bool = True
    why_stalled: str = "it has not joined"
    waits_for: str = ""
    obstruction: str = ""
    arrivals: dict[str, float] = field(default_factory=dict)  # times, by the halts' keys
    _halts: tuple[object, list[Halt]] = (None, [])  # a cache, with its key

    def halts(self, now: float) -> list[Halt]:
        """With times that count from now. With no other, there is the one to park at."""
        assert self.intent is not None
        intent, age = self.intent, now - self.intent_time
        if not intent.halts and self.parking and not intent.stays:
            return [Halt(PARKING, self.parking, rules=intent.rules, dwell=math.inf)]
        if self._halts[0] != (key := (intent.halts, age)):
            halts = [replace(e, opens=e.opens - age, due=e.due - age) for e in intent.halts]
            self._halts = key, halts
        return self._halts[1]


def first_of(halts: Sequence[Halt], count: int) -> list[Halt]:
    """So many, but none after one that has no end, and never so that a manoeuvre is left open."""
    found: list[Halt] = []
    for halt in halts:
        if found and (
            found[-1].dwell == math.inf or (len(found) >= count and not halt.is_manoeuvre)
        ):
            break
        found.append(halt)
    return found


def estimates(halts: Sequence[Halt], routed: Sequence[float]) -> dict[str, float]:
    """The arrivals at the first halts are known. The rest are taken to be as on a free floor."""
    arrivals, ready = {}, 0.0
    for index, halt in enumerate(halts):
        arrivals[halt.key] = routed[index] if index < len(routed) else ready + halt.seconds
        # The robot's own schedule has a time for a wait of unknown length.
        ready = max(arrivals[halt.key], halt.opens) + (halt.dwell if halt.dwell < math.inf else 0)
    return arrivals
