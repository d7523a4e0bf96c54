"""Builds tours by cheapest insertion, and times changes to them."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from stl_mpc_ros.routing.budget import Budget
from stl_mpc_ros.routing.places import Place
from stl_mpc_ros.scheduling.goals.constraints import Goal, Owner, Rule
from stl_mpc_ros.scheduling.tours.charging import with_charging
from stl_mpc_ros.scheduling.tours.state import Breach
from stl_mpc_ros.scheduling.tours.stops import NOWHERE, Stop, StopFinder
from stl_mpc_ros.scheduling.tours.timetable import Timetable
from stl_mpc_ros.scheduling.tours.tour import Tour


class TourBuilder:
    def __init__(
        self,
        timetable: Timetable,
        stop_finder: StopFinder,
        unvisited: frozenset[Goal],
        budget: Budget,
    ) -> None:
        self.timetable, self.stop_finder, self.budget = timetable, stop_finder, budget
        self._unvisited, self._travel = unvisited, stop_finder.travel
        self._settings = timetable.settings

    def tour(self, stops: Sequence[Stop]) -> Tour:
        """Times the stops, and leaves out those that serve no pending goal."""
        start = self.timetable.start()
        tour = self.changed(Tour([], [start], self.timetable), 0, stops)
        assert tour is not None
        return tour

    def exact(self, stops: Sequence[Stop]) -> Tour:
        """Times the stops with each leg worked out, not estimated."""
        while (tour := self.tour(stops)).estimated_legs:
            for leg in tour.estimated_legs:
                leg.work_out()
        return tour

    def hurried(self, tour: Tour, share: float) -> Tour:
        """The tour with each leg short of time by that share."""
        return self.exact([stop._replace(ease=-share) for stop in tour.stops])

    def under(self, **changes: Any) -> TourBuilder:
        """The same builder, with these fields of its timetable changed."""
        timetable = replace(self.timetable, **changes)
        return TourBuilder(timetable, self.stop_finder, self._unvisited, self.budget)

    def changed(
        self, tour: Tour, kept: int, rest: Sequence[Stop], limit: float = math.inf
    ) -> Tour | None:
        """The tour's first `kept` stops followed by `rest`; None if that costs over `limit`."""
        stops, states = tour.stops[:kept], tour.states[: kept + 1]
        after, state = self.timetable.after, states[-1]
        for stop in rest:
            self.budget.left -= 1
            if (following := after(state, stop)) is not None:
                if following.cost > limit + 1e-6:
                    return None
                state = following
                stops.append(stop)
                states.append(state)
        return Tour(stops, states, self.timetable)

    def improved(
        self, tour: Tour, kept: int, rest: Sequence[Stop], must_repair: bool = False
    ) -> Tour | None:
        """Like `changed`, but stops with None once the new tour rejoins the old with no gain.
        With `must_repair`, only less tightness is a gain, and a shorter drive is not."""
        shared = 0  # stops at the end that both tours have
        for new_stop, old_stop in zip(reversed(rest), reversed(tour.stops[kept:]), strict=False):
            if new_stop is not old_stop:
                break
            shared += 1
        if shared < 2:
            return self.changed(tour, kept, rest, tour.cost)
        left = shared - 1
        head = self.changed(tour, kept, rest[:-left], tour.cost)
        stride = 2  # stops until the next comparison
        while head is not None and left:
            new, old = head.states[-1], tour.states[-left - 1]
            gain = old.tightness - new.tightness
            is_no_better = gain <= 0 and (
                must_repair or gain < -1e-6 or new.soft_cost >= old.soft_cost
            )
            if is_no_better and must_repair and old.tightness >= tour.tightness:
                return None
            is_no_sooner = new.vehicle.free >= old.vehicle.free
            if is_no_better and is_no_sooner and new.pending_goals == old.pending_goals:
                return None
            head = self.changed(head, len(head.stops), rest[-left:][:stride], tour.cost)
            left = max(left - stride, 0)
            stride *= 2
        return head

    def resumed(self, stops: Sequence[Stop]) -> Tour:
        """Times an earlier order, and takes the options that suit it where a choice is open."""
        choices: list[Stop] = []
        known = {stop.goal for stop in stops}
        for goal in self.timetable.start().pending_goals if stops else ():
            if goal.end or any(option.condition is not None for option in goal.options):
                continue
            options = self.stop_finder.stops(goal)
            suited = [
                s for s in options if known.issuperset(n.goal for n in s.option.then.pending_goals)
            ]
            if len(suited) == 1 and suited[0].option.then.pending_goals:
                choices += suited
            elif suited:
                tours = (self.tour([*choices, each, *stops]) for each in options)
                best = min((self.completed(t, only=goal.owner) for t in tours), key=Tour.merit)
                choices += [each for each in best.stops if each.goal is goal][:1]
        return self.tour([*choices, *stops])

    def completed(
        self,
        tour: Tour,
        repeats: bool = True,
        rank: Callable[[Goal], float] = lambda _: 0,
        only: Owner | None = None,
        may_pause: bool = False,
    ) -> Tour:
        """Inserts the pending goals, by `rank` and then by deadline, and then stops that restore
        broken rules or charge. Without `repeats`, a recurring goal gets only the first visit of its
        task. `only` limits it to one obligation. With `may_pause` it returns once the work is
        spent."""
        if self.timetable.energy is not None and self.timetable.minds_charge:
            if self._insertable(tour, set(), repeats, only) or tour.end.breaches:
                # Until its charging stops are in, each insertion would seem to drain the battery.
                heedless = self.under(minds_charge=False)
                longer = heedless.completed(
                    heedless.tour(tour.stops), repeats, rank, only, may_pause
                )
                tour = replace(self.tour(longer.stops), is_paused=longer.is_paused)
            return replace(with_charging(self, tour), is_paused=tour.is_paused)
        tried_windows: set[tuple[Goal, float]] = set()
        tried_rules: set[Rule] = set()
        while len(tour.stops) < self._settings.max_stops:
            pending = tour.end.pending_goals
            if goals := self._insertable(tour, tried_windows, repeats, only):
                if may_pause and (tried_windows or tried_rules) and self.budget.is_spent:
                    return replace(tour, is_paused=True)
                goal = min(goals, key=lambda each: (rank(each), pending[each][0] + each.end))
                tried_windows.add((goal, pending[goal][0]))
                tour = self._with_goal(tour, goal) or tour
                continue
            breaches = [
                each
                for each in tour.end.breaches
                if each.place is not NOWHERE and each.rule not in tried_rules
            ]
            if not tour.cost or only or not breaches:
                break
            breach = min(breaches, key=lambda each: each.first)
            tried_rules.add(breach.rule)
            tour = self._with_recovery(tour, breach)
        return tour

    def _insertable(
        self, tour: Tour, tried: set[tuple[Goal, float]], repeats: bool, only: Owner | None
    ) -> list[Goal]:
        pending = tour.end.pending_goals
        in_tour = set() if repeats else {stop.goal for stop in tour.stops}
        return [
            goal
            for goal, (first, last) in pending.items()
            if (goal, first) not in tried
            and only in (None, goal.owner)
            and goal.after not in pending
            and goal not in self.timetable.abandoned
            and (
                repeats
                or not goal.recurs(first, last)
                or (goal in self._unvisited and goal not in in_tour)
            )
        ]

    def _with_recovery(self, tour: Tour, breach: Breach) -> Tour:
        stops = self.stop_finder.stops(self.stop_finder.recovery(breach.rule), breach.place)
        before = (
            at for at, state in enumerate(tour.states) if state.vehicle.arrived <= breach.first
        )
        last = max(before, default=0)
        insertions = [(at, stop) for at in {last, max(last - 1, 0)} for stop in stops]
        recovered = self._best_insertion(tour, insertions)
        return recovered if recovered is not None and recovered.beats(tour) else tour

    def _with_goal(self, tour: Tour, goal: Goal) -> Tour | None:
        first, last = tour.end.pending_goals[goal]
        earliest, in_time = self._position_range(tour, goal)
        stops = self.stop_finder.stops(goal, tour.states[in_time].vehicle.place)
        if not stops:
            return None
        is_first = goal in self._unvisited and all(stop.goal is not goal for stop in tour.stops)
        if goal.recurs(first, last) and not is_first and stops[0].place is not NOWHERE:
            return self._with_repeat(tour, stops, earliest, in_time)
        if len(stops) > 1 and all(stop.place is NOWHERE for stop in stops):
            return self._with_choice(tour, stops, earliest)
        return self._with_cheapest(tour, stops, earliest, in_time)

    @staticmethod
    def _position_range(tour: Tour, goal: Goal) -> tuple[int, int]:
        """The first position at which the goal can go in, and the last before its deadline."""
        earliest = len(tour.stops)
        while (
            earliest
            and goal in tour.states[earliest - 1].pending_goals
            and tour.stops[earliest - 1].goal not in (goal, goal.after)
        ):
            earliest -= 1
        due = tour.end.pending_goals[goal][0] + goal.end
        in_time = bisect.bisect([each.vehicle.free for each in tour.states], due) - 1
        return earliest, max(in_time, earliest)

    def _with_choice(self, tour: Tour, choices: list[Stop], at: int) -> Tour | None:
        """Completes the tour for each option, since its cost shows only once its goals are in."""
        owner = choices[0].goal.owner
        chosen = filter(None, (self._best_insertion(tour, [(at, stop)]) for stop in choices))
        completed = (self.completed(each, only=owner) for each in chosen)
        return min(completed, key=Tour.merit, default=None)

    def _with_cheapest(
        self, tour: Tour, stops: list[Stop], earliest: int, in_time: int
    ) -> Tour | None:
        """Estimates the cost of each stop at each position, and times only the cheapest few."""
        timetable, goal = self.timetable, stops[0].goal
        first, _ = tour.end.pending_goals[goal]
        delivery = self._delivery_after(tour, stops[0])
        rated = sorted(
            (self._insertion_cost(tour, at, stop, first), at, index)
            for index, stop in enumerate(stops)
            if stop.place is not NOWHERE
            for at in self._insertion_positions(tour, earliest, in_time, first + goal.start)
        )
        ranked = [(at, stops[index]) for _, at, index in rated]
        count = self._settings.candidates
        insertions = [(earliest, stop) for stop in stops if stop.place is NOWHERE] + ranked[:count]
        if timetable.promises and ranked:
            # Also try it behind every stop of a task whose finish was promised.
            is_promised = (stop.goal.owner.task in timetable.promises for stop in tour.stops)
            behind = max([earliest, *(at + 1 for at, is_so in enumerate(is_promised) if is_so)])
            _, cheapest = ranked[0]
            insertions.append((behind, cheapest))
        best = self._best_insertion(tour, insertions)
        cost_if_met = tour.cost - timetable.weight(goal.owner) * timetable.miss
        if best is not None and best.cost <= cost_if_met and not delivery:
            return best
        # Each of those is late, breaks something or lacks its delivery, so try more.
        more = ranked[count : 4 * count]
        more += [(at, stop) for at in {in_time, len(tour.stops)} for stop in stops]
        if delivery:
            # Alone, a pick-up would seem to stay on board and to crowd out all later ones.
            best = self._best_insertion(
                tour, list(dict.fromkeys(insertions + more)), best, delivery
            )
        return self._best_insertion(tour, [each for each in more if each not in insertions], best)

    def _delivery_after(self, tour: Tour, stop: Stop) -> list[Stop]:
        """If a stop loads, the stops that follow it in its sequence."""
        if stop.option.action is None or stop.option.action.load <= 0:
            return []
        following = {goal.after: goal for goal in tour.end.pending_goals}
        stops = [stop]
        while (goal := following.get(stops[-1].goal)) and self.stop_finder.stops(goal):
            stops.append(self.stop_finder.stops(goal)[0])
        return stops[1:]

    def _with_repeat(
        self, tour: Tour, stops: list[Stop], earliest: int, in_time: int
    ) -> Tour | None:
        """Inserts a repeat visit as late as is safe, so that the robot rests between rounds."""
        goal, best = stops[0].goal, None
        due = tour.end.pending_goals[goal][0] + goal.end
        period = goal.end - goal.start
        slack = max(
            (1 - self._settings.revisit_share) * period, self._settings.lap_reserve * self._lap
        )
        rest_until = due - slack
        lowest = max(earliest, in_time - 3 * self._settings.candidates)
        highest = min(in_time + 2 * self._settings.candidates, len(tour.stops))
        for at in (*range(in_time, lowest - 1, -1), *range(in_time + 1, highest + 1)):
            may_rest = rest_until > tour.states[at].vehicle.free
            for not_before in (math.floor(rest_until), 0.0) if may_rest else (0.0,):
                insertions = [(at, stop._replace(not_before=not_before)) for stop in stops]
                found = self._best_insertion(tour, insertions)
                if found is None or not self._is_useful_repeat(tour, found, at, goal):
                    continue
                if found.tightness <= tour.tightness + 1e-9:
                    return found
                best = found if not not_before and found.beats(best) else best
        return best

    def _is_useful_repeat(self, tour: Tour, longer: Tour, at: int, goal: Goal) -> bool:
        """A repeat visit is useless if the goal's next deadline gets no later, or still falls while
        the robot is busy with the next stop."""
        if goal not in longer.end.pending_goals:
            return True
        before, after = (each.end.pending_goals[goal][0] + goal.end for each in (tour, longer))
        for state in longer.states[at + 2 :]:
            if state.visit is not None and (trip := state.visit.trip):
                return before < after and not trip[0].depart <= before <= after < state.vehicle.free
        return before < after

    def _insertion_positions(
        self, tour: Tour, earliest: int, in_time: int, opens: float
    ) -> Iterator[int]:
        """Goes back from `in_time`, until a stop that is due before the new one `opens`."""
        for at in range(in_time, earliest - 1, -1):
            yield at
            visit = tour.states[at].visit
            if visit is not None and visit.trip and visit.due < opens:
                return

    def _insertion_cost(self, tour: Tour, at: int, stop: Stop, first: float) -> float:
        """Estimated from the detour, and the lateness at leisure of this stop and later ones."""
        settings, (here, _, free, behind, *_) = self._settings, tour.states[at].vehicle

        def steps(start: Place, end: Place) -> float:
            return 0.0 if start == end else min(self._travel.leg(start, end).steps, 1e7)

        detour = steps(here, stop.place)
        time = max(free + detour, first + stop.goal.start)
        if stop.option.action is not None:
            time += stop.option.action.duration / self.timetable.dt
        late = max(time + behind - first - stop.goal.end, 0.0)
        wait = time * stop.goal.is_open
        if not stop.goal.recurs(*tour.end.pending_goals[stop.goal]):
            detour += max(free - tour.end.finish, 0.0)  # the laps of a patrol that go by first
        if at < len(tour.stops) and (visit := tour.states[at + 1].visit) is not None:
            place = tour.states[at + 1].vehicle.place
            onward = steps(stop.place, place)
            time += stop.option.dwell + onward
            late += max(time - visit.time - tour.forward_slack[at], 0.0)
            detour += onward - steps(here, place) + max(time - visit.time, 0.0) / 10
        shallowness = max(self.timetable.wanted_margin - stop.margin, 0)
        return (
            detour
            + settings.open_goal_cost * wait
            + settings.lateness_cost * late
            + settings.shallow_cost * shallowness
        )

    def _best_insertion(
        self,
        tour: Tour,
        insertions: Sequence[tuple[int, Stop]],
        best: Tour | None = None,
        then: Sequence[Stop] = (),
    ) -> Tour | None:
        """The stops `then` go in right behind."""
        for at, stop in insertions:
            limit = math.inf if best is None else best.cost
            longer = self.changed(tour, at, [stop, *then, *tour.stops[at:]], limit)
            if longer is not None and longer.stops[at : at + 1] == [stop] and longer.beats(best):
                best = longer
        return best

    @cached_property
    def _lap(self) -> float:
        """Steps for one round of the recurring goals, in nearest-neighbour order."""
        pending_goals = self.timetable.start().pending_goals
        goals = [goal for goal, (first, last) in pending_goals.items() if goal.recurs(first, last)]
        stops = [
            s for goal in goals for s in self.stop_finder.stops(goal)[:1] if s.place is not NOWHERE
        ]
        if not stops:
            return 0.0
        table = self._travel.estimates([stop.place for stop in stops], ease=1.0)
        left = set(range(1, len(stops)))
        here, lap = 0, 0.0
        while left:
            nearest = min(left, key=table[here].__getitem__)
            lap += table[here, nearest]
            here = nearest
            left.remove(nearest)
        return float(lap + table[here, 0] + sum(stop.option.dwell for stop in stops))
