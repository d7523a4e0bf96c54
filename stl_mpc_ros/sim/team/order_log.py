"""Follows the coordinator's results, and its answers to the tasks that name no robot."""

from __future__ import annotations

import contextlib

from stl_mpc_ros.control.order_ids import order_id
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.fleet.outcome import Tick
from stl_mpc_ros.mission.activations import Activation, first_step_from
from stl_mpc_ros.mission.call_verdicts import Ended, Notes
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.mission.parsing.orders import is_quote, read_order
from stl_mpc_ros.stl.semantics.monitor import Verdict


class OrderLog:
    def __init__(self, team: Mission) -> None:
        self._team = team
        self._tasks = {each.name: each for each in team.tasks if each.is_unassigned}
        self._unanswered: dict[tuple[str, str], list[Task]] = {}  # by order and name
        self.notes = Notes()
        # The latest run of each that is not known to be met, by name and whether it was accepted.
        self.unmet: dict[tuple[str, bool], Activation] = {}

    def note_order(self, text: str) -> None:
        with contextlib.suppress(InputError):  # the coordinator says what is wrong with it
            for task in () if is_quote(text) else read_order(text, self._team, (), None):
                if task.is_unassigned:
                    self._unanswered.setdefault((order_id(text), task.name), []).append(task)

    def note_tick(self, tick: Tick, now: float) -> None:
        for _, answer in tick.admissions:
            task = self._tasks.get(answer.task)
            if waiting := self._unanswered.get((answer.order, answer.task)):
                task = waiting.pop()
                if answer.accepted:
                    self.notes.orders.append((now, task))
                    self._tasks[task.name] = task
                if not (answer.accepted and task.starts_at_once):
                    continue
            elif task is None or answer.moved_from or (task.order_text and task.starts_at_once):
                continue
            run = Activation(task, first_step_from(now, self._team.dt))
            self.unmet[task.name, answer.accepted] = run
        for (robot, result, _), age in zip(tick.results, tick.end_ages, strict=True):
            end = Ended(now - (age or 0.0), robot, result.verdict is Verdict.SATISFIED)
            self.notes.results.setdefault(result.task, []).append(end)
            if end.is_met:
                self.unmet.pop((result.task, True), None)
