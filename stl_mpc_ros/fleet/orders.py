"""Answers orders. The robot quotes on a free floor, and then the traffic's waits are counted."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

from stl_mpc_ros.control.messages import Admission
from stl_mpc_ros.control.order_ids import order_id
from stl_mpc_ros.errors import InputError, plain, quoted, suggestion
from stl_mpc_ros.fleet.messages import Instruction, Notice, Verb
from stl_mpc_ros.fleet.news import News
from stl_mpc_ros.fleet.promise import aged, with_traffic
from stl_mpc_ros.fleet.team_tasks import TeamTasks
from stl_mpc_ros.fleet.traffic.traffic import Traffic
from stl_mpc_ros.fleet.workload import Workload
from stl_mpc_ros.limits import MAX_ADDED_TASKS
from stl_mpc_ros.mission.ledger import Kind
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.mission.parsing.orders import is_quote, read_order, task_names
from stl_mpc_ros.mission.team import is_started_by_robot, robots_of
from stl_mpc_ros.routing.intent import Intent

_CANCELLED = "it was cancelled before it was answered"
_QUOTE_WAIT = 15.0  # s for a robot to work out its quote
_CANCEL_LEAD = 0.5  # s by which a cancel may come before its order, as they take different topics

# Why a robot can take no order now, if so, and for how many seconds an order waits for it.
Hindrance = Callable[[str], tuple[str, float]]


@dataclass(eq=False)
class Ask:
    """One task for one robot, until it is answered."""

    task: Task
    robot: str
    came: float
    is_quote: bool = False
    is_due: bool = False  # it was accepted before, to be checked at its start
    seconds: float = 0.0  # of computing so far
    asked_at: float | None = None


class OrderDesk:
    def __init__(
        self,
        team: Mission,
        works: Mapping[str, Workload],
        tasks: TeamTasks,
        traffic: Traffic,
        news: News,
    ) -> None:
        self._team, self._works, self._tasks = team, works, tasks
        self._traffic, self._news = traffic, news
        self._queues: dict[str, list[Ask]] = {}  # by robot, which quotes for the first
        self._followers: list[Ask] = []  # of a task that is yet to be answered
        self._early_cancels: deque[tuple[str, float]] = deque(maxlen=MAX_ADDED_TASKS)

    @property
    def asks(self) -> Iterator[Ask]:
        for queue in self._queues.values():
            yield from queue
        yield from self._followers

    def take(self, text: str, objection: str = "") -> None:
        """Each of its tasks gets an answer for each of its robots."""
        began, order = time.thread_time(), order_id(text)
        known = [task for _, task in self._tasks.added]
        known += (each.task for each in self.asks if not each.is_quote)
        try:
            tasks, asks_only = (
                read_order(text, self._team, known, self._tasks.ended),
                is_quote(text),
            )
        except Exception as error:  # nothing that a sender writes may stop the node
            reason = f"it could not be read ({type(error).__name__}: {quoted(plain(str(error)))})"
            is_named = isinstance(error, InputError)
            for name in (task_names(text) if is_named else []) or [""]:
                why = str(error) if is_named else reason
                refusal = Admission(name, False, reason=why, order=order, is_bad_input=True)
                self._news.answer("", refusal, time.thread_time() - began)
            return
        now, seconds = self._news.now, (time.thread_time() - began) / len(tasks)
        taken = {each.name for each in (*self._team.tasks, *known)}
        early = {name for name, at in self._early_cancels if now - at < _CANCEL_LEAD}
        if hit := early & {each.name for each in tasks}:
            objection = _CANCELLED
            self._early_cancels = deque(
                (e for e in self._early_cancels if e[0] not in hit), MAX_ADDED_TASKS
            )
        for task in tasks:
            for robot in robots_of(task, self._team):
                ask = Ask(replace(task, order=order), robot, now, asks_only, seconds=seconds)
                if reason := objection or self._objection(ask, task.name in taken):
                    self._refuse(ask, reason)
                else:
                    self.put(ask)

    def put(self, ask: Ask) -> None:
        self._news.changed.add(ask.robot)
        if ask.task.starts_at_once or ask.is_due or ask.is_quote:
            self._queues.setdefault(ask.robot, []).append(ask)
        else:
            self._followers.append(ask)

    def advance(self, hindrance: Hindrance) -> None:
        """Call it in each tick."""
        while self._news.changed and (self._hold_followers() | self._look_at_held()):
            pass
        now = self._news.now
        for robot, queue in list(self._queues.items()):
            cause, patience = hindrance(robot)
            for ask in [each for each in queue if cause and now - each.came >= patience]:
                self._refuse(ask, cause)
            if (
                queue
                and (asked_at := queue[0].asked_at) is not None
                and now - asked_at > _QUOTE_WAIT
            ):
                self._refuse(queue[0], f"robot {quoted(robot)} gave no quote in {_QUOTE_WAIT:g} s")
            if queue and not cause and queue[0].asked_at is None:
                task, queue[0].asked_at = queue[0].task, now
                asking = Instruction(0, Verb.QUOTE, task.name, task.order, task.order_text)
                self._works[robot].channel.instruct(asking)

    def ask_again(self, robot: str) -> None:
        """It has restarted, and so forgotten the question."""
        self._works[robot].channel.withdraw(None, Verb.QUOTE)
        for ask in self._queues.get(robot, ()):
            ask.asked_at = None

    def take_quote(self, robot: str, notice: Notice, is_paused: bool, objection: str) -> None:
        quote, ask = notice.admission, next(iter(self._queues.get(robot, ())), None)
        if quote is None or ask is None or ask.asked_at is None:
            return
        work, task, now = self._works[robot], ask.task, self._news.now
        if (quote.task, quote.order) != (
            task.name,
            task.order,
        ) or work.channel.last_quote != notice.quotes:
            return
        if objection:
            self._refuse(ask, objection)
            return
        began = time.thread_time()
        waited = work.ledger.waited(task.name, now) if ask.is_due and task.strict else 0.0
        if quote.accepted and notice.intent is not None and not is_paused:
            quote = self._routed(ask, quote, aged(notice.intent, task, notice.age, waited))
        if quote.accepted and not ask.is_quote:
            if not ask.is_due:
                self._add(ask)
            if quote.finish_in is not None:
                work.record(Kind.PROMISED, task.name, finish=now + quote.finish_in)
            work.give(task, now - waited)
            work.channel.intent = 0  # its own is wanted again once it has the task
        ask.seconds += time.thread_time() - began
        self._answer(ask, quote)

    def cancel(self, name: str | None, robot: str | None = None, reason: str = _CANCELLED) -> None:
        """The orders that wait for an answer. Raises InputError if nobody knows the name."""
        asks = [e for e in self.asks if name in (None, e.task.name) and robot in (None, e.robot)]
        if name is not None and not asks and not self._tasks.holders(name):
            self._early_cancels.append((name[:1000], self._news.now))
            names = [e.name for e in self._team.tasks] + [e.name for _, e in self._tasks.added]
            raise InputError(f"unknown task {quoted(name)}; {suggestion(name, names)}")
        for ask in asks:
            if ask.is_due:  # its workload gives the result
                self._drop(ask)
            else:
                self._refuse(ask, reason)

    def _routed(self, ask: Ask, quote: Admission, intent: Intent) -> Admission:
        """With the waits. If that is an acceptance, the traffic keeps the route."""
        grant = self._traffic.grant(ask.robot)
        try:
            proposal = self._traffic.propose(ask.robot, intent, self._news.now)
        except Exception as error:  # nothing that a sender writes may stop the other robots
            reason = f"it could not be routed ({type(error).__name__}: {error})"
            return Admission(quote.task, False, reason=reason, order=quote.order)
        planned = {} if grant is None else grant.arrivals
        answer = with_traffic(quote, ask.task, intent, proposal, planned, self._team.dt)
        if answer.accepted and not ask.is_quote:
            self._traffic.adopt(proposal)
        return answer

    def _objection(self, ask: Ask, is_taken: bool) -> str:
        if is_taken:
            return "a task of that name runs or waits already; cancel it, or choose another name"
        work = self._works[ask.robot]
        waiting = (*self._queues.get(ask.robot, ()), *self._followers)
        count = sum(each.robot == ask.robot and not each.is_due for each in waiting)
        if count + len(work.ledger.added) >= MAX_ADDED_TASKS:
            return f"{MAX_ADDED_TASKS} added tasks run or wait on this robot, which is the limit"
        return ""

    def _is_asked(self, name: str | None) -> bool:
        return any(e.task.name == name and not (e.is_quote or e.is_due) for e in self.asks)

    def _hold_followers(self) -> bool:
        """Accept the tasks that wait for a start, once their leaders are answered."""
        ready = [each for each in self._followers if not self._is_asked(each.task.after)]
        for ask in ready:
            task, work = ask.task, self._works[ask.robot]
            is_met = self._tasks.has_just_been_met(task.after, ask.robot)
            if task.after and not (is_met or self._tasks.may_run(task.after, self._is_asked)):
                cause = "is refused, or has ended, and not as satisfied"
                self._refuse(ask, f"it follows {quoted(task.after)}, which {cause}")
                continue
            self._add(ask)
            if is_started_by_robot(task):
                work.give(task, self._news.now)
            reason = "it waits for its start, and is checked then"
            self._answer(ask, Admission(task.name, True, reason=reason, order=task.order))
            if is_met:
                work.call(task, self._news.now)
        return bool(ready)

    def _look_at_held(self) -> bool:
        """Ask for those that have fallen due, and drop those that nothing can start."""
        has_dropped = False
        for work, task in [e for e in self._tasks.added if e[1].name not in e[0].given]:
            name = task.name
            if work.ledger.pending[name]:
                if not any(e.is_due and e.task is task for e in self._queues.get(work.robot, ())):
                    self.put(Ask(task, work.robot, self._news.now, is_due=True))
            elif not (task.event or self._tasks.may_run(task.after, self._is_asked)):
                if name not in work.has_run:
                    reason = f"it was to follow '{task.after}', which did not end satisfied"
                    work.tell_undecided(name, task.order, reason)
                work.forget(name)
                has_dropped = True
        return has_dropped

    def _add(self, ask: Ask) -> None:
        self._tasks.ended.get(ask.task.name, {}).pop(ask.robot, None)
        self._works[ask.robot].add(ask.task)

    def _refuse(self, ask: Ask, reason: str) -> None:
        self._answer(ask, Admission(ask.task.name, False, reason=reason, order=ask.task.order))

    def _answer(self, ask: Ask, admission: Admission) -> None:
        self._drop(ask)
        if ask.is_due and not admission.accepted:
            work = self._works[ask.robot]
            work.record(Kind.REFUSED, ask.task.name)
            work.has_run.add(ask.task.name)
        self._news.answer(ask.robot, admission, ask.seconds, is_recorded=not ask.is_quote)

    def _drop(self, ask: Ask) -> None:
        self._news.changed.add(ask.robot)
        if ask.asked_at is not None:
            self._works[ask.robot].channel.withdraw(None, Verb.QUOTE)
        if ask in self._followers:
            self._followers.remove(ask)
        elif ask in (queue := self._queues.get(ask.robot, [])):
            queue.remove(ask)
            if not queue:
                del self._queues[ask.robot]
