"""The coordinator's journal. The fields of the records here are part of its format."""

from __future__ import annotations

import functools
import itertools
import math
import sqlite3
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from stl_mpc_ros.control.checkpoints.minutes import admission_from, result_from
from stl_mpc_ros.control.messages import Admission, TaskResult
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.fleet.channel import Duty
from stl_mpc_ros.fleet.codec import from_plain, to_plain
from stl_mpc_ros.fleet.messages import Verb
from stl_mpc_ros.fleet.news import News
from stl_mpc_ros.fleet.orders import Ask, OrderDesk
from stl_mpc_ros.fleet.team_tasks import TeamTasks
from stl_mpc_ros.fleet.whereabouts import Whereabouts
from stl_mpc_ros.fleet.workload import Workload
from stl_mpc_ros.limits import JOURNAL_EVENTS
from stl_mpc_ros.mission.journal.database import named_errors
from stl_mpc_ros.mission.journal.records import FLEET, Checkpoint, Event, Happening
from stl_mpc_ros.mission.journal.store import Journal
from stl_mpc_ros.mission.ledger import Kind
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.mission.parsing.orders import read_order
from stl_mpc_ros.mission.team import is_started_by_robot
from stl_mpc_ros.routing.grant import Stretch
from stl_mpc_ros.stl.semantics.monitor import Verdict

_ENDS = 20  # of the latest, for an `after` that comes later


@dataclass(frozen=True)
class SavedTask:
    name: str
    order: str = ""
    calls: tuple[float | None, ...] = ()
    start: float | None = None
    waited: float = 0.0
    given: float | None = None
    is_watched: bool = False
    is_quote: bool = False


@dataclass(frozen=True)
class SavedRobot:
    session: str
    has_restarted: bool
    last_instruction: int
    notice: int
    sent: list[Duty]
    unsent: list[Duty]
    tasks: list[SavedTask]
    asks: list[SavedTask]
    texts: dict[str, str]  # of their orders
    has_begun: bool
    has_run: set[str]
    cancelled: set[str]
    doubted: set[str]
    void: set[str]
    told: list[int]


@dataclass(frozen=True)
class SavedFleet:
    time: float  # on the coordinator's own clock, as are all the others
    time_of_day: float
    robots: dict[str, SavedRobot]
    stretches: dict[str, Stretch]
    removed: set[str]
    ended: dict[str, dict[str, bool]] = field(default_factory=dict)


