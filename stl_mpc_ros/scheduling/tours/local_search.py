"""Local search for the order of the stops."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from stl_mpc_ros.scheduling.tours.builder import TourBuilder
from stl_mpc_ros.scheduling.tours.moves import Move, best_moves
from stl_mpc_ros.scheduling.tours.state import Visit
from stl_mpc_ros.scheduling.tours.stops import NOWHERE, Stop
from stl_mpc_ros.scheduling.tours.tour import Tour

_WORK_PER_PAIR = 0.06  # for each pair of stops, when all moves are rated at once

# A changed tour: how many of its first stops are kept, and the stops that follow them.
_Change = tuple[int, Sequence[Stop]]


class LocalSearch:
    def __init__(self, builder: TourBuilder, random: np.random.Generator) -> None:
        self._builder, self._random, self._budget = builder, random, builder.budget
        self._settings = builder.timetable.settings

    def shortened(self, tour: Tour, repeats: bool = True) -> Tour:
        """Descends by reordering the stops, and by trying their other places and options."""
        while not self._budget.is_spent:
            better = self._reordered(tour, repeats) or self._with_alternatives(tour, repeats)
            if better is None:
                break
            tour = better
        return tour

    def reordered(self, tour: Tour, until_roomy: bool = True) -> Tour:
        """Reorders while that makes the tour less tight, or without `until_roomy`, shorter."""
        while tour.tightness or not until_roomy:
            if (better := self._reordered(tour, repeats=True, must_repair=until_roomy)) is None:
                break
            gain, tour = tour.tightness - better.tightness, better
            if gain < 1e-6 and until_roomy:
                break
        return tour

    def repaired(self, tour: Tour, perturbations: int = 0) -> Tour:
        """Iterated local search, until the tour is no longer tight or so many `perturbations` in a
        row have not helped."""
        best = tour = self._descended(self.reordered(tour))
        failures = 0
        while best.tightness and failures < perturbations and not self._budget.is_spent:
            other = self.reordered(self.perturbed(tour))
            if other.tightness < best.tightness - 1e-6 or failures % 3 == 1:  # a descent is costly
                other = self._descended(other)
            tour = other if other.tightness <= 1.2 * tour.tightness else tour
            if other.tightness < best.tightness - 1e-6 and _improves(other, best):
                best, failures = other, 0
            else:
                failures += 1
        return best

    def brought_forward(self, tour: Tour) -> Tour:
        """Moves up the stops that are promised or have no deadline, which repairs may delay."""
        for stop in tour.stops:
            if stop not in tour.stops or self._budget.is_spent:
                continue
            at = tour.stops.index(stop)
            vehicle = tour.states[at + 1].vehicle
            promise = tour.timetable.promises.get(stop.goal.owner.task, math.inf)
            if stop.goal.is_open or vehicle.free + vehicle.behind > promise + 1:
                moves = self._moves_forward(tour, at)
                while (sooner := self._first_better(tour, moves)) is not None:
                    if sooner.tightness <= tour.tightness + 1e-9:  # no deadline pays for it
                        tour = sooner
                        break
        return tour

    @staticmethod
    def _moves_forward(tour: Tour, at: int) -> Iterator[_Change]:
        """Moves one stop to each earlier position at which it is pending, the earliest first."""
        stops, goal = tour.stops, tour.stops[at].goal
        for to, state in enumerate(tour.states[:at]):
            if goal in state.pending_goals and goal.after not in state.pending_goals:
                yield to, [stops[at], *stops[to:at], *stops[at + 1 :]]

    def perturbed(self, tour: Tour) -> Tour:
        """Ruin and recreate: removes stops near a violation, and inserts them in random order."""
        random, stops, builder = self._random, tour.stops, self._builder
        violations = self._violations(tour) or list(range(len(stops)))
        if not violations:
            return tour
        around = random.choice(violations)
        size = random.integers(2, self._settings.neighbourhood + 1)
        distance = np.abs(np.arange(len(stops)) - around) * random.random(len(stops)) ** 2
        ruined = set(np.argsort(distance, kind="stable")[:size].tolist())
        rest = [stop for at, stop in enumerate(stops) if at not in ruined]
        # One goes back at a random position and place, which cheapest insertion would not try.
        moved = stops[random.choice(sorted(ruined))]
        if others := builder.stop_finder.stops(moved.goal):
            at = int(np.clip(around + random.integers(-size, size + 1), 0, len(rest)))
            rest.insert(at, others[random.integers(len(others))])
        ranks = {stops[at].goal: random.random() for at in sorted(ruined)}
        kept = next((at for at, stop in enumerate(rest) if stop is not stops[at]), 0)
        rebuilt = builder.changed(tour, kept, rest[kept:])
        assert rebuilt is not None
        return builder.completed(rebuilt, rank=lambda goal: ranks.get(goal, 1.0))

    def _descended(self, tour: Tour) -> Tour:
        while tour.tightness and not self._budget.is_spent:
            repair_moves = (
                each
                for violation in self._violations(tour)
                for each in self._repair_moves(tour, violation)
            )
            if (better := self._first_better(tour, repair_moves, must_repair=True)) is None:
                break
            tour = self.reordered(better)
        return tour

    def _first_better(
        self,
        tour: Tour,
        changes: Iterator[_Change],
        repeats: bool = True,
        must_repair: bool = False,
    ) -> Tour | None:
        for kept, rest in changes:
            if self._budget.is_spent:
                break
            if (changed := self._builder.improved(tour, kept, rest, must_repair)) is None:
                continue
            changed = self._builder.completed(changed, repeats)
            if _improves(changed, tour) and (
                not must_repair or changed.tightness < tour.tightness - 1e-6
            ):
                return changed
        return None

    def _reordered(self, tour: Tour, repeats: bool, must_repair: bool = False) -> Tour | None:
        """Applies all the moves that help and do not overlap; None if none helps."""
        # Moves work on groups: a stop that is driven to, and the placeless stops that follow it.
        heads = [at for at, visit in enumerate(tour.visits) if _is_somewhere(visit)]
        goals = (tour.stops[at].goal for at in heads)
        is_one_sequence = all(b.after is a for a, b in pairwise(goals))
        if is_one_sequence or self._budget.is_spent:
            return None
        bounds = [0, *heads, len(tour.stops)]  # group i is the stops from bounds[i] to the next
        is_moved = np.zeros(len(bounds), dtype=bool)
        best = tour
        for move in self._promising_moves(tour, heads):
            if is_moved[move.first - 1 : move.end + 1].any() or self._budget.is_spent:
                continue
            rest = [stop for at in move.order for stop in best.stops[bounds[at] : bounds[at + 1]]]
            rest += best.stops[bounds[move.end] :]
            other = self._builder.improved(best, bounds[move.first], rest, must_repair)
            if other is None or len(other.stops) < len(best.stops):
                continue
            other = self._builder.completed(other, repeats)
            if not _improves(other, best):
                continue
            if len(other.stops) != len(best.stops):
                return other  # the bounds no longer fit
            best = other
            is_moved[move.first : move.end] = True
        return None if best is tour else best

    def _promising_moves(self, tour: Tour, heads: list[int]) -> list[Move]:
        builder, start, settings = self._builder, tour.states[0].vehicle, self._settings
        visits = [tour.visits[at] for at in heads]
        self._budget.left -= _WORK_PER_PAIR * len(heads) ** 2 + 4 * len(heads)
        places = [start.place, *(visit.stop.place for visit in visits)]
        # A tour that is on time is rated at leisure, where its shortfall shows as lateness.
        travel = builder.stop_finder.travel.estimates(places, ease=0.0 if tour.cost else 1.0)
        leads = np.array([0, *(visit.stop.option.lead for visit in visits)])
        opens = np.array([start.free, *(visit.opens for visit in visits)]) + leads
        due = np.array([start.free, *(max(visit.due, visit.time) for visit in visits)]) + leads
        service = np.array([0.0, *(visit.service for visit in visits)])
        due, dwell = due - service, service + np.array([0, *(v.stop.option.dwell for v in visits)])
        return best_moves(travel, opens, due, dwell, settings.lateness_cost, settings.moves_tried)

    def _with_alternatives(self, tour: Tour, repeats: bool) -> Tour | None:
        best, at = tour, 0
        while at < len(best.stops):
            best = self._first_better(best, self._alternatives(best, at), repeats) or best
            at += 1
        return None if best is tour else best

    def _alternatives(self, tour: Tour, at: int) -> Iterator[_Change]:
        """Swaps a stop for each other one that serves its goal, or removes it for reinsertion."""
        stop, rest = tour.stops[at], tour.stops[at + 1 :]
        others = self._builder.stop_finder.stops(stop.goal, tour.states[at].vehicle.place)
        for other in others:
            if (other.option, other.place) != (stop.option, stop.place):
                yield at, [other._replace(not_before=stop.not_before), *rest]
        if len(others) > 1 and not tour.visits[at].recurs:
            yield at, rest

    def _violations(self, tour: Tour) -> list[int]:
        """The positions at which something is missed or broken, or else tight, the worst first."""
        added = np.diff(
            [each.cost if tour.cost else each.shortfall for each in (*tour.states, tour.end)]
        )
        violations = [min(at, len(tour.stops) - 1) for at in np.flatnonzero(added > 1e-9).tolist()]
        return sorted((at for at in violations if at >= 0), key=lambda at: -added[at])

    def _repair_moves(self, tour: Tour, violation: int) -> Iterator[_Change]:
        first = max(violation - self._settings.neighbourhood, 0)
        suspects = tour.stops[first : violation + 1]
        if any(stop.not_before for stop in suspects):
            without_rests = [stop._replace(not_before=0.0) for stop in suspects]
            yield first, without_rests + tour.stops[violation + 1 :]
        yield from _opener_moves(tour, violation)
        yield from _key_moves(tour, violation)
        yield from self._nearby_moves(tour, first, violation)
        yield from self._edge_moves(tour, violation)

    def _nearby_moves(self, tour: Tour, first: int, violation: int) -> Iterator[_Change]:
        """Removes, replaces or overtakes each stop from the violation back to `first`."""
        stops = tour.stops
        eager, tail = stops[violation]._replace(not_before=0.0), stops[violation + 1 :]
        for at in range(violation, first - 1, -1):
            yield at, stops[at + 1 :]
            yield from self._alternatives(tour, at)
            if at < violation:
                yield at, [eager, *stops[at:violation], *tail]
                yield at, [*stops[at + 1 : violation + 1], stops[at], *tail]
                if tour.visits[violation].recurs:
                    yield at, [eager, *stops[at:]]

    def _edge_moves(self, tour: Tour, violation: int) -> Iterator[_Change]:
        """Moves a stop that is late to the near edge of its goal."""
        stop, visit = tour.stops[violation], tour.visits[violation]
        if stop.place is NOWHERE or visit.recurs or not 0 < visit.late < math.inf:
            return
        stop_finder = self._builder.stop_finder
        coming_from = stop_finder.travel.point(tour.states[violation].vehicle.place)
        if visit.trip and visit.trip[-1].leg.is_exact:
            route = visit.trip[-1].leg.profile.points
            coming_from = route[-min(8, len(route))]
        if (edge := stop_finder.at_edge(stop, coming_from)).margin < stop.margin / 2:
            yield violation, [edge, *tour.stops[violation + 1 :]]


def _opener_moves(tour: Tour, violation: int) -> Iterator[_Change]:
    """Brings a late stop closer in time to the earlier stop that opened its window."""
    stops, states = tour.stops, tour.states
    stop = stops[violation]
    for at in range(violation - 1, -1, -1):
        if stop.goal in states[at + 1].pending_goals and stop.goal not in states[at].pending_goals:
            opener, between, tail = stops[at], stops[at + 1 : violation], stops[violation + 1 :]
            late = (
                tour.visits[violation].late
                + states[violation + 1].shortfall
                - states[violation].shortfall
            )
            later = tour.visits[at].time + math.ceil(min(late, 1e9))
            yield at, [opener._replace(not_before=later), *between, stop, *tail]
            yield at, [*between, opener, stop, *tail]
            yield at + 1, [stop, *between, *tail]
            return


def _key_moves(tour: Tour, violation: int) -> Iterator[_Change]:
    """Puts the key of each door that is still closed before the stop, by moving either."""
    stops = tour.stops
    for rule in tour.states[violation].rules:
        keys = (at for at in range(violation + 1, len(stops)) if stops[at].goal is rule.lifted_by)
        if (at := next(keys, None)) is not None:
            key, between, tail = stops[at], stops[violation + 1 : at], stops[at + 1 :]
            yield violation, [key, stops[violation], *between, *tail]
            yield violation, [*between, key, stops[violation], *tail]


def _improves(new: Tour, old: Tour) -> bool:
    """A recurring goal costs nothing when it is left out, so that must not pass for a gain."""
    return new.beats(old) and new.left_out <= old.left_out


def _is_somewhere(visit: Visit) -> bool:
    return visit.is_made and visit.stop.place is not NOWHERE
