"""The orders by which single robots get their shares of a team's task."""

from __future__ import annotations

import itertools
import json
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, replace

import yaml

from stl_mpc_ros.control.messages import Admission, TaskResult
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.fleet.news import PART, News
from stl_mpc_ros.fleet.orders.asks import Ask
from stl_mpc_ros.fleet.orders.desk import OrderDesk
from stl_mpc_ros.fleet.workload import Workload
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.mission.parsing.fields import parse_yaml
from stl_mpc_ros.mission.parsing.orders import read_order


@dataclass(eq=False)
class Part:
    ask: Ask
    answer: Admission | None = None
    finish: float | None = None  # the time that was promised
    result: TaskResult | None = None
    is_withdrawn: bool = False

    @property
    def is_open(self) -> bool:
        """Whether its robot may still say something of it."""
        if self.answer is None:
            return True
        return self.answer.accepted and not self.ask.is_quote and self.result is None


class Parts:
    def __init__(
        self, team: Mission, works: Mapping[str, Workload], desk: OrderDesk, news: News
    ) -> None:
        self._team, self._works, self._desk, self._news = team, works, desk, news
        self._open: dict[str, Part] = {}  # by order
        self._numbers = itertools.count(1)
        self.are_new = False  # the desk has yet to ask for some

    def task_for(self, whole: Task, formula: str, robot: str) -> Task:
        """Raises InputError."""
        names = (f"{whole.name}/{number}" for number in self._numbers)
        works = self._works.values()
        name = next(e for e in names if not any(e in w.ledger.tasks or e in w.void for w in works))
        fields = {"formula": formula, "robot": robot, "priority": whole.priority}
        fields |= {"finish_late": True} if whole.finish_late else {}
        text = f"{_regions_of(whole)}tasks: {json.dumps({name: fields}, ensure_ascii=False)}"
        return replace(read_order(text, self._team)[0], order=PART + uuid.uuid4().hex[:12])

    def ask(self, task: Task, called: float, is_quote: bool) -> Part:
        part = Part(Ask(task, task.robot, self._news.now, is_quote, called=called))
        self._open[task.order], self.are_new = part, True
        self._desk.put(part.ask)
        return part

    def withdraw(self, part: Part) -> None:
        self.take_news()
        if part.is_open and not part.is_withdrawn:
            part.is_withdrawn, task, work = True, part.ask.task, self._works[part.ask.robot]
            if part.answer is None:
                self._desk.refuse(part.ask, "it was withdrawn")
            elif task.name in work.ledger.tasks:
                work.cancel(task.name)

    def take_news(self) -> None:
        while self._news.of_parts:
            item = self._news.of_parts.pop(0)
            if (part := self._open.get(item.order)) is None:
                continue
            if isinstance(item, TaskResult):
                part.result = item
            elif part.answer is None:
                part.answer = item
                part.finish = None if item.finish_in is None else self._news.now + item.finish_in
            if not part.is_open:
                del self._open[item.order]

    def cancel_orphans(self) -> None:
        """Those of a coordinator before this one."""
        for work in [self._works[name] for name in self._news.changed if name in self._works]:
            for name in sorted(work.ledger.added - work.cancelled):
                task = work.ledger.tasks[name]
                if task.order.startswith(PART) and task.order not in self._open:
                    if not task.order_text:
                        whole = quoted(name.rpartition("/")[0])
                        self._news.warn(f"task {whole} is lost, as the coordinator has no journal")
                    work.cancel(name)


def _regions_of(task: Task) -> str:
    """The key `regions` of its order, as it was written."""
    entries = parse_yaml(task.order_text or "{}", "", "").entries()
    if "regions" not in entries:
        return ""
    key = yaml.ScalarNode("tag:yaml.org,2002:str", "regions")
    pairs = [(key, entries["regions"].node)]
    return str(yaml.serialize(yaml.MappingNode("tag:yaml.org,2002:map", pairs, flow_style=False)))
