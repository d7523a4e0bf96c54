"""Which robots can take part, and in words why the others cannot."""

from __future__ import annotations

import math
from collections.abc import Mapping

from stl_mpc_ros.diagnostics import Diagnostic, Level
from stl_mpc_ros.errors import plain, quoted, suggestion
from stl_mpc_ros.fleet.floor import Floor
from stl_mpc_ros.fleet.messages import RIVAL, Report, silence_of, twin_text
from stl_mpc_ros.fleet.workload import Workload
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.team import team_fingerprint

_ORDER_WAIT, _START_WAIT = 5.0, 30.0  # s for which an order waits for its robot
_MOST_UNKNOWN = 20


class Roster:
    def __init__(
        self, team: Mission, works: Mapping[str, Workload], floor: Floor, now: float
    ) -> None:
        self._works, self._floor, self._silence = works, floor, silence_of(team)
        self._fingerprint = team_fingerprint(team)
        self._began = now
        self._is_complete = False
        self._rival_since = self._rival_at = -math.inf
        self.unknown: dict[str, tuple[Report, float]] = {}  # robots that the mission lacks

    def note(self, report: Report, coordinator: str, now: float) -> None:
        """Of any node that bears the name of one of the robots."""
        if report.has_rival or (report.is_briefed and report.coordinator != coordinator):
            if now - self._rival_at > self._silence:
                self._rival_since = now
            self._rival_at = now

    def note_unknown(self, report: Report, now: float) -> None:
        self.forget_unknown(now)
        if len(self.unknown) < _MOST_UNKNOWN or report.robot in self.unknown:
            self.unknown[report.robot] = report, now

    def forget_unknown(self, now: float) -> None:
        self.unknown = {n: e for n, e in self.unknown.items() if now - e[1] <= self._silence}

    def why_no_grants(self, now: float) -> str:
        """A robot that is yet to be heard may still drive what another coordinator gave it."""
        if now - self._rival_at <= self._silence / 2 and self._has_rival:
            return RIVAL
        if not self._is_complete:
            works = (e for name, e in self._works.items() if name not in self._floor.removed)
            is_over = now - self._began > 2 * self._silence and now - self._rival_at > self._silence
            self._is_complete = is_over or all(each.contact.term for each in works)
        is_early = now - self._rival_at <= self._silence / 2 and any(
            not each.contact.term and each.contact.addressee(now) for each in self._works.values()
        )
        return "" if self._is_complete and not is_early else "the coordinator waits for its robots"

    def refusal(self, report: Report) -> str:
        if report.robot not in self._works:
            hint = suggestion(report.robot, self._works)
            return plain(f"the coordinator's mission has no robot {quoted(report.robot)}; {hint}")
        if report.fingerprint == self._fingerprint:
            return ""
        other = [k for k, own in self._fingerprint.items() if report.fingerprint.get(k) != own]
        return (
            f"robot {quoted(report.robot)} has another {' and '.join(other or ['mission'])} than "
            "the coordinator; start them all on the same files"
        )

    def standing(self, name: str, now: float) -> tuple[str, str]:
        """Its state, and why it cannot drive, if it cannot."""
        contact = self._works[name].contact
        if name in self._floor.removed:
            return "removed", "it was taken off the floor"
        if (report := contact.report) is None:
            return "absent", "it has not joined"
        if contact.is_silent(now):
            return (
                ("left", "it has shut down") if report.is_farewell else ("silent", "it is silent")
            )
        if report.fingerprint != self._fingerprint:
            return "refused", "it has another mission or map"
        if not contact.term:
            return "refused", "it obeys another coordinator"
        is_placed = report.tasks is not None and report.stretch is not None
        return report.state, plain(report.fault) or ("" if is_placed else "it is starting")

    def hindrance(self, name: str, now: float) -> tuple[str, float]:
        """Why it can take no order, and for how long one waits for that to change."""
        contact, (state, why) = self._works[name].contact, self.standing(name, now)
        if not why:
            return "", 0.0
        is_up = not contact.is_silent(now) and state != "refused"
        is_starting = is_up and contact.report is not None and contact.report.tasks is None
        is_starting |= contact.is_silent(now) and contact.has_stranger(now)
        is_starting |= state == "absent" and now - self._began < _START_WAIT / 2
        cause = f"robot {quoted(name)} can take no order: {why}"
        return cause, _START_WAIT if is_starting else _ORDER_WAIT

    def diagnostics(self, now: float) -> list[Diagnostic]:
        self.forget_unknown(now)
        errors = [self.refusal(report) for report, _ in self.unknown.values()]
        errors += [RIVAL] if self.why_no_grants(now) == RIVAL else []
        found, absent = [], []
        for name, work in self._works.items():
            contact, (state, why) = work.contact, self.standing(name, now)
            if contact.twin(now):
                errors.append(twin_text(name))
            if (heard := contact.addressee(now)) and (refusal := self.refusal(heard[0])):
                errors.append(refusal)
            elif state == "absent":
                absent.append(quoted(name))
            elif why and state != "removed":
                keeps = "; it keeps its space until it is back, or removed"
                text = f"robot {quoted(name)} cannot drive: {why}{keeps * contact.is_silent(now)}"
                found.append(Diagnostic(text, Level.ERROR if work.work else Level.WARN))
        if absent:
            more = f" and {len(absent) - 10} more" if len(absent) > 10 else ""
            found.append(Diagnostic(f"not joined yet: {', '.join(absent[:10])}{more}"))
        return [Diagnostic(each, Level.ERROR) for each in errors] + found

    @property
    def _has_rival(self) -> bool:
        """For longer than it takes robots to give up on one that is gone."""
        return self._rival_at - self._rival_since > 1.5 * self._silence
