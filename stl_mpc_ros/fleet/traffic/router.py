"""Gets one robot a route: by itself where it can, and else by moving others."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from stl_mpc_ros.arrays import Complexes
from stl_mpc_ros.fleet.traffic.forecast import Forecast, is_at
from stl_mpc_ros.fleet.traffic.occupancy import OccupancyLimit, gaps_to, nodes_at, occupancies
from stl_mpc_ros.fleet.traffic.passing_order import PassingOrder
from stl_mpc_ros.fleet.traffic.planner import Planner
from stl_mpc_ros.fleet.traffic.premises import Premises
from stl_mpc_ros.fleet.traffic.route import Hold
from stl_mpc_ros.fleet.traffic.vehicle import PARKING, Vehicle
from stl_mpc_ros.fleet.traffic.way_making import Piece, WayMaker
from stl_mpc_ros.routing.grant import LANE
from stl_mpc_ros.routing.intent import Halt
from stl_mpc_ros.stl.condition import Condition

_MOST_YIELDING = 3  # robots that are routed anew for one that is late
_WAY_EFFORT = 300  # states that one way of the joint search counts as


class Router(Forecast):
    """It changes only its own copy of the passing order, so that the result can be turned down."""

    def __init__(
        self, premises: Premises, order: PassingOrder, vehicles: Sequence[Vehicle]
    ) -> None:
        super().__init__(order.copy(), vehicles)
        self._premises, self._settings = premises, premises.settings
        self.effort = 0

    def route(self, robot: int) -> None:
        """Through as many of its halts as can be reached."""
        self._hold_if_there(robot)
        before = self.order.copy()
        self._plan(robot)
        while not self.is_served(robot) and (self._make_way(robot) or self._make_room(robot)):
            pass
        if self.served(robot) and self.delay(robot) > 2 * self._settings.making_way_cost:
            self._try_short_cut(robot, before)
        self._try_going_first(robot, before)

    def improve(self, robot: int) -> None:
        """Plans again, which swaps the robot's place in the order wherever that saves a wait."""
        before, halts = self.order.copy(), self._ungranted(robot)
        if not halts or not self.is_served(robot):
            return
        old, worth = self.arrivals(robot), self._settings.worth
        # With one halt, the search can leave out all that would not be worth it.
        self._plan(robot, latest=old[halts[0].key] - worth * (len(halts) == 1) + 0.1)
        new = self.arrivals(robot)
        if sum(old[each.key] - new.get(each.key, math.inf) for each in halts) < worth:
            self.order = before.copy()
        self._try_going_first(robot, before)

    def in_the_way(self, robot: int, halt: Halt) -> list[int]:
        """Those that stand for long on the way that it would take on a free floor."""
        route, times, way = self.order.routes[robot], self.order.times, self._free_way(robot, halt)
        stands = times.is_for_good | (times.departures > times.arrivals + self._settings.short_wait)
        at = np.flatnonzero(stands & (times.robots != robot))
        is_near = np.abs(way[:, None] - times.points[at]) < route.reach + times.reaches[at]
        return list(dict.fromkeys(times.robots[at[np.nonzero(is_near)[1]]].tolist()))

    def full_zones(self, robot: int, halt: Halt) -> dict[OccupancyLimit, list[int]]:
        """The limits on that way that others fill for good, each with those robots."""
        found: dict[OccupancyLimit, list[int]] = {}
        for limit in (each for each in self.order.occupancy_limits if robot in each.zones):
            visits = occupancies(limit, self.order.times)
            staying = [e.robot for e in visits if e.release == math.inf and e.robot != robot]
            if len(staying) >= limit.most:
                gap = gaps_to(limit.zones[robot], self._free_way(robot, halt)).min()
                found |= {limit: staying} if gap < LANE + self._premises.lattice.pitch else {}
        return found

    def empty_overfull_zones(self) -> None:
        """Of those that were there before the limit was."""
        for limit in self.order.occupancy_limits:
            visits = occupancies(limit, self.order.times)
            if len(staying := [e.robot for e in visits if e.release == math.inf]) > limit.most:
                self._move_out(limit, staying, limit.most, np.zeros(0, dtype=complex))

    def _free_way(self, robot: int, halt: Halt) -> Complexes:
        route, intent = self.order.routes[robot], self._vehicles[robot].intent
        if not halt.is_manoeuvre:
            place = route.point(route.granted)
            network = self._premises_for(robot, place, [halt]).network(intent, halt.rules)
            tree = network.tree_to_spots(halt.spots[:1], 0.0)
            if (found := network.way(place, tree)) is not None:
                return np.append(found, halt.spots[0])
        return np.array([*halt.path, halt.spots[0]])

    def _hold_if_there(self, robot: int) -> None:
        """A halt that the robot is making lasts as long as it says, whoever waits."""
        route, holds = self.order.routes[robot], {}
        for halt in self.wanted(robot):
            is_there = (
                is_at(route.point(route.granted), halt) and halt.opens < self._settings.short_wait
            )
            if not is_there or halt.key == PARKING:
                break
            holds[halt.key] = Hold(route.granted, self.order.now + halt.opens, halt.dwell)
        ahead = {key: each for key, each in route.holds.items() if each.point > route.granted}
        self.order.set_holds(robot, ahead | holds)
        if any(each.dwell == math.inf for each in holds.values()):
            self.order.shorten(robot, route.granted)

    def _ungranted(self, robot: int) -> list[Halt]:
        return self.beyond(robot, self.order.routes[robot].granted)

    def _plan(self, robot: int, point: int | None = None, latest: float = math.inf) -> None:
        """From that point on, or else from the end of its grant."""
        point = self.order.routes[robot].granted if point is None else point
        halts = self.beyond(robot, point)
        if halts or all(each.dwell < math.inf for each in self.wanted(robot)):
            self._search(robot, halts, point, latest)

    def _search(
        self,
        robot: int,
        halts: list[Halt],
        point: int,
        latest: float = math.inf,
        is_put_back: bool = False,
    ) -> bool:
        premises = self._premises_for(robot, self.order.routes[robot].point(point), halts)
        planner = Planner(premises, self.order, self._vehicles[robot])
        served = planner.plan(halts, point, latest, is_put_back)
        self.effort += planner.effort
        return served == len(halts)

    def _premises_for(self, robot: int, place: complex, halts: Sequence[Halt]) -> Premises:
        """The usual lattice may miss a narrow passage beside a forbidden zone."""
        for halt in halts:
            if halt.rules and not halt.is_manoeuvre:
                network = self._piece(robot, halt.rules).network()
                if not network.joins(place, halt.spots):
                    return self._premises.relaid(False, halt.rules)
            place = halt.spots[0]
        return self._premises

    def _make_way(self, robot: int) -> bool:
        """Others move off its way to the first halt that has no route. False, and no change, if
        that does not get it there."""
        before, served = self.order.copy(), self.served(robot)
        routes, halt = before.routes, self.wanted(robot)[served]
        maker, rules = self._way_maker(robot, halt)
        path = np.array([routes[robot].end, *halt.path]) if halt.is_manoeuvre else None
        if self._premises_for(robot, routes[robot].end, [halt]) is not self._premises:
            path = self._free_way(robot, halt)
        moves = maker.moves_for(robot, halt.spots, {n: routes[n].end for n in rules}, path)
        self.effort += _WAY_EFFORT * maker.ways
        if moves is not None and all(self._move(n, to, rules[n]) for n, to in moves):
            moved_aside = self.order.copy()
            self._plan(robot)
            if self.served(robot) <= served:  # it has to make its own moves first
                self.order = moved_aside
                self._plan(robot, moved_aside.routes[robot].last)
        if self.served(robot) <= served:
            self.order = before
        return self.order is not before

    def _make_room(self, robot: int) -> bool:
        """Likewise, but others leave the zones that are full. Nobody does for a robot to park."""
        before, served = self.order.copy(), self.served(robot)
        halt = self.wanted(robot)[served]
        for limit, staying in self.full_zones(robot, halt).items() if halt.key != PARKING else ():
            self._move_out(limit, staying, limit.most - 1, self._free_way(robot, halt))
        if self.order.routes is not before.routes:
            self._plan(robot)
            if self.served(robot) > served or self._make_way(robot):
                return True
        self.order = before
        return False

    def _move_out(
        self, limit: OccupancyLimit, staying: list[int], most: int, way: Complexes
    ) -> None:
        """So that only `most` stay. They keep off that way too, if they can."""
        maker, rules = self._way_maker(-1, Halt("", ()))
        lattice = self._premises.lattice
        for robot in [each for each in staying if each in rules][: len(staying) - most]:
            zone = lattice.points[nodes_at(lattice, limit.zones[robot])]
            places = {each: self.order.routes[each].end for each in rules}
            moves = maker.moves_off(robot, np.r_[zone, way], places)
            for each, place in moves or maker.moves_off(robot, zone, places) or ():
                self._move(each, place, rules[each])
        self.effort += _WAY_EFFORT * maker.ways

    def _way_maker(
        self, robot: int, halt: Halt
    ) -> tuple[WayMaker, dict[int, tuple[Condition, ...]]]:
        """With the rules of each robot that it may move."""
        routes, times = self.order.routes, self.order.times
        rules = {n: self._rules(n) for n in routes if n == robot or self._may_move(n, halt)}
        pieces = {number: self._piece(number, each) for number, each in rules.items()}
        is_fixed = times.is_for_good & ~np.isin(times.robots, list(pieces))
        fixed = times.points[is_fixed], times.reaches[is_fixed]
        return WayMaker(self._premises, pieces, *fixed), rules

    def _move(self, robot: int, place: complex, rules: tuple[Condition, ...]) -> bool:
        """On from the end of its route."""
        route = self.order.routes[robot]
        holds = {key: each for key, each in route.holds.items() if key != PARKING}
        self.order.set_holds(robot, holds)
        aside = Halt(PARKING, (place,), rules=rules, dwell=math.inf)
        is_moved = self._search(robot, [aside], route.last)
        self.order.set_holds(robot, holds)
        if PARKING in route.holds:
            self.order.moved |= {robot}
        return is_moved

    def _try_short_cut(self, robot: int, before: PassingOrder) -> None:
        """Having others move aside may beat a long way round them."""
        planned, key = self.order, self.wanted(robot)[self.served(robot) - 1].key
        wanted = self.arrivals(robot)[key] - self._settings.making_way_cost / 2
        self.order = before.copy()
        is_alone = self._withdraw([robot]) == {robot}
        is_routed = is_alone and not self.is_served(robot) and self._make_way(robot)
        if not is_routed or self.arrivals(robot).get(key, math.inf) > wanted:
            self.order = planned

    def _try_going_first(self, robot: int, before: PassingOrder) -> None:
        """Those in its way are routed after it: idle ones if that saves time, and for a deadline
        any, as long as none but a lesser one is late for that."""
        planned, waits = Forecast(self.order, self._vehicles), self.order.times.waits(robot)
        late, halts = planned.lateness(robot), self._ungranted(robot)
        if not halts or halts[0].key == PARKING:
            return
        rivals = sorted(waits, key=lambda each: -waits[each])
        if late:
            rivals += self.in_the_way(robot, halts[0])
        else:
            idle = (each for each in rivals if not self._vehicles[each].intent.halts)
            rivals = [each for each in idle if waits[each] > 2 * self._settings.worth]
        rivals = [each for each in dict.fromkeys(rivals) if self._vehicles[each].is_active]
        if not rivals:
            return
        self.order = before.copy()
        others = sorted(self._withdraw([*rivals[:_MOST_YIELDING], robot]) - {robot}, key=self.slack)
        if len(others) <= _MOST_YIELDING:
            for each in (robot, *others):
                self._hold_if_there(each)
                self._plan(each)
                if not self.is_served(each):
                    self._make_way(each)
            peers = (each for each in others if self.priority(each) >= self.priority(robot))
            share = self._settings.in_hand
            is_fair = all(
                self.lateness(e, share) <= planned.lateness(e, share) + 0.1 for e in peers
            )
            old, new = (e.lateness(robot) if late else e.delay(robot) for e in (planned, self))
            is_served = self.served(robot) >= planned.served(robot)
            if is_fair and is_served and new < max(old - self._settings.worth, 1e-9):
                return
        self.order = planned.order

    def _withdraw(self, robots: Sequence[int]) -> set[int]:
        """Takes back all that is not granted. Gives them, and those that this cuts short."""
        cut = self.order.cut
        for each in robots:
            self.order.shorten(each, self.order.routes[each].granted)
        return {*robots, *self.order.cut - cut}

    def _may_move(self, robot: int, halt: Halt) -> bool:
        """Whether it can be sent on from the end of its route, for a robot that wants that halt."""
        route, vehicle = self.order.routes[robot], self._vehicles[robot]
        lasting = {key for key, each in route.holds.items() if each.dwell == math.inf}
        if not vehicle.is_active or lasting - {PARKING}:
            return False
        # Two robots that park on one spot would else push each other off it for ever.
        is_parked = bool(lasting) or vehicle.intent.stays
        is_on_spot = any(abs(route.end - each) < 3 * route.reach for each in halt.spots)
        return not (halt.key == PARKING and is_parked and is_on_spot)

    def _rules(self, robot: int) -> tuple[Condition, ...]:
        """That hold at the end of its route."""
        left = self.wanted(robot)[self.served(robot) :]
        return left[0].rules if left else self._vehicles[robot].intent.rules

    def _piece(self, robot: int, rules: tuple[Condition, ...]) -> Piece:
        intent = self._vehicles[robot].intent
        network = partial(self._premises.network, intent, rules)
        return Piece(network, self.order.routes[robot].reach, intent)
