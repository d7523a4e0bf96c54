"""Collects what the coordinator has to publish, and the journal's events about it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from stl_mpc_ros.control.checkpoints.minutes import Minutes
from stl_mpc_ros.control.messages import Admission, TaskResult
from stl_mpc_ros.fleet.journal.logbook import Logbook
from stl_mpc_ros.fleet.outcome import Tick
from stl_mpc_ros.mission.journal.records import Checkpoint, Event, Happening
from stl_mpc_ros.mission.ledger import Entry
from stl_mpc_ros.mission.model import Mission

PART = "part-"  # begins the id of an order that is a part of a team's task

_MOST_WARNINGS = 20  # in one tick


class News:
    def __init__(self, is_recorded: bool) -> None:
        self.now = 0.0  # the coordinator keeps it up to date
        self.changed: set[str] = set()  # the robots whose part of the journal is out of date
        self.of_parts: list[Admission | TaskResult] = []  # which is not published
        self._tick, self._is_recorded = Tick(), is_recorded
        self._ends: list[tuple[float, float | None]] = []  # when each result's task began and ended
        self._entries: dict[str, list[Entry]] = defaultdict(list)
        self._minutes: dict[str, Minutes] = {}
        self._events: list[Event] = []
        self.logbook: Logbook | None = None  # if there is a journal

    def begin(self, team: Mission, robots: Sequence[str]) -> None:
        """The entries so far only restate what is known."""
        if self._is_recorded:
            self._minutes = {e: Minutes(team, self._entries.pop(e, [])) for e in ("", *robots)}
            self.logbook = Logbook(team, self.now)

    def note_restart(self, robot: str, down: float = 0.0) -> None:
        """With no robot, of the coordinator."""
        if (minutes := self._minutes.get(robot)) is not None:
            minutes.note_downtime(self.now, down)
            self._minute(robot, self.now, [], [])

    def note_entry(self, robot: str, entry: Entry) -> None:
        self.changed.add(robot)
        if self._is_recorded:
            self._entries[robot].append(entry)

    def answer(
        self, robot: str, admission: Admission, seconds: float = 0.0, is_recorded: bool = True
    ) -> None:
        if admission.order.startswith(PART):
            self.of_parts.append(admission)
        else:
            self._tick.admissions.append((robot, admission))
            self._tick.answer_seconds.append(seconds)
        if admission.moved_from:  # what that robot did with it comes first
            self._minute(admission.moved_from, self.now, [], [])
        if is_recorded:
            self._minute(robot, self.now, [admission], [])

    def tell_result(
        self, robot: str, result: TaskResult, start: float, end: float | None, is_new: bool = True
    ) -> None:
        """`end` is None if the task goes on."""
        if result.order.startswith(PART):
            self.of_parts.append(result)
        else:
            self._tick.results.append((robot, result, 0.0))
            self._ends.append((start, end))
        if is_new:
            time = self.now if end is None else end
            self._minute(robot, time, [], [(result, time - start)], goes_on=end is None)

    def tell_end(self, robot: str, result: TaskResult) -> None:
        """Of a run that never got under way."""
        self.tell_result(robot, result, self.now, self.now)

    @property
    def tick(self) -> Tick:
        return self._tick

    def warn(self, text: str) -> None:
        if len(self._tick.warnings) < _MOST_WARNINGS and text not in self._tick.warnings:
            self._tick.warnings.append(text)

    def take_events(self) -> list[Event]:
        for robot in list(self._entries):
            self._minute(robot, self.now, [], [])
        events, self._events = self._events, []
        return events

    def take_tick(self) -> Tick:
        tick, ends, now = self._tick, self._ends, self.now
        self._tick, self._ends = Tick(), []
        tick.results = [(*e[:2], now - t) for e, (t, _) in zip(tick.results, ends, strict=True)]
        tick.end_ages = [None if end is None else now - end for _, end in ends]
        return tick

    def take_refusals(self) -> Tick:
        """Those alone promise nothing, and so need not be in the journal first."""
        held, tick = self._tick, Tick(warnings=self._tick.warnings)
        answers = list(zip(held.admissions, held.answer_seconds, strict=True))
        held.admissions, held.answer_seconds, held.warnings = [], [], []
        for answer, seconds in answers:
            target = held if answer[1].accepted else tick
            target.admissions.append(answer)
            target.answer_seconds.append(seconds)
        return tick

    def _minute(
        self,
        robot: str,
        time: float,
        admissions: list[Admission],
        results: list[tuple[TaskResult, float]],
        goes_on: bool = False,
    ) -> None:
        self.changed.add(robot)
        if (minutes := self._minutes.get(robot) or self._minutes.get("")) is not None:
            minutes.note(time, self._entries.pop(robot, []), admissions, results)
            for each in minutes.take(Checkpoint({}, {})).events:
                details = {**(each.details or {}), "robot": robot}
                if each.kind is Happening.ENDED:  # which a robot's ledger alone does not tell
                    details["goes_on"] = goes_on
                self._events.append(each._replace(details=details))
