"""A robot's end of its talk with the coordinator."""

from __future__ import annotations

import contextlib
import math
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from stl_mpc_ros.diagnostics import Diagnostic, Level
from stl_mpc_ros.fleet.messages import (
    PERIOD,
    RIVAL,
    Briefing,
    Notice,
    Report,
    silence_of,
    twin_text,
)
from stl_mpc_ros.mission.journal.records import Activity
from stl_mpc_ros.mission.model import ANY, Mission
from stl_mpc_ros.mission.team import team_fingerprint
from stl_mpc_ros.robot.solver.service import Reply
from stl_mpc_ros.robot.team.link_instructions import Instructions
from stl_mpc_ros.robot.team.link_robot import Robot, RobotStatus, holdings
from stl_mpc_ros.routing.intent import Intent

_MOST_NOTICES = 1000  # that wait for the coordinator
_CLOCK_TOLERANCE = 1.0  # s by which the time of day may be off


class FleetLink:
    """Give it each briefing and each reply, and ask it for a report in each period."""

    def __init__(self, robot: Robot, team: Mission) -> None:
        self._robot, self.session = robot, uuid.uuid4().hex[:12]
        self.instructions = Instructions(robot, self._notify)
        self.set_team(team)
        self._number, self._sent_at = 0, dict[int, float]()  # of the reports that are still fresh
        self._reported_at = -math.inf
        self._last_news: object = None
        self._coordinator, self._term, self._heard = "", 0, 0
        self._briefed_at = self._twin_at = self._rival_since = self._rival_at = -math.inf
        self._refusal, self._is_twin, self._has_joined = "", False, False
        self._notices: deque[tuple[Notice, float]] = deque()  # with the time of each
        self._last_notice = 0
        self._intent: Intent | None = None
        self._intent_number = self._intent_heard = 0
        self._is_halting = False  # the robot is paused because the coordinator said so
        self._epoch: float | None = None
        self._charge: float | None = None
        self._is_retelling = False
        self._activity: Activity | None = None
        self._at_risk: tuple[str, ...] = ()
        self.on_all_told: Callable[[], None] = lambda: None

    @property
    def is_all_told(self) -> bool:
        """Whether the coordinator has every result."""
        return not any(notice.result for notice, _ in self._notices)

    @contextlib.contextmanager
    def retelling(self) -> Iterator[None]:
        """Meanwhile the replies come from the robot's journal."""
        self._is_retelling = True
        try:
            yield
        finally:
            self._is_retelling = False

    def set_team(self, team: Mission) -> None:
        self._fingerprint, self._silence = team_fingerprint(team), silence_of(team)
        self._name, self._epoch = self._robot.mission.robot_name, None
        own = (each for each in team.tasks if each.is_for(self._name) or each.robot == ANY)
        self._first = [e.name for e in own if e.starts_at_once and not e.is_standing_rule]

    def is_connected(self, now: float) -> bool:
        return self._has_joined and self._is_recent(self._briefed_at, now)

    def shift_times(self, seconds: float) -> None:
        """The clock has jumped forward by so much."""
        self._sent_at = {number: time + seconds for number, time in self._sent_at.items()}
        self._notices = deque((notice, time + seconds) for notice, time in self._notices)
        self._briefed_at, self._epoch = self._briefed_at + seconds, None
        self.instructions.shift_times(seconds)

    def take(self, briefing: Briefing, now: float) -> None:
        is_own = briefing.session == self.session
        if briefing.twin and (is_own or briefing.twin == self.session):
            self._twin_at, self._is_twin = now, not is_own
            if self._is_twin:
                self._halt(True, self._robot.status(now))
        asked_at = self._sent_at.get(briefing.answers, -math.inf)
        if not (is_own and self._is_recent(asked_at, now) and self._obeys(briefing, now)):
            return
        self._heard, self._briefed_at, self._refusal = briefing.number, now, briefing.refusal
        self._has_joined, status = briefing.term == self._term, self._robot.status(now)
        if self._has_joined or briefing.refusal:
            self._halt(briefing.is_paused or bool(briefing.refusal), status)
        if not self._has_joined:
            return
        # It was made no sooner than this, so no deadline is taken to be later than it is.
        made_at = min(asked_at + max(briefing.delay, 0.0), now)
        self._set_epoch(briefing.time_of_day - made_at, now - made_at)
        while self._notices and self._notices[0][0].number <= briefing.notice:
            if self._notices.popleft()[0].result is not None and self.is_all_told:
                self.on_all_told()
        self._intent_heard = briefing.intent
        self._robot.set_teammates(briefing.teammates, made_at)
        if briefing.grant is not None:
            self._robot.take_grant(briefing.grant, now)
        self.instructions.put(briefing.instructions, made_at, briefing.is_paused)
        self.instructions.follow(now, status)

    def on_reply(self, reply: Reply, time: float) -> None:
        """`time` is its sample's."""
        command = reply.command
        self._at_risk = tuple(command.at_risk) if command else self._at_risk
        self._activity = command.activity if command else self._activity
        self._charge = command.charge if command else self._charge
        for quote in reply.quotes:
            self.instructions.take_quote(quote.admission, quote.intent)
        for admission in () if self._is_retelling else reply.admissions:
            if admission.accepted or not self.instructions.take_quote(admission, None):
                self._notify(time, admission=admission)
        for arrival in command.arrivals if command else ():
            self._notify(arrival.time, arrival=arrival)
        for result, age in reply.results:
            clock = command.clocks.get(result.task) if command else None
            goes_on = clock is not None and clock.start == result.first_step
            self._notify(
                time, result=result, seconds=age, goes_on=goes_on, is_retold=self._is_retelling
            )

    def report(self, now: float, is_farewell: bool = False) -> Report | None:
        """None if none is due."""
        status = self._robot.status(now)
        if self.instructions.follow(now, status):
            status = self._robot.status(now)
        if status.intent is not self._intent:
            self._intent, self._intent_number = status.intent, self._intent_number + 1
        ledger, stretch, odometry = status.ledger, status.stretch, status.odometry
        tasks = (
            None if ledger is None else holdings(ledger, status.coming_tasks, status.coming_events)
        )
        news = (
            *(self._term, self._last_notice, self._intent_number, self.instructions.done, tasks),
            *(bool(status.fault), status.is_paused, status.sees_people),
            stretch and (stretch.lease, stretch.first),  # another robot may wait for its progress
        )
        is_due = not 0 <= now - self._reported_at < PERIOD - 1e-6
        if not (is_due or is_farewell or news != self._last_news):
            return None
        self._reported_at, self._last_news, self._number = now, news, self._number + 1
        self._sent_at[self._number] = now
        while not self._is_recent(self._sent_at[oldest := next(iter(self._sent_at))], now):
            del self._sent_at[oldest]
        begun = self.instructions.called
        if ledger is not None:
            known = ledger.ended, ledger.running, ledger.calls
            begun.update(name for name in self._first if any(name in each for each in known))
        is_heard = self._intent_heard == self._intent_number
        return Report(
            *(self._name, self.session, self._number, self._fingerprint),
            *(self._coordinator, self._term, self._heard),
            is_briefed=self._is_recent(self._briefed_at, now),
            has_rival=self._has_rival(now),
            position=None if odometry is None else complex(odometry.pose.position),
            yaw=0.0 if odometry is None else odometry.pose.yaw,
            velocity=0j if odometry is None else complex(odometry.velocity),
            state=status.state,
            activity=self._activity,
            fault=status.fault,
            is_paused=status.is_paused,
            sees_people=status.sees_people,
            load=0.0 if ledger is None else ledger.load,
            charge=self._charge,
            is_farewell=is_farewell,
            stretch=stretch,
            intent=None if is_heard else self._intent,
            intent_number=self._intent_number,
            intent_age=0.0 if is_heard or not self._intent else max(now - status.intent_time, 0.0),
            done=self.instructions.done,
            tasks=tasks,
            begun=tuple(name for name in self._first if name in begun),
            at_risk=self._at_risk,
            notices=tuple(replace(each, age=max(now - time, 0.0)) for each, time in self._notices),
        )

    def diagnostics(self, now: float) -> list[Diagnostic]:
        errors = [RIVAL] if self._has_rival(now) else []
        has_twin = self._is_recent(self._twin_at, now)
        errors += [twin_text(self._name)] if has_twin else []
        is_briefed = self._is_recent(self._briefed_at, now)
        errors += [self._refusal] if is_briefed and self._refusal else []
        found = [Diagnostic(each, Level.ERROR) for each in errors]
        if is_briefed or has_twin:
            return found
        if not self._coordinator:
            return [*found, Diagnostic("no coordinator has answered yet; start stl_fleet_node")]
        text = "the coordinator is silent, so the robot stops at the end of what it was granted"
        return [*found, Diagnostic(text, Level.ERROR if self._has_work(now) else Level.WARN)]

    def _has_work(self, now: float) -> bool:
        ledger = self._robot.status(now).ledger
        return ledger is not None and any(e.is_running or e.calls for e in holdings(ledger, (), ()))

    def _is_recent(self, time: float, now: float) -> bool:
        return abs(now - time) <= self._silence

    def _has_rival(self, now: float) -> bool:
        together = min(self._rival_at, self._briefed_at) - self._rival_since
        return self._is_recent(self._rival_at, now) and together > self._silence

    def _obeys(self, briefing: Briefing, now: float) -> bool:
        """For one that answers a fresh report. It changes to another coordinator only once its own
        is silent, and from then on ignores the old one."""
        if briefing.coordinator == self._coordinator:
            return briefing.number > self._heard
        if self._is_recent(self._briefed_at, now):
            if not self._is_recent(self._rival_at, now):
                self._rival_since = now
            self._rival_at = now
            return False
        self._coordinator, self._term = briefing.coordinator, self._term + 1
        self._intent_heard, self._rival_at = 0, -math.inf
        self.instructions.forget_waiting()
        return True

    def _halt(self, is_halted: bool, status: RobotStatus) -> None:
        """A pause that began on the robot itself is not ended here."""
        if is_halted and not status.is_paused:
            self._is_halting = True
            self._robot.set_paused(True)
        elif self._is_halting and not is_halted:
            self._is_halting = False
            self._robot.set_paused(False)

    def _set_epoch(self, epoch: float, doubt: float) -> None:
        if self._epoch is None or abs(epoch - self._epoch) > _CLOCK_TOLERANCE + doubt:
            self._epoch = epoch
            self._robot.set_epoch(epoch)

    def _notify(self, time: float, **fields: Any) -> None:
        if len(self._notices) >= _MOST_NOTICES:
            lesser = (each for each in self._notices if each[0].result is None)
            self._notices.remove(next(lesser, self._notices[0]))
        self._last_notice += 1
        self._notices.append((Notice(self._last_notice, **fields), time))
