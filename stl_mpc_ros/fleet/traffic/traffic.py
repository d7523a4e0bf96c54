"""The traffic of a team: takes each robot's progress and intent, and says how far it may drive."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from stl_mpc_ros.arrays import Complexes
from stl_mpc_ros.fleet.traffic import grants
from stl_mpc_ros.fleet.traffic.passing_order import PassingOrder
from stl_mpc_ros.fleet.traffic.route import Hold, Route
from stl_mpc_ros.fleet.traffic.router import Router
from stl_mpc_ros.fleet.traffic.settings import TrafficSettings
from stl_mpc_ros.fleet.traffic.site import Site
from stl_mpc_ros.fleet.traffic.vehicle import PARKING, Backoff, Vehicle, estimates
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.routing.grant import LANE, Grant, Stretch
from stl_mpc_ros.routing.intent import Intent

_STRAY = 2 * LANE  # m outside its lane, from which a robot is taken to be somewhere else


@dataclass(frozen=True, eq=False)
class Proposal:
    """What the traffic would make of an intent. Times are seconds from now, by the halts' keys."""

    arrivals: Mapping[str, float]  # a halt that has no route is left out, and so are all after it
    free: Mapping[str, float]  # on a free floor
    waits_for: tuple[str, ...]
    obstruction: str
    vehicle: Vehicle
    router: Router


