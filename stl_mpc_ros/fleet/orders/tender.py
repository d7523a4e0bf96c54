"""Finds a robot for each task that names none. The best few are asked, one after another."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

from stl_mpc_ros.control.messages import Admission
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.fleet.orders.asks import Ask, Hindrance
from stl_mpc_ros.fleet.orders.assigner import Assigner, Request
from stl_mpc_ros.fleet.traffic.traffic import Traffic
from stl_mpc_ros.fleet.workload import Workload
from stl_mpc_ros.limits import MAX_ADDED_TASKS
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.team import able_robots

MOST_ASKED = 4  # robots; each takes about a period to answer
_MOST_NAMED = 3  # robots in a refusal

Queues = Mapping[str, Sequence[Ask]]


class Tender:
    def __init__(self, team: Mission, works: Mapping[str, Workload], traffic: Traffic) -> None:
        self._team, self._works = team, works
        self.assigner = Assigner(team, traffic, works)
        self.open: list[Ask] = []  # for which no robot is being asked

    def has_room(self, robot: str, ask: Ask) -> bool:
        """A robot has one run of a name at a time."""
        work, name = self._works[robot], ask.task.name
        is_full = len(work.ledger.added) >= MAX_ADDED_TASKS
        return not (is_full or name in work.ledger.tasks or name in work.void)

    def choose(
        self, queues: Queues, hindrance: Hindrance, now: float
    ) -> tuple[list[Ask], list[tuple[Ask, Admission]]]:
        """Takes from `open` those that now have a robot to ask, and those that have none left."""
        asks, requests, refused = [], [], []
        for ask in self.open:
            able = [each for each in able_robots(ask.task, self._team) if not _is_out(each, ask)]
            causes = {name: hindrance(name) for name in able if hindrance(name)[0]}
            free = tuple(e for e in able if e not in causes and self.has_room(e, ask))
            if free and len(ask.declined) < MOST_ASKED:
                asks.append(ask)
                requests.append(Request(ask.task, free, ask.waited(now)))
            elif ask.declined:
                refused.append((ask, _best_refusal(ask)))
            elif not self._can_wait(ask, able, causes, now):
                refused.append((ask, _nobody(ask, [cause for cause, _ in causes.values()])))
        chosen = self._ranked(asks, requests, queues, now) if asks else []
        settled = {*chosen, *(ask for ask, _ in refused)}
        self.open = [each for each in self.open if each not in settled]
        return chosen, refused

    def _ranked(
        self, asks: list[Ask], requests: list[Request], queues: Queues, now: float
    ) -> list[Ask]:
        began = time.thread_time()
        asked = {
            robot: [Request(e.task, (robot,), e.waited(now)) for e in queue if not e.is_quote]
            for robot, queue in queues.items()
        }
        # A quote commits nobody, so it must not shape the choice for the others.
        orders = [at for at, each in enumerate(asks) if not each.is_quote]
        quotes = ([at] for at, each in enumerate(asks) if each.is_quote)
        chosen = []
        for batch in filter(None, [orders, *quotes]):
            for choice in self.assigner.choose([requests[at] for at in batch], asked, now):
                chosen.append(ask := asks[batch[choice.request]])
                ask.robot = choice.robots[0]
        for ask in chosen:
            ask.seconds += (time.thread_time() - began) / len(chosen)
        return chosen

    def _can_wait(
        self, ask: Ask, able: Sequence[str], causes: Mapping[str, tuple[str, float]], now: float
    ) -> bool:
        """For a robot to come back, or, for a call, to end its run of the same task."""
        patience = max((seconds for _, seconds in causes.values()), default=0.0)
        if ask.is_due and len(causes) < len(able):
            patience = math.inf if ask.task.finish_late else ask.task.specification.span
            patience *= self._team.dt
        return not ask.is_trial and now - ask.came < patience


def best_robot(ask: Ask) -> str:
    """Of those that declined, the one that came nearest."""

    def shortfall(robot: str) -> tuple[bool, float]:
        answer = ask.declined[robot]
        return not answer.accepted, answer.earliest_deadline or math.inf

    return min(ask.declined, key=shortfall)


def _is_out(robot: str, ask: Ask) -> bool:
    return robot in ask.declined or (ask.move is not None and robot == ask.move.source)


def _best_refusal(ask: Ask) -> Admission:
    answer = ask.declined[robot := best_robot(ask)]
    others = ", ".join(quoted(each) for each in ask.declined if each != robot)
    reason = f"for robot {quoted(robot)}, {answer.reason}"
    return replace(answer, reason=reason + (others and f"; {others} could do no better"))


def _nobody(ask: Ask, causes: Sequence[str]) -> Admission:
    distinct = list(dict.fromkeys(causes))
    more = [f"and {len(distinct) - _MOST_NAMED} more"] * (len(distinct) > _MOST_NAMED)
    reason = "; ".join([*distinct[:_MOST_NAMED], *more]) or "each robot that could do it is taken"
    return Admission(
        ask.task.name, False, reason=f"no robot is free: {reason}", order=ask.task.order
    )
