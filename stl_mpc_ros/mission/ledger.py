"""The one record of which tasks are asked for, promised, running and done.

It changes only by entries. Each has an absolute time, so the same entries give the same ledger in
another process or later on.
"""

from __future__ import annotations

import enum
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from stl_mpc_ros.limits import REMEMBERED_ENDS
from stl_mpc_ros.mission.model import Task
from stl_mpc_ros.stl.semantics.monitor import Verdict


class Kind(enum.Enum):
    CLEARED = enum.auto()  # another mission follows
    DEFINED = enum.auto()  # by the mission
    ADDED = enum.auto()  # by an order
    REQUESTED = enum.auto()  # one more start is pending
    PROMISED = enum.auto()
    REFUSED = enum.auto()  # one pending start
    STARTED = enum.auto()
    SUSPENDED = enum.auto()
    RESUMED = enum.auto()
    ENDED = enum.auto()
    WITHDRAWN = enum.auto()  # all its pending starts
    DORMANT = enum.auto()  # a standing rule, which now runs only beside another task
    LIFTED = enum.auto()  # cancelled by its name
    FORGOTTEN = enum.auto()  # an added task that nothing can start again


class Entry(NamedTuple):
    time: float  # s
    kind: Kind
    name: str = ""
    task: Task | None = None  # that is defined or added
    finish: float | None = None  # the time that is promised
    verdict: Verdict | None = None  # with which it ended
    is_cut_short: bool = False  # so nothing follows it, whatever its verdict


@dataclass(frozen=True)
class Run:
    start: float
    suspensions: tuple[float, ...] = ()  # the times at which it was suspended and resumed, in turn

    @property
    def is_suspended(self) -> bool:
        return len(self.suspensions) % 2 == 1


@dataclass
class TaskLedger:
    """All is by the task's name."""

    tasks: dict[str, Task] = field(default_factory=dict)
    added: set[str] = field(default_factory=set)
    pending: Counter[str] = field(default_factory=Counter)
    promises: dict[str, float] = field(default_factory=dict)
    running: dict[str, Run] = field(default_factory=dict)
    dormant: set[str] = field(default_factory=set)
    lifted: set[str] = field(default_factory=set)
    ended: dict[str, Verdict | None] = field(default_factory=dict)  # the latest, oldest first

    @property
    def due(self) -> list[Task]:
        """The tasks with a pending start. Each starts as soon as it is not running."""
        return [task for name, task in self.tasks.items() if self.pending[name]]

    @property
    def events(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(t.event for t in self.tasks.values() if t.event is not None))

    def followers(self, name: str) -> list[Task]:
        return [task for task in self.tasks.values() if task.after == name]

    def may_run(self, name: str | None) -> bool:
        """Whether a task runs, or anything can still start it."""
        if name is None or (task := self.tasks.get(name)) is None:
            return False
        is_live = name in self.running or self.pending[name] > 0
        return is_live or bool(task.event) or task.when is not None or self.may_run(task.after)

    def has_just_been_met(self, name: str | None) -> bool:
        """Whether its last run ended satisfied, and no other is under way or due."""
        is_idle = name not in self.running and not self.pending[name or ""]
        return is_idle and self.ended.get(name or "") is Verdict.SATISFIED

    def apply(self, entry: Entry) -> None:
        time, kind, name, task, finish, verdict, is_cut_short = entry
        if kind in (Kind.ENDED, Kind.WITHDRAWN, Kind.REFUSED, Kind.SUSPENDED, Kind.RESUMED):
            self.promises.pop(name, None)
        match kind:
            case Kind.CLEARED:
                vars(self).update(vars(TaskLedger()))
            case Kind.DEFINED | Kind.ADDED if task is not None:
                self.tasks[name] = task
                self.ended.pop(name, None)
                self.added |= {name} if kind is Kind.ADDED else set()
            case Kind.REQUESTED:
                self.pending[name] += 1
            case Kind.PROMISED if finish is not None:
                self.promises[name] = finish
            case Kind.REFUSED:
                self.pending -= Counter([name])
            case Kind.STARTED:
                self.pending -= Counter([name])
                self.running[name] = Run(time)
            case Kind.SUSPENDED | Kind.RESUMED:
                run = self.running[name]
                self.running[name] = replace(run, suspensions=(*run.suspensions, time))
            case Kind.ENDED:
                self.running.pop(name, None)
                self.ended.pop(name, None)
                self.ended[name] = Verdict.UNDECIDED if is_cut_short else verdict
                if len(self.ended) > REMEMBERED_ENDS:
                    del self.ended[next(iter(self.ended))]
            case Kind.WITHDRAWN:
                del self.pending[name]
            case Kind.DORMANT:
                self.dormant.add(name)
            case Kind.LIFTED:
                self.dormant.discard(name)
                self.lifted |= {name} - self.added
            case Kind.FORGOTTEN:
                del self.tasks[name], self.pending[name]
                self.added.remove(name)


Listener = Callable[[Entry], None]
