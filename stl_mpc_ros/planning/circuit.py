"""A short tour that serves each requirement once, worked out from straight-line travel times.

It needs no route and no rating, and is all that most missions take.
"""

from __future__ import annotations

import time
from collections.abc import Collection, Iterator

import numpy as np

from stl_mpc_ros.planning.itinerary import Itineraries

_LATENESS_WEIGHT = 10.0
_EFFORT_WEIGHT = 1e-3  # steps per metre along either axis; it only breaks ties


class Circuit:
    def __init__(
        self, itineraries: Itineraries, requirements: Collection[int], pace: float
    ) -> None:
        places, system = itineraries.places, itineraries.system
        self._options: dict[int, list[int]] = {}
        for index, place in sorted(enumerate(places), key=lambda each: each[1].goal.latest):
            if place.goal.requirement in requirements:
                self._options.setdefault(place.goal.requirement, []).append(index)
        for options in self._options.values():
            options[:] = [index for index in options if places[index].is_deep] or options
        self._goals = [place.goal for place in places]
        # The last point is the origin.
        points = np.array([*(place.point for place in places), itineraries.origin])
        offsets = points[:, None] - points
        self._seconds = system.travel_seconds(offsets)
        effort = _EFFORT_WEIGHT * np.abs(offsets).sum(axis=-1)
        self._steps = (self._seconds * pace / system.dt + effort).tolist()

    def order(self, deadline: float) -> list[int]:
        """The places to stop at: put in by deadline, then moved and reversed while that helps."""
        order: list[int] = []
        for requirement in self._options:
            order = min(self._insertions(order, requirement), key=self._cost)
        at = idle = 0
        while idle < len(order) and time.monotonic() < deadline:
            best = min(self._changes(order, at), key=self._cost)
            if self._cost(best) < self._cost(order) - 1e-9:
                order, idle = best, 0
            at, idle = (at + 1) % len(order), idle + 1
        return order

    def seconds(self, order: list[int]) -> float:
        """Of travel alone, at full pace."""
        return float(self._seconds[[-1, *order][:-1], order].sum())

    def _insertions(self, order: list[int], requirement: int) -> Iterator[list[int]]:
        for place in self._options[requirement]:
            yield from ([*order[:at], place, *order[at:]] for at in range(len(order) + 1))

    def _changes(self, order: list[int], at: int) -> Iterator[list[int]]:
        rest = order[:at] + order[at + 1 :]
        yield from self._insertions(rest, self._goals[order[at]].requirement)
        for end in range(at + 3, len(order) + 1):
            yield order[:at] + order[at:end][::-1] + order[end:]

    def _cost(self, order: list[int]) -> float:
        done = late = 0.0
        here = -1
        for place in order:
            goal = self._goals[place]
            done = max(done + self._steps[here][place], goal.earliest) + goal.dwell
            late, here = late + max(0.0, done - goal.latest), place
        return done + _LATENESS_WEIGHT * late
