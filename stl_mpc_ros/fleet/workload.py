"""One robot's tasks as the coordinator knows them, kept in step with what the robot says it has."""

from __future__ import annotations

import functools
import math
import zlib
from collections import deque
from collections.abc import Sequence

from stl_mpc_ros.control.messages import Admission, TaskResult
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.fleet.channel import Channel
from stl_mpc_ros.fleet.messages import Instruction, Notice, Verb
from stl_mpc_ros.fleet.news import News
from stl_mpc_ros.fleet.reach import may_act
from stl_mpc_ros.fleet.traffic.traffic import Traffic
from stl_mpc_ros.mission.dispatch import Dispatcher
from stl_mpc_ros.mission.ledger import Kind
from stl_mpc_ros.mission.model import ANY, Mission, Task
from stl_mpc_ros.mission.team import is_started_by_robot
from stl_mpc_ros.routing.intent import Intent
from stl_mpc_ros.stl.formula import TRUE
from stl_mpc_ros.stl.sampling import Specification
from stl_mpc_ros.stl.semantics.monitor import Verdict

NEVER_STARTED = "it was cancelled before it started"

_UNSEEN = "the robot restarted, so it is unknown whether it kept the task's rules until then"
_REMEMBERED_RESULTS = 32  # that a robot's journal may tell again


def undecided(task: Task, reason: str) -> TaskResult:
    """The result of a run that no robot has judged."""
    return TaskResult(
        task.name, Verdict.UNDECIDED, math.nan, {}, 0, reason=reason, order=task.order
    )


