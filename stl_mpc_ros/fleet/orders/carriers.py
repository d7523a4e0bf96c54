"""Puts the robots, as the traffic and their reports show them, into the terms of an assignment."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from stl_mpc_ros.arrays import as_columns, as_complex
from stl_mpc_ros.fleet.orders.travel_tables import TravelTables
from stl_mpc_ros.fleet.traffic.traffic import Traffic
from stl_mpc_ros.fleet.traffic.vehicle import Vehicle
from stl_mpc_ros.fleet.workload import Workload
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.model.battery import Battery
from stl_mpc_ros.routing.chargers import HANDOVER, Booking, Claim, wait_for_turn
from stl_mpc_ros.routing.intent import Halt
from stl_mpc_ros.scheduling.assignment.jobs import ENDLESS
from stl_mpc_ros.scheduling.assignment.problem import Carrier, Power, RoundStop
from stl_mpc_ros.scheduling.settings import ScheduleSettings

_SCHEDULE = ScheduleSettings()
_TURN = math.pi / 2  # rad, on setting off, on average


class Places(dict[complex, int]):
    """Numbers each point as it first comes up."""

    def __missing__(self, point: complex) -> int:
        self[point] = len(self)
        return self[point]


class Carriers:
    def __init__(self, team: Mission, traffic: Traffic, works: Mapping[str, Workload]) -> None:
        self._team, self._traffic, self._works = team, traffic, works
        self._tables, self._budget = TravelTables(traffic.premises), 1 + team.delay_budget
        self._chargers = {
            name: complex(as_complex(team.regions[name].outline).mean()) for name in team.chargers
        }

    def of(
        self, robots: Sequence[str], places: Places, now: float, urgency: float, parks: bool
    ) -> Iterator[Carrier]:
        """`places` has those of the jobs. `urgency` is that of the tasks in hand. With `parks`, the
        drive home afterwards counts."""
        chargers = {n: (places[self._chargers[n]], t) for n, t in self._free_times(now).items()}
        rows, vehicles = len(places), [self._traffic.vehicle(each) for each in robots]
        stops = [self._stops(each, places, now, urgency) for each in vehicles]
        homes = [places[e.parking[0]] if parks and e.parking else None for e in vehicles]
        kinds = [self._tables.kind_of(e, bool(self._works[e.name].work)) for e in vehicles]
        tables = self._tables.tables(set(kinds), np.array(list(places), dtype=complex), rows)
        for vehicle, own, home, kind in zip(vehicles, stops, homes, kinds, strict=True):
            mobility, model = vehicle.intent.mobility, self._team.robots[vehicle.name].model
            travel, end = tables[kind], None
            pace = kind.network.mobility.speed / mobility.speed * self._budget
            overhead = (2 * mobility.ramp + _TURN / mobility.turn_rate) * self._budget
            if home is not None:  # the table has no row for either place, but it gives a bound
                way = max((abs(e[home] - e[own[-1].place]) for e in travel), default=0.0)
                end = RoundStop(home, drive=way and way * pace + overhead)
            power = self._power(vehicle, model.battery, chargers) if model.battery else None
            yield Carrier(
                travel, own[0], tuple(own[1:]), end, model.capacity, pace, overhead, power
            )

    def halts(self, robot: str, now: float) -> list[Halt]:
        """Up to its last for a task. A charge after that would give way to an order."""
        halts = self._traffic.vehicle(robot).halts(now)
        return halts[: max((at + 1 for at, each in enumerate(halts) if each.tasks), default=0)]

    def _stops(
        self, vehicle: Vehicle, places: Places, now: float, urgency: float
    ) -> list[RoundStop]:
        """Its start, and then its halts. Each drive takes as long as the traffic foresees."""
        held, report = self._traffic.held(vehicle.name), self._works[vehicle.name].channel.report
        points, halts = (
            held.points if held else vehicle.parking[:1] or (0j,),
            self.halts(vehicle.name, now),
        )
        # It first drives what it has been granted.
        leaves = sum(abs(b - a) for a, b in pairwise(points)) / vehicle.intent.mobility.speed
        stops = [RoundStop(places[points[-1]], leaves, load=report.load if report else 0.0)]
        lasts = {task: at for at, each in enumerate(halts) for task in each.tasks}
        for at, halt in enumerate(halts):
            arrives = vehicle.arrivals.get(halt.key, now + leaves + halt.seconds) - now
            drive, dwell = (
                max(arrives - leaves, 0.0),
                halt.dwell if halt.dwell < math.inf else ENDLESS,
            )
            stops.append(
                RoundStop(
                    *(places[halt.spots[0]], halt.opens, halt.due, dwell, halt.load),
                    urgency=urgency * sum(lasts[each] == at for each in halt.tasks),
                    is_charging=self._is_charging(halt),
                    drive=drive * self._budget,
                )
            )
            leaves = max(leaves + drive, halt.opens) + dwell
        return stops

    def _power(
        self, vehicle: Vehicle, battery: Battery, chargers: Mapping[str, tuple[int, float]]
    ) -> Power:
        """With the caution of the robot's own scheduler."""
        speed, caution = vehicle.intent.mobility.speed / self._budget, _SCHEDULE.drain_factor
        drain = caution * battery.used(speed, 1.0), caution * battery.used(0.0, 1.0)
        floor, own = (
            battery.reserve + _SCHEDULE.charge_in_hand,
            map(chargers.__getitem__, battery.chargers),
        )
        return Power(battery, vehicle.intent.charge, floor, drain, dict(own))

    def _free_times(self, now: float) -> dict[str, float]:
        """When each charger has room, after the charges that the robots' work needs."""
        rooms, booked = dict[str, int](), []
        for vehicle in map(self._traffic.vehicle, self._team.robots if self._chargers else ()):
            for claim in (each.begun for each in vehicle.intent.claims if each.is_needed):
                begins, rooms[claim.charger] = claim.ready - (now - vehicle.intent_time), claim.room
                booked.append(Booking(claim.charger, begins, begins + claim.seconds + HANDOVER))
        least = _SCHEDULE.least_top_up
        claims = (Claim(name, rooms.get(name, 1), 0.0, least, 0.0) for name in self._chargers)
        return {each.charger: wait_for_turn(each, least, booked) for each in claims}

    def _is_charging(self, halt: Halt) -> bool:
        regions = (self._team.regions[each] for each in self._chargers if not halt.tasks)
        return any(each.distance(as_columns(np.array(halt.spots[:1])))[0] <= 0 for each in regions)
