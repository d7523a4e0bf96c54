"""Makes checkpoints. The keys here are part of the journal's format."""

from __future__ import annotations

import functools
import hashlib
import itertools
from typing import Any

import numpy as np

from stl_mpc_ros.control.logistics.duties import Duties
from stl_mpc_ros.control.task_manager import TaskManager
from stl_mpc_ros.mission.journal.records import Checkpoint
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.stl.history import History
from stl_mpc_ros.stl.readings import ORDER, SIGNALS
from stl_mpc_ros.stl.sampling import conditions, goals_of

_ENDS = 20  # of the latest, for an `after` that comes later


@functools.lru_cache(maxsize=512)
def fingerprint(task: Task) -> str:
    """The same for two tasks if a run of one can go on as a run of the other. A goal may have moved
    meanwhile, but not a rule, by which the past would then be judged wrongly."""
    keys = task.event, task.after, task.at, task.strict, str(task.when)
    digest = hashlib.sha256(repr((str(task.formula), keys)).encode(errors="replace"))
    for each in task.specification.obligations:
        goals = set() if each.endless else set(goals_of(each.formula))
        for leaf in (leaf for leaf in conditions(each.formula) if leaf not in goals):
            width = ORDER + SIGNALS.start * leaf.has_outline
            planes = np.c_[leaf.weights[:, :width], leaf.offsets].round(6) + 0.0
            digest.update(repr(planes.tolist()).encode())
    return digest.hexdigest()[:16]


class Saver:
    def __init__(self, tasks: TaskManager, duties: Duties, history: History) -> None:
        self._tasks, self._duties, self._history = tasks, duties, history
        self._saved: tuple[int, int] | None = None  # the history's first and last step, last time

    def checkpoint(
        self, mission: Mission, time: float | None, is_whole: bool = False
    ) -> Checkpoint:
        """Unless `is_whole`, it has only the samples since the last one. `time` is the latest
        sample's."""
        tasks, ledger, history = self._tasks, self._tasks.ledger, self._history
        due = (*ledger.due, *(run.task for run in tasks.runs.values()))
        state = {
            "time": time,
            "step": history.now,
            "first_step": history.first,
            "dt": mission.dt,
            "frame": mission.frame,
            "columns": mission.column_names,
            "has_work": self._duties.is_on_errand or any(not e.is_standing_rule for e in due),
            "vehicle": self._vehicle(),
            "daily_checked": self._duties.daily.checked,
            "ended": list(itertools.islice(reversed(ledger.ended.items()), _ENDS))[::-1],
            "tasks": {name: self._task(task) for name, task in ledger.tasks.items()},
        }
        if is_whole or self._saved is None:
            samples, is_whole = self._samples(history.first, history.now), True
        else:
            first, last = self._saved
            samples = self._samples(max(last, history.first), history.now)
            if history.first != first:
                samples |= self._samples(history.first, history.first)
            elif last != first:
                samples.pop(last, None)
        self._saved = history.first, history.now
        return Checkpoint(state, samples, is_whole)

    def _samples(self, first: int, last: int) -> dict[int, list[float]]:
        history, count = self._history, max(last - first + 1, 0)
        rows = np.c_[history.since(first)[:count], history.readings_since(first)[:count]]
        is_new = np.r_[True, (rows[1:] != rows[:-1]).any(axis=1)][: len(rows)]
        steps = first + np.flatnonzero(is_new)
        return dict(zip(steps.tolist(), rows[is_new].tolist(), strict=True))

    def _vehicle(self) -> dict[str, Any]:
        duties, docking = self._duties, self._duties.docking
        gauge = docking.gauge if docking else None
        return {
            "load": self._tasks.ledger.load,
            "may_top_up": duties.may_top_up,
            "delays": list(duties.delays.recent),
            "battery": gauge and [gauge.charge, gauge.modelled, gauge.measured],
        }

    def _task(self, task: Task) -> dict[str, Any]:
        ledger, name = self._tasks.ledger, task.name
        entered, run = ledger.running.get(name), self._tasks.runs.get(name)
        request = ledger.requests.get(name)
        return {
            "fingerprint": fingerprint(task),
            "order": [task.order, task.order_text] if name in ledger.added else None,
            "calls": list(ledger.calls.get(name, ())),
            "promise": ledger.promises.get(name),
            "is_dormant": name in ledger.dormant,
            "is_lifted": name in ledger.lifted,
            "when_holds": name in self._tasks.dispatcher.holding,
            "last_daily": self._duties.daily.last.get(name),
            "times": entered and [entered.start, entered.waited, *entered.suspensions],
            "run": run and run.saved(),
            "request": request and request._asdict(),
            "is_confirmed": name in ledger.confirmed,
            "is_skipped": name in self._duties.actions.skipped,
        }
