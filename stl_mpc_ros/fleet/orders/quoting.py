"""Gets a robot's quote on a free floor, one task at a time, and adds the traffic's waits."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from dataclasses import replace

from stl_mpc_ros.control.messages import Admission
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.fleet.messages import Instruction, Notice, Verb
from stl_mpc_ros.fleet.orders.asks import Ask, Hindrance
from stl_mpc_ros.fleet.orders.promise import aged, with_traffic
from stl_mpc_ros.fleet.traffic.traffic import Proposal, Traffic
from stl_mpc_ros.fleet.workload import Workload

_QUOTE_WAIT = 15.0  # s for a robot to work out its quote


class Quoting:
    def __init__(self, works: Mapping[str, Workload], traffic: Traffic, dt: float) -> None:
        self._works, self._traffic, self._dt = works, traffic, dt
        self.queues: dict[str, list[Ask]] = {}  # by robot, which quotes for the first

    def put(self, ask: Ask) -> None:
        self.queues.setdefault(ask.robot, []).append(ask)

    def drop(self, ask: Ask) -> None:
        if ask.asked_at is not None:
            self._works[ask.robot].channel.withdraw(None, Verb.QUOTE)
            ask.asked_at = None
        if ask in (queue := self.queues.get(ask.robot, [])):
            queue.remove(ask)
            if not queue:
                del self.queues[ask.robot]

    def overdue(self, hindrance: Hindrance, now: float) -> Iterator[tuple[Ask, str]]:
        """Those that wait in vain, and why."""
        for robot, queue in list(self.queues.items()):
            cause, patience = hindrance(robot)
            for ask in list(queue):
                if cause and now - ask.came >= patience:
                    yield ask, cause
                elif ask.asked_at is not None and now - ask.asked_at > _QUOTE_WAIT:
                    yield ask, f"robot {quoted(robot)} gave no quote in {_QUOTE_WAIT:g} s"

    def ask(self, hindrance: Hindrance, now: float) -> None:
        for robot, (ask, *_) in self.queues.items():
            if ask.asked_at is None and not hindrance(robot)[0]:
                task, ask.asked_at = ask.task, now
                words = task.name, task.order, task.order_text
                asking = Instruction(0, Verb.QUOTE, *words, is_overdue=ask.called is not None)
                self._works[robot].channel.instruct(asking, ask.called)

    def ask_again(self, robot: str) -> None:
        """It has restarted and forgotten the question, or its answer is outdated."""
        self._works[robot].channel.withdraw(None, Verb.QUOTE)
        for ask in self.queues.get(robot, ()):
            ask.asked_at = None

    def answered_by(self, robot: str, notice: Notice) -> Ask | None:
        """None if that quote is no longer wanted."""
        quote, ask = notice.admission, next(iter(self.queues.get(robot, ())), None)
        if quote is None or ask is None or ask.asked_at is None:
            return None
        is_same = (quote.task, quote.order) == (ask.task.name, ask.task.order)
        return ask if is_same and self._works[robot].channel.last_quote == notice.quotes else None

    def routed(self, ask: Ask, notice: Notice, now: float) -> tuple[Admission, Proposal | None]:
        """The quote with the waits, and the routes that it rests on."""
        quote, began = notice.admission, time.thread_time()
        assert quote is not None
        if not quote.accepted or notice.intent is None:
            return quote, None
        intent = aged(notice.intent, ask.task, notice.age, ask.called is not None)
        grant = self._traffic.grant(ask.robot)
        try:
            proposal = self._traffic.propose(ask.robot, intent, now)
        except Exception as error:  # nothing that a sender writes may stop the other robots
            reason = f"it could not be routed ({type(error).__name__}: {error})"
            return Admission(quote.task, False, reason=reason, order=quote.order), None
        if ask.move is not None:  # the very delay that it is to escape may have raised the slips
            proposal = replace(proposal, slips={})
        planned = {} if grant is None else grant.arrivals
        answer = with_traffic(quote, ask.task, intent, proposal, planned, self._dt)
        ask.seconds += time.thread_time() - began
        return answer, proposal
