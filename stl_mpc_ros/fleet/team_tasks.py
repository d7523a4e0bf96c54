"""What ties the robots' tasks together: their names, events, and one task after another."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence

from stl_mpc_ros.control.messages import TaskResult
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.fleet.news import News
from stl_mpc_ros.fleet.orders.asks import Ask
from stl_mpc_ros.fleet.orders.backlog import Backlog
from stl_mpc_ros.fleet.workload import NEVER_STARTED, Workload, undecided
from stl_mpc_ros.limits import MAX_QUEUED_STARTS, REMEMBERED_ENDS
from stl_mpc_ros.mission.activations import check_event
from stl_mpc_ros.mission.model import ALL, Mission, Task
from stl_mpc_ros.mission.team import follows_another_robot
from stl_mpc_ros.stl.semantics.monitor import Verdict


class TeamTasks:
    def __init__(self, team: Mission, works: Mapping[str, Workload], news: News) -> None:
        self._team, self._works, self._news = team, works, news
        self.backlog = Backlog(team)
        self.joint: list[Task] = []  # the runs of tasks for the whole team
        self._followers = {each.name for each in team.tasks if follows_another_robot(each, team)}
        # By task and then by robot: whether its last run was satisfied. The latest comes last.
        self.ended: dict[str, dict[str, bool]] = {}

    @property
    def added(self) -> Iterator[tuple[Workload, Task]]:
        for work in self._works.values():
            yield from ((work, work.ledger.tasks[name]) for name in sorted(work.ledger.added))

    @property
    def held(self) -> list[tuple[Workload, Task]]:
        """The tasks of orders that have a robot, but have yet to be given to it."""
        return [(work, task) for work, task in self.added if task.name not in work.given]

    @property
    def of_orders(self) -> list[Task]:
        waiting = (self.backlog.tasks[name] for name in sorted(self.backlog.added))
        return [*(task for _, task in self.added), *waiting, *(e for e in self.joint if e.order)]

    @property
    def names(self) -> list[str]:
        return [each.name for each in (*self._team.tasks, *self.of_orders)]

    @property
    def events(self) -> list[str]:
        added = (task.event for task in self.of_orders if task.event)
        return list(dict.fromkeys([*self._team.events, *added]))

    def holders(self, name: str | None) -> list[Workload]:
        return [each for each in self._works.values() if name in each.ledger.tasks]

    def add(self, robot: str, task: Task, called: float) -> None:
        """With no robot, it waits for its start."""
        if task.is_unassigned:
            self.ended.pop(task.name, None)
        self.ended.get(task.name, {}).pop(robot, None)
        if robot:
            self._works[robot].add(task, called)
        else:
            self.backlog.add(task)

    def cancel(self, name: str | None) -> None:
        """That task, or all."""
        self.backlog.withdraw(name)
        for each in [each for each in sorted(self.backlog.added) if name in (None, each)]:
            self._drop_from_backlog(each, NEVER_STARTED)
        for work in self._works.values() if name is None else self.holders(name):
            work.cancel(name)

    def take_calls(self, asks: Sequence[Ask], is_ready: bool) -> list[tuple[Task, float]]:
        """The runs that have fallen due and need a robot, each with the time of its call."""
        backlog, runs = self.backlog, list[tuple[Task, float]]()
        calls = [each for each in backlog.calls if is_ready or each.time is not None]
        backlog.calls = [each for each in backlog.calls if not is_ready and each.time is None]
        for call in calls:
            name, tasks = (
                call.task.name,
                (*(e.task for e in asks), *(e for e, _ in runs), *self.joint),
            )
            count = len(self.holders(name)) + sum(each.name == name for each in tasks)
            if count >= (MAX_QUEUED_STARTS if call.task.queue else 1):
                self._news.warn(f"a call is ignored: task {quoted(name)} is called already")
            else:
                called = self._news.now if call.time is None else call.time
                runs.append((backlog.next_run(call), called))
        return runs

    def drop_orphans(self, is_asked: Callable[[str], bool]) -> bool:
        """The tasks of orders that nothing can start any more. True if there was one."""

        def is_orphan(task: Task) -> bool:
            return not (task.event or task.at or self.may_run(task.after, is_asked))

        held = [(w, e) for w, e in self.held if not w.ledger.pending[e.name] and is_orphan(e)]
        for work, task in held:
            if task.name not in work.has_run:
                work.tell_undecided(task, _orphan_words(task))
            work.forget(task.name)
        names = self.backlog.added - {each.task.name for each in self.backlog.calls}
        waiting = [task for name in sorted(names) if is_orphan(task := self.backlog.tasks[name])]
        for task in waiting:
            self._drop_from_backlog(task.name, _orphan_words(task))
        return bool(held or waiting)

    def trigger(self, event: str) -> None:
        """Raises InputError for an unknown event."""
        check_event(self._team, event, self.events)
        for task in (each for each in self.backlog.tasks.values() if each.event == event):
            self.backlog.call(task, self._news.now)
        for work in self._works.values():
            for task in [each for each in work.ledger.tasks.values() if each.event == event]:
                if not work.call(task, self._news.now):
                    whose = f"task {quoted(task.name)} of robot {quoted(work.robot)}"
                    self._news.warn(f"event {quoted(event)} is ignored: {whose} is called already")

    def note_end(self, robot: str, result: TaskResult, leader: Task | None, time: float) -> None:
        """One that is satisfied calls its followers, other than those that its robot calls."""
        name, is_met = result.task, result.verdict is Verdict.SATISFIED
        self.ended[name] = self.ended.pop(name, {}) | {robot: is_met}
        if len(self.ended) > REMEMBERED_ENDS:
            del self.ended[next(iter(self.ended))]
        has_copies = leader is not None and leader.robot == ALL
        for work in self._works.values() if is_met else ():
            for task in work.ledger.followers(name):
                is_added = task.name in work.ledger.added
                is_due = work.robot == robot or not has_copies
                if is_due if is_added else task.name in self._followers:
                    work.call(task, time)
        if is_met and (not has_copies or self.has_just_been_met(name, "")):
            for task in (each for each in self.backlog.tasks.values() if each.after == name):
                self.backlog.call(task, time)

    def may_run(self, name: str | None, is_asked: Callable[[str], bool]) -> bool:
        """Whether a task runs, or anything can still start it."""
        seen = set()  # a name can be used again, so followers may form a ring
        while name is not None and name not in seen:
            seen.add(name)
            holders, task = self.holders(name), self.backlog.tasks.get(name)
            task = task or next((each.ledger.tasks[name] for each in holders), None)
            if is_asked(name) or task is None:
                return is_asked(name)
            is_live = any(name in each.work or name in each.given for each in holders)
            is_live |= any(each.task.name == name for each in self.backlog.calls)
            if is_live or task.event or task.at or task.when is not None:
                return True
            name = task.after
        return False

    def has_just_been_met(self, name: str | None, robot: str) -> bool:
        ends = self.ended.get(name or "", {})
        holders = (e for e in self.holders(name) if robot not in ends or e.robot == robot)
        is_idle = not any(name in each.work for each in holders)
        is_idle &= all(each.name != name for each in self.joint)
        return is_idle and ends.get(robot, bool(ends) and all(ends.values()))

    def _drop_from_backlog(self, name: str, reason: str) -> None:
        if name not in self.backlog.has_run:
            self._news.tell_end("", undecided(self.backlog.tasks[name], reason))
        self.backlog.forget(name)
        self._news.changed.add("")


def _orphan_words(task: Task) -> str:
    return f"it was to follow '{task.after}', which did not end satisfied"
