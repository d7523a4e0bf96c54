"""Draws one schedule after another, for the branch search to try as guides."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Floats
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.model.system import DoubleIntegrator
from stl_mpc_ros.mpc.branches.analysis import Analysis
from stl_mpc_ros.mpc.branches.candidate import Candidate
from stl_mpc_ros.routing.clearance import ClearanceField
from stl_mpc_ros.routing.itinerary import Itinerary
from stl_mpc_ros.routing.roadmap import Roadmap, is_tabu
from stl_mpc_ros.routing.settings import RouteSettings
from stl_mpc_ros.routing.travel import STOPPED
from stl_mpc_ros.scheduling.goals.agenda import AgendaBuilder, Assignment
from stl_mpc_ros.scheduling.goals.past import Past
from stl_mpc_ros.scheduling.motion import motion_along
from stl_mpc_ros.scheduling.scheduler import Request, Scheduler
from stl_mpc_ros.scheduling.tours.order_search import OrderSearch
from stl_mpc_ros.scheduling.tours.slack import with_slack_shared
from stl_mpc_ros.scheduling.tours.stops import Stop
from stl_mpc_ros.scheduling.tours.tour import Tour
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Always
from stl_mpc_ros.stl.history import History
from stl_mpc_ros.stl.sampling import Obligation, Specification

_HURRY = (
    0.5  # the share of its time by which a guide may be too fast; the LP shows what it is worth
)


class ScheduleSampler:
    def __init__(self, analysis: Analysis, random: np.random.Generator, deadline: float) -> None:
        problem, self._random = analysis.problem, random
        assert isinstance(problem.system, DoubleIntegrator)
        history = History(problem.system.dt, problem.between_samples)
        history.extend(problem.history)
        assignments = []
        for each in problem.requirements:
            first = int(each.times[0])
            if each.held and isinstance(each.body, Condition):
                first = max(each.first_instance, min(first, problem.now))
            body = Always(each.body, first, int(each.times[-1]))
            open_part = Specification((Obligation(each.obligation.written, body),))
            assignments.append(Assignment(each.task, open_part, 0, -each.rank))
        agenda = AgendaBuilder(Past(history)).agenda(assignments, grazes=False)
        system, start = problem.system, problem.start
        braking = system.braking_states(start)[: None if start[VELOCITY].any() else 1]
        self._settings = problem.settings
        effort = problem.settings.effort_per_goal * (2 + len(agenda.goals))
        self._request = Request(agenda, start, braking[:, POSITION], effort)
        self._deadline = deadline

        speed = system.max_speed if system.max_speed < math.inf else None
        robot = RobotModel(system.max_acceleration, speed, round_speed=system.round_speed)
        robot = replace(robot, tracking_error=problem.disturbance)
        field = ClearanceField(problem.obstacles, problem.least_gap)
        self._roadmap = Roadmap(robot, system.dt, field, problem.between_samples, is_rough=True)
        width = max(analysis.target, analysis.objectives.guard * analysis.objectives.firm_guard)
        wide = RouteSettings(enough=analysis.target, speed_reserve=0.85, clearance=width)
        tight = replace(wide, narrow_cost=1.0, speed_reserve=0.6, enough=0.3 * wide.enough)
        self._styles = [
            wide,
            replace(wide, narrow_cost=40.0),
            replace(tight, clearance=0.3 * width),
        ]
        if not problem.between_samples:
            self._styles.append(replace(wide, clearance=width / 2, narrow_cost=1.0, jumps=True))
        self._untried = self._styles[1:3]
        self._schedulers: dict[RouteSettings, Scheduler] = {}
        self._bottlenecks: Floats = np.zeros((0, 2))

    def next(
        self, best: Candidate | None, incumbent: Candidate | None
    ) -> tuple[Itinerary, tuple[Stop, ...]]:
        """An itinerary, which may give a late trip less time than it needs, and its order."""
        tour = self._tour(best, incumbent)
        stops = tuple(stop._replace(ease=0.0) for stop in tour.stops if stop.place is not STOPPED)
        return motion_along(tour, self._request.braking).itinerary, stops

    def _tour(self, best: Candidate | None, incumbent: Candidate | None) -> Tour:
        random = self._random
        if best is not None:  # the first may overrun, as there must be something to return
            self._request = replace(self._request, deadline=self._deadline)
        if best is None or (not best.is_short_of_time and self._is_worth_a_detour(best)):
            routes = self._styles[0]
            if best is not None:
                self._bottlenecks = np.r_[self._bottlenecks, [best.bottleneck]]
                routes = self._avoiding_bottlenecks(best)
            search = self._search(routes)
            return _made_punctual(search, search.sketch())
        if self._untried:
            search = self._search(self._untried.pop(0))
            tour = search.on_time(search.first(()).stops, perturbations=0)
            return _made_punctual(search, tour)
        # The time is shared out at random: some to all legs or to none, and more to one.
        search = self._search(self._styles[random.integers(len(self._styles))])
        stops = search.variant(incumbent.stops if incumbent else ()).stops
        eases = np.full(len(stops), random.random() * random.integers(2))
        if stops:
            eases[random.integers(len(stops))] = random.uniform(-_HURRY / 2, 1)
        return search.builder.exact([s._replace(ease=e) for s, e in zip(stops, eases, strict=True)])

    def _search(self, routes: RouteSettings) -> OrderSearch:
        if routes not in self._schedulers:
            self._schedulers[routes] = Scheduler(self._roadmap, routes, self._settings.schedule)
        return OrderSearch(self._schedulers[routes].builder(self._request), self._random)

    def _avoiding_bottlenecks(self, candidate: Candidate) -> RouteSettings:
        wide, extent = (
            self._styles[0],
            np.ptp(candidate.trajectory.states[:, POSITION], axis=0).max(),
        )
        points = tuple((x, y) for x, y in self._bottlenecks.tolist())
        radius = 1.5 * wide.clearance + 0.03 * float(extent)
        return replace(wide, tabu_points=points, tabu_radius=radius)

    def _is_worth_a_detour(self, best: Candidate) -> bool:
        return (
            len(self._bottlenecks) < self._settings.tries
            and not is_tabu(best.bottleneck[None], self._avoiding_bottlenecks(best))[0]
        )


def _made_punctual(search: OrderSearch, tour: Tour) -> Tour:
    builder = search.builder
    return with_slack_shared(builder, builder.hurried(tour, _HURRY) if tour.cost else tour)
