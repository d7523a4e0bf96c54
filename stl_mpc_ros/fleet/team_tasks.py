"""What ties the robots' tasks together: their names, events, and one task after another."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

from stl_mpc_ros.control.messages import TaskResult
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.fleet.news import News
from stl_mpc_ros.fleet.workload import Workload
from stl_mpc_ros.limits import REMEMBERED_ENDS
from stl_mpc_ros.mission.activations import check_event
from stl_mpc_ros.mission.model import ALL, Mission, Task
from stl_mpc_ros.mission.team import follows_another_robot, is_started_by_robot
from stl_mpc_ros.stl.semantics.monitor import Verdict


class TeamTasks:
    def __init__(self, team: Mission, works: Mapping[str, Workload], news: News) -> None:
        self._team, self._works, self._news = team, works, news
        self._followers = {each.name for each in team.tasks if follows_another_robot(each, team)}
        # By task and then by robot: whether its last run was satisfied. The latest comes last.
        self.ended: dict[str, dict[str, bool]] = {}

    @property
    def added(self) -> Iterator[tuple[Workload, Task]]:
        for work in self._works.values():
            yield from ((work, work.ledger.tasks[name]) for name in sorted(work.ledger.added))

    @property
    def events(self) -> list[str]:
        added = (task.event for _, task in self.added if task.event)
        return list(dict.fromkeys([*self._team.events, *added]))

    def holders(self, name: str | None) -> list[Workload]:
        return [each for each in self._works.values() if name in each.ledger.tasks]

    def trigger(self, event: str) -> None:
        """Raises InputError for an unknown event."""
        check_event(self._team, event, self.events)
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

    def may_run(self, name: str | None, is_asked: Callable[[str], bool]) -> bool:
        """Whether a task runs, or anything can still start it."""
        seen = set()  # a name can be used again, so followers may form a ring
        while name is not None and name not in seen:
            seen.add(name)
            if is_asked(name) or not (holders := self.holders(name)):
                return is_asked(name)
            task = holders[0].ledger.tasks[name]
            is_live = any(name in each.work or name in each.given for each in holders)
            if is_live or task.event or is_started_by_robot(task):
                return True
            name = task.after
        return False

    def has_just_been_met(self, name: str | None, robot: str) -> bool:
        ends = self.ended.get(name or "", {})
        holders = (e for e in self.holders(name) if robot not in ends or e.robot == robot)
        is_idle = not any(name in each.work for each in holders)
        return is_idle and ends.get(robot, bool(ends) and all(ends.values()))
