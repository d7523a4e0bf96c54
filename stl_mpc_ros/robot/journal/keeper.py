"""Writes each reply of the controller to the journal before the pilot may act on it."""

from __future__ import annotations

import sqlite3
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace

from stl_mpc_ros.control.checkpoints.minutes import Update, admission_from, result_from
from stl_mpc_ros.mission.journal.records import Checkpoint, Event, Happening
from stl_mpc_ros.mission.journal.store import Journal
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.robot.solver.requests import Load, Request
from stl_mpc_ros.robot.solver.service import Reply, Submit

_PERIOD = 2.0  # s between two writes of samples alone, which spares a flash card
_MOST_UNWRITTEN = 10_000  # events, and rows of the track, that wait for room on the disk


class Keeper:
    """It writes on the thread that gets the reply, so a slow disk delays no command."""

    def __init__(self, journal: Journal, submit: Submit) -> None:
        journal.check_owner(is_fleet=False)
        self._journal, self._submit = journal, submit
        self.is_all_told: Callable[[], bool] = lambda: True  # in a team, the coordinator has it
        self.checkpoint = journal.found  # the latest, whole, whether or not it is written
        self.fault = ""
        self._unwritten: Update | None = None
        self._site: Mission | None = None
        self._is_due = False
        self._written_at, self._touched = 0.0, set[str]()
        self._retracted: set[tuple[str, str]] = set()  # each task, and its order

    @property
    def has_work(self) -> bool:
        return self.checkpoint is not None and bool(self.checkpoint.state["has_work"])

    @property
    def holds_robot(self) -> bool:
        """Whether a confirmation is unwritten, so that a restart would have it repeated."""
        events = self._unwritten.events if self.fault and self._unwritten else []
        return any(each.kind is Happening.CONFIRMED for each in events)

    def take_untold(self) -> list[tuple[Reply, float]]:
        """What was written, but perhaps not published, before a restart. Each has its time."""
        events, self._journal.untold = self._journal.untold, []
        return [(_reply_for(each), each.time) for each in events]

    def submit(self, batch: Sequence[Request]) -> Future[Reply]:
        self._is_due |= self._note_told()  # the pilot has passed the last reply on
        for load in (each for each in batch if isinstance(each, Load) and each.is_recorded):
            self._site = load.mission
        written: Future[Reply] = Future()

        def write(job: Future[Reply]) -> None:
            try:
                written.set_result(self._take(job.result()))
            except Exception as error:  # a callback's own would be swallowed
                written.set_exception(error)

        self._submit(batch).add_done_callback(write)
        return written

    def close(self) -> None:
        """Once no reply is outstanding."""
        self._note_told()
        if self._unwritten is None and self.checkpoint is not None:
            self._unwritten = Update(Checkpoint(self.checkpoint.state, {}, is_whole=False))
        self._write()
        self._journal.close()

    def _note_told(self) -> bool:
        return self.is_all_told() and self._journal.note_told()

    def _take(self, reply: Reply) -> Reply:
        update, reply.journal = reply.journal, None
        if update is None:
            return reply
        self._hide_retracted(reply, update)
        state = self._add(update).state
        runs = {name: each["run"] for name, each in state["tasks"].items() if each["run"]}
        touched = {name for name, run in runs.items() if run["clearance"] < 0}
        is_old = abs((state["time"] or 0.0) - self._written_at) >= _PERIOD
        is_news = update.events or reply.entries or touched - self._touched
        if is_news or self._is_due or (is_old and (runs or update.track or not self._written_at)):
            self._written_at, self._touched, self._is_due = state["time"] or 0.0, touched, False
            self._write()
        if self.fault:
            self._retract(reply)
        return reply

    def _add(self, update: Update) -> Checkpoint:
        new = update.checkpoint
        if self.checkpoint is None:
            self.checkpoint = replace(new, samples={})
        self.checkpoint.update(new)
        if (unwritten := self._unwritten) is None:
            self._unwritten = update
        else:
            unwritten.checkpoint.update(new)
            unwritten.events = (unwritten.events + update.events)[-_MOST_UNWRITTEN:]
            unwritten.track = (unwritten.track + update.track)[-_MOST_UNWRITTEN:]
        return new

    def _write(self) -> None:
        if (update := self._unwritten) is None:
            return
        try:
            self._journal.write(update.checkpoint, update.events, update.track, self._site)
        except (sqlite3.Error, OSError) as error:
            self.fault = f"the journal {self._journal.path} cannot be written ({error})"
        else:
            self.fault, self._unwritten, self._site = "", None, None

    def _retract(self, reply: Reply) -> None:
        """No order is accepted that a restart would lose."""
        assert self._unwritten is not None
        for at, answer in enumerate(reply.admissions):
            if answer.accepted:
                refusal = replace(answer, accepted=False, finish_in=None, delays=())
                reply.admissions[at] = replace(refusal, reason=self.fault)
                reply.retracted.append(answer.task)
                self._retracted.add((answer.task, answer.order))
                own = answer.task, answer.order
                self._unwritten.events = [e for e in self._unwritten.events if e[2:4] != own]

    def _hide_retracted(self, reply: Reply, update: Update) -> None:
        """Their senders were told that they are refused, and are owed no result."""
        if hidden := self._retracted:
            ended = {(each.task, each.order) for each, _ in reply.results} & hidden
            reply.results = [e for e in reply.results if (e[0].task, e[0].order) not in hidden]
            update.events = [each for each in update.events if each[2:4] not in hidden]
            self._retracted -= ended


def _reply_for(event: Event) -> Reply:
    if event.kind is Happening.ENDED:
        return Reply(results=[result_from(event)])
    return Reply(admissions=[admission_from(event)])
