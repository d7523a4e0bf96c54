"""The traffic of a team: takes each robot's progress and intent, and says how far it may drive."""

from __future__ import annotations

import contextlib
import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stl_mpc_ros.arrays import Complexes
from stl_mpc_ros.errors import plain
from stl_mpc_ros.fleet.traffic.detours import WAITING, had_better_wait
from stl_mpc_ros.fleet.traffic.forecast import Forecast, estimates
from stl_mpc_ros.fleet.traffic.grants import extend_grants
from stl_mpc_ros.fleet.traffic.occupancy import OccupancyLimit
from stl_mpc_ros.fleet.traffic.passing_order import PassingOrder
from stl_mpc_ros.fleet.traffic.premises import Premises
from stl_mpc_ros.fleet.traffic.reordering import Reordering
from stl_mpc_ros.fleet.traffic.route import Hold, ReservedRoute
from stl_mpc_ros.fleet.traffic.router import Router
from stl_mpc_ros.fleet.traffic.settings import TrafficSettings
from stl_mpc_ros.fleet.traffic.slips import Slips
from stl_mpc_ros.fleet.traffic.vehicle import PARKING, Backoff, Vehicle
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.routing.grant import LANE, Grant, Stretch
from stl_mpc_ros.routing.intent import Intent, Mobility

_STRAY = 2 * LANE  # m outside its lane, from which a robot is taken to be somewhere else


@dataclass(frozen=True, eq=False)
class Proposal:
    """What the traffic would make of an intent. Times are seconds from now, by the halts' keys."""

    arrivals: Mapping[str, float]  # a halt that has no route is left out, and so are all after it
    free: Mapping[str, float]  # on a free floor
    slips: Mapping[str, float]  # by which each arrival may well be later
    waits_for: tuple[str, ...]
    obstruction: str
    vehicle: Vehicle
    order: PassingOrder


