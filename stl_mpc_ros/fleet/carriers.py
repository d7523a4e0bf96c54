"""Puts the robots, as the traffic and their reports show them, into the terms of an assignment."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from stl_mpc_ros.arrays import as_columns, as_complex
from stl_mpc_ros.fleet.messages import Report
from stl_mpc_ros.fleet.traffic.traffic import Traffic
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.routing.intent import Halt
from stl_mpc_ros.scheduling.assignment.jobs import ENDLESS
from stl_mpc_ros.scheduling.assignment.problem import Call, Carrier, Power
from stl_mpc_ros.scheduling.settings import ScheduleSettings

_SCHEDULE = ScheduleSettings()
_TURN = math.pi / 2  # rad, on setting off, on average


class Places(dict[complex, int]):
    """Numbers each point as it first comes up."""

    def __missing__(self, point: complex) -> int:
        self[point] = len(self)
        return self[point]


class Carriers:
    def __init__(self, team: Mission, traffic: Traffic) -> None:
        self._team, self._traffic = team, traffic
        self.chargers = {
            name: complex(as_complex(team.regions[name].outline).mean()) for name in team.chargers
        }

    def halts(self, robot: str, now: float) -> list[Halt]:
        """Up to its last for a task. A charge after that would give way to an order."""
        halts = self._traffic.vehicle(robot).halts(now)
        return halts[: max((at + 1 for at, each in enumerate(halts) if each.tasks), default=0)]

    def calls(self, robot: str, places: Places, now: float, urgency: float) -> list[Call]:
        """Its start, and then its halts. Each drive takes as long as the traffic foresees."""
        vehicle, held = self._traffic.vehicle(robot), self._traffic.held(robot)
        points = (
            held.points if held else (complex(*(self._team.robots[robot].model.start or (0, 0))),)
        )
        halts, budget = self.halts(robot, now), 1 + self._team.delay_budget
        # It first drives what it has been granted.
        ready = (
            sum(map(abs, np.diff(points))) / vehicle.intent.mobility.speed if points[1:] else 0.0
        )
        calls, leaves = [Call(places[points[-1]], float(ready))], float(ready)
        lasts = {task: at for at, each in enumerate(halts) for task in each.tasks}
        for at, halt in enumerate(halts):
            arrives = vehicle.arrivals.get(halt.key, now + leaves + halt.seconds) - now
            drive, is_charging = max(arrives - leaves, 0.0), self._charger_at(halt) is not None
            ends = sum(lasts[each] == at for each in halt.tasks)
            times = halt.opens, halt.due, halt.dwell if halt.dwell < math.inf else ENDLESS
            call = Call(places[halt.spots[0]], *times, halt.load, urgency * ends)
            calls.append(call._replace(is_charging=is_charging, drive=drive * budget))
            leaves = max(leaves + drive, halt.opens) + call.service
        return calls

    def free_times(self, now: float) -> dict[str, dict[str, float]]:
        """For each charger, the robots that need it for their work, and when each leaves it."""
        found: dict[str, dict[str, float]] = {name: {} for name in self.chargers}
        for robot in self._team.robots if found else ():
            arrivals = self._traffic.vehicle(robot).arrivals
            for halt in self.halts(robot, now):
                if (charger := self._charger_at(halt)) is not None:
                    found[charger][robot] = max(arrivals.get(halt.key, now) - now, 0.0) + halt.dwell
        return found

    def carrier(
        self,
        robot: str,
        report: Report | None,
        calls: Sequence[Call],
        end: Call | None,
        travel: Sequence[Sequence[float]],
        chargers: Mapping[int, float],
    ) -> Carrier:
        vehicle, model = self._traffic.vehicle(robot), self._team.robots[robot].model
        mobility, budget = vehicle.intent.mobility, 1 + self._team.delay_budget
        overhead = (2 * mobility.ramp + _TURN / mobility.turn_rate) * budget
        start, power = calls[0]._replace(load=report.load if report else 0.0), None
        if (battery := model.battery) is not None and report and report.charge is not None:
            driving, standing = battery.used(mobility.speed / budget, 1.0), battery.used(0.0, 1.0)
            drain = driving * _SCHEDULE.drain_factor, standing * _SCHEDULE.drain_factor
            floor = battery.reserve + _SCHEDULE.charge_in_hand
            power = Power(battery, report.charge, floor, drain, chargers)
        pace = vehicle.pace.factor * budget
        return Carrier(travel, start, tuple(calls[1:]), end, model.capacity, pace, overhead, power)

    def _charger_at(self, halt: Halt) -> str | None:
        """If the halt is for charging."""
        names = () if halt.tasks else self.chargers
        spot = as_columns(np.array(halt.spots[:1])) if names else np.zeros((1, 2))
        return next((e for e in names if self._team.regions[e].distance(spot)[0] <= 0), None)
