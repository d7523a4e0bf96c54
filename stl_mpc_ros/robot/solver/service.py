"""The controller behind a request-and-reply interface, so that it can run in another process."""

from __future__ import annotations

import contextlib
import time
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field

from stl_mpc_ros.control.checkpoints.minutes import Minutes, Update
from stl_mpc_ros.control.messages import Admission, Command, Constraint, Quote, Status, TaskResult
from stl_mpc_ros.control.order_ids import refusals
from stl_mpc_ros.control.piloted_controller import PilotedController
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.journal.records import Checkpoint
from stl_mpc_ros.mission.ledger import Entry
from stl_mpc_ros.robot.solver import requests
from stl_mpc_ros.robot.solver.requests import Request


@dataclass
class Reply:
    command: Command | None = None  # for the last sample among the requests
    status: Status = field(default_factory=lambda: Status({}, ()))
    constraints: tuple[Constraint, ...] | None = None  # for an evasion
    solve_seconds: float = 0.0
    started: list[tuple[str, tuple[str, ...]]] = field(default_factory=list)  # tasks, by event
    # Each result comes with the seconds since its task began.
    results: list[tuple[TaskResult, float]] = field(default_factory=list)
    admissions: list[Admission] = field(default_factory=list)
    quotes: list[Quote] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)  # for the ledger
    error: str = ""
    lost: bool = False  # the controller is gone, and its tasks with it
    is_recovered: bool = False  # but a new one takes them up from the journal
    warnings: list[str] = field(default_factory=list)  # for the log
    journal: Update | None = None  # what is to be written, before anything else here is acted on
    retracted: list[str] = field(default_factory=list)  # tasks that could not be written


Submit = Callable[[Sequence[Request]], "Future[Reply]"]


