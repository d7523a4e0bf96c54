"""The controller behind a request-and-reply interface, so that it can run in another process."""

from __future__ import annotations

import contextlib
import time
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field

from stl_mpc_ros.control.messages import Admission, Command, Constraint, Status, TaskResult
from stl_mpc_ros.control.piloted_controller import PilotedController
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.ledger import Entry
from stl_mpc_ros.robot.inputs.order_ids import refusals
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
    entries: list[Entry] = field(default_factory=list)  # for the ledger
    error: str = ""
    lost: bool = False  # the controller is gone, and its tasks with it


Submit = Callable[[Sequence[Request]], "Future[Reply]"]


class Service:
    def __init__(self) -> None:
        self._controller: PilotedController | None = None
        self._step = -1
        self._entries: list[Entry] = []

    def submit(self, batch: Sequence[Request]) -> Future[Reply]:
        """Answer at once, in this process."""
        future: Future[Reply] = Future()
        future.set_result(self.answer(batch))
        return future

    def answer(self, batch: Sequence[Request]) -> Reply:
        reply = Reply()
        samples = [index for index, each in enumerate(batch) if isinstance(each, requests.Observe)]
        for index, request in enumerate(batch):
            try:
                if isinstance(request, requests.Load):
                    self._load(request)
                elif isinstance(request, requests.Observe) and index == samples[-1]:
                    self._solve(request, reply)
                else:
                    self._carry_out(request, reply)
            except Exception as error:  # whatever went wrong, the robot still needs its commands
                place = traceback.extract_tb(error.__traceback__)[-1]
                reply.error = f"{type(error).__name__}: {error} (in {place.name})"
                if isinstance(request, requests.Offer):
                    reply.admissions += refusals(request.tasks, f"the solver failed: {reply.error}")
        reply.entries, self._entries = self._entries, []
        return reply

    def _load(self, request: requests.Load) -> None:
        controller = PilotedController(request.mission, lambda entry: self._entries.append(entry))
        self._controller, self._step = controller, -1
        if request.earlier is not None:
            controller.take_over(request.earlier)

    def _solve(self, sample: requests.Observe, reply: Reply) -> None:
        assert self._controller is not None
        self._step, began = self._step + 1, time.perf_counter()
        self._controller.time = sample.time
        command = self._controller.step(sample.state, sample.commanded, sample.yaw)
        reply.command, reply.solve_seconds = command, time.perf_counter() - began
        reply.admissions += command.admissions
        reply.status, reply.constraints = self._controller.status(), self._controller.constraints()
        self._note_results(command.results, reply)

    def _carry_out(self, request: Request, reply: Reply) -> None:
        controller = self._controller
        assert controller is not None
        match request:
            case requests.Observe(state, commanded, yaw, sample_time):
                self._step, controller.time = self._step + 1, sample_time
                controller.observe(state, commanded, yaw)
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
            case requests.Trigger(event):
                with contextlib.suppress(InputError):  # the event's task may have ended meanwhile
                    reply.started.append((event, controller.trigger(event)))
            case requests.Offer(tasks, is_fresh):
                reply.admissions += controller.offer(tasks, is_fresh)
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
            age = (self._step - each.first_step) * self._controller.mission.dt
            reply.results.append((each, age))
