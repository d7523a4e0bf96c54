"""The controller behind a request-and-reply interface, so that it can run in another process."""

from __future__ import annotations

import contextlib
import math
import time
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field

from stl_mpc_ros.control.controller import Controller
from stl_mpc_ros.control.messages import Admission, Command, Constraint, Status, TaskResult
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.model import Task
from stl_mpc_ros.robot.inputs.order_ids import admission_for, refusals, result_for
from stl_mpc_ros.robot.solver import requests
from stl_mpc_ros.robot.solver.requests import Request
from stl_mpc_ros.stl.readings import HeadedRegion
from stl_mpc_ros.stl.sampling import conditions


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
    # The headings of each added task's regions, which the mission may not have.
    headings: dict[str, dict[str, float]] = field(default_factory=dict)
    step: int = -1  # the controller's number for the last state
    error: str = ""
    lost: bool = False  # the controller is gone, and its tasks with it


Submit = Callable[[Sequence[Request]], "Future[Reply]"]


@dataclass(frozen=True)
class _Added:
    task: Task
    step: int  # at which it was offered
    headings: dict[str, float]


class Service:
    def __init__(self) -> None:
        self._controller: Controller | None = None
        self._step = -1
        self._added: dict[str, _Added] = {}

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
                    self._controller, self._step, self._added = Controller(request.mission), -1, {}
                elif isinstance(request, requests.Observe) and index == samples[-1]:
                    self._solve(request, reply)
                else:
                    self._carry_out(request, reply)
            except Exception as error:  # whatever went wrong, the robot still needs its commands
                place = traceback.extract_tb(error.__traceback__)[-1]
                reply.error = f"{type(error).__name__}: {error} (in {place.name})"
                if isinstance(request, requests.Offer):
                    reply.admissions += refusals(request.tasks, f"the solver failed: {reply.error}")
        if reply.command is not None and not reply.error:
            kept = set(reply.status.added)
            self._added = {name: each for name, each in self._added.items() if name in kept}
            reply.headings = {name: each.headings for name, each in self._added.items()}
        reply.step = self._step
        return reply

    def _solve(self, sample: requests.Observe, reply: Reply) -> None:
        assert self._controller is not None
        self._step, began = self._step + 1, time.perf_counter()
        command = self._controller.step(sample.state, sample.commanded, sample.yaw)
        reply.command, reply.solve_seconds = command, time.perf_counter() - began
        reply.admissions += [admission_for(self._task(e.task), e) for e in command.admissions]
        reply.status, reply.constraints = self._controller.status(), self._controller._constraints()
        self._note_results(command.results, reply)

    def _carry_out(self, request: Request, reply: Reply) -> None:
        controller = self._controller
        assert controller is not None
        match request:
            case requests.Observe(state, commanded, yaw):
                self._step += 1
                controller.observe(state, commanded, yaw)
            case requests.SetMap(grid):
                controller.set_map(grid)
            case requests.SetRobot(robot):
                controller._set_robot(robot)
            case requests.SetSignal(name, value):
                controller.set_signal(name, value)
            case requests.SetPaused(True):
                controller.pause()
            case requests.SetPaused(False):
                controller.resume()
            case requests.SetSighting(sighting):
                controller._see(sighting)
            case requests.NoteClearance(gap):
                controller._measure_clearance(gap)
            case requests.NoteUncertainty(uncertainty):
                controller._doubt(uncertainty)
            case requests.Trigger(event):
                with contextlib.suppress(InputError):  # the event's task may have ended meanwhile
                    reply.started.append((event, controller.trigger(event)))
            case requests.Offer(tasks, is_fresh):
                reply.admissions += self._note_offer(tasks, controller._offer(tasks, is_fresh))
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
            reply.results.append((result_for(self._task(each.task, each.first_step), each), age))

    def _note_offer(self, tasks: Sequence[Task], answers: list[Admission]) -> list[Admission]:
        offered = {task.name: task for task in tasks}
        for name in offered.keys() - {each.task for each in answers if not each.accepted}:
            self._added[name] = _Added(offered[name], self._step, _headings(offered[name]))
        return [admission_for(offered[each.task], each) for each in answers]

    def _task(self, name: str, first_step: float = math.inf) -> Task | None:
        """The added task of that name, unless `first_step` belongs to an earlier one's run."""
        added = self._added.get(name)
        return added.task if added is not None and added.step <= first_step else None


def _headings(task: Task) -> dict[str, float]:
    return {
        atom.name: atom.heading
        for obligation in task.specification.obligations
        for condition in conditions(obligation.formula)
        for atom in condition.atoms
        if isinstance(atom, HeadedRegion)
    }
