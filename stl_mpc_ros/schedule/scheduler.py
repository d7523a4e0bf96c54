"""From an agenda to a schedule: an order that is on time at the easiest pace that allows one, or
else the order that gives up least."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.schedule.escape import broken_at, rules_in_force, way_out
from stl_mpc_ros.schedule.goals.agenda import Agenda
from stl_mpc_ros.schedule.goals.constraints import Constraints, Goal, Rule
from stl_mpc_ros.schedule.goals.expectation import is_gate
from stl_mpc_ros.schedule.routes.changes import Change
from stl_mpc_ros.schedule.routes.floor import Room
from stl_mpc_ros.schedule.routes.roadmap import Restrictions, Roadmap
from stl_mpc_ros.schedule.routes.speed_profile import BaseModel
from stl_mpc_ros.schedule.routes.style import (
    FAST_PACES,
    OPTIMISTIC_PACES,
    SOONEST,
    Style,
)
from stl_mpc_ros.schedule.routes.travel import STOPPED, UNDER_WAY, PlaceTable, Travel
from stl_mpc_ros.schedule.routes.work import Work
from stl_mpc_ros.schedule.schedule import Schedule
from stl_mpc_ros.schedule.settings import COSTS, STOPS, TIMING
from stl_mpc_ros.schedule.tours.builder import TourBuilder
from stl_mpc_ros.schedule.tours.departures import Departures
from stl_mpc_ros.schedule.tours.order_search import Found, OrderSearch
from stl_mpc_ros.schedule.tours.pacing import at_easiest_paces, sped_up, with_slow_leg
from stl_mpc_ros.schedule.tours.patrols import event_slack_for, ready_for_events
from stl_mpc_ros.schedule.tours.stops import NOWHERE, Stop, StopFinder
from stl_mpc_ros.schedule.tours.timetable import Timetable
from stl_mpc_ros.schedule.tours.tour import Tour
from stl_mpc_ros.schedule.waits import Turning
from stl_mpc_ros.stl.semantics.intervals import FOREVER
from stl_mpc_ros.world.geometry import at_rest, best_margin, pieces


@dataclass(frozen=True)
class Request:
    agenda: Agenda
    state: Floats
    braking: Floats  # positions by step, from now to a stop
    earlier: Sequence[Stop] = ()  # an order to start from
    unfinished: Sequence[Stop] | None = None  # the order of a search to resume
    fastest_pace: float = -math.inf
    may_resume: bool = False  # the caller will resume a search that runs out of work
    gives_up: bool = True  # or else late trips are given less time than they need
    perturbations: int = 30  # how many in a row may fail before the search ends
    turning: Turning = field(default_factory=Turning)


class Scheduler:
    """Keeps its routes and places from one request to the next."""

    def __init__(
        self, roadmap: Roadmap, base: BaseModel, style: Style, interruptions: Sequence[int] = ()
    ) -> None:
        """`interruptions` are the steps of each task that an event may start at any time."""
        self._interruptions = tuple(interruptions)
        self._roadmap, self._base, self.style = roadmap, base, style
        self._stop_finder: StopFinder | None = None
        self._place_table = PlaceTable()
        self._siblings = {style: self}

    def in_style(self, style: Style) -> Scheduler:
        """A scheduler in another style. It numbers places alike, so their stops can be mixed."""
        if style not in self._siblings:
            other = self._siblings[style] = Scheduler(self._roadmap, self._base, style)
            other._place_table = self._place_table
        return self._siblings[style]

    @property
    def room(self) -> Room:
        return self._roadmap.room

    @property
    def places(self) -> int:
        return len(self._place_table.points)

    def apply(self, change: Change) -> None:
        """Forgets the routes and places that a change in what the laser has seen affects."""
        self._roadmap.see(change.seen)
        if self._stop_finder is not None:
            self._stop_finder.apply(change)

    def lay_floor(self) -> None:
        _ = self._roadmap.floor

    def schedule(self, request: Request, work: Work, random: np.random.Generator) -> Schedule:
        """A rule that is broken still binds, so the robot first leaves by the shortest way. Only a
        goal of a higher priority that cannot be met otherwise may lead it on through."""
        rules, stop = rules_in_force(request.agenda), request.braking[-1]
        broken = broken_at(stop, rules)
        escape = way_out(stop, rules, self.room, self._roadmap.system) if broken else None
        if escape is not None:
            escaping = replace(request, braking=np.r_[request.braking, escape])
            schedule = self._schedule(escaping, work, random)
            priority = max(each.owner.priority for each in broken)
            outranks = any(each.owner.priority > priority for each in schedule.misses)
            if not outranks and not any(each.rule in broken for each in schedule.tour.end.breaches):
                return schedule
            work.top_up(0.5)
        return self._schedule(request, work, random)

    def _schedule(self, request: Request, work: Work, random: np.random.Generator) -> Schedule:
        roadmap = self._roadmap
        # Rough routes are cheap, so they are not charged to the work.
        roadmap.work = Work(0) if roadmap.is_rough else work
        timetable, stop_finder = self._prepared(request)
        builder = TourBuilder(timetable, stop_finder, request.agenda.unvisited, work)
        search = OrderSearch(builder, random, is_resumed=request.unfinished is not None)
        reserve = 0.0 if roadmap.is_rough else TIMING.reserve / roadmap.system.dt
        paces = [timetable.pace, *FAST_PACES]

        request = replace(request, earlier=stop_finder.still_clear(request.earlier))
        if request.unfinished:
            tour = search.first(stop_finder.still_clear(request.unfinished))
        else:
            tour = search.first(request.earlier)
        if tour.is_paused:
            found = search.for_now(tour, paces[-1])
        else:
            found = self._best_order(request, search, tour, paces, reserve, work)
        return self._paced(request, found, paces, reserve)

    def _best_order(
        self,
        request: Request,
        search: OrderSearch,
        tour: Tour,
        paces: list[float],
        reserve: float,
        work: Work,
    ) -> Found:
        """Tries for slack for events, then for a reserve for the higher priorities, and then for
        the deadlines alone."""
        timetable, perturbations = tour.timetable, request.perturbations
        weights = {timetable.weight(goal.owner) for goal in request.agenda.goals}
        has_priorities = len(weights) > 1 and request.gives_up
        with_reserve = search.under(reserve=reserve, reserve_above=min(weights, default=0.0))
        if request.unfinished is None:
            event_slack = event_slack_for(request.agenda, self._interruptions)
            found = ready_for_events(with_reserve, tour, event_slack, work)
            if found is None and has_priorities:
                found = self._with_less_reserve(
                    with_reserve, tour, paces, reserve, perturbations, work
                )
            if found is not None:
                return found
        if has_priorities:
            # The higher priorities keep their reserve, even where that costs a lower one its goal.
            work.top_up(0.5)
            found = with_reserve.best(
                tour.stops, paces[:2], perturbations, request.earlier, request.may_resume
            )
            meets_top_priority = found.tour.cost < max(weights) * timetable.miss
            if meets_top_priority:
                return found
            work.top_up(0.5)
        incumbent = request.earlier if request.gives_up else None
        return search.best(tour.stops, paces, perturbations, incumbent, request.may_resume)

    @staticmethod
    def _with_less_reserve(
        search: OrderSearch,
        tour: Tour,
        paces: list[float],
        reserve: float,
        perturbations: int,
        work: Work,
    ) -> Found | None:
        search = search.under(reserve=TIMING.least_reserve_share * reserve)
        for allowed in (paces, [*paces, OPTIMISTIC_PACES[0]]):
            work.top_up(0.5)
            found = search.best(
                tour.stops, allowed, perturbations // 4, incumbent=None, may_resume=False
            )
            if not found.tour.cost:
                return found
            if found.tour.lateness > reserve:
                break
        return None

    @staticmethod
    def _paced(request: Request, found: Found, paces: list[float], reserve: float) -> Schedule:
        timetable = found.builder.timetable
        tour = OrderSearch(found.builder, np.random.default_rng(0)).brought_forward(found.tour)
        builder = found.builder.under(replace(timetable, reserve=0.0))
        tour = at_easiest_paces(
            builder,
            builder.exact(tour.stops),
            [*paces, OPTIMISTIC_PACES[0]],
            reserve,
            firm_reserve=reserve if timetable.reserve else 0.0,
            firm_above=timetable.reserve_above,
        )
        tour = replace(tour, is_paused=found.tour.is_paused)
        return Schedule(tour, request.braking, found.unfinished)

    def sketch(self, request: Request, work: Work, random: np.random.Generator) -> Schedule:
        """The first order that breaks no rule, at whatever pace it needs."""
        timetable, stop_finder = self._prepared(request)
        builder = TourBuilder(timetable, stop_finder, request.agenda.unvisited, work)
        search = OrderSearch(builder, random)
        # At an easy pace, a shallow alternative that is near would beat a deep one that is far.
        if any(len(goal.options) > 1 for goal in request.agenda.goals):
            search = search.under(pace=FAST_PACES[-1])
        tour = search.sketch()
        tour = tour if tour.timetable is timetable else builder.exact(tour.stops)
        return Schedule(
            sped_up(builder, tour, [self.style.pace, *FAST_PACES, *OPTIMISTIC_PACES]),
            request.braking,
        )

    def variant(self, request: Request, work: Work, random: np.random.Generator) -> Schedule:
        """Perturbs the earlier order and its paces at random."""
        timetable, stop_finder = self._prepared(request)
        pace = random.uniform(0, self.style.pace) * random.integers(2)  # 0 half of the time
        timetable = replace(timetable, pace=pace)
        builder = TourBuilder(timetable, stop_finder, request.agenda.unvisited, work)
        tour = OrderSearch(builder, random).variant(request.earlier)
        if tour.stops:
            at = int(random.integers(len(tour.stops)))
            optimism = random.uniform(0, TIMING.variant_optimism)
            tour = with_slow_leg(builder, tour, at, self.style.pace, optimism)
        return Schedule(tour, request.braking)

    def prepare(self, request: Request) -> None:
        """Finds the routes to the agenda's goals in advance."""
        _, stop_finder = self._prepared(request)
        places = [s.place for goal in request.agenda.goals for s in stop_finder.stops(goal)]
        stop_finder.travel.estimates(
            [UNDER_WAY, *(place for place in places if place != NOWHERE)], 1.0
        )

    def _prepared(self, request: Request) -> tuple[Timetable, StopFinder]:
        agenda = request.agenda
        horizon = _horizon(agenda, self._roadmap.system.dt)
        standing, timed = _standing_rules(agenda, horizon, request.braking[-1])
        untriggered = frozenset(
            r.untriggered for constraints in agenda.all_constraints for r in constraints.responses
        )
        restrictions = Restrictions(frozenset(rule.condition for rule in standing), untriggered)
        stop_finder = self._stop_finder_for(request, restrictions)
        travel = stop_finder.travel

        # Legs must know where they cross any rule that comes and goes, or that may give way.
        priorities = sorted({each.priority for each in agenda.owners})
        later = (rule for constraints in agenda.all_constraints[1:] for rule in constraints.rules)
        lesser = (rule for rule in standing if rule.owner.priority < priorities[-1])
        travel.watch([*untriggered, *(rule.condition for rule in (*timed, *later, *lesser))])
        self._cover_goals(agenda, stop_finder, horizon)

        wanted_margin = min(_best_margin(agenda.constraints, stop_finder), self.style.enough)
        timetable = Timetable(
            Departures(travel, standing, agenda.now, len(request.braking) - 1),
            replace(agenda.constraints, rules=tuple(timed)),
            _weights(priorities),
            horizon,
            wanted_margin=wanted_margin if wanted_margin < math.inf else STOPS.usual_margin,
            pace=SOONEST.pace if any(goal.is_open for goal in agenda.goals) else self.style.pace,
            fastest_pace=request.fastest_pace,
            lost=agenda.lost,
            promises=agenda.promises,
            turning=request.turning,
        )
        return timetable, stop_finder

    def _stop_finder_for(self, request: Request, restrictions: Restrictions) -> StopFinder:
        if self._stop_finder is None or self._stop_finder.travel.standing != restrictions:
            travel = Travel(self._roadmap, self._base, self.style, restrictions, self._place_table)
            self._stop_finder = StopFinder(travel)
        self._stop_finder.travel.start_from(request.state, request.braking[-1])
        self._stop_finder.forget_position()
        return self._stop_finder

    def _cover_goals(self, agenda: Agenda, stop_finder: StopFinder, horizon: float) -> None:
        travel, system = stop_finder.travel, self._roadmap.system
        places = {stop.place for goal in agenda.goals for stop in stop_finder.stops(goal)}
        points = [travel.points[place] for place in (STOPPED, *sorted(places - {NOWHERE, STOPPED}))]
        rules = {rule.condition for each in agenda.all_constraints for rule in each.rules}
        self._roadmap.cover(
            np.array(points),
            travel.standing.kept,
            travel.standing.avoided | rules,
            self.style.width,
            reach=system.top_speed * system.dt * (horizon - agenda.now),
        )


