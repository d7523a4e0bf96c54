"""Searches for an order that is on time, and if there is none, for the one that gives up least."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stl_mpc_ros.routing.travel import STOPPED
from stl_mpc_ros.scheduling.goals.constraints import Goal
from stl_mpc_ros.scheduling.tours.builder import TourBuilder
from stl_mpc_ros.scheduling.tours.local_search import LocalSearch
from stl_mpc_ros.scheduling.tours.stops import Stop
from stl_mpc_ros.scheduling.tours.tour import Tour


class Found(NamedTuple):
    tour: Tour
    unfinished: Sequence[Stop] | None = None  # the order to resume from, if the budget ran out


class OrderSearch:
    def __init__(
        self, builder: TourBuilder, random: np.random.Generator, may_pause: bool = False
    ) -> None:
        """With `may_pause`, a tour may lack goals once the budget is spent."""
        self.builder, self._random, self._may_pause = builder, random, may_pause
        self._budget, self._local_search = builder.budget, LocalSearch(builder, random)

    def under(self, **changes: Any) -> OrderSearch:
        """The same search, with these fields of its timetable changed."""
        return OrderSearch(self.builder.under(**changes), self._random, self._may_pause)

    def first(self, earlier: Sequence[Stop], here: Sequence[Stop] = ()) -> Tour:
        """Inserts the new goals into the earlier order. It is shortened only if there are any, or a
        gate is closed, so that the robot does not dither between orders that are about as good.
        The stops `here` come first."""
        builder = self.builder
        # Recovery stops are dropped, and inserted again if their rule is still broken.
        stops = [s for s in earlier if s.place is not STOPPED and not s.goal.is_recovery]
        stops[:0] = here
        tour = builder.completed(builder.resumed(stops), repeats=False, may_pause=self._may_pause)
        known = {stop.goal for stop in stops}
        is_new = any(stop.goal not in known and stop.is_elsewhere for stop in tour.stops)
        if not tour.is_paused and (is_new or any(visit.gates for visit in tour.visits)):
            with self._budget.share(1 / 4):  # being on time matters more
                tour = self._local_search.shortened(tour, repeats=False)
        return tour

    def on_time(self, stops: Sequence[Stop], perturbations: int, is_resumed: bool = False) -> Tour:
        """An order that is on time, or else the least late one. With what is left of the budget,
        it then descends to one that has more slack."""
        tour = self._with_exact_legs(stops, self._local_search.reordered)
        if tour.cost:
            hurried = self.under(minds_slack=False)
            search, late = hurried._local_search, hurried.builder.exact(tour.stops)
            # From the same order, a resumed search would only repeat the last one.
            start = search.perturbed(late) if is_resumed else late
            found = hurried._with_exact_legs(
                start.stops, lambda each: search.repaired(each, perturbations)
            )
            tour = self.builder.exact(min(found, late, key=Tour.merit).stops)
        if tour.cost or not tour.tightness:
            return tour
        with self._budget.share(1 / 4):
            roomier = self._with_exact_legs(tour.stops, self._local_search.repaired)
        return roomier if roomier.beats(tour) else tour

    def best(
        self, stops: Sequence[Stop], incumbent: Sequence[Stop], is_resumed: bool, may_resume: bool
    ) -> Found:
        """An order that is on time, or else the one that gives up least. The `incumbent` wins a
        tie. With `may_resume`, giving up is put off while the search is unfinished."""
        settings, is_promise = self.builder.timetable.settings, self.builder.timetable.slack > 0
        with self._budget.share(2 / 3):
            reachable = self._without_unreachable(stops)
            tour = reachable.on_time(stops, settings.perturbations, is_resumed)
            unfinished = tour.stops if tour.cost and self._budget.is_spent else None
        if reachable is self:
            if not tour.cost:
                return Found(tour)
            # Travel times are estimates, so the LP gets to try a tour that seems just too late.
            if (
                not is_promise
                and not (hasty := self.builder.hurried(tour, settings.tolerance)).cost
            ):
                return Found(hasty, unfinished)
        giving_up = self.under(gives_up=True)
        if unfinished is not None and may_resume:
            interim = giving_up._interim(tour, incumbent)
            if not _gives_up_a_priority(interim):
                return Found(interim, unfinished)
        tour = giving_up._with_least_given_up(tour, incumbent)
        return Found(giving_up._with_goals_abandoned(tour), unfinished)

    def brought_forward(self, tour: Tour) -> Tour:
        """Moves up the stops that are promised or have no deadline, as far as the rest allows."""
        has_any = tour.timetable.promises or any(stop.goal.is_open for stop in tour.stops)
        if tour.is_paused or not has_any:
            return tour
        sooner = self._with_exact_legs(tour.stops, self._local_search.brought_forward)
        return sooner if sooner.beats(tour) else tour

    def for_now(self, tour: Tour) -> Found:
        """What to follow of a paused tour: the stops that are on time."""
        timed = self.builder.under(gives_up=True).exact(tour.stops)
        return Found(replace(timed, is_paused=True), tour.stops)

    def sketch(self) -> Tour:
        """A quick order that breaks no rule, but may be late."""
        builder, local_search = self.builder, self._local_search
        tour = local_search.reordered(builder.completed(builder.tour([])), until_roomy=False)
        tour = builder.exact(tour.stops)
        if (
            tour.end.breaches
            or tour.end.pending_goals
            or (tour.cost and any(each.is_held_up for each in tour.visits))
        ):
            tour = self._with_exact_legs(tour.stops, local_search.repaired)
        return tour

    def variant(self, stops: Sequence[Stop]) -> Tour:
        """At random: the same order, a perturbed one, or that one repaired."""
        builder, local_search, kind = self.builder, self._local_search, self._random.integers(3)
        tour = builder.completed(builder.tour(stops))
        tour = local_search.perturbed(tour) if kind else tour
        if kind == 2:
            return self._with_exact_legs(tour.stops, local_search.repaired)
        return builder.exact(tour.stops)

    def _interim(self, tour: Tour, incumbent: Sequence[Stop]) -> Tour:
        """The tour to follow until the search is resumed."""
        interim = self.builder.exact(tour.stops)
        if incumbent and len(self.builder.timetable.weights) > 1:
            # The robot must not dither between orders while a higher priority waits.
            kept = self.builder.exact(self._by_priority(incumbent, self._may_pause).stops)
            if kept.cost <= interim.cost:
                return kept
        return interim

    def _without_unreachable(self, stops: Sequence[Stop]) -> OrderSearch:
        """Drops the goals that are late even if the robot goes there first: no order helps them."""
        builder, timetable = self.builder, self.builder.timetable
        tour = builder.tour(stops)
        late = {visit.stop.goal for visit in tour.visits if visit.late}
        late.update(tour.end.pending_goals)
        tolerant, start = replace(timetable, gives_up=True), timetable.start()
        start = start._replace(rules=tuple(r for r in start.rules if r.lifted_by is None))

        def is_unreachable(goal: Goal) -> bool:
            states = (tolerant.after(start, stop) for stop in builder.stop_finder.stops(goal))
            return all(each is not None and each.visit and each.visit.late for each in states)

        pending_goals = timetable.constraints.pending_goals
        kept = tuple(
            each for each in pending_goals if not (each.goal in late and is_unreachable(each.goal))
        )
        if kept == pending_goals:
            return self
        return self.under(constraints=replace(timetable.constraints, pending_goals=kept))

    def _by_priority(
        self, stops: Sequence[Stop], may_pause: bool, favoured: Collection[Goal] = ()
    ) -> Tour:
        builder = self.builder
        with self._budget.share(1 / 2):
            return builder.completed(
                builder.resumed(stops),
                rank=lambda goal: (
                    -builder.timetable.weight(goal.owner) * (1 + (goal in favoured) / 2)
                ),
                may_pause=may_pause,
            )

    def _with_least_given_up(self, tour: Tour, incumbent: Sequence[Stop]) -> Tour:
        by_priority = self._by_priority
        kept = by_priority(incumbent, self._may_pause) if incumbent else None
        # A tour that was timed with time warps has far too many repeat visits.
        once = [visit.stop for visit in tour.visits if not visit.recurs]
        best = min(
            by_priority(once, self._may_pause or kept is not None),
            by_priority([], True),
            key=Tour.merit,
        )
        if len(missed := {visit.stop.goal for visit in best.visits if visit.late}) > 1:
            # One goal that went in first may have cost several others.
            best = min(best, by_priority([], True, missed), key=Tour.merit)
        if kept is not None and kept.merit()[:2] <= best.merit()[:2]:
            goals = {stop.goal for stop in best.stops if stop.is_elsewhere}
            has_new_goals = not goals <= {stop.goal for stop in incumbent}
            best = min(best, kept, key=Tour.merit) if has_new_goals and not kept.is_paused else kept
        if best.is_paused:
            return replace(self.builder.exact(best.stops), is_paused=True)
        return self._with_exact_legs(best.stops, self._local_search.repaired)

    def _with_goals_abandoned(self, tour: Tour) -> Tour:
        """A patrol that is late round after round may keep its other goals by abandoning one."""
        while not tour.is_paused:
            late = Counter(visit.stop.goal for visit in tour.visits if visit.late and visit.recurs)
            owners = {visit.stop.goal.owner for visit in tour.visits if visit.late}
            if max(late.values(), default=0) < 2 or owners <= tour.timetable.lost:
                break
            goals = dict.fromkeys([*late, *(each.stop.goal for each in tour.visits if each.recurs)])
            # Goals that are violated already come first, so that the choice stays the same.
            suspects = sorted(goals, key=lambda goal: goal.owner not in tour.timetable.lost)
            searches = (
                self.under(abandoned=tour.timetable.abandoned | {goal})
                for goal in suspects[: tour.timetable.settings.candidates]
            )
            best = min((each._by_priority([], False) for each in searches), key=Tour.merit)
            if best.cost >= tour.cost:
                break
            tour = best
        return tour

    def _with_exact_legs(self, stops: Sequence[Stop], improve: Callable[[Tour], Tour]) -> Tour:
        """Improves the tour and works out its estimated legs, in turn, until none is left."""
        builder, travel = self.builder, self.builder.stop_finder.travel
        while True:
            was_cluttered = travel.is_cluttered
            tour = improve(builder.completed(builder.tour(stops)))
            if not (estimated := tour.estimated_legs):
                return tour
            for leg in estimated:
                leg.work_out()
            if travel.is_cluttered and not was_cluttered:
                travel.forget_estimates()
            stops = tour.stops


def _gives_up_a_priority(tour: Tour) -> bool:
    """Whether it misses anything above the lowest priority."""
    owners = [visit.stop.goal.owner for visit in tour.visits if visit.late]
    owners += [goal.owner for goal in tour.end.pending_goals]
    owners += [breach.rule.owner for breach in tour.end.breaches]
    return any(each.priority > min(tour.timetable.weights) for each in owners)
