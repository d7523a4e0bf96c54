"""Answers orders, and the calls of tasks that name no robot. An answer names a robot and a time."""

from __future__ import annotations

import functools
import time
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace

from stl_mpc_ros.control.messages import Admission
from stl_mpc_ros.control.order_ids import order_id
from stl_mpc_ros.errors import InputError, plain, quoted, suggestion
from stl_mpc_ros.fleet.messages import Notice
from stl_mpc_ros.fleet.news import News
from stl_mpc_ros.fleet.orders.asks import Ask, Hindrance
from stl_mpc_ros.fleet.orders.quoting import Quoting
from stl_mpc_ros.fleet.orders.tender import Tender, best_robot
from stl_mpc_ros.fleet.team_tasks import TeamTasks
from stl_mpc_ros.fleet.traffic.traffic import Traffic
from stl_mpc_ros.fleet.workload import NEVER_STARTED, Workload, undecided
from stl_mpc_ros.limits import MAX_ADDED_TASKS
from stl_mpc_ros.mission.ledger import Kind
from stl_mpc_ros.mission.model import ANY, TEAM, Mission
from stl_mpc_ros.mission.parsing.orders import is_quote, read_order, task_names
from stl_mpc_ros.mission.team import is_started_by_robot, one_run, robots_of