class Traffic:
    def __init__(self, team: Mission, settings: TrafficSettings | None = None) -> None:
        """Each robot is taken to stand at its start until it says otherwise."""
        self._team, self._settings = team, (settings or TrafficSettings()).scaled_for(team)
        self._premises, self._order = Premises(team, self._settings), PassingOrder()
        self._slips = Slips(self._settings.slip_quantile)
        self._numbers = {name: number for number, name in enumerate(team.robots)}
        self._vehicles: list[Vehicle] = []
        self._retimed_at = self._updated_at = -math.inf
        self._period = 0.0  # s between two updates
        for name, member in team.robots.items():
            model, parking = member.model, self._premises.parking_spots(name)
            speed = model.sampled(team.dt).top_speed
            intent = Intent(Mobility(speed, model.max_acceleration, radius=model.radius))
            backoffs = Backoff(self._settings.retry), Backoff(self._settings.review)
            vehicle = Vehicle(
                name,
                self._numbers[name],
                intent,
                parking,
                bool(member.home),
                *backoffs,
                self._settings.turnaround,
            )
            self._vehicles.append(vehicle)
            if model.start is not None:
                self._place(vehicle, Stretch("", 0, (complex(*model.start),), (0.0,)))

    def hold(
        self, robot: str, stretch: Stretch, position: complex, sees_people: bool = False
    ) -> None:
        """From each of its reports. A lease that is not known is taken as it is."""
        vehicle = self._vehicles[self._numbers[robot]]
        route = self._order.routes.get(vehicle.number)
        if route is None or stretch.lease != vehicle.lease or stretch.last > route.granted:
            if route is not None and route.granted > route.progress:
                vehicle.gave_back_at = self._updated_at
            vehicle.lease = stretch.lease
            self._premises.cover([position])
            self._place(vehicle, stretch)
        elif stretch.first > route.progress:
            planned = route.seconds[route.ahead][1 : stretch.first - route.progress + 1].sum()
            vehicle.standstill.note_progress(math.inf if route.is_in_manoeuvre else float(planned))
            if (since := route.free_since) < math.inf and not vehicle.waits_for:
                vehicle.pace.note(self._updated_at + self._period - since, float(planned))
            self._order.note_progress(vehicle.number, stretch.first)
        lane = self._premises.lattice.pitch + _STRAY
        held = zip(stretch.points, stretch.rooms, strict=True)
        is_inside = any(abs(position - point) < lane + room for point, room in held)
        vehicle.stray, vehicle.sees_people = None if is_inside else position, sees_people

    def intend(self, robot: str, intent: Intent, now: float) -> None:
        vehicle = self._vehicles[self._numbers[robot]]
        before = vehicle.intent
        self._give(vehicle, intent, now)
        if before.halts and not intent.halts:
            vehicle.lingers_until = now + self._settings.lingering
        if (route := self._order.routes.get(vehicle.number)) is None:
            return
        self._slips.note(vehicle.number, intent.halts, route.point(route.progress), now)
        halts = {each.key: each for each in vehicle.halts(now)}
        holds = {
            key: Hold(each.point, now + halts[key].opens, halts[key].dwell)
            for key, each in route.holds.items()
            if key in halts
        }
        self._order.update(
            vehicle.number, replace(route, holds=holds, headway=self._headway(vehicle))
        )
        if vehicle.intent.mobility.radius > before.mobility.radius:
            self._place(vehicle, route.stretch(""))
        is_stale = any(e.point > route.granted for k, e in route.holds.items() if k not in halts)
        goes_too_far = any(e.dwell == math.inf and e.point < route.last for e in holds.values())
        if (
            is_stale
            or goes_too_far
            or _has_new_rules(before, vehicle.intent)
            or self._is_obstructed(vehicle)
        ):
            vehicle.needs_route = True
        vehicle.retry.reset()
        if any(each.dwell == math.inf for each in before.halts):
            self._retry_all()

    def set_stalled(self, robot: str, is_stalled: bool, why: str = "") -> None:
        """A robot that is stalled keeps all that it holds, and the others go round."""
        vehicle = self._vehicles[self._numbers[robot]]
        has_changed = is_stalled != vehicle.is_stalled
        vehicle.is_stalled, vehicle.why_stalled = is_stalled, why * is_stalled
        if is_stalled:
            self._slips.forget(vehicle.number)
        if has_changed and (route := self._order.routes.get(vehicle.number)) is not None:
            self._place(vehicle, route.stretch(""))

    def remove(self, robot: str) -> None:
        vehicle = self._vehicles[self._numbers[robot]]
        vehicle.lease = vehicle.stray = None
        self._order.remove(vehicle.number)
        self._retry_all()

    def set_occupancy_limits(self, limits: Sequence[OccupancyLimit]) -> None:
        """In place of those before. Robots are numbered as in the mission."""
        if tuple(limits) != self._order.occupancy_limits:
            self._premises.note_zones({zone for each in limits for zone in each.zones.values()})
            self._order.set_occupancy_limits(limits)
            self._retry_all()

    def propose(self, robot: str, intent: Intent, now: float) -> Proposal:
        """It commits nobody."""
        number, vehicles = self._numbers[robot], list(self._vehicles)
        vehicle = vehicles[number] = copy.copy(vehicles[number])
        vehicle.pace = copy.copy(vehicle.pace)
        self._give(vehicle, intent, now)
        self._order.advance_to(now)
        router, free = Router(self._premises, self._order, vehicles), estimates(intent.halts, [])
        if not vehicle.is_active:
            cause = vehicle.why_stalled or "it cannot drive"
            return Proposal({}, free, {}, (), cause, vehicle, router.order)
        router.route(number)
        waits, obstruction = router.order.times.waits(number), self._obstruction(router, number)
        leaders = sorted(waits, key=lambda e: -waits[e]) or router.order.times.leaders(number)
        names = tuple(vehicles[each].name for each in leaders)
        slips = self._slips.expected(arrivals := router.arrivals(number), now)
        return Proposal(arrivals, free, slips, names, obstruction, vehicle, router.order)

    def adopt(self, proposal: Proposal) -> None:
        """Only straight after `propose`."""
        vehicle = self._vehicles[proposal.vehicle.number] = proposal.vehicle
        if vehicle.is_active:
            self._take(proposal.order, vehicle, proposal.obstruction)
            halts, now = vehicle.intent.halts, vehicle.intent_time
            self._slips.promise(vehicle.number, halts, proposal.arrivals, now)

    def update(self, now: float) -> None:
        """Plans what is most urgent, for a bounded while, and lengthens the grants."""
        self._period, self._updated_at = min(max(now - self._updated_at, 0.0), 1.0), now
        self._order.advance_to(now)
        effort, forecast = self._settings.effort, Forecast(self._order, self._vehicles)
        active = [each for each in self._vehicles if each.is_active]
        for vehicle in active:
            is_free = self._order.routes[vehicle.number].free_since < now
            vehicle.standstill.note_chance(self._period * (is_free and not vehicle.sees_people))
        due = [each for each in active if each.retry.due <= now and _lacks_route(forecast, each)]
        due = [each for each in due if not self._is_told_to_wait(each)]
        for vehicle in sorted(due, key=lambda each: (each.retry.due, forecast.slack(each.number))):
            if effort > 0:
                router = Router(self._premises, self._order, self._vehicles)
                try:
                    router.route(vehicle.number)
                    self._take(router.order, vehicle, self._obstruction(router, vehicle.number))
                except Exception as error:  # one robot's intent must not stop all the others
                    cause = f"no route could be planned ({type(error).__name__}: {error})"
                    self._take(self._order, vehicle, plain(cause))
                effort -= router.effort
        self._reorder(due)
        least, for_each = self._settings.retiming
        if not 0 <= now - self._retimed_at < max(least, for_each * len(active)):
            self._retimed_at = now
            self._review(active, effort / 4)
            for vehicle in active:
                self._note_arrivals(vehicle)
        extend_grants(self._premises, self._order, self._vehicles)

    def grant(self, robot: str) -> Grant | None:
        vehicle, now = self._vehicles[self._numbers[robot]], self._order.now
        if (stretch := self.held(robot)) is None:
            return None
        is_manoeuvre = self._order.routes[vehicle.number].is_in_manoeuvre
        arrivals = {key: max(time - now, 0.0) for key, time in vehicle.arrivals.items()}
        return Grant(stretch, is_manoeuvre, arrivals, vehicle.waits_for, vehicle.obstruction)

    def held(self, robot: str) -> Stretch | None:
        """All that it may hold."""
        lease, number = self._vehicles[self._numbers[robot]].lease, self._numbers[robot]
        return None if lease is None else self._order.routes[number].stretch(lease)

    def route(self, robot: str) -> Complexes:
        """What is left of it."""
        route = self._order.routes.get(self._numbers[robot])
        return np.zeros(0, dtype=complex) if route is None else route.points[route.ahead]

    def why_stuck(self, robot: str) -> str:
        """Empty unless it gets nowhere, although its node says that it can drive."""
        vehicle = self._vehicles[self._numbers[robot]]
        if not vehicle.is_active:
            return ""
        if vehicle.standstill.is_stuck:
            return "it hardly moves when it may; free it, and resume the team"
        # Two robots that change places at a dock have no route for a few seconds.
        is_lasting = self._order.now - vehicle.obstructed_since > 2 * self._settings.short_wait
        if vehicle.intent.halts and vehicle.obstruction and is_lasting and not vehicle.arrivals:
            return f"it has no route, as {vehicle.obstruction}"
        return ""

    def forget_standstills(self) -> None:
        for vehicle in self._vehicles:
            vehicle.standstill.seconds = 0.0

    def vehicle(self, robot: str) -> Vehicle:
        """To be read, and not changed."""
        return self._vehicles[self._numbers[robot]]

    @property
    def premises(self) -> Premises:
        return self._premises

    def _give(self, vehicle: Vehicle, intent: Intent, now: float) -> None:
        pace = vehicle.pace.applied = vehicle.pace.factor
        radius = max(intent.mobility.radius, self._team.robots[vehicle.name].model.radius)
        # A robot that is at its halt has no way there, but may be moved off and have to come back.
        halts = tuple(
            e if e.path or e.rules else replace(e, rules=intent.rules) for e in intent.halts
        )
        vehicle.intent = replace(
            intent,
            halts=halts,
            mobility=replace(intent.mobility, radius=radius, speed=intent.mobility.speed / pace),
        )
        vehicle.intent_time = now
        self._premises.cover(spot for halt in intent.halts for spot in halt.spots)
        self._premises.note_stations(each.spots[0] for each in intent.halts if each.tasks)

    def _headway(self, vehicle: Vehicle) -> float:
        return vehicle.intent.mobility.ramp + self._settings.latency

    def _place(self, vehicle: Vehicle, stretch: Stretch) -> None:
        """It has no route but what it holds."""
        mobility = vehicle.intent.mobility
        route = ReservedRoute.of(
            stretch, self._premises.lattice.reach_of(mobility.radius), mobility.speed
        )
        route.is_stalled, route.headway = vehicle.is_stalled, self._headway(vehicle)
        self._order.place(vehicle.number, route)
        vehicle.needs_route, vehicle.arrivals, vehicle.waits_for = True, {}, ""
        self._retry_all()

    def _retry_all(self) -> None:
        """Soon, since a way may have opened."""
        for each in self._vehicles:
            each.retry.due = min(each.retry.due, self._order.now + self._settings.retry[0])
        self._note_upsets()

    def _note_upsets(self) -> None:
        order = self._order
        for vehicle in (self._vehicles[each] for each in order.cut | order.moved):
            vehicle.retry.reset(order.now)
            vehicle.needs_route |= vehicle.number in order.cut
            if vehicle.number in order.moved and not vehicle.has_home:
                vehicle.parking = ()
        order.cut = order.moved = frozenset()

    def _is_obstructed(self, vehicle: Vehicle) -> bool:
        route, intent = self._order.routes[vehicle.number], vehicle.intent
        rules = intent.halts[0].rules if intent.halts else intent.rules
        ungranted = route.points[route.granted - route.first :]
        return bool(intent.obstacle_points) and self._premises.network(intent, rules).is_obstructed(
            ungranted
        )

    def _is_told_to_wait(self, vehicle: Vehicle) -> bool:
        route, now = self._order.routes[vehicle.number], self._order.now
        with contextlib.suppress(Exception):  # which its route then reports
            stands = route.last == route.progress
            if stands and had_better_wait(self._premises, vehicle, route.end, now):
                self._take(self._order, vehicle, WAITING)
                vehicle.retry.due, vehicle.blockers = now + self._settings.retry[0], ()
                return True
        return False

    def _take(self, order: PassingOrder, vehicle: Vehicle, obstruction: str) -> None:
        self._order = order
        self._note_upsets()
        vehicle.obstructed_since = vehicle.obstructed_since if vehicle.obstruction else order.now
        vehicle.obstruction, vehicle.needs_route = obstruction, False
        vehicle.review.reset(order.now)
        if obstruction:
            vehicle.retry.tried(order.now)
        else:
            vehicle.retry.reset()
        self._note_arrivals(vehicle)

    def _reorder(self, routed: list[Vehicle]) -> None:
        """For the latest of those robots, if any is late."""
        forecast = Forecast(self._order, self._vehicles)
        latest = max((each.number for each in routed), key=forecast.lateness, default=None)
        if latest is not None and forecast.lateness(latest):
            router, group = Reordering(self._premises, self._order, self._vehicles), []
            with contextlib.suppress(Exception):  # which that robot's own route has reported
                group = router.reorder(latest)
            for number in group:
                self._take(router.order, self._vehicles[number], "")

    def _review(self, active: list[Vehicle], effort: float) -> None:
        """Of the slow routes that are due for it, plans the slowest again."""
        router, now = Router(self._premises, self._order, self._vehicles), self._order.now
        due = (each for each in active if each.review.due <= now and not each.obstruction)
        delays = {each: router.delay(each.number) + router.lateness(each.number) for each in due}
        for vehicle in sorted(delays, key=lambda each: -delays[each]):
            if delays[vehicle] < 1.5 * self._settings.worth and not router.lateness(vehicle.number):
                vehicle.review.due = now + self._settings.review[0]
            elif router.effort < effort:
                vehicle.review.tried(now)
                router.improve(vehicle.number)
        router.empty_overfull_zones()
        self._order = router.order
        self._note_upsets()

    def _note_arrivals(self, vehicle: Vehicle) -> None:
        arrivals, now = (
            Forecast(self._order, self._vehicles).arrivals(vehicle.number),
            self._order.now,
        )
        vehicle.arrivals = {key: now + each for key, each in arrivals.items() if key != PARKING}
        self._slips.foresee(vehicle.number, vehicle.arrivals)

    def _obstruction(self, router: Router, robot: int) -> str:
        causes = []
        for halt in router.wanted(robot)[router.served(robot) :][:1]:
            others = [self._vehicles[each] for each in router.in_the_way(robot, halt)]
            router.vehicle(robot).blockers = tuple(each.name for each in others)
            for other in others[:3]:
                why = other.why_stalled and f" ({other.why_stalled})"
                causes.append(f"'{other.name}' is in the way{why}")
            causes += (each.cause for each in router.full_zones(robot, halt))
            return ", and ".join(dict.fromkeys(causes)) or "there is no way"
        return ""


def _lacks_route(forecast: Forecast, vehicle: Vehicle) -> bool:
    if vehicle.needs_route or not forecast.is_served(vehicle.number):
        return True
    vehicle.retry.due, vehicle.obstruction = math.inf, ""  # until something changes
    return False


def _has_new_rules(before: Intent, intent: Intent) -> bool:
    rules = {each.key: each.rules for each in before.halts}
    changed = (rules.get(each.key, each.rules) != each.rules for each in intent.halts)
    return before.rules != intent.rules or any(changed)
