"""Starts the tasks that have an `at`, and foresees them for the schedule."""

from __future__ import annotations

import math
from dataclasses import replace

from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.control.task_manager import TaskManager
from stl_mpc_ros.mission.activations import first_step_from
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.mission.times_of_day import DAY, local
from stl_mpc_ros.scheduling.goals.agenda import Assignment

_LOADING = 60.0  # s; a first sample that comes later than this is on another clock


class DailyStarts:
    def __init__(self, mission: Mission, tasks: TaskManager, settings: Settings) -> None:
        self._mission, self._tasks, self._foresight = mission, tasks, settings.foresight
        self.checked: float | None = None  # the time through which all starts are dealt with
        self.loaded_at = -math.inf
        self.last: dict[str, float] = {}  # each task's latest, which no clock may bring round again
        self._coming: list[tuple[float, Task]] = []  # the starts of a day or two, in order
        self._known_until, self._daily = -math.inf, list[Task]()
        self._knows_time = True

    def set_epoch(self, epoch: float | None) -> None:
        """Go by another clock, such as a coordinator's. With None, nothing starts until then."""
        if epoch is not None:
            # A start that was made stays made, and one that is now past is made at once.
            ahead = epoch - self._mission.epoch if self._knows_time else 0.0
            self.last = {name: time - ahead for name, time in self.last.items()}
            self.checked = None if self.checked is None else self.checked - ahead
            self._mission, self._known_until = replace(self._mission, epoch=epoch), -math.inf
        self._knows_time = epoch is not None

    def forget_times(self) -> None:
        """After the clock was set. The times in between start nothing."""
        self.checked, self._known_until, self.loaded_at = None, -math.inf, -math.inf

    def advance(self) -> None:
        """Call it at each sample."""
        now, dt = self._tasks.dispatcher.time, self._mission.dt
        daily = [each for each in self._tasks.ledger.tasks.values() if each.at]
        if not (daily and self._knows_time):
            return
        if self.checked is None:
            self.checked = (
                self.loaded_at if 0 <= now - self.loaded_at < _LOADING else now
            ) - dt / 2
        since = max(min(self.checked, now), now - DAY)
        if now + DAY > self._known_until or daily != self._daily:
            self._known_until, self._daily = now + 2 * DAY, daily
            starts = (
                (t, e) for e in daily for t in self._mission.starts_of(e, since, now + 2 * DAY)
            )
            self._coming = sorted(starts, key=lambda each: each[0])
        while self._coming and self._coming[0][0] <= now + 1e-6:
            self._start(*self._coming.pop(0))
        self.checked = now + 1e-6

    def foreseen(self, now: int, steps: float) -> list[Assignment]:
        """The runs that start soon, or within so many steps from the step `now`."""
        time, dt = self._tasks.dispatcher.time, self._mission.dt
        until = time + max(self._foresight, steps * dt)
        return [
            Assignment(
                f"{task.name} at {self._text(start)}",
                task.specification,
                now + first_step_from(start - time, dt),
                task.priority,
                is_foreseen=True,
            )
            for start, task in self._coming
            if start <= min(until, time + DAY - dt) and not task.specification.endless
        ]

    def _start(self, time: float, task: Task) -> None:
        tasks, name = self._tasks, task.name
        if abs(self.last.get(name, math.inf) - time) < 1e-3:
            return
        self.last[name] = time
        behind = first_step_from(tasks.dispatcher.time - time, self._mission.dt)
        if behind > max(task.specification.span, 1) and not task.finish_late:
            reason = f"its time, {self._text(time)}, passed while the robot could not start it"
            tasks.note_never_started(task, reason)
        elif not tasks.dispatcher.request(task, name in tasks.runs, time):
            tasks.note_never_started(task, f"it was still running at {self._text(time)}")

    def _text(self, time: float) -> str:
        clock = local(time + self._mission.epoch, self._mission.timezone)
        return clock.strftime("%H:%M:%S").removesuffix(":00")
