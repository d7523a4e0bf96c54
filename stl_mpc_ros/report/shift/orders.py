"""Follows each run of a task through the journal's events, from its call to its end."""

from __future__ import annotations

import enum
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from stl_mpc_ros.mission.journal.records import Happening
from stl_mpc_ros.report.shift.reader import Entry, Moment
from stl_mpc_ros.report.shift.steady_time import LONGEST_SILENCE
from stl_mpc_ros.stl.semantics.monitor import Verdict


class Outcome(str, enum.Enum):
    ON_TIME = "on_time"
    LATE = "late"
    FAILED = "failed"  # violated, and not by finishing late
    UNDECIDED = "undecided"
    MISSED = "missed"  # it ended without having started
    REFUSED = "refused"
    WITHDRAWN = "withdrawn"
    OPEN = "open"

    @property
    def label(self) -> str:
        return self.value.replace("_", " ")


class Confirmation(NamedTuple):
    action: str
    goal: str
    seconds: float
    failure: str | None  # its reason; None if it was confirmed


class Move(NamedTuple):
    """An order went from one robot of a team to another."""

    at: Moment
    source: str
    target: str
    reason: str


@dataclass(eq=False)
class Order:
    """One run of a task. Times are None if they never came, or if the journal has lost them."""

    task: str
    id: str  # empty for a task of the mission
    first_seen: Moment
    asked: Moment | None = None
    promised: Moment | None = None
    last_promised: Moment | None = None
    started: Moment | None = None
    deadline: Moment | None = None
    done: Moment | None = None  # when it got its verdict
    outcome: Outcome = Outcome.OPEN
    verdict: str | None = None
    late: float = 0.0
    own_reason: str = ""
    warning: str = ""  # the first that it was at risk
    confirmations: list[Confirmation] = field(default_factory=list)
    request: Entry | None = None  # the arrival whose action has yet to be confirmed
    is_endless: bool = False
    robot: str = ""  # in a team, the last that had it
    moves: list[Move] = field(default_factory=list)
    # causes.py fills these in.
    causes: dict[str, float] = field(default_factory=dict)  # seconds, the largest first
    reason: str = ""

    @property
    def began(self) -> Moment:
        return self.asked or self.started or self.first_seen

    @property
    def name(self) -> str:
        return self.task if self.id in ("", self.task) else f"{self.task} ({self.id})"


