"""Follows the coordinator's instructions, each once and in order."""

from __future__ import annotations

import contextlib
import math
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import partial

from stl_mpc_ros.control.messages import Admission
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.fleet.messages import Instruction, Verb
from stl_mpc_ros.mission.activations import first_step_from
from stl_mpc_ros.mission.lateness import after_waiting
from stl_mpc_ros.mission.model import Task
from stl_mpc_ros.mission.parsing.orders import read_order
from stl_mpc_ros.mission.team import call_event, is_started_by_robot
from stl_mpc_ros.robot.team.link_robot import Robot, RobotStatus
from stl_mpc_ros.routing.intent import Intent

Reading = Callable[[], tuple[Task, ...]]


def _read_at_once(work: Reading) -> Future[tuple[Task, ...]]:
    job: Future[tuple[Task, ...]] = Future()
    try:
        job.set_result(work())
    except Exception as error:
        job.set_exception(error)
    return job


class Instructions:
    def __init__(self, robot: Robot, notify: Callable[..., None]) -> None:
        """`notify` takes a time, and the fields of a notice."""
        self._robot, self._notify = robot, notify
        # A node sets one that reads on another thread, so that no command is delayed.
        self.submit: Callable[[Reading], Future[tuple[Task, ...]]] = _read_at_once
        self.done = 0
        self.called: set[str] = set()  # the tasks of the file
        self._waiting: deque[tuple[Instruction, float]] = deque()  # with the time of the call
        self._is_team_paused = False
        self._read: tuple[object, Future[tuple[Task, ...]]] | None = None  # the latest order
        self._to_quote: tuple[int, Task, float] | None = None  # with the time of its call
        self._quoting: tuple[int, Task, float] | None = None

    def put(self, instructions: Sequence[Instruction], made_at: float, is_paused: bool) -> None:
        self._is_team_paused = is_paused
        for each in instructions:
            if each.number > (self._waiting[-1][0].number if self._waiting else self.done):
                self._waiting.append((each, made_at - max(each.age, 0.0)))

    def forget_waiting(self) -> None:
        """They are another coordinator's."""
        self._waiting.clear()
        self._to_quote = self._quoting = None

    def shift_times(self, seconds: float) -> None:
        self._waiting = deque((each, called + seconds) for each, called in self._waiting)

    def follow(self, now: float, status: RobotStatus) -> bool:
        """As many as it can. True if there was any."""
        done = self.done
        while self._waiting and status.ledger is not None:
            if not self._follow(*self._waiting[0], now, status):
                break
            self.done, status = self._waiting.popleft()[0].number, self._robot.status(now)
        if self._to_quote is not None and _is_settled(status):
            (number, task, called), self._to_quote = self._to_quote, None
            waited = first_step_from(max(now - called, 0.0), self._robot.mission.dt)
            task = replace(task, specification=after_waiting(task.specification, waited))
            self._quoting = number, task, now
            self._robot.quote([task], now)
        return self.done != done

    def take_quote(self, admission: Admission, intent: Intent | None) -> bool:
        """False if none was asked for that task."""
        if self._quoting is None:
            return False
        number, task, time = self._quoting
        if (admission.task, admission.order) != (task.name, task.order):
            return False
        self._quoting = None
        self._notify(time, admission=admission, quotes=number, intent=intent)
        return True

    def _follow(self, order: Instruction, called: float, now: float, status: RobotStatus) -> bool:
        """False if it has to wait."""
        robot = self._robot
        if order.verb in (Verb.QUOTE, Verb.TAKE):
            return self._take(order, called, now, status)
        with contextlib.suppress(InputError):  # an order's task may have ended meanwhile
            if order.verb is Verb.CALL:
                self.called |= {order.task} & {each.name for each in robot.mission.tasks}
                robot.trigger(call_event(order.task), called, order.is_overdue)
            elif order.verb is Verb.CANCEL:
                robot.cancel(order.task or None)
            elif not self._is_team_paused:
                robot.set_paused(False)
        return True

    def _take(self, order: Instruction, called: float, now: float, status: RobotStatus) -> bool:
        mission, is_quote = self._robot.mission, order.verb is Verb.QUOTE
        key = order.text, mission.robot
        if self._read is None or self._read[0] != key:
            self._read = key, self.submit(partial(read_order, order.text, mission))
        if not (job := self._read[1]).done():
            return False
        error = job.exception()
        task = None if error else next((e for e in job.result() if e.name == order.task), None)
        if task is None:
            reason = f"robot '{mission.robot_name}' cannot read it: {error or 'it lacks the task'}"
            refusal = Admission(
                order.task, False, None, reason, order=order.order, is_bad_input=True
            )
            self._notify(now, admission=refusal, quotes=order.number * is_quote)
            return True
        task = replace(task, order=order.order)
        if is_quote:  # as if it started now
            task = replace(task, event=None, when=None, at=())
            self._to_quote = order.number, task, called if order.is_overdue else math.inf
            return True
        assert status.ledger is not None
        known = (*status.ledger.tasks.values(), *status.coming_tasks)
        if not any((each.name, each.order) == (task.name, task.order) for each in known):
            self._robot.offer([task], called, not is_started_by_robot(task))
        return True


def _is_settled(status: RobotStatus) -> bool:
    """Whether a quote would reckon with all the orders that the robot has taken."""
    if (ledger := status.ledger) is None or status.coming_tasks:
        return False
    return all(n in ledger.running or not ledger.tasks[n].starts_at_once for n in ledger.added)
