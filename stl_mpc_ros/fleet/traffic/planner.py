"""Finds one robot's route through its halts, and on to where it blocks nobody."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats
from stl_mpc_ros.fleet.traffic.forecast import is_at
from stl_mpc_ros.fleet.traffic.network import CostTree, Network, length_of
from stl_mpc_ros.fleet.traffic.passing_order import LEAD_OUT, PassingOrder
from stl_mpc_ros.fleet.traffic.premises import Premises
from stl_mpc_ros.fleet.traffic.reservations import Reservations
from stl_mpc_ros.fleet.traffic.route import Hold, Hop
from stl_mpc_ros.fleet.traffic.search import Destination, Hops, IntervalSearch, Stay
from stl_mpc_ros.fleet.traffic.vehicle import Vehicle
from stl_mpc_ros.routing.grant import LANE
from stl_mpc_ros.routing.intent import Halt, Polyline

_ALTERNATIVES = 3  # arrivals at one halt from which a way on is looked for
_DIRECTIONS = np.exp(2j * np.pi * np.arange(16) / 16)
_SLIGHT = 0.1  # m of overlap, with which any first step is safe
_PASSING = 10.0  # s by which a robot may be later somewhere than a straight line would bring it


class RouteAhead(NamedTuple):
    steps: list[Hop]
    ends: list[int]  # for each halt that it serves, how many of the steps lead there


class Planner:
    """For one robot and one passing order. The halts' times count from that order's `now`."""

    def __init__(self, premises: Premises, order: PassingOrder, vehicle: Vehicle) -> None:
        self._premises, self._order, self._robot = premises, order, vehicle.number
        self._intent, self._parking = vehicle.intent, vehicle.parking
        self._reservations = Reservations(
            premises.lattice, order, vehicle.number, vehicle.intent.mobility.speed
        )
        self._searches: list[IntervalSearch] = []

    @property
    def effort(self) -> int:
        return self._premises.settings.plan_effort + sum(each.expanded for each in self._searches)

    def plan(
        self, halts: Sequence[Halt], point: int, latest: float = math.inf, is_put_back: bool = False
    ) -> int | None:
        """Replaces the route beyond that point, and gives how many of the halts it now serves. None
        if it is left as it was. The first halt must be reached by the `latest` time. A robot that
        `is_put_back` has no place in the order, so others' routes may lead over what it holds."""
        order, robot = self._order, self._robot
        times, kept = order.times, order.routes[robot].until(point)
        ready = times.departures[times.offsets[robot] + point]
        if not any(each.point == point for each in kept.holds.values()):
            ready = times.arrival(robot, point)
        start = Stay(kept.end, float(ready), times.must_leave_by(robot, point))
        if is_put_back:
            free = self._reservations.along(np.array([kept.end]))
            start = start._replace(until=free[0][1] if free else -math.inf)
        is_moving = point > kept.progress and ready <= times.arrival(robot, point)
        if is_moving:  # so it need not set off
            start = start._replace(ready=start.ready - self._intent.mobility.ramp)
        if (found := self._through(start, halts, latest, is_first=True)) is None:
            return None
        steps = found.steps
        if steps and is_moving:
            seconds = steps[0].seconds - self._intent.mobility.ramp
            departs = steps[0].departs + steps[0].seconds - max(seconds, 0.01)
            steps[0] = steps[0]._replace(departs=departs, seconds=max(seconds, 0.01))
        holds = {
            halt.key: Hold(point + end, order.now + halt.opens, halt.dwell)
            for halt, end in zip(halts, found.ends, strict=False)
        }
        claims = np.r_[
            times.claims[times.span(robot)][: len(kept.points)], [e.departs for e in steps]
        ]
        return len(holds) if order.commit(robot, kept.extended(steps, holds), claims) else None

    def _through(
        self, start: Stay, halts: Sequence[Halt], latest: float = math.inf, is_first: bool = False
    ) -> RouteAhead | None:
        """Through as many of them as it can."""
        if not halts:
            return self._parked(start, is_first, is_done=True)
        arrivals = self._arrivals(start, halts[0], latest, is_first)
        for _, (steps, stay) in zip(range(_ALTERNATIVES), arrivals, strict=False):
            rest = RouteAhead([], []) if stay.ready == math.inf else self._through(stay, halts[1:])
            if rest is not None:
                return RouteAhead(
                    steps + rest.steps, [len(steps) + each for each in (0, *rest.ends)]
                )
        return self._parked(start, is_first, is_done=False) if latest == math.inf else None

    def _arrivals(self, start: Stay, halt: Halt, latest: float, is_first: bool) -> Iterator[Hops]:
        network, spot_cost = (
            self._premises.network(self._intent, halt.rules),
            self._premises.settings.spot_cost,
        )
        goal = Destination(np.zeros(0), halt.spots, spot_cost, None, halt.opens, halt.dwell)
        is_there = is_at(start.place, halt) and not halt.is_manoeuvre  # which may lead back here
        if is_there and (stay := goal.stay(start.place, start.ready, start.until)):
            yield Hops([], stay)
        elif halt.is_manoeuvre or not network.joins(start.place, halt.spots):
            if halt.path and abs(halt.path[0] - start.place) < 2 * LANE:
                path = self._spaced(start.place, halt.path)
                if halt.is_manoeuvre or not network.is_obstructed(path):
                    yield from self._search(network).along(start, path, goal, halt.is_manoeuvre)
            return
        for steps, setting_off in self._departures(start, network, halt.spots[0], is_first):
            for arrival in self._to_spots(setting_off, network, goal, latest):
                yield Hops(steps + arrival.steps, arrival.stay)

    def _to_spots(
        self, start: Stay, network: Network, goal: Destination, latest: float
    ) -> Iterator[Hops]:
        search = self._search(network)
        for estimates, weight, limit in self._tries(start, network, goal):
            guided = replace(goal, estimates=estimates)
            arrivals = search.arrivals(start, guided, weight, limit, latest)
            if (first := next(arrivals, None)) is not None:
                yield first
                yield from arrivals
            if first is not None or latest < math.inf:
                return

    def _tries(
        self, start: Stay, network: Network, goal: Destination
    ) -> Iterator[tuple[Floats, float, int]]:
        """The estimates, the weight and the limit of each search. Each counts less on passing
        where others will park later."""
        lattice, (thorough, hasty) = network.lattice, self._premises.settings.tries
        way = length_of(lattice.points - start.place, is_round=False) / network.mobility.speed

        def tree(by: Floats) -> CostTree:
            tolls = np.where(self._reservations.is_taken_for_good(by), math.inf, 0.0)
            return network.tree_to_spots(goal.spots, goal.spot_cost, tolls)

        yield tree(start.ready + way + np.minimum(way, _PASSING)).costs, *thorough
        yield tree(np.where(way < _PASSING, start.ready + way, math.inf)).costs, *hasty
        # On one way that is free in the end, a robot that can wait for that is sure to get through.
        lasting = tree(np.full(len(way), math.inf))
        if (path := network.way(start.place, lasting)) is not None:
            yield np.where(lattice.covered(path[1:], 1e-6), lasting.costs, math.inf), *hasty

    def _parked(self, start: Stay, is_first: bool, is_done: bool) -> RouteAhead | None:
        """A robot with halts left stays where it may, so that a later plan can go on from there."""
        premises, intent = self._premises, self._intent
        network = premises.network(intent, intent.rules)
        if start.until == math.inf and (is_first or not is_done or self._stays_at(start.place)):
            return RouteAhead([], [])
        for steps, setting_off in self._departures(start, network, start.place, is_first):
            # Robots that park side by side would make a wall.
            is_crowded = self._reservations.is_beside_an_end()
            costs = premises.end_costs + premises.settings.in_the_way_cost / 2 * is_crowded
            estimates = network.tree_to(np.arange(len(costs)), costs).costs
            goal = Destination(estimates, end_costs=costs)
            weight, limit = premises.settings.tries[-1]
            for arrival in self._search(network).arrivals(setting_off, goal, weight, limit):
                return RouteAhead(steps + arrival.steps, [])
        return RouteAhead([], []) if start.until == math.inf else None

    def _stays_at(self, place: complex) -> bool:
        return self._intent.stays or any(abs(place - e) < LANE for e in self._parking)

    def _departures(
        self, start: Stay, network: Network, towards: complex, is_first: bool
    ) -> Iterator[Hops]:
        """To where the lattice can be joined: out of a dock, or away from a robot that is near."""
        way_out, too_near = self._intent.way_out_from(start.place), self._reservations.too_near
        if is_manoeuvre := bool(way_out):
            paths = [self._spaced(start.place, way_out)]
        else:
            if not is_first or not len(too_near(start.place, _SLIGHT)):
                yield Hops([], start)
            near = too_near(start.place)
            paths = self._lead_outs(start.place, near, network, towards) if len(near) else []
        search, passing = self._search(network), Destination(np.zeros(0), dwell=0.0)
        for path in paths:
            if (
                arrival := next(search.along(start, path, passing, is_manoeuvre), None)
            ) is not None:
                yield arrival
                return

    def _lead_outs(
        self, place: complex, near: Complexes, network: Network, towards: complex
    ) -> list[Complexes]:
        """Straight lines that come no nearer to those points, and end clear of them."""
        sideways = 1j * np.exp(1j * np.angle(near - place))
        directions = np.r_[_DIRECTIONS, sideways, -sideways]
        directions = directions[((near - place) / directions[:, None]).real.max(axis=1) < 1e-9]
        lengths, paths = network.lattice.pitch / 2 * np.arange(LEAD_OUT + 1), []
        for line in place + directions[:, None] * lengths:
            clear = (
                i for i in range(1, len(line)) if not len(self._reservations.too_near(line[i]))
            )
            if (last := next(clear, None)) and network.are_clear(place, line[last : last + 1])[0]:
                paths.append(line[: last + 1])
        return sorted(paths, key=lambda path: abs(path[-1] - place) + abs(path[-1] - towards))

    def _spaced(self, start: complex, path: Polyline) -> Complexes:
        points = np.array([start, *path])
        along = np.append(0.0, np.abs(np.diff(points)).cumsum())
        count = 2 + int(2 * along[-1] / self._premises.lattice.pitch)
        return np.asarray(np.interp(np.linspace(0, along[-1], count), along, points))

    def _search(self, network: Network) -> IntervalSearch:
        self._searches.append(IntervalSearch(network, self._reservations))
        return self._searches[-1]
