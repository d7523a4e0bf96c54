"""The tasks that name no robot, and wait for their event, their time of day or another task."""

from __future__ import annotations

import json
import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from stl_mpc_ros.control.order_ids import order_id
from stl_mpc_ros.mission.model import ANY, TEAM, Mission, Task
from stl_mpc_ros.mission.team import one_run
from stl_mpc_ros.mission.times_of_day import DAY, instants


class Call(NamedTuple):
    task: Task
    time: float | None  # None at the start, for as soon as the team is ready


class Backlog:
    def __init__(self, team: Mission) -> None:
        self._timezone = team.timezone
        self.tasks = {each.name: _as_order(each) for each in team.tasks if each.is_unassigned}
        self.added: set[str] = set()  # by orders
        self.has_run: set[str] = set()  # of those
        first = (each for each in self.tasks.values() if each.starts_at_once)
        self.calls = [
            Call(each, None) for each in first if not (each.robot == TEAM and each.is_standing_rule)
        ]
        self.checked: float | None = None  # the time of day through which each `at` is called
        self._next = -math.inf  # and that of the next one

    def add(self, task: Task) -> None:
        self.tasks[task.name], self._next = task, -math.inf
        self.added.add(task.name)

    def forget(self, name: str) -> None:
        del self.tasks[name]
        self.added.remove(name)
        self.has_run.discard(name)

    def call(self, task: Task, time: float) -> None:
        self.calls.append(Call(task, time))
        self.has_run |= {task.name} & self.added

    def withdraw(self, name: str | None) -> None:
        self.calls = [each for each in self.calls if name not in (None, each.task.name)]

    def withdraw_first(self, names: Collection[str]) -> None:
        """Another coordinator has given these out already."""
        self.calls = [e for e in self.calls if e.time is not None or e.task.name not in names]

    def note_time(self, time_of_day: float, now: float, period: float) -> None:
        """A time that has passed meanwhile is called now, and its deadlines have been running."""
        since = time_of_day - period if self.checked is None else self.checked
        if since - time_of_day > DAY:  # the clock was wrong
            since, self._next = time_of_day, -math.inf
        self.checked = max(since, time_of_day)
        if time_of_day < self._next:
            return
        since, self._next = max(since, time_of_day - DAY), time_of_day + DAY
        for task in [each for each in self.tasks.values() if each.at]:
            for instant in instants(task.at, self._timezone, since, time_of_day + DAY):
                if instant > time_of_day:
                    self._next = min(self._next, instant)
                else:
                    self.call(task, now - (time_of_day - instant))

    def next_run(self, call: Call) -> Task:
        """As a robot gets it. An order's `at` comes only once."""
        task = call.task
        if task.name in self.added and not (task.event or task.after):
            self.forget(task.name)
        return one_run(task)


def _as_order(task: Task) -> Task:
    """A robot gets a task of the file only once it is chosen, so that needs a text."""
    if task.robot != ANY:
        return task
    keys = "robot", "needs", "priority", "suspends", "finish_late", "strict"
    fields = {"formula": task.text} | {key: getattr(task, key) for key in keys}
    text = json.dumps({"tasks": {task.name: fields}}, ensure_ascii=False)
    return replace(task, order=order_id(text), order_text=text)