class OrderBook:
    def __init__(self, entries: Sequence[Entry]) -> None:
        self._began = entries[0].at.steady if entries else 0.0
        self._runs: list[Order] = []
        self._waiting: defaultdict[str, list[Order]] = defaultdict(list)  # by task, oldest first
        self._running: defaultdict[str, list[Order]] = defaultdict(list)
        self._endless: set[str] = set()  # the tasks whose last run was for all time
        self.breaches: list[Entry] = []  # the results of all-time tasks that were not satisfied
        steps = {
            Happening.CALLED: self._call,
            Happening.ACCEPTED: self._accept,
            Happening.REFUSED: self._refuse,
            Happening.STARTED: self._start,
            Happening.ENDED: self._end,
            Happening.WITHDRAWN: self._withdraw,
        }
        for entry in entries:
            steps.get(entry.kind, self._note)(entry)
        self.orders = [each for each in self._runs if not each.is_endless]

    def _new(self, entry: Entry) -> Order:
        self._runs.append(Order(entry.task, entry.order, entry.at, robot=entry.robot))
        return self._runs[-1]

    def _call(self, entry: Entry) -> None:
        run = _first(self._waiting[entry.task], entry)
        if run is None or run.asked:  # else it was accepted before it was due
            self._waiting[entry.task].append(run := self._new(entry))
        run.asked = entry.moment("called") or entry.at

    def _accept(self, entry: Entry) -> None:
        waiting = self._waiting[entry.task]
        run = _first(waiting[-1:], entry)
        if run is None or run.promised:
            run = _first(self._running[entry.task] + waiting, entry)
        if run is None:
            waiting.append(run := self._new(entry))
        run.promised = run.promised or entry.moment("finish")
        run.last_promised = entry.moment("finish") or run.last_promised

    def _refuse(self, entry: Entry) -> None:
        waiting = self._waiting[entry.task]
        run = next((each for each in waiting[::-1] if each.id == entry.order), None)
        if run is None:
            run = self._new(entry)
        else:
            waiting.remove(run)
        run.asked = run.asked or entry.at
        run.outcome, run.own_reason = Outcome.REFUSED, entry.text("reason")

    def _start(self, entry: Entry) -> None:
        run = _taken(self._waiting[entry.task], entry) or self._new(entry)
        run.started, run.deadline = entry.at, entry.moment("deadline")
        run.is_endless = bool(entry.details.get("endless"))
        (self._endless.add if run.is_endless else self._endless.discard)(entry.task)
        self._running[entry.task].insert(0, run)  # ahead of any whose end was never recorded

    def _withdraw(self, entry: Entry) -> None:
        for run in self._waiting.pop(entry.task, []):
            run.outcome, run.own_reason = Outcome.WITHDRAWN, entry.text("reason")

    def _end(self, entry: Entry) -> None:
        verdict = entry.text("verdict")
        if entry.details.get("goes_on"):
            self._endless.add(entry.task)
            self.breaches.append(entry)
            return
        run = self._ended_run(entry)
        if run.is_endless or (entry.task in self._endless and not run.started):
            run.is_endless = True
            self.breaches += [entry] * (verdict != Verdict.SATISFIED.value)
            return
        late = entry.number("late") or 0.0
        run.late = late if 0 < late < LONGEST_SILENCE else 0.0
        run.done, run.verdict, run.own_reason = entry.at, verdict, entry.text("reason")
        if verdict == Verdict.SATISFIED.value:
            run.outcome = Outcome.ON_TIME
        elif run.started is None:
            run.outcome = Outcome.MISSED
        elif verdict == Verdict.VIOLATED.value:
            run.outcome = Outcome.LATE if late > 0 else Outcome.FAILED
        else:
            run.outcome = Outcome.UNDECIDED

    def _ended_run(self, entry: Entry) -> Order:
        waiting, start = self._waiting[entry.task], entry.moment("start_time")
        never_started = entry.details.get("start_time", 0) is None
        running = self._running[entry.task]
        if start:  # a queue's next start may be written before this end
            running.sort(key=lambda each: abs((each.started or start).clock - start.clock))
        if not never_started and (run := _taken(running, entry)):
            return run
        if start is None or start.steady >= self._began:
            return _taken(waiting, entry) or self._new(entry)
        # Its start was pruned. So a call without an id that waits is a later one.
        run = (_taken(waiting, entry) if entry.order else None) or self._new(entry)
        run.started, run.is_endless = start, entry.task in self._endless
        return run

    def _note(self, entry: Entry) -> None:
        run = _first(self._running[entry.task], entry) or _first(self._waiting[entry.task], entry)
        if run is None:
            return
        if entry.kind is Happening.AT_RISK:
            run.warning = run.warning or entry.text("reason") or "no reason was given"
        elif entry.kind is Happening.ARRIVED and entry.text("action"):
            run.request = entry
        elif entry.kind in (Happening.CONFIRMED, Happening.UNCONFIRMED):
            asked, run.request = run.request or entry, None
            failure = entry.text("reason") if entry.kind is Happening.UNCONFIRMED else None
            seconds = entry.at.steady - asked.at.steady
            run.confirmations.append(
                Confirmation(asked.text("action"), asked.text("goal"), seconds, failure)
            )


def _first(runs: Sequence[Order], entry: Entry) -> Order | None:
    """Of those that the entry can be about."""
    return next((run for run in runs if entry.order in ("", run.id) or not run.id), None)


def _taken(runs: list[Order], entry: Entry) -> Order | None:
    if run := _first(runs, entry):
        runs.remove(run)
    return run
