"""Writes the coordinator's journal, and goes on from it after a restart."""

from __future__ import annotations

import functools
import math
import sqlite3
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from stl_mpc_ros.control.checkpoints.minutes import admission_from, result_from
from stl_mpc_ros.control.messages import Admission, TaskResult
from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.fleet.codec import from_plain, to_plain
from stl_mpc_ros.fleet.journal.saved import (
    SavedBacklog,
    SavedFleet,
    SavedRobot,
    SavedTask,
    saved_fleet,
    saved_robot,
)
from stl_mpc_ros.fleet.news import News
from stl_mpc_ros.fleet.orders.asks import Ask, Move
from stl_mpc_ros.fleet.orders.backlog import Backlog
from stl_mpc_ros.fleet.orders.desk import OrderDesk
from stl_mpc_ros.fleet.team_tasks import TeamTasks
from stl_mpc_ros.fleet.whereabouts import Whereabouts
from stl_mpc_ros.fleet.workload import Workload, undecided
from stl_mpc_ros.limits import JOURNAL_EVENTS
from stl_mpc_ros.mission.journal.database import named_errors
from stl_mpc_ros.mission.journal.records import FLEET, Checkpoint, Event, Happening
from stl_mpc_ros.mission.journal.store import Journal
from stl_mpc_ros.mission.ledger import Kind
from stl_mpc_ros.mission.model import TEAM, Mission, Task
from stl_mpc_ros.mission.parsing.orders import read_order
from stl_mpc_ros.mission.team import one_run
from stl_mpc_ros.stl.semantics.monitor import Verdict

_CHANGED = "the mission has changed"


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
                news.tell_end(robot, _outdated(each))
                if work is not None:
                    work.void.add(each.name)
            for each in saved.asks:
                if work is not None and (task := self._task(each, saved.texts)) is not None:
                    desk.put(Ask(task, robot, news.now, each.is_quote))
                else:
                    news.answer(
                        robot, Admission(each.name, False, None, _CHANGED, order=each.order)
                    )
        for each in found.joint:
            lost = "the coordinator restarted, and does not know where the robots were meanwhile"
            news.tell_end(TEAM, replace(_outdated(each), reason=lost))
            task = (
                self._task(each, found.texts) if each.order else tasks.backlog.tasks.get(each.name)
            )
            if task is not None and task.specification.endless:  # so a new run does as well
                desk.put(Ask(one_run(task), "", news.now, is_due=True))
        if found.backlog is not None:
            self._restore_backlog(found.backlog, tasks.backlog, desk, news)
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
        named = [each for each in desk.asks if not (each.task.is_unassigned or each.is_due)]
        for name, work in works.items():
            if name in news.changed or name not in self._robots:
                asks = [each for each in named if each.robot == name]
                self._robots[name] = to_plain(saved_robot(work, asks))
        state = to_plain(saved_fleet(tasks, desk, whereabouts, news.now, time_of_day))
        checkpoint = Checkpoint({FLEET: state | {"robots": self._robots}}, {})
        self._unwritten = (self._unwritten + news.take_events())[-JOURNAL_EVENTS:]
        pages = news.logbook.pages if news.logbook else []
        try:
            self._journal.write(checkpoint, self._unwritten, (), self._site, True, pages)
        except (sqlite3.Error, OSError) as error:
            self.fault = f"the journal {self._journal.path} cannot be written ({error})"
        else:
            self.fault, self._unwritten, self._site = "", [], None
            pages.clear()

    def note_told(self) -> bool:
        """True if the next write has that to record."""
        return self._journal.note_told()

    def close(self) -> None:
        self._journal.close()

    def _task(self, saved: SavedTask, texts: Mapping[str, str]) -> Task | None:
        try:
            tasks = self._read(texts.get(saved.order, ""))
        except InputError:
            return None
        return next((replace(e, order=saved.order) for e in tasks if e.name == saved.name), None)

    def _restore_backlog(
        self, saved: SavedBacklog, backlog: Backlog, desk: OrderDesk, news: News
    ) -> None:
        """A task with no trigger is called only if the journal does not know it."""
        backlog.withdraw_first([each.name for each in saved.tasks if None not in each.calls])
        for each in saved.tasks:
            if each.order and each.name not in backlog.tasks:
                if (task := self._task(each, saved.texts)) is None:
                    news.tell_end("", _outdated(each))
                else:
                    backlog.add(task)
            for called in each.calls if each.name in backlog.tasks else ():
                if called is not None:
                    backlog.call(backlog.tasks[each.name], called)
        backlog.has_run, backlog.checked = saved.has_run & backlog.added, saved.checked
        for each in saved.asks:
            task = self._task(each, saved.texts) if each.order else backlog.tasks.get(each.name)
            if task is None:
                news.tell_end("", _outdated(each))
                continue
            ask = Ask(task, "", news.now, each.is_quote, each.is_due, each.given)
            if each.is_due or each.is_quote or each.moved_from:
                ask.task = one_run(task)
            if each.moved_from:
                cause = f"robot {quoted(each.moved_from)} has ended it"
                ask.move = Move(each.moved_from, cause, result=undecided(task, cause))
            desk.put(ask)

    def _restore(self, work: Workload, saved: SavedRobot) -> None:
        channel, ledger = work.channel, work.ledger
        for each in saved.tasks:
            if each.order and each.name in ledger.tasks:
                continue
            if each.order and not saved.texts.get(each.order):
                work.learn(each.name, each.order, each.is_watched)
                work.record(Kind.WITHDRAWN, each.name)
            elif each.order and (task := self._task(each, saved.texts)) is not None:
                work.record(
                    Kind.ADDED, each.name, task=one_run(task) if task.is_unassigned else task
                )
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
        work.begun, work.reported = saved.begun & ledger.tasks.keys(), saved.reported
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


def _outdated(saved: SavedTask) -> TaskResult:
    reason = f"it cannot go on, as {_CHANGED}"
    return TaskResult(
        saved.name, Verdict.UNDECIDED, math.nan, {}, 0, reason=reason, order=saved.order
    )


def _retell(event: Event, time: float, news: News) -> None:
    details = event.details or {}
    robot = str(details.get("robot", ""))
    if event.kind is Happening.ENDED:
        result, age = result_from(event)
        news.tell_result(robot, result, time - age, None if details["goes_on"] else time, False)
    else:
        news.answer(robot, admission_from(event), is_recorded=False)
