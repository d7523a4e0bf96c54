"""A robot's side of sharing chargers: what it claims, and when it must leave one to another."""

from __future__ import annotations

import math
from collections.abc import Iterator

from stl_mpc_ros.control.logistics.docking import Docking
from stl_mpc_ros.control.team.lane_controller import LaneController
from stl_mpc_ros.control.team.spots import spots_for
from stl_mpc_ros.control.team.stands import Stand
from stl_mpc_ros.diagnostics import Diagnostic
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.routing.chargers import HANDOVER, Booking, Claim, wait_for_turn
from stl_mpc_ros.scheduling.resources import Sharing
from stl_mpc_ros.scheduling.schedule import Schedule
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.geometry import pieces

_PATIENCE, _RETRY = 20.0, 120.0  # s with no route to a charger; and until it is tried again
_NOTICE = 2 * HANDOVER  # s before its turn, from which a robot with no work plans its way there


class Claims:
    """Times are the steps' seconds."""

    def __init__(self, mission: Mission, docking: Docking, lane: LaneController) -> None:
        self._docking, self._lane, self._dt = docking, lane, mission.dt
        self._rooms = {name: _room(mission, name, lane) for name in docking.battery.chargers}
        self._cut_off: dict[str, float] = {}  # until when
        self._now = self._had_route_at = 0.0
        self._ahead = 0  # grows with each robot that comes before it, in the chargers that it chose
        self.must_leave = False  # the charger in which it stands
        self.queued: Claim | None = None  # for a top-up, while all chargers are taken

    @property
    def sharing(self) -> Sharing:
        chosen = next((each.charger for each in _planned(self._lane.schedule)), None)
        return Sharing(self._rooms, self._bookings, self._docking.charger or chosen)

    @property
    def cautions(self) -> Iterator[Diagnostic]:
        if self.queued is not None and self.queued.wait == math.inf:
            yield Diagnostic("a robot that cannot drive blocks each of this robot's chargers")
        for name in self._cut_off:
            yield Diagnostic(f"the robot has no route to the charger {quoted(name)}")

    def advance(self, step: int) -> bool:
        """True if the schedule is outdated, as another robot has been put before this one."""
        self._now, docking, before = step * self._dt, self._docking, self._ahead
        self._note_route()
        here = docking.charger
        self.must_leave = here is not None and self._top_up(here, self._now).wait > 0
        kept, self.queued = self.queued and self.queued.charger, None
        if here is None and docking.gauge.charge < docking.battery.top_up:
            claims = (self._top_up(each, self._now + _NOTICE) for each in docking.working)
            best = min(
                claims,
                key=lambda e: e.wait and e.wait + HANDOVER * (e.charger != kept),
                default=None,
            )
            self.queued = best if best and best.wait else None
        chosen = {each.charger for each in _planned(self._lane.schedule)}
        rivals = (each for each in self._bookings if each.charger in chosen)
        self._ahead = sum(each.goes_before_need + each.goes_before_top_up for each in rivals)
        return bool(chosen) and self._ahead > before

    def of(self, schedule: Schedule | None) -> tuple[Claim, ...]:
        """With times from now. It claims the charger in which it stands, even when full."""
        docking, now, claims = self._docking, self._now, []
        for claim in _planned(schedule):
            seconds = claim.seconds if claim.is_needed else self._seconds_to_fill(claim.charge)
            passed = max(now - claim.begun.ready, 0.0) * (claim.charger == docking.charger)
            claims.append(claim._replace(seconds=max(seconds - passed, 0.0)))
        is_claimed = any(e.charger == docking.charger and e.ready < now + HANDOVER for e in claims)
        if docking.charger is not None and not is_claimed:
            here = self._top_up(docking.charger, now)
            claims.append(here._replace(seconds=here.seconds * docking.is_using_charger))
        elif schedule is None and self.queued and self.queued.charger not in self._cut_off:
            claims.append(self.queued)
        return tuple(each._replace(ready=max(each.ready - now, 0.0)) for each in claims)

    @property
    def _bookings(self) -> list[Booking]:
        barred = (Booking(name, 0.0, until) for name, until in self._cut_off.items())
        full = (each for each in barred for _ in range(self._rooms[each.charger]))
        return [*self._lane.tenure.bookings, *full]

    def _top_up(self, charger: str, ready: float) -> Claim:
        charge = self._docking.gauge.charge
        claim = Claim(charger, self._rooms[charger], ready, self._seconds_to_fill(charge), charge)
        ahead = (each for each in self._bookings if each.goes_before_top_up)
        return claim._replace(wait=wait_for_turn(claim, claim.least_gap, ahead))

    def _seconds_to_fill(self, charge: float) -> float:
        battery = self._docking.battery
        return max(battery.target - charge, 0.0) * battery.charge_time

    def _note_route(self) -> None:
        """The way to a charger may be barred, as by a robot that has died in an aisle."""
        lane, now = self._lane, self._now
        grant, first = lane.tenure.grant, lane.halts.first
        self._cut_off = {name: until for name, until in self._cut_off.items() if until > now}
        is_barred = grant is not None and grant.obstruction and not lane.is_under_way
        if not (is_barred and first is not None and first.goal is self._docking.charging.goal):
            self._had_route_at = now
        elif now - self._had_route_at > _PATIENCE:
            self._had_route_at = now
            self._cut_off |= {each.charger: now + _RETRY for each in _planned(lane.schedule)[:1]}


def _planned(schedule: Schedule | None) -> list[Claim]:
    return [each.claim for each in (schedule.visits if schedule else ()) if each.claim]


def _room(mission: Mission, name: str, lane: LaneController) -> int:
    """For how many robots of its own size."""
    place = Condition(mission.places[name])
    if any(each.name == name for each in mission.docks) or not pieces(place):
        return 1
    middle = complex(*max((depth for _, depth in pieces(place)), key=lambda e: e.margin).point)
    return len(spots_for(Stand(name, middle, 0, 0, 0, goals=[place]), lane.field, ()))