def _weights(priorities: list[int]) -> dict[int, float]:
    ratio = min(COSTS.priority_ratio, COSTS.weight_range ** (1 / max(len(priorities) - 1, 1)))
    return {priority: ratio**level for level, priority in enumerate(priorities)}


def _best_margin(constraints: Constraints, stop_finder: StopFinder) -> float:
    """The largest margin that every one of the goals can have."""
    bests = (
        max(min(stop.margin, _best_margin(stop.option.then, stop_finder)) for stop in stops)
        for pending in constraints.pending_goals
        if (stops := stop_finder.stops(pending.goal))
    )
    return min(bests, default=math.inf)


def _horizon(agenda: Agenda, dt: float) -> float:
    """The step to schedule through: the last deadline, and two windows of each endless obligation.
    It is sooner if that would take too many repeat visits."""
    periods, ends = [], [agenda.now + 1.0]
    for constraints in agenda.all_constraints:
        for goal, first, last in constraints.pending_goals:
            if last > first and goal.end > goal.start:
                periods.append(goal.end - goal.start + max(each.dwell for each in goal.options))
    for owner, start in agenda.owners.items():
        steps = owner.obligation.steps
        if owner.obligation.endless:
            ends.append(max(agenda.now, start) + 2 * steps)
        elif owner.obligation.is_open:
            ends.append(max(agenda.now, start + steps) + TIMING.open_horizon / dt)
        else:
            ends.append(start + steps)
    if not periods:
        return max(ends)
    windows_per_step = sum(1 / period for period in periods)
    longest = max(TIMING.repeats_ahead / windows_per_step, 3 * min(periods))
    return min(max(ends), agenda.now + longest)