_CANCELLED = "it was cancelled before it was answered"
_CANCEL_LEAD = 0.5  # s by which a cancel may come before its order, as they take different topics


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
        self._quoting, self._tender = Quoting(works, traffic, team.dt), Tender(team, works, traffic)
        self.assigner = self._tender.assigner
        self.joint: list[Ask] = []  # of tasks for the whole team
        self._followers: list[Ask] = []  # of a task that is yet to be answered
        self._early_cancels: deque[tuple[str, float]] = deque(maxlen=MAX_ADDED_TASKS)

    @property
    def asks(self) -> Iterator[Ask]:
        for each in (*self._quoting.queues.values(), *self._lists):
            yield from each

    def take(self, text: str, objection: str = "") -> None:
        """Each of its tasks gets an answer, and one for all robots gets one for each."""
        began, order = time.thread_time(), order_id(text)
        known = [*self._tasks.of_orders, *(each.task for each in self.asks if not each.is_quote)]
        try:
            tasks = read_order(text, self._team, known, self._tasks.ended)
            asks_only = is_quote(text)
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
            task = replace(one_run(task) if asks_only and task.is_unassigned else task, order=order)
            for robot in robots_of(task, self._team) or [""]:
                ask = Ask(task, robot, now, asks_only, seconds=seconds)
                if reason := objection or self._objection(ask, task.name in taken):
                    self.refuse(ask, reason)
                else:
                    self.put(ask)

    def put(self, ask: Ask) -> None:
        self._news.changed.add(ask.robot)
        if not (ask.task.starts_at_once or ask.is_due or ask.is_quote):
            self._followers.append(ask)
        elif ask.robot:
            self._quoting.put(ask)
        else:
            (self.joint if ask.task.robot == TEAM else self._tender.open).append(ask)

    def advance(self, hindrance: Hindrance, unfitness: Hindrance, is_ready: bool) -> None:
        """Call it in each tick. `unfitness` tells which robots are to win no orders, and the tasks
        of the file that have no trigger wait until the team `is_ready`."""
        now, quoting, unfitness = self._news.now, self._quoting, functools.cache(unfitness)
        while self._news.changed and (self._hold_followers() | self._look_at_held()):
            pass
        for task, called in self._tasks.take_calls([*self.asks], is_ready):
            self.put(Ask(task, "", now, is_due=True, called=called))
        for ask, cause in quoting.overdue(hindrance, now):
            if ask.task.robot == ANY:
                self._pass_on(ask)
            else:
                self.refuse(ask, cause)
        for ask in [e for queue in quoting.queues.values() for e in queue if e.task.robot == ANY]:
            if unfitness(ask.robot)[0] or not self._tender.has_room(ask.robot, ask):
                self._pass_on(ask)
        chosen, refused = self._tender.choose(quoting.queues, unfitness, now)
        for ask in chosen:
            quoting.put(ask)
        for ask, answer in refused:
            self._settle(ask, answer)
        quoting.ask(hindrance, now)

    def ask_again(self, robot: str) -> None:
        self._quoting.ask_again(robot)

    def take_quote(self, robot: str, notice: Notice, is_paused: bool, objection: str) -> None:
        if (ask := self._quoting.answered_by(robot, notice)) is None:
            return
        if objection:
            self.refuse(ask, objection)
            return
        notice = replace(notice, intent=None) if is_paused else notice
        answer, proposal = self._quoting.routed(ask, notice, self._news.now)
        has_route = proposal is None or not proposal.obstruction or answer.finish_in is not None
        is_gain = ask.move is None or self._news.now + (answer.finish_in or 0.0) <= ask.move.latest
        if ask.task.robot == ANY and not (answer.accepted and has_route and is_gain):
            ask.declined[robot] = answer
            self._pass_on(ask)
        elif not answer.accepted or ask.is_quote:
            self.answer(ask, answer)
        elif self._give(ask, answer) and proposal is not None:
            self._traffic.adopt(proposal)

    def cancel(self, name: str | None, robot: str | None = None, reason: str = _CANCELLED) -> None:
        """The orders that wait for an answer. Raises InputError if nobody knows the name."""
        asks = [e for e in self.asks if name in (None, e.task.name) and robot in (None, e.robot)]
        if name is not None and not asks and name not in (names := self._tasks.names):
            self._early_cancels.append((name[:1000], self._news.now))
            raise InputError(f"unknown task {quoted(name)}; {suggestion(name, names)}")
        for ask in asks:
            task = ask.task
            if robot is not None and task.robot == ANY:
                self._pass_on(ask)
            elif not (ask.is_due or ask.move):
                self.refuse(ask, reason)
            else:
                self._drop(ask)
                if task.is_unassigned and not ask.is_trial:  # else its workload gives the result
                    self._news.tell_end("", undecided(task, NEVER_STARTED))

    def refuse(self, ask: Ask, reason: str) -> None:
        self.answer(ask, Admission(ask.task.name, False, reason=reason, order=ask.task.order))

    def answer(self, ask: Ask, admission: Admission) -> None:
        """An order that was to move has had its answer, so a refusal of that is not published."""
        self._drop(ask)
        task, move, news = ask.task, ask.move, self._news
        if move is not None and not admission.accepted:
            if move.result is not None:
                reason = f"{move.cause}, and no other robot can take it: {admission.reason}"
                news.tell_end(move.source, replace(move.result, reason=reason))
            return
        robot = TEAM if task.robot == TEAM else ask.robot
        news.answer(robot, admission, ask.seconds, is_recorded=not ask.is_quote)
        if ask.is_due and not admission.accepted:
            if task.is_unassigned:  # whoever has called it waits for a result
                ended = undecided(task, f"it was refused: {admission.reason}")
                news.tell_result(robot, ended, news.now, news.now, is_new=False)
            else:
                self._works[robot].record(Kind.REFUSED, task.name)
                self._works[robot].has_run.add(task.name)

    @property
    def _lists(self) -> tuple[list[Ask], ...]:
        return self._tender.open, self.joint, self._followers

    def _pass_on(self, ask: Ask) -> None:
        """To whichever robot is then the best."""
        self._drop(ask)
        ask.robot = ""
        self._tender.open.append(ask)

    def _settle(self, ask: Ask, answer: Admission) -> None:
        """No robot has promised it. The best still gets one that can wait, or that may be late."""
        is_owed = ask.move.is_stalled if ask.move else ask.is_due
        is_forced = ask.declined and ask.task.finish_late and is_owed
        if not (is_forced or (answer.accepted and (is_owed or not ask.move))):
            self.answer(ask, replace(answer, accepted=False))
            return
        ask.robot, answer = best_robot(ask), replace(answer, accepted=True, earliest_deadline=None)
        if ask.is_quote:
            self.answer(ask, answer)
        elif self._tender.has_room(ask.robot, ask):
            self._give(ask, answer)
        else:
            self.refuse(ask, answer.reason)

    def _give(self, ask: Ask, answer: Admission) -> bool:
        """False if it was to move, and can no longer."""
        work, task, now = self._works[ask.robot], ask.task, self._news.now
        if (move := ask.move) is not None:
            if ask.is_trial and not self._works[move.source].take_back(task, self._traffic):
                self._drop(ask)
                return False
            reason = "; ".join(filter(None, [move.cause, answer.reason]))
            answer = replace(answer, reason=reason, moved_from=move.source)
        called = now if ask.called is None else ask.called
        if task.is_unassigned or not ask.is_due:
            self._tasks.add(ask.robot, task, called)
        if answer.finish_in is not None:
            work.record(Kind.PROMISED, task.name, finish=now + answer.finish_in)
        work.give(task, called)
        work.channel.intent = 0  # its own is wanted again once it has the task
        self.answer(ask, answer)
        return True

    def _objection(self, ask: Ask, is_taken: bool) -> str:
        if is_taken:
            return "a task of that name runs or waits already; cancel it, or choose another name"
        if not ask.robot:
            count = sum(e.task.is_unassigned for e in self.asks) + len(self._tasks.backlog.added)
            most = MAX_ADDED_TASKS * len(self._works)
            return f"{most} tasks wait for a robot, which is the limit" * (count >= most)
        count = sum(each.robot == ask.robot and not each.is_due for each in self.asks)
        if count + len(self._works[ask.robot].ledger.added) >= MAX_ADDED_TASKS:
            return f"{MAX_ADDED_TASKS} added tasks run or wait on this robot, which is the limit"
        return ""

    def _is_asked(self, name: str | None) -> bool:
        """Whether a run of it waits here that no workload has."""
        asks = (each for each in self.asks if each.task.name == name and not each.is_quote)
        is_running = any(each.name == name for each in self._tasks.joint)
        return is_running or any(each.task.is_unassigned or not each.is_due for each in asks)

    def _hold_followers(self) -> bool:
        """Accept the tasks that wait for a start, once their leaders are answered."""
        running = {each.name for each in self._tasks.joint}
        ready = [
            e
            for e in self._followers
            if e.task.after in running or not self._is_asked(e.task.after)
        ]
        for ask in ready:
            task, tasks = ask.task, self._tasks
            is_met = tasks.has_just_been_met(task.after, ask.robot)
            if task.after and not (is_met or tasks.may_run(task.after, self._is_asked)):
                cause = "is refused, or has ended, and not as satisfied"
                self.refuse(ask, f"it follows {quoted(task.after)}, which {cause}")
                continue
            tasks.add(ask.robot, task, self._news.now)
            if is_started_by_robot(task):
                self._works[ask.robot].give(task, self._news.now)
            reason = "it waits for its start, and is checked then"
            self.answer(ask, Admission(task.name, True, reason=reason, order=task.order))
            if is_met:
                self._works.get(ask.robot, tasks.backlog).call(task, self._news.now)
        return bool(ready)

    def _look_at_held(self) -> bool:
        """Ask for those that have fallen due, and drop those that nothing can start."""
        now = self._news.now
        for work, task in self._tasks.held:
            queue = self._quoting.queues.get(work.robot, ())
            if work.ledger.pending[task.name] and not any(e.task is task for e in queue):
                called = now - work.ledger.waited(task.name, now) if task.strict else None
                self.put(Ask(task, work.robot, now, is_due=True, called=called))
        return self._tasks.drop_orphans(self._is_asked)

    def _drop(self, ask: Ask) -> None:
        self._news.changed.add(ask.robot)
        self._quoting.drop(ask)
        for each in self._lists:
            if ask in each:
                each.remove(ask)
