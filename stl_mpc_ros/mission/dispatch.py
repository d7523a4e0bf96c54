"""Decides which task starts when: on its event, at its time, on its `when`, or after another."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from typing import Any

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.limits import MAX_QUEUED_STARTS
from stl_mpc_ros.mission.ledger import Entry, Kind, Listener, TaskLedger
from stl_mpc_ros.mission.model import Task
from stl_mpc_ros.stl.readings import Reading
from stl_mpc_ros.stl.semantics.monitor import Verdict


class Dispatcher:
    """Writes the ledger, for both the controller and the replay of a recording. The caller keeps
    `time` up to date, and the `listener` gets each entry."""

    def __init__(self, tasks: Iterable[Task], listener: Listener = lambda _: None) -> None:
        self.ledger, self.time, self._listener = TaskLedger(), 0.0, listener
        self.holding: set[str] = set()  # the tasks whose `when` held at the last state
        self.spent: set[str] = set()  # those of them that have run their course since it did not
        self.record(Kind.CLEARED)
        for task in tasks:
            self.add(task, Kind.DEFINED)

    def record(self, kind: Kind, name: str = "", **details: Any) -> None:
        entry = Entry(self.time, kind, name, **details)
        self.ledger.apply(entry)
        self._listener(entry)

    def add(self, task: Task, kind: Kind = Kind.ADDED, called: float = math.nan) -> None:
        self.holding.discard(task.name)
        self.record(kind, task.name, task=task)
        if task.starts_at_once:
            self.record(Kind.REQUESTED, task.name, called=called)

    def request(self, task: Task, is_running: bool, called: float | None = None) -> bool:
        """Request a start of the task, by default as of now. False if the request is ignored."""
        pending = self.ledger.pending[task.name]
        is_accepted = pending < MAX_QUEUED_STARTS if task.queue else not (pending or is_running)
        if is_accepted:
            self.record(Kind.REQUESTED, task.name, called=self.time if called is None else called)
        return is_accepted

    def check_conditions(self, state: Floats, also_running: Collection[str] = ()) -> None:
        """Request a start of each task whose `when` has just become true, at this widened state."""
        for name, task in self.ledger.tasks.items():
            if task.when is None or task.when.truth(state) < 0:
                self.holding.discard(name)
                self.spent.discard(name)
            elif name not in self.holding:
                self.holding.add(name)
                self.request(task, name in self.ledger.running or name in also_running)

    @property
    def starting(self) -> list[Task]:
        ledger = self.ledger
        return [t for t in ledger.due if t.name not in ledger.running] if ledger.pending else []

    def end(self, name: str, verdict: Verdict) -> None:
        """A run that ends satisfied starts its followers."""
        self.record(Kind.ENDED, name, verdict=verdict)
        self.spent |= {name} & self.holding
        for task in self.ledger.followers(name) if verdict is Verdict.SATISFIED else ():
            self.request(task, task.name in self.ledger.running)

    def update_suspensions(self) -> list[str]:
        """Suspends and resumes as the running tasks ask, and names those that change."""
        ledger = self.ledger
        suspended = suspended_by(ledger.tasks[name] for name in ledger.running)
        changed = [n for n, run in ledger.running.items() if (n in suspended) != run.is_suspended]
        for name in changed:
            self.record(Kind.SUSPENDED if name in suspended else Kind.RESUMED, name)
        return changed

    def is_awaited(self, task: Task) -> bool:
        """Whether the end of its run decides what else runs, its own next run included."""
        may_recur = not (task.starts_at_once or task.is_foreseeable)
        is_needed = task.suspends or self.ledger.pending[task.name]
        return may_recur or bool(is_needed or self.ledger.followers(task.name))


def suspended_by(running: Iterable[Task]) -> set[str]:
    return {name for task in running for name in task.suspends}


def in_vain(task: Task) -> str:
    """The warning for a task that has ended with its `when` still true. It is empty unless that
    compares a number, such as a charge, which the task was presumably to mend."""
    atoms = task.when.atoms if task.when is not None else ()
    if not any(isinstance(each, Reading) and each.is_comparison for each in atoms):
        return ""
    return (
        f"'{task.name}' has ended with its condition {task.when} still true, and starts again only "
        "once that has been false; to keep a battery charged, use 'robot.battery'"
    )
