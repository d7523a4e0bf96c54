"""Gives the robots their turns in the chargers that they share, by list scheduling.

First come those that would run under their reserve while they wait. Then come the charges that
work needs, in the order of asking, since each later promise has counted on the earlier ones. Last
come the top-ups, the emptiest first. A robot gives way only to those before it, so no two can
chase each other from one charger to the next.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import as_columns
from stl_mpc_ros.fleet.traffic.traffic import Traffic
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.routing.chargers import HANDOVER, Booking, Claim, wait_for_turn
from stl_mpc_ros.routing.intent import Intent

_PERIOD = 1.0  # s between two rounds
_PATIENCE = 5.0  # s for which a robot is asked again, until it has heard of the latest turns
_SPARE = 0.01  # above its reserve, that a robot is to have left when its turn comes
# The charge by which a robot that has its turn may get ahead of one that waits, before they swap.
_LEAD, _URGENT_LEAD = 0.2, 0.05
_FAR_OFF = 90.0  # s; a turn that may go on is booked for so long, or the next robot would set off
_URGENT, _NEEDED, _TOP_UP = range(3)

Rank = tuple[int, float, str]  # the lowest goes first


class _Turn(NamedTuple):
    robot: str
    rank: Rank
    claim: Claim
    booking: Booking

    @property
    def wait(self) -> float:
        return self.booking.begins - self.claim.ready


class ChargerQueue:
    def __init__(self, team: Mission, traffic: Traffic) -> None:
        self._team, self._traffic = team, traffic
        self._batteries = {n: e.model.battery for n, e in team.robots.items() if e.model.battery}
        self.bookings: dict[str, tuple[Booking, ...]] = {}  # the others', as each robot sees them
        self._updated_at = -math.inf
        self._intents: dict[str, Intent] = {}
        self._asked_at: dict[str, float] = {}  # for the charges that each one's work needs
        self._outdated_at: dict[str, float] = {}  # each robot's quotes, at first
        self._holders: set[str] = set()  # whose turn it is
        self._urgent: dict[str, float] = {}  # the charge that each lacks, to last until its turn

    def update(self, now: float) -> None:
        vehicles = {name: self._traffic.vehicle(name) for name in self._batteries}
        intents = {name: each.intent for name, each in vehicles.items() if each.is_active}
        is_due = now - self._updated_at >= _PERIOD
        # In a pause of the whole team, each keeps its turn.
        if not intents or not (is_due or any(self._asks_more(*each) for each in intents.items())):
            return
        self._asked_at |= {name: now for name, e in intents.items() if self._asks_more(name, e)}
        self._intents, self._updated_at = intents, now
        blocked = [e for name in vehicles.keys() - intents.keys() for e in self._blocked_by(name)]
        was_urgent, self._urgent = set(self._urgent), {}
        while found := self._cannot_wait(turns := self._turns(blocked), was_urgent):
            self._urgent |= found
        self._holders = {e.robot for e in turns if e.claim.seconds and _is_next(e, turns)}
        self.bookings = {name: (*blocked, *self._seen_by(name, turns)) for name in intents}

    def is_outdated(self, name: str, quote: Intent | None, now: float) -> bool:
        """Whether a robot's quote counts on a turn that another has been promised meanwhile."""
        self.update(now)
        taken = [each for each in self.bookings.get(name, ()) if each.is_needed]
        needs = (e for e in (quote.claims if quote else ()) if e.is_needed)
        waits = (wait_for_turn(e.begun, e.seconds, taken) for e in needs)
        if max(waits, default=0.0) > HANDOVER / 2:
            return now - self._outdated_at.setdefault(name, now) < _PATIENCE
        self._outdated_at.pop(name, None)
        return False

    def _asks_more(self, name: str, intent: Intent) -> bool:
        """Then it goes to the back of those whose work needs a charge."""
        before = _needs(self._intents[name]) if name in self._intents else {}
        needs = _needs(intent).items()
        return any(seconds > before.get(each, -math.inf) + HANDOVER for each, seconds in needs)

    def _rank(self, name: str, is_needed: bool) -> Rank:
        intent = self._intents[name]
        if name in self._urgent:
            return _URGENT, self._standing(name, _URGENT_LEAD), name
        if not is_needed:
            return _TOP_UP, self._standing(name, _LEAD), name
        # Of those that ask at once, the emptiest goes first.
        return _NEEDED, self._asked_at[name] + intent.charge if _needs(intent) else math.inf, name

    def _standing(self, name: str, lead: float) -> float:
        return self._intents[name].charge - lead * (name in self._holders)

    def _turns(self, blocked: list[Booking]) -> list[_Turn]:
        turns, booked = [], list(blocked)
        claims = ((name, claim) for name, each in self._intents.items() for claim in each.claims)
        for rank, name, claim in sorted((self._rank(n, e.is_needed), n, e) for n, e in claims):
            share = self._urgent.get(name, math.inf if claim.is_needed else _LEAD)
            review = max(share * self._batteries[name].charge_time, _FAR_OFF)
            seconds = min(claim.seconds, review)
            gap = claim._replace(seconds=seconds).least_gap
            begins = claim.ready + wait_for_turn(claim, gap, booked)
            if begins < math.inf:
                ends, is_needed = begins + seconds + HANDOVER, rank[0] < _TOP_UP
                booked.append(Booking(claim.charger, begins, ends, claim.charge, is_needed))
                turns.append(_Turn(name, rank, claim, booked[-1]))
        return turns

    def _cannot_wait(self, turns: list[_Turn], was_urgent: set[str]) -> dict[str, float]:
        found = {}
        for turn in (each for each in turns if each.wait and each.robot not in self._urgent):
            battery = self._batteries[turn.robot]
            lack = battery.reserve + _SPARE + battery.used(0.0, turn.wait) - turn.claim.charge
            if lack + _URGENT_LEAD * (turn.robot in was_urgent) > 0:
                found[turn.robot] = lack + _URGENT_LEAD
        # It goes before nobody who is as badly off.
        level = max((self._intents[name].charge for name in found), default=-math.inf)
        others = {each.robot for each in turns} - self._urgent.keys()
        peers = (name for name in others if self._standing(name, _URGENT_LEAD) <= level)
        return dict.fromkeys(peers, _URGENT_LEAD) | found

    def _seen_by(self, name: str, turns: list[_Turn]) -> Iterator[Booking]:
        need, top_up = self._rank(name, True), self._rank(name, False)
        for robot, rank, claim, booking in turns:
            if robot != name and claim.charger in self._batteries[name].chargers:
                yield booking._replace(
                    goes_before_need=rank < need, goes_before_top_up=rank < top_up
                )

    def _blocked_by(self, name: str) -> Iterator[Booking]:
        """The chargers that a robot which cannot drive stands in, or too near to."""
        points = as_columns(np.asarray(self._traffic.route(name)))
        reach = 2 * self._team.robots[name].model.radius
        for charger in {each for battery in self._batteries.values() for each in battery.chargers}:
            if len(points) and self._team.regions[charger].distance(points).min() < reach:
                yield Booking(charger, 0.0, math.inf)


def _is_next(turn: _Turn, turns: list[_Turn]) -> bool:
    """A charge that work needs later on does not take a robot's turn from it now."""
    rivals = (e for e in turns if e.claim.charger == turn.claim.charger and e.rank < turn.rank)
    ahead = (e.rank[0] != _NEEDED or e.booking.begins < turn.booking.begins for e in rivals)
    return sum(ahead) < turn.claim.room


def _needs(intent: Intent) -> Mapping[str, float]:
    """The seconds in each charger."""
    needed = [each for each in intent.claims if each.is_needed]
    return {e.charger: sum(o.seconds for o in needed if o.charger == e.charger) for e in needed}
