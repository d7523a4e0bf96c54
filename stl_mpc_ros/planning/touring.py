"""Local search over itineraries. It needs no LP: the formula rates each guide directly."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator

import numpy as np

from stl_mpc_ros.planning.itinerary import Itineraries, Itinerary, Rating, Stop

# A quarter more time than the limits need keeps effort low and leaves room to catch up.
EASY_PACE = 1.25
# Below 1 is often possible, since the robot need not stop at a goal's very middle.
_PACES = (EASY_PACE, 1.0, 0.85, 0.7, 0.55, 0.4)
_MOVES_PER_KIND = 40
_LEAST_GAIN = 1e-6
_EASING = 1.13


class Touring:
    def __init__(self, itineraries: Itineraries, random: np.random.Generator, deadline: float) -> None:
        self._all, self._random, self._deadline = itineraries, random, deadline
        self._places = itineraries.places
        self._style_count = len(itineraries.roadmap.styles)

    def first_tours(self) -> Iterator[Itinerary]:
        """Those that meet everything, at ever more hurried paces; then the best of the rest."""
        itinerary: Itinerary = ()
        partial = []
        for pace in _PACES:
            itinerary = self._descended(_paced(itinerary, pace), pace)
            if self._rating(itinerary).unmet:
                fresh = self._descended(self._by_deadline(pace), pace)
                itinerary = min(itinerary, fresh, key=lambda each: self._rating(each).cost)
            if self._rating(itinerary).unmet:
                partial.append(itinerary)
            else:
                yield self._eased(itinerary)
        yield from partial

    def another(self, itinerary: Itinerary) -> Itinerary:
        """A tour from a random kick to the given one, at a random pace."""
        random, pace = self._random, float(self._random.uniform(0.45, 1.05))
        stops = [stop for stop in _paced(itinerary, pace) if random.random() < 0.7]
        if random.random() < 0.4:
            stops = [stops[index] for index in random.permutation(len(stops))]
        for _ in range(random.integers(0, 3) if self._places else 0):
            place = int(random.integers(len(self._places)))
            stops.insert(random.integers(len(stops) + 1), Stop(place, pace))
        style = int(random.integers(self._style_count))
        kicked = tuple(s._replace(style=style) if random.random() < 0.6 else s for s in stops)
        # Left alone, a descent often undoes the kick and finds the same tour again.
        settled = self._descended(kicked, pace, thorough=bool(random.random() < 0.4))
        return self._eased(settled)

    def _rating(self, itinerary: Itinerary) -> Rating:
        return self._all.rate([itinerary])[0]

    def _by_deadline(self, pace: float) -> Itinerary:
        order = sorted(range(len(self._places)), key=lambda index: self._places[index].due)
        return tuple(Stop(index, pace) for index in order)

    def _descended(self, itinerary: Itinerary, pace: float, thorough: bool = True) -> Itinerary:
        """Take the best move of the first kind that helps, until none does."""
        while time.monotonic() < self._deadline:
            rating = self._rating(itinerary)
            kinds = [self._insertions(itinerary, rating, pace)]
            if thorough or rating.unmet:
                kinds += [self._reorderings(itinerary), self._retimings(itinerary, rating)]
            if thorough or rating.unmet:
                kinds.append(self._restylings(itinerary, rating))
            for kind in kinds:
                moves = self._shortlist(kind)
                costs = [each.cost for each in self._all.rate(moves)]
                if min(costs, default=np.inf) < rating.cost - _LEAST_GAIN:
                    itinerary = moves[int(np.argmin(costs))]
                    break
            else:
                break
        return itinerary

    def _shortlist(self, moves: Iterable[Itinerary]) -> list[Itinerary]:
        """All of a few; of many, the shortest and a sample of the others."""
        listed = list(dict.fromkeys(moves))
        if len(listed) <= 2 * _MOVES_PER_KIND:
            return listed
        listed.sort(key=self._all.seconds)
        others = self._random.choice(range(_MOVES_PER_KIND, len(listed)), _MOVES_PER_KIND, False)
        return listed[:_MOVES_PER_KIND] + [listed[index] for index in others]

    def _insertions(self, itinerary: Itinerary, rating: Rating, pace: float) -> Iterator[Itinerary]:
        for index, place in enumerate(self._places):
            if place.requirement in (rating.unmet or rating.short):
                for at in range(len(itinerary) + 1):
                    yield (*itinerary[:at], Stop(index, pace), *itinerary[at:])

    def _reorderings(self, itinerary: Itinerary) -> Iterator[Itinerary]:
        for at, stop in enumerate(itinerary):
            rest = itinerary[:at] + itinerary[at + 1 :]
            yield rest
            for to in range(len(itinerary)):
                yield (*rest[:to], stop, *rest[to:])
                if to > at + 1:
                    yield itinerary[:at] + itinerary[at : to + 1][::-1] + itinerary[to + 1 :]
            for index, place in enumerate(self._places):
                if place.requirement == self._places[stop.place].requirement:
                    yield _changed(itinerary, at, stop._replace(place=index))

    def _retimings(self, itinerary: Itinerary, rating: Rating) -> Iterator[Itinerary]:
        if not rating.unmet:
            return
        steps = self._all.problem.steps
        waits = sorted({0, 1, 2, *(steps * share // 12 for share in range(1, 10))})
        for at, stop in enumerate(itinerary):
            yield from (_changed(itinerary, at, stop._replace(wait=wait)) for wait in waits)
            for factor in (0.75, 1.5, 2.5):
                pace = float(np.clip(stop.pace * factor, _PACES[-1], 5.0))
                yield _changed(itinerary, at, stop._replace(pace=pace))

    def _restylings(self, itinerary: Itinerary, rating: Rating) -> Iterator[Itinerary]:
        if not rating.short:
            return
        for style in range(self._style_count):
            yield tuple(stop._replace(style=style) for stop in itinerary)
            for at, stop in enumerate(itinerary):
                yield _changed(itinerary, at, stop._replace(style=style))

    def _eased(self, itinerary: Itinerary) -> Itinerary:
        """Slow down the most hurried legs for as long as that spoils nothing."""
        before = self._rating(itinerary)
        hurried = {at for at, stop in enumerate(itinerary) if stop.pace < EASY_PACE}
        while hurried and time.monotonic() < self._deadline:
            order = sorted(hurried, key=lambda at: itinerary[at].pace)
            groups = [order[:count] for count in range(len(order), 1, -1)] + [[at] for at in order]
            moves = [_slowed(itinerary, group) for group in groups]
            harmless = [
                len(each.unmet) <= len(before.unmet) and each.cost < before.cost + 0.03
                for each in self._all.rate(moves)
            ]
            hurried = {at for at, fine in zip(order, harmless[-len(order) :], strict=True) if fine}
            if any(harmless):
                itinerary = moves[harmless.index(True)]
            hurried = {at for at in hurried if itinerary[at].pace < EASY_PACE}
        return itinerary


def _paced(itinerary: Itinerary, pace: float) -> Itinerary:
    return tuple(stop._replace(pace=pace) for stop in itinerary)


def _changed(itinerary: Itinerary, at: int, stop: Stop) -> Itinerary:
    return (*itinerary[:at], stop, *itinerary[at + 1 :])


def _slowed(itinerary: Itinerary, legs: list[int]) -> Itinerary:
    return tuple(
        stop._replace(pace=min(stop.pace * _EASING, EASY_PACE)) if at in legs else stop
        for at, stop in enumerate(itinerary)
    )
