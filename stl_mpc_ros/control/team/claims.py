"""A robot's side of sharing chargers: what it claims, and when it must leave one to another."""

from __future__ import annotations

import math
from collections.abc import Sequence

from stl_mpc_ros.control.logistics.docking import Docking
from stl_mpc_ros.control.team.lane_controller import LaneController
from stl_mpc_ros.control.team.spots import spots_for
from stl_mpc_ros.control.team.stands import Stand
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.routing.chargers import HANDOVER, Booking, Claim, wait_for_turn
from stl_mpc_ros.scheduling.resources import Sharing
from stl_mpc_ros.scheduling.schedule import Schedule
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.geometry import pieces

_PATIENCE, _RETRY = 20.0, 120.0  # s with no route to a charger; and until it is tried again


class Claims:
    """Times are the steps' seconds."""

    def __init__(self, mission: Mission, docking: Docking, lane: LaneController) -> None:
        self._docking, self._lane, self._dt = docking, lane, mission.dt
        self._rooms = {name: _room(mission, name, lane) for name in docking.battery.chargers}
        self._cut_off: dict[str, float] = {}  # until when
        self._now = self._had_route_at = 0.0
        self.must_leave = False  # the charger in which it stands

    @property
    def sharing(self) -> Sharing:
        own = next(iter(self._planned(self._lane.schedule)), None)
        bookings = list(self._lane.tenure.bookings)
        for name, until in self._cut_off.items():
            bookings += [Booking(name, 0.0, until)] * self._rooms[name]
        return Sharing(self._rooms, bookings, self._docking.charger or (own and own.charger))

    def advance(self, step: int) -> bool:
        """True if the schedule is outdated."""
        self._now, lane, before = step * self._dt, self._lane, (self.must_leave, len(self._cut_off))
        grant, first = lane.tenure.grant, lane.halts.first
        is_bound = first is not None and first.goal is self._docking.charging.goal
        if not (is_bound and grant is not None and grant.obstruction and not lane.is_under_way):
            self._had_route_at = self._now
        self._cut_off = {name: until for name, until in self._cut_off.items() if until > self._now}
        if self._now - self._had_route_at > _PATIENCE:
            self._had_route_at = self._now
            self._cut_off |= {
                e.charger: self._now + _RETRY for e in self._planned(lane.schedule)[:1]
            }
        ahead = (each for each in lane.tenure.bookings if each.goes_before_top_up)
        self.must_leave = any(wait_for_turn(e, HANDOVER, ahead) for e in self._here())
        return before != (self.must_leave, len(self._cut_off))

    def of(self, schedule: Schedule | None) -> tuple[Claim, ...]:
        """With times from now. It claims the charger in which it stands, even when full."""
        battery, claims = self._docking.battery, []
        for claim in self._planned(schedule):
            passed = max(self._now - claim.begun.ready, 0.0) if self._is_in(claim) else 0.0
            seconds = max(battery.target - claim.charge, 0.0) * battery.charge_time
            seconds = claim.seconds if claim.is_needed else seconds
            claims.append(claim._replace(seconds=max(seconds - passed, 0.0)))
        if not any(map(self._is_in, claims)):
            claims += self._here()
        return tuple(each._replace(ready=max(each.ready - self._now, 0.0)) for each in claims)

    def _is_in(self, claim: Claim) -> bool:
        return claim.charger == self._docking.charger and claim.ready <= self._now + HANDOVER

    def _here(self) -> list[Claim]:
        docking = self._docking
        if (name := docking.charger) is None:
            return []
        battery, charge = docking.battery, docking.gauge.charge
        seconds = max(battery.target - charge, 0.0) * battery.charge_time * docking.is_using_charger
        return [Claim(name, self._rooms[name], self._now, seconds, charge)]

    @staticmethod
    def _planned(schedule: Schedule | None) -> Sequence[Claim]:
        visits = () if schedule is None else schedule.visits
        return [each.claim for each in visits if each.claim and each.claim.wait < math.inf]


def _room(mission: Mission, name: str, lane: LaneController) -> int:
    """For how many robots of its own size."""
    place = Condition(mission.places[name])
    if any(each.name == name for each in mission.docks) or not pieces(place):
        return 1
    middle = complex(*max((depth for _, depth in pieces(place)), key=lambda e: e.margin).point)
    return len(spots_for(Stand(name, middle, 0, 0, 0, goals=[place]), lane.field, ()))
