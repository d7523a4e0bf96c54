"""Decides which tour the search tries next."""

from __future__ import annotations

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.planning.candidate import Candidate
from stl_mpc_ros.planning.itinerary import Itineraries, Itinerary
from stl_mpc_ros.planning.mutations import costly_position
from stl_mpc_ros.planning.survey import Survey
from stl_mpc_ros.planning.touring import Touring

_MAX_DETOURS = 3
_DETOUR_SHARE = 0.25


class Proposals:
    def __init__(
        self, survey: Survey, prefix: Floats, random: np.random.Generator, deadline: float
    ) -> None:
        self.itineraries, self._random = Itineraries(survey, prefix), random
        self._touring = Touring(self.itineraries, random, deadline)
        self._first_tours = self._touring.first_tours()
        self._bottlenecks: Floats = np.zeros((0, 2))
        self._tried: set[Itinerary] = set()

    def next_tour(self, best: Candidate | None, elite: Candidate | None) -> Itinerary | None:
        """None if it comes up with one that has been tried."""
        tour = self._propose(best, elite)
        is_new = tour not in self._tried
        self._tried.add(tour)
        return tour if is_new else None

    def _propose(self, best: Candidate | None, elite: Candidate | None) -> Itinerary:
        if (
            best is not None
            and not best.is_short_of_time
            and self._is_worth_a_detour(best.bottleneck)
        ):
            self._bottlenecks = np.r_[self._bottlenecks, [best.bottleneck]]
            return self._touring.detour(best.itinerary, self._bottlenecks)
        if (first := next(self._first_tours, None)) is not None:
            return first
        if elite is not None and self._random.random() < _DETOUR_SHARE:
            return self._touring.detour(elite.itinerary, costly_position(elite, self._random))
        return self._touring.another(elite.itinerary if elite else ())

    def _is_worth_a_detour(self, bottleneck: Floats) -> bool:
        tried = self._bottlenecks
        return len(tried) < _MAX_DETOURS and not self.itineraries.roadmap.is_near(bottleneck, tried)
