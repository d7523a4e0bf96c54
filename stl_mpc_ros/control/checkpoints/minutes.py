"""Turns what the controller does into the events and the track of a journal."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from stl_mpc_ros.control.messages import Admission, Command, TaskResult
from stl_mpc_ros.mission.journal.records import Activity, Checkpoint, Event, Happening, TrackRow
from stl_mpc_ros.mission.ledger import Entry, Kind, TaskLedger
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.stl.semantics.monitor import Verdict

_ROW_DRIVING, _ROW_STANDING = 3.0, 60.0  # s that a row of the track lasts at most


@dataclass
class Update:
    checkpoint: Checkpoint
    events: list[Event] = field(default_factory=list)
    track: list[TrackRow] = field(default_factory=list)


def result_from(event: Event) -> tuple[TaskResult, float]:
    """The result of an end, with the seconds that its task had run."""
    details = dict(event.details or {})
    age = event.time - (details.pop("start_time") or event.time)
    del details["goes_on"]
    details.pop("robot", None)
    details["verdict"] = Verdict(details["verdict"])
    return TaskResult(**details), age


def admission_from(event: Event) -> Admission:
    reason = "it was accepted just before a restart"
    source = str((event.details or {}).get("moved_from", ""))
    return Admission(event.task, True, reason=reason, order=event.order, moved_from=source)


class Minutes:
    def __init__(self, mission: Mission, entries: Sequence[Entry]) -> None:
        """The `entries` so far only restate what is known, and are no news."""
        self._dt, self._epoch, self._ledger = mission.dt, mission.epoch, TaskLedger()
        self._events: list[Event] = []
        self._track: list[TrackRow] = []
        self._row: TrackRow | None = None
        self._at_risk: set[str] = set()
        for entry in entries:
            self._ledger.apply(entry)

    def note(
        self,
        time: float,
        entries: Sequence[Entry],
        admissions: Sequence[Admission],
        results: Sequence[tuple[TaskResult, float]],
    ) -> None:
        """What one request has brought about. Each result comes with its task's age."""
        answers, ends = {each.task: each for each in admissions}, list(results)
        for entry in entries:
            if entry.kind is Kind.STARTED and entry.name in answers:
                self._answer(time, answers.pop(entry.name))
            if entry.kind is Kind.ENDED and (own := [e for e in ends if e[0].task == entry.name]):
                ends.remove(own[0])
                self._end(time, *own[0], goes_on=False)
            task = entry.task or self._ledger.tasks.get(entry.name)
            for kind, details in self._happenings(entry):
                self._add(time, kind, entry.name, task.order if task else "", details)
            self._ledger.apply(entry)
        for each in answers.values():
            self._answer(time, each)
        for result, age in ends:
            self._end(time, result, age, goes_on=bool(result.margins))

    def note_downtime(self, time: float, seconds: float) -> None:
        self._add(time, Happening.RESTARTED, "", "", {"down": max(seconds, 0.0)})

    def note_command(self, time: float, command: Command) -> None:
        for name in command.at_risk.keys() - self._at_risk:
            order = self._ledger.tasks[name].order
            self._add(time, Happening.AT_RISK, name, order, {"reason": command.at_risk[name]})
        self._at_risk = (self._at_risk | command.at_risk.keys()) & set(command.active)
        row, now = self._row, time + self._epoch
        if row is not None:
            longest = _ROW_DRIVING if row.activity is Activity.DRIVING else _ROW_STANDING
            is_later = 0 < now - row.time < row.seconds + 2 * _ROW_DRIVING
            row = self._row = row._replace(seconds=now - row.time) if is_later else row
            if not is_later or row.activity is not command.activity or row.seconds >= longest:
                self._close_row()
        x, _, y, _ = command.states[0].round(3).tolist()
        row = self._row or TrackRow(now, 0.0, x, y, command.activity, 0.0, None, 0.0)
        lost = row.lost + command.lost
        self._row = row._replace(x=x, y=y, lost=lost, charge=command.charge, load=command.load)

    def take(self, checkpoint: Checkpoint, is_last: bool = False) -> Update:
        if self._events or is_last:  # so that a report is up to date
            self._close_row(goes_on=not is_last)
        update = Update(checkpoint, self._events, self._track)
        self._events, self._track = [], []
        return update

    def _close_row(self, goes_on: bool = False) -> None:
        row, self._row = self._row, None
        if row is not None and row.seconds:
            self._track.append(row._replace(lost=max(row.lost, 0.0)))
            row = row._replace(time=row.time + row.seconds, seconds=0.0, lost=0.0)
        self._row = row if goes_on else None

    def _happenings(self, entry: Entry) -> Iterator[tuple[Happening, dict[str, Any]]]:
        """Before the ledger has the entry."""
        time, name, ledger = entry.time, entry.name, self._ledger
        if entry.kind is Kind.REQUESTED and not math.isnan(entry.called):
            yield Happening.CALLED, {"called": entry.called + self._epoch}
        elif entry.kind is Kind.STARTED:
            task = ledger.tasks[name]
            if math.isnan(ledger.calls.get(name, [math.nan])[0]):
                yield Happening.CALLED, {}
            due = (
                time + task.specification.span * self._dt - task.strict * ledger.waited(name, time)
            )
            deadline = due + self._epoch if due < math.inf else None
            yield (
                Happening.STARTED,
                {"deadline": deadline, "endless": task.specification.endless},
            )
        elif entry.kind is Kind.ARRIVED and (notice := entry.notice) is not None:
            yield (
                Happening.ARRIVED,
                {"id": notice.id, "goal": notice.goal, "action": notice.action},
            )
        elif entry.kind is Kind.UNCONFIRMED:
            yield Happening.UNCONFIRMED, {"reason": entry.reason}
        elif entry.kind is Kind.REFUSED and entry.reason:  # a team's call, which gets no answer
            yield Happening.REFUSED, {"reason": entry.reason}
        elif entry.kind is Kind.CONFIRMED:
            yield Happening.CONFIRMED, {}
        elif entry.kind is Kind.WITHDRAWN and name not in ledger.added:  # which get a result
            yield Happening.WITHDRAWN, {}

    def _answer(self, time: float, answer: Admission) -> None:
        details: dict[str, Any] = {"reason": answer.reason}
        if answer.accepted:
            details["finish"] = answer.finish_in and time + self._epoch + answer.finish_in
        if answer.moved_from:
            details["moved_from"] = answer.moved_from
        kind = Happening.ACCEPTED if answer.accepted else Happening.REFUSED
        self._add(time, kind, answer.task, answer.order, details)

    def _end(self, time: float, result: TaskResult, age: float, goes_on: bool) -> None:
        start = time + self._epoch - age if result.margins or age else None
        details = asdict(result) | {"start_time": start, "goes_on": goes_on}
        self._add(time, Happening.ENDED, result.task, result.order, details)

    def _add(
        self, time: float, kind: Happening, task: str, order: str, details: dict[str, Any]
    ) -> None:
        self._events.append(Event(time + self._epoch, kind, task, order, details))