class Workload:
    """The robot has each task of the file for good. It gets an order's task for one run at a time,
    unless that has a `when` or an `at`, which only the robot can watch."""

    def __init__(self, robot: str, team: Mission, channel: Channel, news: News) -> None:
        self.robot, self.team, self.channel, self.news = robot, team, channel, news
        self._dispatcher = Dispatcher((), functools.partial(news.note_entry, robot))
        self.ledger = self._dispatcher.ledger
        # The tasks of orders that it has, or is getting, with the time from which deadlines count.
        self.given: dict[str, float] = {}
        self.has_run: set[str] = set()  # those of orders that have had a result
        self.cancelled: set[str] = set()  # but the robot may still have them
        self.doubted: set[str] = set()  # given again, with rules that went unseen
        self.void: set[str] = set()  # ended here, so what the robot says of them does not count
        self.begun: set[str] = set()  # one of their actions may have been done in this run
        self.reported: set[str] = set()  # of those, as stranded
        # Orders that it has ended early, and that another robot may take. Each has its call's time.
        self.dropped: list[tuple[Task, float, TaskResult]] = []
        self.told: deque[int] = deque(maxlen=_REMEMBERED_RESULTS)
        self.has_begun = False  # the robot has said which tasks it was called for before
        for task in (each for each in team.tasks if each.is_for(robot)):
            self.record(Kind.DEFINED, task.name, task=task)

    @property
    def work(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.ledger.running, *+self.ledger.pending]))

    def is_outdated(self, intent: Intent) -> bool:
        """Whether the robot's own intent lacks an order that the traffic has planned for, or would
        send it off to park although a task is about to start."""
        ledger = self.ledger
        if not intent.halts and ledger.calls.keys() - ledger.running.keys():
            return True
        return any(n not in ledger.running and self.is_single(ledger.tasks[n]) for n in self.given)

    def is_single(self, task: Task) -> bool:
        """Whether the robot gets it for one run at a time."""
        return task.name in self.ledger.added and not is_started_by_robot(task)

    def record(self, kind: Kind, name: str, time: float | None = None, **details: object) -> None:
        self._dispatcher.time = self.news.now if time is None else time
        self._dispatcher.record(kind, name, **details)
        self.ledger.ended.clear()  # the team's ends are kept in one place

    def begin(self) -> None:
        """Call the tasks that have no trigger. They count from when the robot hears of them."""
        for task in list(self.ledger.tasks.values()):
            if task.starts_at_once and not task.is_standing_rule:
                self.record(Kind.REQUESTED, task.name)
                self.channel.instruct(Instruction(0, Verb.CALL, task.name))

    def call(self, task: Task, called: float, is_overdue: bool = False) -> bool:
        """False if it is ignored. Whether a run under way is in its way is the robot's to say."""
        self._dispatcher.time, is_single = self.news.now, self.is_single(task)
        if not self._dispatcher.request(task, is_single and task.name in self.given, called):
            return False
        if not is_single:
            self.cancelled.discard(task.name)
            instruction = Instruction(0, Verb.CALL, task.name, is_overdue=is_overdue)
            self.channel.instruct(instruction, called)
        return True

    def add(self, task: Task, called: float) -> None:
        self._dispatcher.time = self.news.now
        self._dispatcher.add(task, called=called)

    def give(self, task: Task, called: float) -> None:
        self.given[task.name] = called
        self.news.changed.add(self.robot)
        instruction = Instruction(0, Verb.TAKE, task.name, task.order, task.order_text)
        self.channel.instruct(instruction, called)

    def learn(self, name: str, order: str, is_watched: bool) -> None:
        """Of an order that only the robot knows. With no text, it cannot be given again."""
        at = (0,) * is_watched  # only the robot knows what really starts it
        task = Task(name, TRUE, Specification(()), order=order, at=at, robot=self.robot)
        self.add(task, self.news.now)
        self.given[name] = self.news.now

    def start(self, name: str) -> None:
        if name not in self.ledger.running:
            if not self.ledger.pending[name]:
                self.record(Kind.REQUESTED, name)
            self.record(Kind.STARTED, name)

    def note_action(self, name: str) -> None:
        if name in self.ledger.tasks and name not in self.begun:
            self.begun.add(name)
            self.news.changed.add(self.robot)

    def doubt_actions(self, traffic: Traffic) -> None:
        """While it is silent, it may act wherever it has been granted a way to."""
        for name in [each for each in self.work if each not in self.begun]:
            if may_act(self.ledger.tasks[name], traffic.held(self.robot)):
                self.note_action(name)

    def can_give_up(self, task: Task, traffic: Traffic) -> bool:
        """A cancel reaches the robot no later than any further grant, so it cannot begin it."""
        is_own = self.ledger.tasks.get(task.name) is task and self._is_open_to_others(task)
        return is_own and not may_act(task, traffic.held(self.robot))

    def take_back(self, task: Task, traffic: Traffic) -> bool:
        """With no result, for another robot. False if it is too late for that."""
        if not self.can_give_up(task, traffic):
            return False
        self.forget(task.name)
        self.void.add(task.name)
        self.instruct_to_cancel(task.name)
        return True

    def stranded_words(self, task: Task) -> str:
        """For a task that it has begun."""
        place = self.channel.report.position if self.channel.report else None
        robot = f"robot {quoted(self.robot)}"
        robot += "" if place is None else f", last seen at ({place.real:.1f}, {place.imag:.1f})"
        if any(each.load > 0 for each in task.actions):
            return f"its load may be on board of {robot}"
        return f"one of its actions may have been done by {robot}"

    def take_result(self, notice: Notice, result: TaskResult) -> TaskResult | None:
        """Gives it as it is published, if it is the end of a run."""
        name, end = result.task, self.news.now - notice.age
        task, key = self._own(name, result.order), _key(result)
        is_settled = task is None and bool(result.order) and self.has_begun
        if name in self.void or (notice.is_retold and (is_settled or key in self.told)):
            return None
        self.told.append(key)
        if name in self.doubted:
            result = result.after_fault(_UNSEEN)
        if notice.goes_on:
            self.news.tell_result(self.robot, result, end - notice.seconds, None)
            return None
        if task is not None and self._drops(task, result):
            return None
        if task is not None and (result.margins or self.is_single(task)):
            self._end_run(task, result.verdict)
        self.has_run |= {name} & self.ledger.added if task else set()
        self.news.tell_result(self.robot, result, end - notice.seconds, end)
        if task is not None and self.is_single(task):
            self._tidy_up(task)
        return result

    def take_admission(self, admission: Admission) -> None:
        """The robot's word on a task that it was given."""
        task = self._own(admission.task, admission.order)
        if task is None or task.name not in self.given:
            return
        if not self.is_single(task):
            if not admission.accepted or admission.finish_in is not None:  # as it fell due
                self.has_run |= set() if admission.accepted else {task.name}
                self.news.answer(self.robot, admission)
        elif not admission.accepted:
            cause = f"the robot could not take it: {admission.reason}"
            self.give_up(task, NEVER_STARTED if task.name in self.cancelled else cause)

    def give_up(self, task: Task, reason: str) -> None:
        """End one run or call with no verdict."""
        if self._drops(task, undecided(task, reason)):
            return
        run = self.ledger.running.get(task.name)
        reason += f"; {self.stranded_words(task)}" * (task.name in self.begun)
        if run or self.ledger.pending[task.name]:
            self._end_run(task, Verdict.UNDECIDED)
        self.tell_undecided(task, reason, run.start if run else None)
        if self.is_single(task):
            self._tidy_up(task)

    def tell_undecided(self, task: Task, why: str, start: float | None = None) -> None:
        now = self.news.now
        self.has_run |= {task.name} & self.ledger.added
        self.news.tell_result(
            self.robot, undecided(task, why), now if start is None else start, now
        )

    def forget(self, name: str) -> None:
        self.channel.withdraw(name, Verb.CALL, Verb.TAKE)
        if name in self.ledger.running:
            self.record(Kind.ENDED, name, is_cut_short=True)
        self.record(Kind.FORGOTTEN, name)
        self.given.pop(name, None)
        for names in (self.has_run, self.cancelled, self.doubted, self.begun, self.reported):
            names.discard(name)

    def cancel(self, name: str | None) -> None:
        """That task, or all. The results of what the robot has come from the robot."""
        ledger, channel = self.ledger, self.channel
        for task in [ledger.tasks[name]] if name else list(ledger.tasks.values()):
            is_unsent = channel.withdraw(task.name, Verb.TAKE) > 0
            if task.name in ledger.added and (is_unsent or task.name not in self.given):
                self.tell_undecided(task, NEVER_STARTED)
                self.forget(task.name)
                continue
            self.cancelled.add(task.name)
            if channel.withdraw(task.name, Verb.CALL):
                self.record(Kind.WITHDRAWN, task.name)
        if name is None or name in ledger.tasks:
            self.instruct_to_cancel(name)

    def instruct_to_cancel(self, name: str | None) -> None:
        self.channel.withdraw(name, Verb.CANCEL)
        self.channel.instruct(Instruction(0, Verb.CANCEL, name or ""))
        self.news.changed.add(self.robot)

    def abandon(self, reason: str) -> None:
        """End all of it here. Should the robot come back with any, that is cancelled."""
        ledger, channel = self.ledger, self.channel
        self.void |= {*self.given, *self.work}
        channel.sent, channel.unsent = [], []
        for task in list(ledger.tasks.values()):
            name, is_added = task.name, task.name in ledger.added
            while name in ledger.running or ledger.pending[name]:
                self.give_up(task, reason)
            if is_added and name in ledger.tasks:
                if name not in self.has_run:
                    self.tell_undecided(task, reason)
                self.forget(name)
        self.news.changed.add(self.robot)

    def take_begun(self, begun: Sequence[str]) -> None:
        """Another coordinator has called these already."""
        self.has_begun = True
        self.news.changed.add(self.robot)
        for name in begun:
            task = self.ledger.tasks.get(name)
            if task and task.starts_at_once and self.channel.withdraw(name, Verb.CALL):
                self.record(Kind.WITHDRAWN, name)

    def _own(self, name: str, order: str) -> Task | None:
        task = self.ledger.tasks.get(name)
        is_there = name in self.given or name not in self.ledger.added
        return task if task is not None and task.order == order and is_there else None

    def _end_run(self, task: Task, verdict: Verdict) -> None:
        self.start(task.name)
        self.record(Kind.ENDED, task.name, verdict=verdict)
        for names in (self.doubted, self.begun, self.reported):
            names.discard(task.name)

    def _is_open_to_others(self, task: Task) -> bool:
        return task.robot == ANY and task.name not in self.begun | self.cancelled

    def _drops(self, task: Task, result: TaskResult) -> bool:
        """True if that end is not told, since another robot may yet do the task."""
        if result.verdict is not Verdict.UNDECIDED or not self._is_open_to_others(task):
            return False
        self.dropped.append((task, self.given[task.name], result))
        self.forget(task.name)
        return True

    def _tidy_up(self, task: Task) -> None:
        self.given.pop(task.name, None)
        self.channel.withdraw(task.name, Verb.TAKE)
        if task.name in self.cancelled or task.starts_at_once:
            self.forget(task.name)


def _key(result: TaskResult) -> int:
    return zlib.crc32(repr((result.task, result.order, result.first_step)).encode())
