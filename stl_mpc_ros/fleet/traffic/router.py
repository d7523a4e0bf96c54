"""Gets one robot a route: by itself where it can, and else by moving others."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from stl_mpc_ros.fleet.traffic.passing_order import PassingOrder
from stl_mpc_ros.fleet.traffic.planner import Planner, is_at
from stl_mpc_ros.fleet.traffic.route import Hold
from stl_mpc_ros.fleet.traffic.site import Site
from stl_mpc_ros.fleet.traffic.vehicle import PARKING, Vehicle, estimates, first_of
from stl_mpc_ros.fleet.traffic.way_making import Piece, WayMaker
from stl_mpc_ros.routing.intent import Halt
from stl_mpc_ros.stl.condition import Condition

_ABOUT_TO_OPEN = 5.0  # s; a robot that waits for longer at a halt can be moved off it meanwhile
_MOST_YIELDING = 4  # robots that are routed anew for one that is late
_WAY_EFFORT = 300  # states that one way of the joint search counts as


class Router:
    """It changes only its own copy of the passing order, so that the result can be turned down."""

    def __init__(self, site: Site, order: PassingOrder, vehicles: Sequence[Vehicle]) -> None:
        self._site, self._vehicles, self._settings = site, vehicles, site.settings
        self.order, self.effort = order.copy(), 0
        self.moved: frozenset[int] = frozenset()  # aside, for another robot
        self.in_the_way: list[int] = []  # of the last robot that found no way

    def route(self, robot: int) -> None:
        """Through as many of its halts as can be reached."""
        self.hold_if_there(robot)
        before, halts = self.order.copy(), self._wanted(robot)
        self._plan(robot)
        while (served := self.served(robot)) < len(halts):
            saved = self.order.copy(), self.moved
            if not self._make_way(robot, halts[served]) or self.served(robot) <= served:
                self.order, self.moved = saved
                break
        if self.served(robot) and self.delay(robot) > 2 * self._settings.making_way_cost:
            self._try_short_cut(robot, before)
        if self.lateness(robot) > 0:
            self._try_going_first(robot, before)

    def improve(self, robot: int) -> None:
        """Plans again, which swaps the robot's place in the order wherever that saves a wait."""
        before, halts = self.order.copy(), self._left(robot)
        if not halts or self.served(robot) < len(self._wanted(robot)):
            return
        first, old = halts[0].key, self.arrivals(robot)
        self._plan(
            robot, old[first] - self._settings.worth if len(halts) == 1 else old[first] + 0.5
        )
        new = self.arrivals(robot)
        gain = sum(old[each.key] - new.get(each.key, math.inf) for each in halts)
        if gain < self._settings.worth or self.served(robot) < len(self._wanted(robot)):
            self.order = before.copy()
        if self.lateness(robot) > 0:
            self._try_going_first(robot, before)

    def hold_if_there(self, robot: int) -> None:
        """A halt that the robot is making lasts as long as it says, whoever waits."""
        route, holds = self.order.routes[robot], {}
        for halt in self._wanted(robot):
            is_near = is_at(route.point(route.granted), halt) and halt.opens < _ABOUT_TO_OPEN
            if not is_near or halt.key == PARKING:
                break
            holds[halt.key] = Hold(route.granted, self.order.now + halt.opens, halt.dwell)
        ahead = {key: e for key, e in route.holds.items() if e.point > route.granted}
        if ahead | holds != route.holds:
            self.order.update(robot, route.changed(holds=ahead | holds, passes=route.passes))
        if any(each.dwell == math.inf for each in holds.values()):
            self.order.shorten(robot, route.granted)

    def served(self, robot: int) -> int:
        """How many of the halts that it needs a route for have one."""
        route, point = self.order.routes[robot], self.order.routes[robot].granted
        halts = self._wanted(robot)
        for count, halt in enumerate(halts):
            hold = route.holds.get(halt.key)
            if hold is None or hold.point < point or not is_at(route.point(hold.point), halt):
                return count
            point = hold.point
        return len(halts)

    def is_served(self, robot: int) -> bool:
        return self.served(robot) == len(self._wanted(robot))

    def arrivals(self, robot: int) -> dict[str, float]:
        """By the halts' keys, up to the first that needs a route and has none."""
        halts, served = self._vehicles[robot].halts(self.order.now), self.served(robot)
        holds, times = self.order.routes[robot].holds, self.order.times
        routed = [times.arrival(robot, holds[each.key].point) for each in halts[:served]]
        return estimates(halts if served == len(self._wanted(robot)) else halts[:served], routed)

    def delay(self, robot: int) -> float:
        """By how much it is later at its last routed halt than on a free floor."""
        halts = self._wanted(robot)[: self.served(robot)]
        if not halts or halts[0].key == PARKING:
            return sum(self.order.times.waits(robot).values())
        age = self.order.now - self._vehicles[robot].intent_time
        first = max(halts[0].seconds - age, self.order.routes[robot].driving_to(halts[0].key) / 2)
        return self.arrivals(robot)[halts[-1].key] - estimates(halts, [first])[halts[-1].key]

    def lateness(self, robot: int) -> float:
        """The seconds by which it is past its deadlines, where a free floor would do better."""
        halts, arrivals = self._vehicles[robot].halts(self.order.now), self.arrivals(robot)
        late = (arrivals.get(e.key, e.due + 1e3) - e.due for e in halts if 0 < e.due < math.inf)
        return sum(max(each, 0.0) for each in late)

    def _wanted(self, robot: int) -> list[Halt]:
        return first_of(self._vehicles[robot].halts(self.order.now), self._settings.routed_halts)

    def _left(self, robot: int, point: int | None = None) -> list[Halt]:
        """Those that the route does not serve by that point, or else by the end of its grant."""
        route, halts = self.order.routes[robot], self._wanted(robot)
        point = route.granted if point is None else point
        kept = (e for e in halts[: self.served(robot)] if route.holds[e.key].point <= point)
        return halts[len(list(kept)) :]

    def _plan(self, robot: int, latest: float = math.inf, point: int | None = None) -> None:
        """From that point on, or else from the end of its grant."""
        route, halts = self.order.routes[robot], self._left(robot, point)
        if halts or all(each.dwell < math.inf for each in self._wanted(robot)):
            self._search(robot, halts, route.granted if point is None else point, latest)

    def _search(self, robot: int, halts: list[Halt], point: int, latest: float = math.inf) -> bool:
        vehicle = self._vehicles[robot]
        assert vehicle.intent is not None
        planner = Planner(self._site, self.order, robot, vehicle.intent, vehicle.parking)
        served = planner.plan(halts, point, latest)
        self.effort += planner.effort
        return served == len(halts)

    def _make_way(self, robot: int, halt: Halt) -> bool:
        """Others move off its way to that halt, and it is routed again. False if they cannot."""
        routes, times, served = self.order.routes, self.order.times, self.served(robot)
        pieces = {
            n: self._piece(n, halt if n == robot else None)
            for n in routes
            if n == robot or self._may_move(n, halt)
        }
        is_fixed = times.is_for_good & ~np.isin(times.robots, list(pieces))
        maker = WayMaker(self._site, pieces, times.points[is_fixed], times.reaches[is_fixed])
        path = np.array([routes[robot].end, *halt.path]) if halt.is_manoeuvre else None
        moves = maker.moves_for(robot, halt.spots, {n: routes[n].end for n in pieces}, path)
        self.effort += _WAY_EFFORT * maker.ways
        if moves is None:
            self.in_the_way = self._standing_on_way(robot, halt)
            return False
        for number, place in moves:
            rules = self._piece_rules(number, halt if number == robot else None)
            aside = Halt("aside", (place,), rules=rules, dwell=math.inf)
            route = self.order.routes[number]
            holds = {key: each for key, each in route.holds.items() if key != PARKING}
            self.order.update(number, route.changed(holds=holds, passes=route.passes))
            if not self._search(number, [aside], route.last):
                return False
            route = self.order.routes[number]
            self.order.update(number, route.changed(holds=holds, passes=route.passes))
            self.moved |= {number} - {robot}
        moved_aside = self.order.copy()
        self._plan(robot)
        if self.served(robot) <= served:
            self.order = moved_aside
            self._plan(robot, point=moved_aside.routes[robot].last)
        return True

    def _try_short_cut(self, robot: int, before: PassingOrder) -> None:
        """Having others move aside may beat a long way round them."""
        saved, halts = (self.order, self.moved), self._wanted(robot)
        served, old = self.served(robot), self.arrivals(robot)
        self.order = before.copy()
        if (
            len(self._left(robot))
            and self._withdraw([robot])
            and self._make_way(robot, self._left(robot)[0])
        ):
            key = halts[served - 1].key
            gain = old[key] - self.arrivals(robot).get(key, math.inf)
            if gain > self._settings.making_way_cost / 2 and self.order.cut == before.cut:
                return
        self.order, self.moved = saved

    def _try_going_first(self, robot: int, before: PassingOrder) -> None:
        """Those in its way are routed after it, if none but a lesser one is late for that."""
        if not (halts := self._left(robot)):
            return
        waits, saved = self.order.times.waits(robot), (self.order, self.moved)
        rivals = [
            *sorted(waits, key=lambda each: -waits[each]),
            *self._standing_on_way(robot, halts[0]),
        ]
        rivals = [n for n in dict.fromkeys(rivals) if self._may_yield(n)][: _MOST_YIELDING - 1]
        self.order = before.copy()
        self.order.cut = frozenset()
        if rivals and self._withdraw([*rivals, robot]):
            others = sorted({*rivals, *self.order.cut} - {robot}, key=self.slack)
            for each in (robot, *others):
                self.hold_if_there(each)
                self._plan(each)
                if self.served(each) < len(wanted := self._wanted(each)):
                    self._make_way(each, wanted[self.served(each)])
            new, tried = self._shortfalls([robot, *others]), (self.order, self.moved)
            self.order = saved[0]
            old = self._shortfalls([robot, *others])
            is_fair = all(
                new[n] <= old[n] or self._priority(n) < self._priority(robot) for n in others
            )
            if is_fair and new[robot] < max(old[robot] - self._settings.worth, 1e-9):
                self.order, self.moved = tried
                self.order.cut |= before.cut | set(others)
                return
        self.order, self.moved = saved

    def _withdraw(self, robots: Sequence[int]) -> bool:
        """Takes back all that is not granted. False if that upsets too many others."""
        cut = self.order.cut
        for each in robots:
            self.order.shorten(each, self.order.routes[each].granted)
        return len({*robots, *self.order.cut - cut}) <= _MOST_YIELDING

    def _shortfalls(self, robots: Sequence[int]) -> dict[int, float]:
        """The lateness of each; infinite if it has work and no route for it."""
        has_work = (n for n in robots if self._wanted(n) and self._wanted(n)[0].key != PARKING)
        unserved = {each: math.inf for each in has_work if not self.is_served(each)}
        return {each: self.lateness(each) for each in robots} | unserved

    def _priority(self, robot: int) -> int:
        return max((each.priority for each in self._wanted(robot)), default=0)

    def slack(self, robot: int) -> float:
        return min((each.due - each.seconds for each in self._wanted(robot)), default=math.inf)

    def _may_yield(self, robot: int) -> bool:
        return self._vehicles[robot].intent is not None and not self.order.routes[robot].is_stalled

    def _may_move(self, robot: int, halt: Halt) -> bool:
        """Whether it can be sent on from the end of its route, for a robot that wants that halt."""
        route, vehicle = self.order.routes[robot], self._vehicles[robot]
        lasting = {key for key, each in route.holds.items() if each.dwell == math.inf}
        if not self._may_yield(robot) or lasting - {PARKING}:
            return False
        assert vehicle.intent is not None
        # Two robots that park on one spot would else push each other off it for ever.
        is_parked = bool(lasting) or vehicle.intent.stays
        is_on_spot = any(abs(route.end - each) < 3 * route.reach for each in halt.spots)
        return not (halt.key == PARKING and is_parked and is_on_spot)

    def _piece_rules(self, robot: int, halt: Halt | None) -> tuple[Condition, ...]:
        intent = self._vehicles[robot].intent
        assert intent is not None
        left = [halt] if halt else self._wanted(robot)[self.served(robot) :]
        return left[0].rules if left else intent.rules

    def _piece(self, robot: int, halt: Halt | None) -> Piece:
        intent = self._vehicles[robot].intent
        assert intent is not None
        network = partial(self._site.network, intent, self._piece_rules(robot, halt))
        return Piece(network, self.order.routes[robot].reach, *intent.way_out[-1:])

    def _standing_on_way(self, robot: int, halt: Halt) -> list[int]:
        """Those that stand for good on the way that it would take on a free floor, or that halt
        there."""
        route, times = self.order.routes[robot], self.order.times
        network, way = self._piece(robot, halt).network(), np.array([*halt.path, *halt.spots[:1]])
        if not halt.is_manoeuvre:
            found = network.way(
                route.point(route.granted), network.tree_to_spots(halt.spots[:1], 0)
            )
            way = way if found is None else np.r_[found, halt.spots[0]]
        stands = np.flatnonzero(
            times.is_for_good | (times.departures > times.arrivals + _ABOUT_TO_OPEN)
        )
        stands = stands[times.robots[stands] != robot]
        is_near = np.abs(way[:, None] - times.points[stands]) < route.reach + times.reaches[stands]
        return list(dict.fromkeys(times.robots[stands[np.nonzero(is_near)[1]]].tolist()))
