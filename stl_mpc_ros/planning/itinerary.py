"""Itineraries: timed sequences of stops at the formula's goals, drawn as guides and rated."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.lp.system import DoubleIntegrator
from stl_mpc_ros.planning.guide import Guide
from stl_mpc_ros.planning.places import Place, find_places
from stl_mpc_ros.planning.rating import Rater, Rating
from stl_mpc_ros.planning.route import Route, SpeedZones
from stl_mpc_ros.planning.survey import Survey
from stl_mpc_ros.world.geometry import at_rest

_LATENESS_COST = 2e-3  # for a whole horizon; it only breaks ties
_ORIGIN = -1


class Stop(NamedTuple):
    place: int
    pace: float  # time for the way here, as a multiple of the least from rest to rest
    style: int = 0
    wait: int = 0  # steps before setting off for it


Itinerary = tuple[Stop, ...]


class Itineraries:
    """All of them go on from `prefix`, the positions from now that are decided already."""

    def __init__(self, survey: Survey, prefix: Floats) -> None:
        self.problem, self._target, self._prefix = survey.problem, survey.target, prefix
        assert isinstance(self.problem.system, DoubleIntegrator)
        self.system = self.problem.system
        self.origin: Floats = prefix[-1, ::2]
        self.places: list[Place]
        self.places, self.roadmap = find_places(survey, self.origin)
        self._routes: dict[tuple[int, int, int], Route] = {}
        self._rater = Rater(survey)
        self._speed_rules = [e.condition for e in survey.held if e.condition.weights[:, 1::2].any()]
        self._ratings: dict[Itinerary, Rating] = {}

    def guide(self, itinerary: Itinerary) -> tuple[Guide, Floats]:
        """The guide, and the whole path that its samples lie on."""
        legs = [route.path for route, *_ in self._schedule(itinerary)]
        path = np.concatenate([self._prefix[:, ::2], *legs])
        return Guide(self._states([itinerary])[0][0]), path

    def seconds(self, itinerary: Itinerary) -> float:
        """Of travel alone, at full pace."""
        total, at = 0.0, _ORIGIN
        for stop in itinerary:
            total += self._route(at, stop.place, stop.style).seconds
            at = stop.place
        return total

    def rate(self, itineraries: Sequence[Itinerary]) -> list[Rating]:
        new = [each for each in dict.fromkeys(itineraries) if each not in self._ratings]
        for first in range(0, len(new), self._rater.batch_size):
            batch = new[first : first + self._rater.batch_size]
            states, finish = self._states(batch)
            ratings = self._rater.rate(states, _LATENESS_COST * finish / self.problem.steps)
            self._ratings.update(zip(batch, ratings, strict=True))
        return [self._ratings[each] for each in itineraries]

    def _route(self, origin: int, place: int, style: int) -> Route:
        key = origin, place, style
        if key not in self._routes:
            self._routes[key] = self._find_route(*key)
        return self._routes[key]

    def _find_route(self, origin: int, place: int, style: int) -> Route:
        start = self.origin if origin == _ORIGIN else self.places[origin].point
        if origin > place:
            return self._route(place, origin, style).reversed()
        manner = self.roadmap.styles[style]
        path, rounding = self.roadmap.path(start, self.places[place].point, manner)
        walls = self.problem.obstacles if self.problem.disturbance else None
        zones = SpeedZones(self._speed_rules, 0.85 * manner.width * self._target, walls)
        velocity = self._prefix[-1, 1::2] * (origin == _ORIGIN)
        return Route(path, self.system, velocity, rounding, zones)

    def _schedule(self, itinerary: Itinerary) -> Iterator[tuple[Route, int, int, int]]:
        """Each leg's route, and the steps at which it starts, ends, and is done with its stop."""
        done, at, dt = len(self._prefix) - 1, _ORIGIN, self.system.dt
        for stop in itinerary:
            goal, route = self.places[stop.place].goal, self._route(at, stop.place, stop.style)
            depart = done + stop.wait
            if depart >= self.problem.steps:
                return
            arrive = depart + max(1, math.ceil(route.seconds * stop.pace / dt - 0.3))
            done, at = max(arrive, goal.earliest, done + goal.delay) + goal.dwell, stop.place
            yield route, depart, arrive, done

    def _states(self, batch: Sequence[Itinerary]) -> tuple[Floats, Floats]:
        """The guides' states, and what each takes in steps, stops and effort."""
        size, finish = self.problem.steps + 1, np.zeros(len(batch))
        positions = np.empty((len(batch), size, 2))
        for index, itinerary in enumerate(batch):
            row, filled, here = positions[index], 0, self.origin
            toil, done = 0.0, 0
            for route, depart, arrive, leave in self._schedule(itinerary):
                toil, done = toil + route.toil, leave
                row[filled : depart + 1] = here
                leg = route.positions(min(arrive - depart, 4 * size))
                row[depart + 1 : depart + 1 + len(leg)] = leg[: size - depart - 1]
                filled, here = arrive + 1, leg[-1]
            row[filled:] = here
            finish[index] = done + len(itinerary) + toil / self.system.dt / 2
        states = at_rest(positions)
        states[:, 1:-1, 1::2] = (positions[:, 2:] - positions[:, :-2]) / (2 * self.system.dt)
        states[:, : len(self._prefix)] = self._prefix
        return states, finish