def _standing_rules(
    agenda: Agenda, horizon: float, position: Floats
) -> tuple[list[Rule], list[Rule]]:
    """Splits the rules into the standing ones, which hold at `position` and last as long as the
    goals, and the rest, which are checked trip by trip."""
    ends = [
        min(start + owner.obligation.formula.length, FOREVER // 2)
        for owner, start in agenda.owners.items()
        if any(pending.goal.owner is owner for pending in agenda.constraints.pending_goals)
    ]
    end = min(max(ends, default=horizon), horizon)
    standing: list[Rule] = []
    others: list[Rule] = []
    for rule in agenda.constraints.rules:
        is_lasting = rule.first <= agenda.now + 1 and rule.last >= end and rule.lifted_by is None
        is_standing = (
            is_lasting
            and not is_gate(rule.condition)
            and bool(rule.condition.truth(at_rest(position)) >= 0)
            and not any(_must_give_way(rule, goal) for goal in agenda.goals)
        )
        (standing if is_standing else others).append(rule)
    return standing, others


def _must_give_way(rule: Rule, goal: Goal) -> bool:
    """Whether the goal has a higher priority than the rule, and lies where the rule fails."""
    if goal.owner.priority <= rule.owner.priority:
        return False
    conditions = [each.condition for each in goal.options if each.condition is not None]
    middles = [depth.point for each in conditions for _, depth in pieces(each)]
    return bool(middles) and bool(best_margin(rule.condition, np.array(middles)).max() <= 0)
