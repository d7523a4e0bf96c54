"""Asks for a stop's action, holds the robot until it is answered, and counts the answer once."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Floats
from stl_mpc_ros.control.logistics.arrivals import is_wanted, new_id
from stl_mpc_ros.control.task_manager import TaskManager
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.mission.ledger import ArrivalNotice, Kind
from stl_mpc_ros.mission.model import Action, Mission, ticket_of
from stl_mpc_ros.scheduling.goals.expectation import Expected
from stl_mpc_ros.scheduling.goals.past import Past
from stl_mpc_ros.scheduling.schedule import Schedule
from stl_mpc_ros.stl.condition import Condition, place_name
from stl_mpc_ros.world.geometry import best_margin

_AT_REST = 0.05  # m/s; above the noise of a standing robot's odometry
_SHUFFLE = 4.0  # s
_DEPTH, _DEEP = 0.4, 0.1  # the share of a stop's margin at which the robot may halt; and m that do


class _Wait(NamedTuple):
    notice: ArrivalNotice
    since: int  # the step at which it asked


class Actions:
    """A request is open in the ledger from its arrival until the sample that shows its answer.
    That sample must be at the stop, so after a restart elsewhere the robot first goes back."""

    def __init__(
        self,
        mission: Mission,
        tasks: TaskManager,
        past: Past,
        announce: Callable[[ArrivalNotice], None],
    ) -> None:
        self._mission, self._tasks, self._announce = mission, tasks, announce
        self._ledger, self._past, self._history = tasks.ledger, past, past.history
        self._wait: _Wait | None = None
        self.skipped: set[str] = set()  # the tasks whose stop is to pass with no confirmation
        self.is_halting = False  # it is at the stop, and brakes in order to ask

    @property
    def waiting(self) -> ArrivalNotice | None:
        """The request that the robot stands for."""
        wait = self._wait
        is_open = wait is not None and self._ledger.requests.get(wait.notice.task) is wait.notice
        return wait.notice if wait and is_open else None

    @property
    def held_task(self) -> str | None:
        """A task that outlasts its deadline, since its action has a time-out of its own."""
        notice = self.waiting
        return notice.task if notice and self._action(notice).timeout < math.inf else None

    @property
    def in_hand(self) -> Condition | None:
        return None if (notice := self.waiting) is None else self._stop(notice)

    @property
    def steps_left(self) -> int:
        """Of the action's usual duration; below 0 once that is over."""
        if self._wait is None or (notice := self.waiting) is None:
            return 0
        steps = math.ceil(self._action(notice).duration / self._history.dt - 1e-6)
        return self._wait.since + max(steps, 1) - self._history.now

    @property
    def planned_load(self) -> float:
        """The load from which the stops that are yet to be scheduled count."""
        ledger, waiting = self._ledger, self.waiting
        load = ledger.load + sum(run.not_loaded for run in self._tasks.runs.values())
        for name, notice in ledger.requests.items():
            is_answered = name in ledger.confirmed or name in self.skipped
            load += self._action(notice).load * ((notice == waiting) - is_answered)
        return load

    def answer(self, request: str, failure: str | None) -> str:
        """With a `failure`, the action was not done. Gives why the answer is ignored, if it is."""
        ledger = self._ledger
        notice = next((each for each in ledger.requests.values() if each.id == request), None)
        if notice is None or notice.task in self.skipped:
            return f"no action with the id {quoted(request)} is open: it is unknown, or over"
        if notice.task in ledger.confirmed:
            return f"the action with the id {quoted(request)} is confirmed already"
        if failure is not None:
            self._give_up(notice, f"failed: {failure}" if failure else "failed", skips=False)
            return ""
        load = self._action(notice).load
        self._tasks.dispatcher.record(Kind.CONFIRMED, notice.task, amount=load)
        self._tasks.runs[notice.task].load += load
        return ""

    def stop_waiting(self, why: str) -> None:
        """As if the action had failed."""
        if (notice := self.waiting) is not None and notice.task not in self._ledger.confirmed:
            self._give_up(notice, why, skips=False)

    def columns(self, state: Floats, readings: Floats) -> list[float]:
        """For the next sample, whose other readings these are."""
        ledger, names = self._ledger, list(self._mission.actions)
        row = [0.0] * len(names)
        self._check_time_out()
        self.skipped &= ledger.requests.keys()
        for name in [each for each in ledger.requests if each in ledger.confirmed | self.skipped]:
            notice = ledger.requests[name]
            if notice == self.waiting:
                self._wait = None
                self._tasks.ask_for_new_plan()
            is_there = self._is_at(self._stop(notice), name, np.r_[state, readings])
            if is_there and not any(row) and not self._tasks.runs[name].clock.is_stopped:
                row[names.index(self._action(notice).name)] = ticket_of(name)
                self.skipped.discard(name)
                self._tasks.dispatcher.record(Kind.CLOSED, name)
                self._tasks.ask_for_new_plan()
        return row

    def ask_again(self, state: Floats) -> None:
        """For a request from before a restart, once the robot stands there. `state` is widened."""
        for name, notice in self._ledger.requests.items():
            is_open = name not in self._ledger.confirmed | self.skipped and self.waiting is None
            is_there = is_open and self._is_at(self._stop(notice), name, state)
            if is_there and _stands(state):
                self._ask(notice._replace(time=self._tasks.dispatcher.time))
                return

    def ask_if_due(self, schedule: Schedule | None, state: Floats) -> None:
        """`state` is the latest, widened. `schedule` is None unless the robot follows one."""
        self.is_halting, now = False, self._history.now
        # A robot that stands there already need not shuffle to the stop's middle first.
        soon = now + (_SHUFFLE / self._history.dt if _stands(state) else 1)
        due = schedule.commitments_in(now, soon) if schedule and not self.waiting else []
        for owner, expected, _, last, stop, _ in due:
            goal = expected.action_stop if isinstance(expected, Expected) else None
            run = self._tasks.runs.get(owner.task)
            if goal is None or stop is None or run is None or owner.task in self._ledger.requests:
                continue
            if not (self._is_at(goal, owner.task, state) and is_wanted(goal, run, self._past)):
                continue
            halt = self._mission.system.braking_states(state[:4])[-1:, POSITION]
            depth = float(best_margin(expected, halt)[0])
            if depth >= min(_DEPTH * stop.margin, _DEEP) or (now >= last and _stands(state)):
                self.is_halting = True
                if _stands(state):
                    self._begin(owner.task, goal, state)
                return

    def _begin(self, task: str, goal: Condition, state: Floats) -> None:
        assert goal.action is not None
        run, change = self._tasks.runs[task], goal.action.load
        is_empty_handed = change < 0 < run.not_loaded and run.load + change < 0
        if not (is_empty_handed or self._mission.robot.can_take(self._ledger.load, change)):
            self._tasks.ask_for_new_plan()
            return
        place, time = place_name(goal.body, state), self._tasks.dispatcher.time
        stop = run.task.action_stops.index(goal)
        notice = ArrivalNotice(new_id(), task, place, time, goal.action.name, stop)
        if is_empty_handed:  # the pick-up was skipped, so there is nothing to ask for
            self._tasks.dispatcher.record(Kind.ARRIVED, task, notice=notice)
            run.not_loaded = max(run.not_loaded + change, 0.0)
            self.skipped.add(task)
        else:
            self._ask(notice)

    def _ask(self, notice: ArrivalNotice) -> None:
        self._wait = _Wait(notice, self._history.now)
        self._announce(notice)
        self._tasks.ask_for_new_plan()

    def _check_time_out(self) -> None:
        if self._wait is None or (notice := self.waiting) is None:
            return
        action, seconds = (
            self._action(notice),
            (self._history.now - self._wait.since) * self._history.dt,
        )
        if seconds >= action.timeout and notice.task not in self._ledger.confirmed:
            self._give_up(notice, f"was not confirmed within {action.timeout:g} s", action.skips)

    def _give_up(self, notice: ArrivalNotice, what: str, skips: bool) -> None:
        run, action = self._tasks.runs[notice.task], self._action(notice)
        reason = (
            f"the action '{action.name}' at '{notice.goal}' {what}" + ", and was skipped" * skips
        )
        run.failure = run.failure or reason
        self._tasks.dispatcher.record(Kind.UNCONFIRMED, notice.task, reason=reason)
        self._tasks.ask_for_new_plan()
        if skips:
            self.skipped.add(notice.task)
            run.not_loaded += max(action.load, 0.0)
        else:
            self._tasks.end(notice.task)

    def _is_at(self, stop: Condition, task: str, state: Floats) -> bool:
        """Whether the stop lacks nothing but its confirmation."""
        count = len(self._mission.actions)
        others = state[: 4 + len(self._history.readings) - count]
        return bool(stop.truth(np.r_[others, [ticket_of(task)] * count]) >= 0)

    def _stop(self, notice: ArrivalNotice) -> Condition:
        return self._ledger.tasks[notice.task].action_stops[notice.stop]

    def _action(self, notice: ArrivalNotice) -> Action:
        return self._mission.actions[notice.action or ""]


def _stands(state: Floats) -> bool:
    return bool(np.abs(state[:4][VELOCITY]).max() <= _AT_REST)