class Service:
    def __init__(self) -> None:
        self._controller: PilotedController | None = None
        self._entries: list[Entry] = []
        self._minutes: Minutes | None = None  # while the controller is recorded
        self._detached: Checkpoint | None = None
        self._time = 0.0  # of the latest sample or order

    def submit(self, batch: Sequence[Request]) -> Future[Reply]:
        """Answer at once, in this process."""
        future: Future[Reply] = Future()
        future.set_result(self.answer(batch))
        return future

    def answer(self, batch: Sequence[Request]) -> Reply:
        reply = Reply()
        samples = [index for index, each in enumerate(batch) if isinstance(each, requests.Observe)]
        for index, request in enumerate(batch):
            answered, ended = len(reply.admissions), len(reply.results)
            try:
                if isinstance(request, requests.Load):
                    self._load(request, reply)
                elif isinstance(request, requests.Observe) and index == samples[-1]:
                    self._solve(request, reply)
                else:
                    self._carry_out(request, reply)
            except Exception as error:  # whatever went wrong, the robot still needs its commands
                place = traceback.extract_tb(error.__traceback__)[-1]
                reply.error = f"{type(error).__name__}: {error} (in {place.name})"
                reason = f"the solver failed: {reply.error}"
                if isinstance(request, requests.Offer):
                    reply.admissions += refusals(request.tasks, reason)
                elif isinstance(request, requests.AskQuote):
                    reply.quotes += (Quote(each, None) for each in refusals(request.tasks, reason))
            if self._minutes is not None:
                news = reply.admissions[answered:], reply.results[ended:]
                self._minutes.note(self._time, self._entries, *news)
                if reply.command is not None and index == samples[-1]:
                    self._minutes.note_command(self._time, reply.command)
            reply.entries += self._entries
            self._entries = []
        if self._controller is not None:  # ages count to the last sample, as the pilot takes them
            now, dt = self._controller.step_number, self._controller.mission.dt
            reply.results = [(e, max(age, (now - e.first_step) * dt)) for e, age in reply.results]
        self._record(reply)
        return reply

    def _record(self, reply: Reply, is_last: bool = False) -> None:
        if self._minutes is None or self._controller is None:
            return
        update, before = (
            self._minutes.take(self._controller.checkpoint(is_last), is_last),
            reply.journal,
        )
        if before is not None:  # another controller's, in the same batch
            update.events[:0], update.track[:0] = before.events, before.track
        reply.journal = update

    def _load(self, request: requests.Load, reply: Reply) -> None:
        last, checkpoint = self._controller, request.checkpoint
        if request.is_recorded and self._detached is not None:
            checkpoint, self._detached = self._detached, None
        elif last is not None and (checkpoint is None or self._minutes is not None):
            checkpoint = last.checkpoint(is_whole=True)
        self._record(reply, is_last=True)
        self._minutes = None
        controller = PilotedController(request.mission, lambda entry: self._entries.append(entry))
        self._controller = controller
        if request.earlier is not None:
            controller.take_over(request.earlier)
        elif checkpoint is not None:
            controller.restore(checkpoint, request.keeps_tasks)
        controller.loaded_at(request.time)
        self._time = request.time or (checkpoint and checkpoint.state["time"]) or self._time
        self._note_results(controller.take_results(), reply)
        self._minutes = Minutes(request.mission, self._entries) if request.is_recorded else None
        reply.entries += self._entries
        self._entries = []

    def _take_time(self, sample: requests.Observe) -> None:
        assert self._controller is not None
        self._controller.time, self._time = sample.time, sample.time or 0.0
        self._controller.set_correction(sample.correction)

    def _solve(self, sample: requests.Observe, reply: Reply) -> None:
        assert self._controller is not None
        began = time.perf_counter()
        self._take_time(sample)
        command = self._controller.step(sample.state, sample.commanded, sample.yaw)
        reply.command, reply.solve_seconds = command, time.perf_counter() - began
        reply.admissions += command.admissions
        reply.status, reply.constraints = self._controller.status(), self._controller.constraints()
        self._note_results(command.results, reply)
        if (downtime := self._controller.downtime) is not None and self._minutes is not None:
            self._minutes.note_downtime(self._time, downtime)
        self._controller.downtime = None

    def _carry_out(self, request: Request, reply: Reply) -> None:
        controller = self._controller
        assert controller is not None
        match request:
            case requests.Observe(state, commanded, yaw):
                self._take_time(request)
                controller.observe(state, commanded, yaw)
                reply.admissions += controller.take_answers()
                self._note_results(controller.take_results(), reply)
            case requests.Detach() if self._minutes is not None:
                self._record(reply, is_last=True)
                self._minutes, self._detached = None, controller.checkpoint(is_whole=True)
                controller.cancel()
            case requests.SetClock(seconds):
                controller.set_clock(seconds)
                self._time += seconds
            case requests.SetEpoch(epoch):
                controller.set_epoch(epoch)
            case requests.Confirm(action, failure):
                if objection := controller.answer(action, failure):
                    kind = "confirmation" if failure is None else "failure"
                    reply.warnings.append(f"a {kind} is ignored, as {objection}")
                self._note_results(controller.take_results(), reply)
            case requests.SetLoad(load):
                controller.set_load(load)
            case requests.SetMap(grid):
                controller.set_map(grid)
            case requests.SetRobot(robot):
                controller.set_robot(robot)
            case requests.SetSignal(name, value):
                controller.set_signal(name, value)
            case requests.SetPaused(True):
                controller.pause()
            case requests.SetPaused(False):
                controller.resume()
            case requests.SetSighting(sighting):
                controller.see(sighting)
            case requests.NoteClearance(gap):
                controller.measure_clearance(gap)
            case requests.NoteUncertainty(uncertainty):
                controller.doubt(uncertainty)
            case requests.Trigger(event, called, is_overdue):
                self._time = max(self._time, called)  # it stays as it is for a NaN
                with contextlib.suppress(InputError):  # the event's task may have ended meanwhile
                    reply.started.append((event, controller.call(event, called, is_overdue)))
            case requests.Offer(tasks, is_fresh, called, is_admitted):
                self._time = max(self._time, called)
                reply.admissions += controller.offer(tasks, is_fresh, called, is_admitted)
            case requests.AskQuote(tasks):
                reply.quotes += controller.quote(tasks)
            case requests.SetGrant(grant, age):
                controller.set_grant(grant, age)
            case requests.CancelTask(name):
                with contextlib.suppress(InputError):  # an added task may have ended meanwhile
                    self._note_results(controller.cancel(name), reply)
            case requests.CancelAll(fault):
                ended = [each.after_fault(fault) if fault else each for each in controller.cancel()]
                self._note_results(ended, reply)
        changes_tasks = requests.Offer, requests.CancelTask, requests.CancelAll
        if reply.command is not None and isinstance(request, changes_tasks):
            reply.status = controller.status()

    def _note_results(self, results: Sequence[TaskResult], reply: Reply) -> None:
        assert self._controller is not None
        for each in results:
            age = (self._controller.step_number - each.first_step) * self._controller.mission.dt
            reply.results.append((each, age))
