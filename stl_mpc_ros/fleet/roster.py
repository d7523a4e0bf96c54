"""Which robots can take part, and in words why the others cannot."""

from __future__ import annotations

from collections.abc import Mapping

from stl_mpc_ros.diagnostics import Diagnostic, Level
from stl_mpc_ros.errors import plain, quoted, suggestion
from stl_mpc_ros.fleet.messages import RIVAL, Report, silence_of, twin_text
from stl_mpc_ros.fleet.whereabouts import Whereabouts
from stl_mpc_ros.fleet.workload import Workload
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.team import team_fingerprint

_ORDER_WAIT, _START_WAIT = 5.0, 30.0  # s for which an order waits for its robot
_MOST_UNKNOWN = 20
_EARLY = "the coordinator waits for its robots to join"


def no_order(robot: str, why: str, patience: float = _ORDER_WAIT) -> tuple[str, float]:
    return (f"robot {quoted(robot)} can take no order: {why}", patience) if why else ("", 0.0)


class Roster:
    def __init__(
        self, team: Mission, works: Mapping[str, Workload], whereabouts: Whereabouts, now: float
    ) -> None:
        self._works, self._whereabouts, self._silence = works, whereabouts, silence_of(team)
        self._fingerprint = team_fingerprint(team)
        self._began = now
        self._is_complete = False
        # By session: since when, and until when, it has told of another coordinator.
        self._rivals: dict[str, tuple[float, float]] = {}
        self.unknown: dict[str, tuple[Report, float]] = {}  # robots that the mission lacks

    def note(self, report: Report, coordinator: str, now: float) -> None:
        """Of any node that bears the name of one of the robots."""
        if report.has_rival or (report.is_briefed and report.coordinator != coordinator):
            self._rivals[report.session] = self._rivals.get(report.session, (now,))[0], now
        else:
            self._rivals.pop(report.session, None)

    def note_unknown(self, report: Report, now: float) -> None:
        self.forget_unknown(now)
        if len(self.unknown) < _MOST_UNKNOWN or report.robot in self.unknown:
            self.unknown[report.robot] = report, now

    def forget_unknown(self, now: float) -> None:
        self.unknown = {n: e for n, e in self.unknown.items() if now - e[1] <= self._silence}

    def why_no_grants(self, now: float) -> str:
        """A robot that has not joined may still drive what another coordinator gave it."""
        silence = self._silence
        self._rivals = {key: each for key, each in self._rivals.items() if now - each[1] <= silence}
        # Robots take one silence to give up on a coordinator that is gone.
        if any(last - first > 1.5 * silence for first, last in self._rivals.values()):
            return RIVAL
        if not (self._is_complete or self._rivals):
            works = (e for name, e in self._works.items() if name not in self._whereabouts.removed)
            is_over = now - self._began > 2 * silence
            self._is_complete = is_over or all(each.channel.term for each in works)
        return "" if self._is_complete and not self._rivals else _EARLY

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
        channel = self._works[name].channel
        if name in self._whereabouts.removed:
            return "removed", "it was taken off the floor"
        if (report := channel.report) is None:
            return "absent", "it has not joined"
        if channel.is_silent(now):
            return (
                ("left", "it has shut down") if report.is_farewell else ("silent", "it is silent")
            )
        if report.fingerprint != self._fingerprint:
            return "refused", "it has another mission or map"
        if not channel.term:
            return "refused", "it obeys another coordinator"
        is_placed = report.tasks is not None and report.stretch is not None
        return report.state, plain(report.fault) or ("" if is_placed else "it is starting")

    def hindrance(self, name: str, now: float) -> tuple[str, float]:
        """Why it can take no order, and for how long one waits for that to change."""
        channel, (state, why) = self._works[name].channel, self.standing(name, now)
        if not why:
            return "", 0.0
        is_up = not channel.is_silent(now) and state != "refused"
        is_starting = is_up and channel.report is not None and channel.report.tasks is None
        is_starting |= channel.is_silent(now) and channel.has_stranger(now)
        is_starting |= state == "absent" and now - self._began < _START_WAIT / 2
        return no_order(name, why, _START_WAIT if is_starting else _ORDER_WAIT)

    def is_ready(self, now: float) -> bool:
        """Whether no robot is still worth waiting for, after the coordinator's start."""

        def is_coming(name: str) -> bool:
            why, patience = self.hindrance(name, now)
            is_up = not self._works[name].channel.is_silent(now)
            return bool(why) and (is_up or patience == _START_WAIT)

        return now - self._began > _START_WAIT or not any(map(is_coming, self._works))

    def diagnostics(self, now: float, is_paused: bool) -> list[Diagnostic]:
        self.forget_unknown(now)
        errors = [self.refusal(report) for report, _ in self.unknown.values()]
        errors += [RIVAL] if self.why_no_grants(now) == RIVAL else []
        found, absent = [], []
        for name, work in self._works.items():
            channel, (state, why) = work.channel, self.standing(name, now)
            if channel.twin(now):
                errors.append(twin_text(name))
            if (heard := channel.addressee(now)) and (refusal := self.refusal(heard[0])):
                errors.append(refusal)
            elif state == "absent":
                absent.append(quoted(name))
            elif why and state != "removed":
                keeps = "; it keeps its space until it is back, or removed"
                text = f"robot {quoted(name)} cannot drive: {why}{keeps * channel.is_silent(now)}"
                found.append(Diagnostic(text, Level.ERROR if work.work else Level.WARN))
            elif channel.report is not None and channel.report.is_paused and not (why or is_paused):
                found.append(Diagnostic(f"robot {quoted(name)} is paused; resume it, or the team"))
        if absent:
            more = f" and {len(absent) - 10} more" if len(absent) > 10 else ""
            found.append(Diagnostic(f"not joined yet: {', '.join(absent[:10])}{more}"))
        return [Diagnostic(each, Level.ERROR) for each in errors] + found
