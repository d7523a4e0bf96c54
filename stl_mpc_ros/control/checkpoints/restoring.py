"""Takes up a checkpoint in a new controller, whose mission may have been edited."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from stl_mpc_ros.control.checkpoints.saving import fingerprint
from stl_mpc_ros.control.logistics.duties import Duties
from stl_mpc_ros.control.task_manager import TaskManager
from stl_mpc_ros.control.task_run import TaskRun
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.journal.records import Checkpoint
from stl_mpc_ros.mission.ledger import ArrivalNotice, Kind
from stl_mpc_ros.mission.model import Mission, Task, ticket_of
from stl_mpc_ros.mission.parsing.orders import read_order
from stl_mpc_ros.scheduling.goals.past import Past
from stl_mpc_ros.stl.readings import ORDER, SIGNALS
from stl_mpc_ros.stl.sampling import conditions
from stl_mpc_ros.stl.semantics.monitor import Verdict

_FIRST_COLUMN = ORDER + SIGNALS.start


class Restorer:
    def __init__(self, mission: Mission, tasks: TaskManager, duties: Duties, past: Past) -> None:
        self._mission, self._tasks, self._duties = mission, tasks, duties
        self._past, self._history, self._record = past, past.history, tasks.dispatcher.record

    def restore_vehicle(self, state: dict[str, Any]) -> None:
        """What is so of the robot, whatever its mission."""
        duties, saved = self._duties, state["vehicle"]
        self._record(Kind.LOADED, amount=saved["load"])
        duties.delays.recent.extend((time, share) for time, share in saved["delays"])
        if duties.docking is not None and saved["battery"] is not None:
            gauge = duties.docking.gauge
            gauge.charge, gauge.modelled, gauge.measured = saved["battery"]

    def restore_tasks(self, checkpoint: Checkpoint) -> None:
        """Those that no longer make sense end with a result that says why."""
        state, tasks, duties = checkpoint.state, self._tasks, self._duties
        duties.may_top_up, duties.daily.checked = (
            state["vehicle"]["may_top_up"],
            state["daily_checked"],
        )
        self._restore_history(checkpoint)
        for name, verdict in state["ended"]:
            self._record(Kind.ENDED, name, verdict=verdict and Verdict(verdict))
        for name, saved in state["tasks"].items():
            try:
                self._restore(self._task_for(name, saved, state), saved)
            except InputError as error:
                order, run = (saved["order"] or [""])[0], saved["run"]
                for _ in range(len(saved["calls"]) + bool(run) or bool(saved["order"])):
                    reason = f"it cannot go on, as {error.cause}"
                    tasks.note_no_verdict(name, order, reason, run and run["start"])
        tasks.ask_for_new_plan()

    def _restore_history(self, checkpoint: Checkpoint) -> None:
        state, mission = checkpoint.state, self._mission
        if not checkpoint.samples:
            return
        steps = sorted(checkpoint.samples)
        rows = np.array([checkpoint.samples[step] for step in steps])
        rows = rows.repeat(np.diff([*steps, state["step"] + 1]), axis=0)
        readings = np.tile(mission.first_readings(), (len(rows), 1))
        readings[:, : SIGNALS.start] = rows[:, ORDER:_FIRST_COLUMN]
        for at, name in enumerate(mission.column_names, SIGNALS.start):
            if name in state["columns"]:
                readings[:, at] = rows[:, _FIRST_COLUMN + list(state["columns"]).index(name)]
        self._history.restore(steps[0], rows[:, :ORDER], readings)

    def _task_for(self, name: str, saved: dict[str, Any], state: dict[str, Any]) -> Task:
        """Raises InputError with the cause."""
        mission, task = self._mission, self._tasks.ledger.tasks.get(name)
        if saved["order"] is not None:
            order, text = saved["order"]
            if task is not None:
                raise InputError("the mission now has a task of that name")
            if not text:
                raise InputError("its sender has to ask for it again")
            try:
                read = read_order(text, mission, ended=None)
            except InputError as error:
                raise InputError(f"the mission has changed: {error.cause}") from None
            task = replace(next(each for each in read if each.name == name), order=order)
        if task is None:
            raise InputError("the mission no longer has it")
        if fingerprint(task) != saved["fingerprint"]:
            raise InputError("the mission has changed its formula, its start or one of its rules")
        if saved["run"] and (state["dt"], state["frame"]) != (mission.dt, mission.frame):
            raise InputError("the mission's dt or frame has changed")
        if saved["run"] and not self._stops_stand(task, saved["run"]["start"]):
            raise InputError("a place has moved since an action was done there")
        return task

    def _stops_stand(self, task: Task, start: int) -> bool:
        """Whether each of its confirmations is still at one of its stops."""
        history, count = self._history, len(self._mission.actions)
        if not task.action_stops:
            return True
        rows = np.c_[history.since(start + 1), history.readings_since(start + 1)]
        rows = rows[(rows[:, -count:] == ticket_of(task.name)).any(axis=1)]
        return all(any(stop.truth(row) >= 0 for stop in task.action_stops) for row in rows)

    def _restore(self, task: Task, saved: dict[str, Any]) -> None:
        tasks, name, record = self._tasks, task.name, self._record
        dispatcher, now = tasks.dispatcher, tasks.dispatcher.time
        record(Kind.WITHDRAWN if saved["order"] is None else Kind.ADDED, name, task=task)
        if saved["run"] is not None:
            dispatcher.time, waited, *suspensions = saved["times"]
            record(Kind.REQUESTED, name, called=dispatcher.time - waited)
            record(Kind.STARTED, name)
            for index, time in enumerate(suspensions):
                dispatcher.time = time
                record(Kind.RESUMED if index % 2 else Kind.SUSPENDED, name)
            dispatcher.time = now
            run = tasks.runs[name] = TaskRun.restored(task, saved["run"])
            for each in run.specification.obligations:
                for condition in conditions(each.formula):
                    self._past.count_all_visits(condition)
        for called in saved["calls"]:
            record(Kind.REQUESTED, name, called=called)
        if saved["promise"] is not None:
            record(Kind.PROMISED, name, finish=saved["promise"])
            tasks.overdue |= {name} - tasks.runs.keys()
        if saved["request"] is not None:
            record(Kind.ARRIVED, name, notice=ArrivalNotice(**saved["request"]))
        marks = {
            "is_confirmed": Kind.CONFIRMED,
            "is_dormant": Kind.DORMANT,
            "is_lifted": Kind.LIFTED,
        }
        for kind in (kind for key, kind in marks.items() if saved[key]):
            record(kind, name)
        if saved["is_skipped"]:
            self._duties.actions.skipped.add(name)
        if saved["when_holds"]:
            dispatcher.holding.add(name)
        if saved["last_daily"] is not None:
            self._duties.daily.last[name] = saved["last_daily"]
