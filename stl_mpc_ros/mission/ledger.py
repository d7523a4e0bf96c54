"""The one record of which tasks are asked for, promised, running and done.

It changes only by entries. Each has an absolute time, so the same entries give the same ledger in
another process or later on.
"""

from __future__ import annotations

import enum
import math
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
    ARRIVED = enum.auto()  # at a goal; if that has an action, the robot asks for it
    CONFIRMED = enum.auto()  # the action that the task has asked for
    UNCONFIRMED = enum.auto()  # it has failed, or timed out
    CLOSED = enum.auto()  # that request: the stop is made, or given up
    LOADED = enum.auto()  # the load is known to be this amount
    CLOCK_SET = enum.auto()  # forward, by this amount of seconds


class ArrivalNotice(NamedTuple):
    """The robot is at a stop. If there is an action, it waits until that is confirmed."""

    id: str
    task: str
    goal: str  # the region's name
    time: float  # s
    action: str | None = None
    stop: int = 0  # which of the task's action_stops


class Entry(NamedTuple):
    time: float  # s
    kind: Kind
    name: str = ""
    task: Task | None = None  # that is defined or added
    finish: float | None = None  # the time that is promised
    verdict: Verdict | None = None  # with which it ended
    is_cut_short: bool = False  # so nothing follows it, whatever its verdict
    called: float = math.nan  # when the start was asked for; NaN for just as it starts
    notice: ArrivalNotice | None = None
    amount: float = 0.0  # of load, or of seconds
    reason: str = ""


@dataclass(frozen=True)
class Run:
    start: float
    suspensions: tuple[float, ...] = ()  # the times at which it was suspended and resumed, in turn
    waited: float = 0.0  # s since its call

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
    calls: dict[str, list[float]] = field(default_factory=dict)  # when each pending start came
    requests: dict[str, ArrivalNotice] = field(default_factory=dict)  # for actions
    confirmed: set[str] = field(default_factory=set)  # of those
    load: float = 0.0

    @property
    def due(self) -> list[Task]:
        """The tasks with a pending start. Each starts as soon as it is not running."""
        return [task for name, task in self.tasks.items() if self.pending[name]]

    @property
    def events(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(t.event for t in self.tasks.values() if t.event is not None))

    def waited(self, name: str, time: float, call: int = 0) -> float:
        """For how long one of a task's pending starts has waited by then."""
        called = self.calls.get(name, [])[call : call + 1]
        return time - called[0] if called and called[0] < time else 0.0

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
        time, kind, name, task, finish, verdict, is_cut_short, called, notice, amount, _ = entry
        if kind in (Kind.ENDED, Kind.CLOSED):
            self.requests.pop(name, None)
            self.confirmed.discard(name)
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
                self.calls.setdefault(name, []).append(called)
            case Kind.PROMISED if finish is not None:
                self.promises[name] = finish
            case Kind.REFUSED:
                self._take_call(name)
            case Kind.STARTED:
                self.running[name] = Run(time, waited=self.waited(name, time))
                self._take_call(name)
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
                self.calls.pop(name, None)
            case Kind.DORMANT:
                self.dormant.add(name)
            case Kind.LIFTED:
                self.dormant.discard(name)
                self.lifted |= {name} - self.added
            case Kind.FORGOTTEN:
                del self.tasks[name], self.pending[name]
                self.calls.pop(name, None)
                self.added.remove(name)
            case Kind.ARRIVED if notice is not None and notice.action is not None:
                self.requests[name] = notice
            case Kind.CONFIRMED:
                self.confirmed.add(name)
                self.load = round(self.load + amount, 9)
            case Kind.LOADED:
                self.load = amount
            case Kind.CLOCK_SET:
                self._shift(amount)

    def _take_call(self, name: str) -> None:
        self.pending -= Counter([name])
        if later := self.calls.pop(name, [])[1:]:
            self.calls[name] = later

    def _shift(self, seconds: float) -> None:
        self.promises = {name: time + seconds for name, time in self.promises.items()}
        self.calls = {name: [t + seconds for t in times] for name, times in self.calls.items()}
        for name, run in self.running.items():
            suspensions = tuple(time + seconds for time in run.suspensions)
            self.running[name] = Run(run.start + seconds, suspensions, run.waited)


Listener = Callable[[Entry], None]
