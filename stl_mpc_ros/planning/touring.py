"""Local search over itineraries. It needs no LP: the formula rates each guide directly."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.planning.circuit import Circuit
from stl_mpc_ros.planning.itinerary import Itineraries, Itinerary, Stop
from stl_mpc_ros.planning.rating import Rating
from stl_mpc_ros.planning.rounds import rounds

# A quarter more time than the limits need keeps effort low and leaves room to catch up.
EASY_PACE = 1.25
# Below 1 is often possible, since the robot need not stop at a goal's very middle.
_PACES = (EASY_PACE, 1.0, 0.82, 0.68, 0.55, 0.4)
_DIRECT_PACES = _PACES[:4]
_DIRECT_DETOUR = 1.3  # routes longer than this many straight lines may favour another order
_MOVES_PER_KIND = 40
_LEAST_GAIN = 1e-6
_NOTICEABLE_GAIN = 0.01
_EASINGS = (1.15, 1.06)

_Moves = Callable[[Itinerary, Rating, float], Iterator[Itinerary]]


class Touring:
    def __init__(
        self, itineraries: Itineraries, random: np.random.Generator, deadline: float
    ) -> None:
        self._all, self._random, self._deadline = itineraries, random, deadline
        self._places = itineraries.places
        self._style_count = len(itineraries.roadmap.styles)
        self._banned: Collection[int] = ()
        self._style = 0  # of new stops

    @property
    def _ordering(self) -> Sequence[_Moves]:
        return self._insertions, self._reorderings

    @property
    def _every_move(self) -> Sequence[_Moves]:
        return *self._ordering, self._retimings, self._restylings

    def first_tours(self) -> Iterator[Itinerary]:
        """The most leisurely tour that is about as good as any; then those from harder work."""
        if (direct := self._direct()) is not None:
            yield self._eased(direct)
        tours = self._hurried(())
        if not self._rating(tours[0][0]).unmet:
            yield self._eased(tours[0][0])
            yield self._eased(self._descended(*tours[0], [self._restylings]))
        for itinerary, pace in tours:
            starts = [itinerary, self._by_deadline(pace)][: 1 + bool(self._rating(itinerary).unmet)]
            settled = (self._descended(start, pace, self._every_move) for start in starts)
            yield self._eased(min(settled, key=lambda each: self._rating(each).cost))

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
        if random.random() < 0.4:
            kicked = self._descended(kicked, pace, self._every_move)
        elif self._rating(kicked).unmet:
            kicked = self._descended(kicked, pace, self._ordering)
        return self._eased(kicked)

    def detour(self, itinerary: Itinerary, bottlenecks: Floats) -> Itinerary:
        """The tour by other routes, and through other places, than those at the given points."""
        roadmap = self._all.roadmap
        near = [roadmap.is_near(place.point, bottlenecks) for place in self._places]
        spared = {
            place.goal.requirement for place, hit in zip(self._places, near, strict=True) if not hit
        }
        self._banned = {
            i for i, p in enumerate(self._places) if near[i] and p.goal.requirement in spared
        }
        self._style = roadmap.style_around(bottlenecks)
        stops = tuple(
            s._replace(style=self._style) for s in itinerary if s.place not in self._banned
        )
        tour, pace = self._hurried(stops)[0]
        if self._banned and self._rating(tour).unmet:
            # An alternative that takes several new stops is not found one stop at a time.
            other = self._hurried(self._by_deadline(pace))[0][0]
            tour = min(tour, other, key=lambda each: self._rating(each).cost)
        self._banned, self._style = (), 0
        return self._eased(tour)

    def _direct(self) -> Itinerary | None:
        """The circuit, at the easiest pace at which it does all that is asked, if there is one."""
        if any(place.goal.period for place in self._places):
            return None
        circuit = Circuit(self._all, self._rating(()).short, EASY_PACE)
        order = circuit.order(self._deadline)
        tours = [tuple(Stop(place, pace) for place in order) for pace in _DIRECT_PACES]
        for tour, pace, rating in zip(tours, _DIRECT_PACES, self._all.rate(tours), strict=True):
            if not rating.short:
                if self._all.seconds(tour) <= _DIRECT_DETOUR * circuit.seconds(order):
                    return tour
                return self._descended(tour, pace, self._ordering)
        return None

    def _hurried(self, itinerary: Itinerary) -> list[tuple[Itinerary, float]]:
        """Tours at ever faster paces while that helps, with the paces; the best comes first."""
        tours: list[tuple[Itinerary, float]] = []
        for pace in _PACES:
            itinerary = self._ordered(_paced(itinerary, pace), pace)
            rating = self._rating(itinerary)
            if (
                not tours
                or rating.shortfall < self._rating(tours[0][0]).shortfall - _NOTICEABLE_GAIN
            ):
                tours.insert(0, (itinerary, pace))
            elif rating.unmet:
                tours.append((itinerary, pace))
            else:
                break
            if not rating.short:
                break
        return tours

    def _ordered(self, itinerary: Itinerary, pace: float) -> Itinerary:
        """A descent from this tour; for a patrol, first from rounds with rests and without."""
        starts = []
        for rests in () if self._style else (True, False):
            if options := rounds(self._all, pace, rests):
                starts.append(
                    options[int(np.argmin([each.cost for each in self._all.rate(options)]))]
                )
        tours = []
        for start in dict.fromkeys([*starts, itinerary]):
            tours.append(self._descended(start, pace, self._ordering))
            if not self._rating(tours[-1]).short:
                break
        return min(tours, key=lambda each: self._rating(each).cost)

    def _rating(self, itinerary: Itinerary) -> Rating:
        return self._all.rate([itinerary])[0]

    def _by_deadline(self, pace: float) -> Itinerary:
        order = sorted(range(len(self._places)), key=lambda index: self._places[index].goal.latest)
        return tuple(Stop(i, pace, self._style) for i in order if i not in self._banned)

    def _descended(self, itinerary: Itinerary, pace: float, kinds: Sequence[_Moves]) -> Itinerary:
        """Take the best move of the first kind that helps, until none does."""
        while time.monotonic() < self._deadline:
            rating = self._rating(itinerary)
            for kind in kinds:
                moves = self._shortlist(kind(itinerary, rating, pace))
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
            if (
                place.goal.requirement in (rating.unmet or rating.short)
                and index not in self._banned
            ):
                for at in range(len(itinerary) + 1):
                    if index not in [stop.place for stop in itinerary[max(at - 1, 0) : at + 1]]:
                        yield (*itinerary[:at], Stop(index, pace, self._style), *itinerary[at:])

    def _reorderings(
        self, itinerary: Itinerary, rating: Rating, pace: float
    ) -> Iterator[Itinerary]:
        for at, stop in enumerate(itinerary):
            rest = itinerary[:at] + itinerary[at + 1 :]
            yield rest
            goal, alternatives = self._places[stop.place].goal, []
            for index, place in enumerate(self._places):
                if place.goal.requirement == goal.requirement and index not in self._banned:
                    yield _changed(itinerary, at, stop._replace(place=index))
                    alternatives += [stop._replace(place=index)] * (place.goal is goal)
            for to in range(len(itinerary)):
                yield from ((*rest[:to], other, *rest[to:]) for other in alternatives)
                if to > at + 1:
                    yield itinerary[:at] + itinerary[at : to + 1][::-1] + itinerary[to + 1 :]

    def _retimings(self, itinerary: Itinerary, rating: Rating, pace: float) -> Iterator[Itinerary]:
        if not rating.short:
            return
        steps = self._all.problem.steps
        waits = sorted({0, 1, 2, *(steps * share // 12 for share in range(1, 10))})
        for at, stop in enumerate(itinerary):
            yield from (_changed(itinerary, at, stop._replace(wait=wait)) for wait in waits)
            for factor in (0.75, 1.5, 2.5):
                changed = min(max(stop.pace * factor, _PACES[-1]), 5.0)
                yield _changed(itinerary, at, stop._replace(pace=changed))

    def _restylings(self, itinerary: Itinerary, rating: Rating, pace: float) -> Iterator[Itinerary]:
        if rating.is_perfect:
            return
        for style in range(self._style_count):
            yield tuple(stop._replace(style=style) for stop in itinerary)
            for at, stop in enumerate(itinerary):
                yield _changed(itinerary, at, stop._replace(style=style))

    def _eased(self, itinerary: Itinerary) -> Itinerary:
        """Slow down the most hurried legs for as long as that spoils nothing."""
        before = self._rating(itinerary)
        for factor in _EASINGS:
            itinerary = self._eased_by(itinerary, factor, before)
        return itinerary

    def _eased_by(self, itinerary: Itinerary, factor: float, before: Rating) -> Itinerary:
        hurried = {at for at, stop in enumerate(itinerary) if stop.pace < EASY_PACE}
        while hurried and time.monotonic() < self._deadline:
            order = sorted(hurried, key=lambda at: itinerary[at].pace)
            groups = [order[:count] for count in range(len(order), 1, -1)] + [[at] for at in order]
            moves = [_slowed(itinerary, group, factor) for group in groups]
            harmless = [
                len(each.unmet) <= len(before.unmet)
                and each.shortfall < before.shortfall + _NOTICEABLE_GAIN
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


def _slowed(itinerary: Itinerary, legs: list[int], factor: float) -> Itinerary:
    return tuple(
        stop._replace(pace=min(stop.pace * factor, EASY_PACE)) if at in legs else stop
        for at, stop in enumerate(itinerary)
    )