class Traffic:
    def __init__(self, team: Mission, settings: TrafficSettings | None = None) -> None:
        """Each robot is taken to stand at its start until it says otherwise."""
        self._team, self._settings = team, settings or TrafficSettings()
        self._site, self._order = Site(team, self._settings), PassingOrder()
        self._numbers = {name: number for number, name in enumerate(team.robots)}
        self._vehicles: list[Vehicle] = []
        self._retimed_at = -math.inf
        for name, member in team.robots.items():
            backoffs = Backoff(self._settings.retry), Backoff(self._settings.review)
            parking, has_home = self._site.parking_spots(name), member.home is not None
            self._vehicles.append(Vehicle(name, self._numbers[name], parking, has_home, *backoffs))
            if member.model.start is not None:
                self._place(
                    self._vehicles[-1], Stretch("", 0, (complex(*member.model.start),), (0,))
                )

    def hold(self, robot: str, stretch: Stretch, position: complex) -> None:
        """From each of its reports. A lease that is not known is taken as it is."""
        vehicle = self._vehicles[self._numbers[robot]]
        route = self._order.routes.get(vehicle.number)
        if route is None or stretch.lease != vehicle.lease or stretch.last > route.granted:
            vehicle.lease = stretch.lease
            self._site.cover([position])
            self._place(vehicle, stretch)
        elif stretch.first > route.progress:
            route.progress, route.reached_at = stretch.first, self._order.now
            route.free_since = math.inf
        lane = self._site.lattice.pitch + _STRAY
        held = zip(stretch.points, stretch.rooms, strict=True)
        is_inside = any(abs(position - point) < lane + room for point, room in held)
        vehicle.stray = None if is_inside else position

    def intend(self, robot: str, intent: Intent, now: float) -> None:
        vehicle = self._vehicles[self._numbers[robot]]
        before = vehicle.intent
        self._give(vehicle, intent, now)
        if (route := self._order.routes.get(vehicle.number)) is None:
            return
        halts = {each.key: each for each in vehicle.halts(now)}
        holds = {
            key: Hold(each.point, now + halts[key].opens, halts[key].dwell)
            for key, each in route.holds.items()
            if key in halts
        }
        reach, headway = self._size_of(vehicle)
        changed = route.changed(holds=holds, headway=headway, passes=route.passes)
        self._order.update(vehicle.number, changed)
        if reach > route.reach:
            self._stand_on_grant(vehicle)
        is_stale = any(e.point > route.granted for k, e in route.holds.items() if k not in halts)
        is_cut = any(e.dwell == math.inf and e.point < route.last for e in holds.values())
        if is_stale or is_cut or _is_news(before, intent) or self._is_obstructed(vehicle):
            vehicle.needs_route = True
        vehicle.retry.reset()
        if before is not None and any(each.dwell == math.inf for each in before.halts):
            self._retry_all()

    def set_stalled(self, robot: str, is_stalled: bool, why: str = "") -> None:
        """A robot that is stalled keeps all that it holds, and the others go round."""
        vehicle = self._vehicles[self._numbers[robot]]
        has_changed, vehicle.why_stalled = is_stalled != vehicle.is_stalled, why
        vehicle.is_stalled = is_stalled
        if has_changed and vehicle.number in self._order.routes:
            self._stand_on_grant(vehicle)

    def remove(self, robot: str) -> None:
        vehicle = self._vehicles[self._numbers[robot]]
        vehicle.lease = vehicle.stray = vehicle.intent = None
        self._order.remove(vehicle.number)
        self._retry_all()

    def propose(self, robot: str, intent: Intent, now: float) -> Proposal:
        """It commits nobody."""
        number, vehicles = self._numbers[robot], list(self._vehicles)
        vehicle = vehicles[number] = copy.copy(vehicles[number])
        self._give(vehicle, intent, now)
        self._order.advance_to(now)
        router, free = Router(self._site, self._order, vehicles), estimates(intent.halts, [])
        if number not in self._order.routes or vehicle.is_stalled:
            return Proposal({}, free, (), vehicle.why_stalled or "it cannot drive", vehicle, router)
        router.route(number)
        waits = router.order.times.waits(number)
        names = tuple(vehicles[each].name for each in sorted(waits, key=lambda e: -waits[e]))
        obstruction = self._obstruction(router, vehicle)
        return Proposal(router.arrivals(number), free, names, obstruction, vehicle, router)

    def adopt(self, proposal: Proposal) -> None:
        """Only straight after `propose`."""
        self._vehicles[proposal.vehicle.number] = proposal.vehicle
        self._take(proposal.router, proposal.vehicle)

    def update(self, now: float) -> None:
        """Plans what is most urgent, for a bounded while, and lengthens the grants."""
        self._order.advance_to(now)
        effort, view = self._settings.effort, Router(self._site, self._order, self._vehicles)
        active = [e for e in self._vehicles if self._is_active(e)]
        if is_retimed := not 0 <= now - self._retimed_at < self._settings.retiming:
            self._retimed_at = now
        due = [e for e in active if e.retry.due <= now and self._lacks_route(view, e)]
        for vehicle in sorted(due, key=lambda e: (e.retry.due, view.slack(e.number))):
            if effort > 0:
                router = Router(self._site, self._order, self._vehicles)
                router.route(vehicle.number)
                effort -= router.effort
                self._take(router, vehicle)
        if effort > 0 and is_retimed:
            self._review(active)
        self._extend_grants(active)
        if is_retimed:
            view = Router(self._site, self._order, self._vehicles)
            for vehicle in active:
                self._note_arrivals(view, vehicle)

    def grant(self, robot: str) -> Grant | None:
        vehicle, now = self._vehicles[self._numbers[robot]], self._order.now
        if (stretch := self.held(robot)) is None:
            return None
        route = self._order.routes[vehicle.number]
        is_manoeuvre = route.granted > route.progress and (
            route.gates.item(route.granted - route.first) in route.manoeuvres
        )
        arrivals = {key: max(time - now, 0.0) for key, time in vehicle.arrivals.items()}
        return Grant(stretch, is_manoeuvre, arrivals, vehicle.waits_for, vehicle.obstruction)

    def held(self, robot: str) -> Stretch | None:
        """All that it may hold."""
        vehicle = self._vehicles[self._numbers[robot]]
        if vehicle.lease is None:
            return None
        route = self._order.routes[vehicle.number]
        points, rooms = route.points[route.held].tolist(), route.rooms[route.held].tolist()
        return Stretch(vehicle.lease, route.progress, tuple(points), tuple(rooms))

    def route(self, robot: str) -> Complexes:
        """What is left of it."""
        route = self._order.routes.get(self._numbers[robot])
        return np.zeros(0, dtype=complex) if route is None else route.points[route.ahead]

    def _give(self, vehicle: Vehicle, intent: Intent, now: float) -> None:
        model = self._team.robots[vehicle.name].model
        mobility = replace(intent.mobility, radius=max(intent.mobility.radius, model.radius))
        vehicle.intent, vehicle.intent_time = replace(intent, mobility=mobility), now
        self._site.cover(spot for halt in intent.halts for spot in halt.spots)
        self._site.note_stations(each.spots[0] for each in intent.halts if each.tasks)

    def _size_of(self, vehicle: Vehicle) -> tuple[float, float]:
        """Its reach, and its headway."""
        if vehicle.intent is None:
            return self._site.lattice.reach_of(self._team.robots[vehicle.name].model.radius), 0.0
        mobility = vehicle.intent.mobility
        braking = mobility.speed / (2 * mobility.acceleration)
        return self._site.lattice.reach_of(mobility.radius), braking + self._settings.latency

    def _place(self, vehicle: Vehicle, stretch: Stretch) -> None:
        reach, headway = self._size_of(vehicle)
        route = Route.of(stretch, reach, vehicle.intent.mobility.speed if vehicle.intent else 1.0)
        route.is_stalled, route.headway = vehicle.is_stalled, headway
        self._order.place(vehicle.number, route)
        vehicle.needs_route, vehicle.arrivals, vehicle.waits_for = True, {}, ""
        self._retry_all()

    def _stand_on_grant(self, vehicle: Vehicle) -> None:
        route = self._order.routes[vehicle.number]
        points, rooms = route.points[route.held].tolist(), route.rooms[route.held].tolist()
        self._place(vehicle, Stretch("", route.progress, tuple(points), tuple(rooms)))

    def _retry_all(self) -> None:
        for each in self._vehicles:
            each.retry.due = min(each.retry.due, self._order.now + self._settings.retry[0])
        self._note_cuts()

    def _note_cuts(self) -> None:
        for each in self._order.cut:
            self._vehicles[each].needs_route = True
            self._vehicles[each].retry.reset()
        self._order.cut = frozenset()

    def _is_active(self, vehicle: Vehicle) -> bool:
        return not (vehicle.is_stalled or vehicle.intent is None or vehicle.lease is None)

    def _lacks_route(self, view: Router, vehicle: Vehicle) -> bool:
        if vehicle.needs_route or not view.is_served(vehicle.number):
            return True
        vehicle.retry.due = math.inf  # until something changes
        return False

    def _is_obstructed(self, vehicle: Vehicle) -> bool:
        route, intent = self._order.routes[vehicle.number], vehicle.intent
        if intent is None or not intent.obstacle_points:
            return False
        network = self._site.network(
            intent, intent.halts[0].rules if intent.halts else intent.rules
        )
        return network.is_obstructed(route.points[route.granted - route.first :])

    def _take(self, router: Router, vehicle: Vehicle) -> None:
        self._order, now = router.order, router.order.now
        vehicle.obstruction, vehicle.needs_route = self._obstruction(router, vehicle), False
        vehicle.review.reset(now)
        if vehicle.obstruction:
            vehicle.retry.tried(now)
        else:
            vehicle.retry.reset()
        self._note_moved(router)
        self._note_arrivals(router, vehicle)

    def _note_moved(self, router: Router) -> None:
        for other in (self._vehicles[each] for each in router.moved):
            other.retry.reset(self._order.now)
            if not other.has_home and other.intent is not None and not other.intent.halts:
                other.parking = ()
        self._note_cuts()

    def _review(self, active: list[Vehicle]) -> None:
        """Of the slow routes that are due for it, plans the slowest again."""
        router, now = Router(self._site, self._order, self._vehicles), self._order.now
        due = (each for each in active if each.review.due <= now and not each.obstruction)
        delays = {each: router.delay(each.number) + router.lateness(each.number) for each in due}
        for vehicle in sorted(delays, key=lambda each: -delays[each]):
            if delays[vehicle] < 1.5 * self._settings.worth:
                vehicle.review.due = now + self._settings.review[0]
            elif router.effort < self._settings.effort / 4:
                vehicle.review.tried(now)
                router.improve(vehicle.number)
        self._order = router.order
        self._note_moved(router)

    def _note_arrivals(self, view: Router, vehicle: Vehicle) -> None:
        arrivals, now = view.arrivals(vehicle.number), self._order.now
        vehicle.arrivals = {key: now + each for key, each in arrivals.items() if key != PARKING}

    def _extend_grants(self, active: list[Vehicle]) -> None:
        order, limits = self._order, self._order.limits()
        numbers, routes = list(order.routes), list(order.routes.values())
        places = np.array([each.point(each.progress) for each in routes], dtype=complex)
        spans = np.array([each.granted - each.progress for each in routes]) + grants.UPCOMING
        spans = spans * (self._site.lattice.longest_step)
        strays = {each.number: each.stray for each in self._vehicles if each.stray is not None}
        for vehicle in active:
            assert vehicle.intent is not None
            route, leader = order.routes[vehicle.number], None
            wanted = grants.wanted_point(route, vehicle.intent.mobility, self._settings)
            for halt in vehicle.intent.halts[:1]:
                if (hold := route.holds.get(halt.key)) is not None and hold.point >= route.granted:
                    wanted = min(wanted, hold.point)
            if (limit := limits.get(vehicle.number)) is not None and limit[0] < wanted:
                wanted, leader = limit
            if wanted > route.granted and vehicle.stray is None:
                ahead = (wanted - route.progress) * self._site.lattice.longest_step
                distances = np.abs(places - route.point(route.progress)) - spans - ahead
                near = {numbers[i]: routes[i] for i in np.flatnonzero(distances < 4).tolist()}
                near |= {each: order.routes[each] for each in strays}
                del near[vehicle.number]
                blocker = grants.extend(route, wanted, near, strays, self._settings)
                leader = leader if blocker is None else blocker
            vehicle.waits_for = "" if leader is None else self._vehicles[leader].name
            is_waiting = leader is not None and route.granted == route.progress
            route.free_since = math.inf if is_waiting else min(route.free_since, order.now)

    def _obstruction(self, router: Router, vehicle: Vehicle) -> str:
        if router.is_served(vehicle.number):
            return ""
        others = [self._vehicles[each] for each in router.in_the_way[:3]]
        causes = [
            f"'{each.name}' is in the way"
            + f" ({each.why_stalled})" * bool(each.is_stalled and each.why_stalled)
            for each in others
        ]
        return ", and ".join(causes) or "there is no way"


def _is_news(before: Intent | None, intent: Intent) -> bool:
    """Whether a route that has its halts may still be wrong for it."""
    if (
        before is None
        or before.rules != intent.rules
        or before.mobility.radius < intent.mobility.radius
    ):
        return True
    rules = {each.key: each.rules for each in before.halts}
    return any(rules.get(each.key, each.rules) != each.rules for each in intent.halts)