class Archive:
    def __init__(self, journal: Journal, team: Mission) -> None:
        """Raises InputError."""
        journal.check_owner(is_fleet=True)
        self._journal = journal
        self._site: Mission | None = team
        self._robots: dict[str, Any] = {}  # as last saved
        self._unwritten: list[Event] = []
        self._read = functools.cache(lambda text: read_order(text, team, ended=None))
        self.fault = ""
        self.found: SavedFleet | None = None
        try:
            with named_errors(journal.path):
                if journal.found is not None:
                    self.found = from_plain(SavedFleet, journal.found.state[FLEET])
        except InputError:
            journal.close()
            raise

    def restore_ledgers(self, works: Mapping[str, Workload]) -> None:
        for name, saved in self.found.robots.items() if self.found else ():
            if name in works:
                self._restore(works[name], saved)

    def restore_rest(
        self, works: Mapping[str, Workload], tasks: TeamTasks, desk: OrderDesk, news: News
    ) -> None:
        """Tell again what may not have been published, and end what the mission has no room for."""
        if (found := self.found) is None:
            return
        for event in self._journal.untold:
            _retell(event, event.time - found.time_of_day + found.time, news)
        tasks.ended, self._journal.untold = found.ended, []
        for robot, saved in found.robots.items():
            work = works.get(robot)
            for each in (e for e in saved.tasks if not (work and e.name in work.ledger.tasks)):
                reason = "it cannot go on, as the mission has changed"
                ended = TaskResult(each.name, Verdict.UNDECIDED, math.nan, {}, 0, reason=reason)
                news.tell_result(robot, replace(ended, order=each.order), news.now, news.now)
                if work is not None:
                    work.void.add(each.name)
            for each in saved.asks:
                if work is not None and (task := self._task(each, saved)) is not None:
                    desk.put(Ask(task, robot, news.now, each.is_quote))
                else:
                    reason = "the mission has changed"
                    news.answer(robot, Admission(each.name, False, reason=reason, order=each.order))
        self.found = None
        self._read.cache_clear()

    def write(
        self,
        works: Mapping[str, Workload],
        tasks: TeamTasks,
        desk: OrderDesk,
        whereabouts: Whereabouts,
        news: News,
        time_of_day: float,
    ) -> None:
        """If that fails, `fault` says why until it succeeds."""
        for name, work in works.items():
            if name in news.changed or name not in self._robots:
                asks = [each for each in desk.asks if each.robot == name and not each.is_due]
                self._robots[name] = to_plain(_saved(work, asks))
        ended = dict(reversed(list(itertools.islice(reversed(tasks.ended.items()), _ENDS))))
        state = to_plain(
            SavedFleet(news.now, time_of_day, {}, whereabouts.held, whereabouts.removed, ended)
        )
        checkpoint = Checkpoint({FLEET: state | {"robots": self._robots}}, {})
        self._unwritten = (self._unwritten + news.take_events())[-JOURNAL_EVENTS:]
        try:
            self._journal.write(checkpoint, self._unwritten, (), self._site, is_vital=True)
        except (sqlite3.Error, OSError) as error:
            self.fault = f"the journal {self._journal.path} cannot be written ({error})"
        else:
            self.fault, self._unwritten, self._site = "", [], None

    def note_told(self) -> bool:
        """True if the next write has that to record."""
        return self._journal.note_told()

    def close(self) -> None:
        self._journal.close()

    def _task(self, saved: SavedTask, robot: SavedRobot) -> Task | None:
        try:
            tasks = self._read(robot.texts.get(saved.order, ""))
        except InputError:
            return None
        return next((replace(e, order=saved.order) for e in tasks if e.name == saved.name), None)

    def _restore(self, work: Workload, saved: SavedRobot) -> None:
        channel, ledger = work.channel, work.ledger
        for each in saved.tasks:
            if each.order and each.name in ledger.tasks:
                continue
            if each.order and not saved.texts.get(each.order):
                work.learn(each.name, each.order, each.is_watched)
                work.record(Kind.WITHDRAWN, each.name)
            elif each.order and (task := self._task(each, saved)) is not None:
                work.record(Kind.ADDED, each.name, task=task)
            if each.name in ledger.tasks:
                _restore_runs(work, each)
        channel.session, channel.has_restarted = saved.session, saved.has_restarted
        channel.last_instruction, channel.notice = saved.last_instruction, saved.notice
        channel.sent, channel.unsent = (
            [e for e in duties if e.instruction.task in ("", *ledger.tasks, *saved.void)]
            for duties in (saved.sent, saved.unsent)
        )
        work.has_begun, work.has_run, work.cancelled = (
            saved.has_begun,
            saved.has_run,
            saved.cancelled,
        )
        work.doubted, work.void = saved.doubted, saved.void
        work.told.extend(saved.told)


def _restore_runs(work: Workload, saved: SavedTask) -> None:
    name = saved.name
    if saved.start is not None:
        work.record(Kind.REQUESTED, name, saved.start, called=saved.start - saved.waited)
        work.record(Kind.STARTED, name, saved.start)
    for called in saved.calls:
        work.record(Kind.REQUESTED, name, called=math.nan if called is None else called)
    if saved.given is not None:
        work.given[name] = saved.given


def _saved(work: Workload, asks: list[Ask]) -> SavedRobot:
    ledger, channel, tasks = work.ledger, work.channel, []
    texts = {each.task.order: each.task.order_text for each in asks}
    for name, task in ledger.tasks.items():
        run, calls = ledger.running.get(name), ledger.calls.get(name, [])
        if run or calls or name in ledger.added:
            known = tuple(None if math.isnan(each) else each for each in calls)
            start, waited = (run.start, run.waited) if run else (None, 0.0)
            given, is_watched = work.given.get(name), is_started_by_robot(task)
            tasks.append(SavedTask(name, task.order, known, start, waited, given, is_watched))
            texts[task.order] = task.order_text
    sent, unsent = (
        [each for each in duties if each.instruction.verb is not Verb.QUOTE]
        for duties in (channel.sent, channel.unsent)
    )
    return SavedRobot(
        channel.session,
        channel.has_restarted,
        channel.last_instruction,
        channel.notice,
        sent,
        unsent,
        tasks,
        [SavedTask(each.task.name, each.task.order, is_quote=each.is_quote) for each in asks],
        texts,
        work.has_begun,
        work.has_run,
        work.cancelled,
        work.doubted,
        work.void,
        list(work.told),
    )


def _retell(event: Event, time: float, news: News) -> None:
    details = event.details or {}
    robot = str(details.get("robot", ""))
    if event.kind is Happening.ENDED:
        result, age = result_from(event)
        news.tell_result(robot, result, time - age, None if details["goes_on"] else time, False)
    else:
        news.answer(robot, admission_from(event), is_recorded=False)
