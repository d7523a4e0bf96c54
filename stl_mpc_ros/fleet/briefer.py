"""Makes each robot's briefing: at once if there is news, and else a few times a second."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from stl_mpc_ros.fleet.chargers import ChargerQueue
from stl_mpc_ros.fleet.messages import PERIOD, Briefing
from stl_mpc_ros.fleet.roster import Roster
from stl_mpc_ros.fleet.traffic.traffic import Traffic
from stl_mpc_ros.fleet.whereabouts import Whereabouts
from stl_mpc_ros.fleet.workload import Workload
from stl_mpc_ros.routing.grant import Grant, Teammate


class Briefer:
    def __init__(
        self,
        coordinator: str,
        works: Mapping[str, Workload],
        roster: Roster,
        whereabouts: Whereabouts,
        traffic: Traffic,
        chargers: ChargerQueue,
    ) -> None:
        self._id, self._works, self._roster = coordinator, works, roster
        self._whereabouts, self._traffic, self._chargers = whereabouts, traffic, chargers
        self.grants: dict[str, Grant] = {}
        self._ends: dict[str, tuple[str, int, float]] = {}  # of each robot's last grant
        self._round_at, self._rounds = -math.inf, 0

    def take_grants(self, now: float, is_frozen: bool) -> bool:
        """True if one has grown, which the journal must have before its robot does."""
        self.grants, has_grown = {}, False
        self._chargers.update(now)
        for name, work in self._works.items() if not is_frozen else ():
            channel = work.channel
            if not channel.term or channel.is_silent(now):
                continue
            if (grant := self._traffic.grant(name)) is not None:
                if bookings := self._chargers.bookings.get(name):
                    grant = replace(grant, bookings=bookings)
                self.grants[name], stretch = grant, grant.stretch
                end = stretch.lease, stretch.last, sum(stretch.rooms)
                if end != self._ends.get(name):
                    self._ends[name], channel.has_news, has_grown = end, True, True
        return has_grown

    def briefings(
        self, now: float, time_of_day: float, is_paused: bool, fault: str
    ) -> dict[str, Briefing]:
        """With a `fault` nothing is granted, asked or acknowledged."""
        found: dict[str, Briefing] = {}
        if is_round := now - self._round_at >= PERIOD - 1e-6:
            self._round_at, self._rounds = now, self._rounds + 1
            self._roster.forget_unknown(now)
            for name, (report, time) in self._roster.unknown.items():
                head = self._id, self._rounds, report.session, report.number, now - time
                found[name] = Briefing(*head, refusal=self._roster.refusal(report))
        mates: dict[str, tuple[Teammate, ...]] | None = None
        for name, work in self._works.items():
            channel = work.channel
            if (heard := channel.addressee(now)) is None or not (is_round or channel.has_news):
                continue
            report, channel.has_news = heard[0], False
            channel.briefings += 1
            head = self._id, channel.briefings, report.session, report.number, now - heard[1]
            refusal, twin = self._roster.refusal(report), channel.twin(now)
            if report is not channel.report or not channel.term or fault:
                refusal = refusal or (fault and f"the coordinator has a fault: {fault}")
                found[name] = Briefing(*head, refusal=refusal, twin=twin)
                continue
            mates = self._whereabouts.teammates(now) if mates is None else mates
            found[name] = Briefing(
                *head,
                term=channel.term,
                grant=None if refusal else self.grants.get(name),
                teammates=mates.get(name, ()),
                is_paused=is_paused,
                instructions=channel.instructions(now) if channel.sent and not refusal else (),
                notice=channel.notice,
                intent=channel.intent,
                time_of_day=time_of_day,
                refusal=refusal,
                twin=twin,
            )
        return found
