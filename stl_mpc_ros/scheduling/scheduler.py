"""From an agenda to a schedule: an order that is on time, or else the one that gives up least. Its
slack is shared out afterwards."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.routing.budget import Budget
from stl_mpc_ros.routing.changes import ObstacleChange
from stl_mpc_ros.routing.roadmap import Restrictions, Roadmap
from stl_mpc_ros.routing.settings import (
    SOONEST,
    RouteSettings,
)
from stl_mpc_ros.routing.travel import STOPPED, Outset, Travel
from stl_mpc_ros.scheduling.escape import broken_at, rules_in_force, way_out
from stl_mpc_ros.scheduling.goals.agenda import Agenda
from stl_mpc_ros.scheduling.goals.constraints import Constraints, Goal, Rule
from stl_mpc_ros.scheduling.goals.expectation import is_gate
from stl_mpc_ros.scheduling.resources import Resources
from stl_mpc_ros.scheduling.schedule import Schedule
from stl_mpc_ros.scheduling.settings import ScheduleSettings
from stl_mpc_ros.scheduling.tours.builder import TourBuilder
from stl_mpc_ros.scheduling.tours.charging import topped_up
from stl_mpc_ros.scheduling.tours.departures import Departures
from stl_mpc_ros.scheduling.tours.energy import Energy
from stl_mpc_ros.scheduling.tours.order_search import Found, OrderSearch
from stl_mpc_ros.scheduling.tours.patrols import event_slack_for, ready_for_events
from stl_mpc_ros.scheduling.tours.slack import with_slack_shared
from stl_mpc_ros.scheduling.tours.stops import NOWHERE, Stop, StopFinder
from stl_mpc_ros.scheduling.tours.timetable import Timetable
from stl_mpc_ros.stl.semantics.intervals import FOREVER
from stl_mpc_ros.world.geometry import at_rest, best_margin, pieces

_WEIGHT_RANGE = 1e7  # from the lowest priority to the highest, within a float's precision


@dataclass(frozen=True)
class Request:
    agenda: Agenda
    state: Floats
    braking: Floats  # positions by step, from now to a stop
    effort: float  # the budget for the search
    deadline: float = math.inf  # for the search, by the wall clock
    earlier: Sequence[Stop] = ()  # an order to start from
    here: Sequence[Stop] = ()  # to make before those, where the robot stands
    unfinished: Sequence[Stop] | None = None  # the order of a search to resume
    may_pause: bool = False  # goals may be left out once the budget is spent
    may_resume: bool = False  # the caller will resume a search that runs out of its budget
    is_promise: bool = False  # each goal must have slack in hand
    outset: Outset = field(default_factory=Outset)
    resources: Resources = field(default_factory=Resources)


class Scheduler:
    """Keeps its routes and places from one request to the next."""

    def __init__(
        self,
        roadmap: Roadmap,
        routes: RouteSettings,
        settings: ScheduleSettings,
        interruptions: Sequence[int] = (),
    ) -> None:
        """`interruptions` are the steps of each task that an event may start at any time."""
        self.roadmap, self.routes, self._settings = roadmap, routes, settings
        self._interruptions = tuple(interruptions)
        self._stop_finder: StopFinder | None = None

    def apply(self, change: ObstacleChange) -> None:
        """Forgets the routes and places that a change in what the laser has seen affects."""
        self.roadmap.see(change.seen)
        if self._stop_finder is not None:
            self._stop_finder.apply(change)

    def prepare(self, request: Request) -> None:
        """Finds the routes to the agenda's goals in advance."""
        finder = self.builder(request).stop_finder
        places = (stop.place for goal in request.agenda.goals for stop in finder.stops(goal))
        finder.travel.estimates([STOPPED, *(each for each in places if each is not NOWHERE)], 0.0)

    def schedule(self, request: Request, random: np.random.Generator) -> Schedule:
        """A rule that is broken still binds, so the robot first leaves by the shortest way. Only a
        goal of a higher priority that cannot be met otherwise may lead it on through."""
        rules, stop = rules_in_force(request.agenda), request.braking[-1]
        broken = [] if request.outset.is_confined else broken_at(stop, rules)
        escape = way_out(stop, rules, self.roadmap, self.routes.edge_margin) if broken else None
        if escape is not None:
            braking = np.r_[request.braking, escape]
            tour, unfinished = self._search(replace(request, braking=braking), random)
            schedule = Schedule.of(tour, braking, unfinished)
            priority = max(each.owner.priority for each in broken)
            outranks = any(each.owner.priority > priority for each in schedule.misses)
            if not outranks and not any(each.rule in broken for each in tour.end.breaches):
                return replace(schedule, is_escaping=True)
        tour, unfinished = self._search(request, random)
        charges_first = tour.stops and tour.stops[0].level is not None
        if charges_first and (again := self._docking_again(request, rules)) is not None:
            tour, unfinished = self._search(again, random)
            is_escaping = again.braking is not request.braking
            return replace(Schedule.of(tour, again.braking, unfinished), is_escaping=is_escaping)
        return Schedule.of(tour, request.braking, unfinished)

    def _docking_again(self, request: Request, rules: list[Rule]) -> Request | None:
        """Where the robot stands in a charger that gives no current, it first backs off."""
        charging, stop = request.resources.charging, request.braking[-1]
        if charging is None or charging.leave is None:
            return None
        outside = Rule(charging.leave, request.agenda.now, FOREVER, charging.goal.owner)
        if not broken_at(stop, [outside]):
            return None
        if request.outset.is_confined:
            return replace(request, outset=replace(request.outset, must_redock=True))
        if (way := way_out(stop, [*rules, outside], self.roadmap, self.routes.clearance)) is None:
            return None
        braking = np.r_[request.braking, way]
        resources = replace(request.resources, busy=max(request.resources.busy, len(braking)))
        return replace(request, braking=braking, resources=resources)

    def builder(self, request: Request) -> TourBuilder:
        agenda, roadmap, settings = request.agenda, self.roadmap, self._settings
        budget = Budget(request.effort, request.deadline)
        roadmap.budget = Budget(0) if roadmap.is_rough else budget  # rough routes are cheap
        horizon = _horizon(agenda, roadmap.system.dt, settings)
        standing, timed = _standing_rules(agenda, horizon, request.braking[-1])
        untriggered = frozenset(
            r.untriggered for constraints in agenda.all_constraints for r in constraints.responses
        )
        restrictions = Restrictions(frozenset(rule.condition for rule in standing), untriggered)
        if self._stop_finder is None or self._stop_finder.travel.standing != restrictions:
            self._stop_finder = StopFinder(Travel(roadmap, self.routes, restrictions))
        finder, travel = self._stop_finder, self._stop_finder.travel
        finder.start_from(request.state, request.braking[-1], request.outset)
        is_eager = any(goal.is_open for goal in agenda.goals)
        travel.leisure = (SOONEST if is_eager else self.routes).leisure

        # Legs must know where they cross any rule that comes and goes, or that may give way.
        resources, charging = request.resources, request.resources.charging
        owners = [*agenda.owners, *([charging.goal.owner] if charging else [])]
        priorities = sorted({each.priority for each in owners})
        later = (rule for constraints in agenda.all_constraints[1:] for rule in constraints.rules)
        lesser = (rule for rule in standing if rule.owner.priority < priorities[-1])
        travel.watch([*untriggered, *(rule.condition for rule in (*timed, *later, *lesser))])
        self._cover_goals(request, finder, horizon)

        ratio = min(settings.priority_ratio, _WEIGHT_RANGE ** (1 / max(len(priorities) - 1, 1)))
        wanted_margin = min(_best_margin(agenda.constraints, finder), self.routes.enough)
        timetable = Timetable(
            Departures(
                travel, settings, standing, agenda.now, len(request.braking) - 1, resources.delay
            ),
            settings,
            replace(agenda.constraints, rules=tuple(timed)),
            {priority: ratio**level for level, priority in enumerate(priorities)},
            horizon,
            wanted_margin if wanted_margin < math.inf else self.routes.clearance / 2,
            request.outset.yaw,
            reserve=0.0 if roadmap.is_rough else settings.reserve / roadmap.system.dt,
            slack=settings.firm_slack * request.is_promise,
            lost=agenda.lost,
            promises=agenda.promises,
            releases=agenda.releases,
            resources=resources,
            energy=Energy(charging, finder, settings, request.is_promise) if charging else None,
        )
        return TourBuilder(timetable, finder, agenda.unvisited, budget)

    def _search(self, request: Request, random: np.random.Generator) -> Found:
        builder = self.builder(request)
        search, still_clear = (
            OrderSearch(builder, random, request.may_pause),
            builder.stop_finder.still_clear,
        )
        earlier, is_resumed = still_clear(request.earlier), request.unfinished is not None
        with builder.budget.share(1 / 2 if request.may_pause else 1):
            tour = search.first(still_clear(request.unfinished or earlier), request.here)
        event_slack = {} if is_resumed else event_slack_for(request.agenda, self._interruptions)
        with builder.budget.share(0.9):
            if tour.is_paused:
                found = search.for_now(tour)
            elif ready := ready_for_events(search, tour, event_slack):
                found = Found(ready)
            else:
                found = search.best(tour.stops, earlier, is_resumed, request.may_resume)
        builder = TourBuilder(
            found.tour.timetable, builder.stop_finder, request.agenda.unvisited, builder.budget
        )
        tour = OrderSearch(builder, random).brought_forward(found.tour)
        if stranded := frozenset(v.stop.goal.owner for v in tour.visits if v.lacks_charge):
            builder = builder.under(stranded=stranded)
            tour = builder.exact(tour.stops)
        tour = topped_up(builder, tour)
        tour = with_slack_shared(builder, tour)
        return Found(replace(tour, is_paused=found.tour.is_paused), found.unfinished)

    def _cover_goals(self, request: Request, finder: StopFinder, horizon: float) -> None:
        agenda, travel, system = request.agenda, finder.travel, self.roadmap.system
        charging = request.resources.charging
        goals = [*agenda.goals, *([charging.goal] if charging else [])]
        stops = [*(stop for goal in goals for stop in finder.stops(goal)), *request.earlier]
        places = [STOPPED, *dict.fromkeys(stop.place for stop in stops if stop.is_elsewhere)]
        travel.use(places)
        rules = {rule.condition for each in agenda.all_constraints for rule in each.rules}
        self.roadmap.cover(
            np.array([travel.route_point(each) for each in places]),
            travel.standing.kept,
            travel.standing.avoided | rules,
            self.routes.clearance,
            reach=system.top_speed * system.dt * (horizon - agenda.now),
        )


def _best_margin(constraints: Constraints, stop_finder: StopFinder) -> float:
    """The largest margin that every one of the goals can have."""
    bests = (
        max(min(stop.margin, _best_margin(stop.option.then, stop_finder)) for stop in stops)
        for pending in constraints.pending_goals
        if (stops := stop_finder.stops(pending.goal))
    )
    return min(bests, default=math.inf)


def _horizon(agenda: Agenda, dt: float, settings: ScheduleSettings) -> float:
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
            ends.append(max(agenda.now, start + steps) + settings.open_horizon / dt)
        else:
            ends.append(start + steps)
    if not periods:
        return max(ends)
    windows_per_step = sum(1 / period for period in periods)
    longest = max(settings.repeats_ahead / windows_per_step, 3 * min(periods))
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
