"""Looks after the orders of robots that are late, stuck or gone.

One that names no robot moves to another, unless one of its actions may have been done. Then it
stays, and is reported, since its load is on board.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping

from stl_mpc_ros.diagnostics import Diagnostic, Level
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.fleet.news import News
from stl_mpc_ros.fleet.orders.asks import Ask, Move
from stl_mpc_ros.fleet.orders.desk import OrderDesk
from stl_mpc_ros.fleet.orders.risks import tasks_at_risk, tasks_in_the_way
from stl_mpc_ros.fleet.traffic.traffic import Traffic
from stl_mpc_ros.fleet.traffic.vehicle import Backoff
from stl_mpc_ros.fleet.workload import Workload, undecided
from stl_mpc_ros.mission.model import Task

_PERIOD = 1.0  # s between two looks
_RETRY = 4.0, 32.0  # s between two tries to move one order; it doubles
_MOST_MOVES = 2  # of one order, off robots that can drive, in case the fault is its own
_MISSING = 60.0  # s for which a robot is silent, before what it has begun gets a result


class Reassignment:
    def __init__(
        self, works: Mapping[str, Workload], desk: OrderDesk, traffic: Traffic, news: News
    ) -> None:
        self._works, self._desk, self._traffic, self._news = works, desk, traffic, news
        self._looked_at = -math.inf
        self._stalls: dict[str, tuple[str, float]] = {}  # by robot: why, and since when
        self._retries: dict[tuple[str, str], Backoff] = {}  # by robot and task
        self._holders: dict[tuple[str, float], list[str]] = {}  # in turn, by task and call

    def advance(self, why_stalled: Callable[[str], str] | None) -> None:
        """With None the whole team stands, so no robot is to blame."""
        now = self._news.now
        for work in self._works.values():
            channel = work.channel
            if channel.is_silent(now) and not (channel.report and channel.report.is_farewell):
                work.doubt_actions(self._traffic)
        if why_stalled is None:
            self._stalls.clear()
        elif not 0 <= now - self._looked_at < _PERIOD:
            self._looked_at, before = now, self._stalls
            causes = ((name, why_stalled(name)) for name in self._works)
            self._stalls = {n: (why, before.get(n, ("", now))[1]) for n, why in causes if why}
            self._look()

    def offer_dropped(self, work: Workload) -> None:
        while work.dropped:
            task, called, result = work.dropped.pop(0)
            if not self._may_move(work.robot, task.name, called):
                self._news.tell_end(work.robot, result)
                continue
            cause = (
                f"robot {quoted(work.robot)} has ended it: {result.reason or 'it was cancelled'}"
            )
            move = Move(work.robot, cause, result=result)
            self._desk.put(Ask(task, "", self._news.now, called=called, move=move))

    def diagnostics(self) -> Iterator[Diagnostic]:
        for robot, (why, _) in self._stalls.items():
            work = self._works[robot]
            for name in sorted(work.begun):
                words = work.stranded_words(work.ledger.tasks[name])
                yield Diagnostic(f"{quoted(name)} is held up, as {words}: {why}", Level.ERROR)

    def _look(self) -> None:
        asks = [each for each in self._desk.asks if each.move is not None]
        moving = {(each.move.source, each.task.name) for each in asks if each.move}
        runs = {(name, at) for each in self._works.values() for name, at in each.given.items()}
        runs |= {(each.task.name, each.called or 0.0) for each in asks}
        self._holders = {run: robots for run, robots in self._holders.items() if run in runs}
        retries, self._retries = self._retries, {}
        for robot, work in self._works.items():
            if robot in self._stalls:
                self._give_up_on(work, *self._stalls[robot])
                self._shed(work, self._stalls[robot][0])
            for task, move in self._troubled(work):
                key, called = (robot, task.name), work.given[task.name]
                retry = self._retries[key] = retries.get(key) or Backoff(_RETRY)
                if key not in moving and retry.due <= self._news.now:
                    retry.tried(self._news.now)
                    self._desk.put(Ask(task, "", self._news.now, called=called, move=move))

    def _troubled(self, work: Workload) -> Iterator[tuple[Task, Move]]:
        """The orders that had better move. A robot that is only late gives up one at a time."""
        robot, report = work.robot, work.channel.report
        if robot in self._stalls:
            cause = f"robot {quoted(robot)} cannot go on: {self._stalls[robot][0]}"
            moves = dict.fromkeys(work.given, Move(robot, cause))
        else:
            # The file's tasks were fitted together, so it is no news that they are tight.
            tight = {each.name for each in work.team.tasks} if work.given else set()
            vehicle, warned = self._traffic.vehicle(robot), report.at_risk if report else ()
            ends = tasks_at_risk(vehicle, self._news.now, warned, tight)
            cause = f"robot {quoted(robot)} is running late"
            moves = {name: Move(robot, cause, False, end) for name, end in ends.items()}
        for task in (work.ledger.tasks[each] for each in moves if each in work.given):
            if not work.can_give_up(task, self._traffic):
                continue
            if robot in self._stalls:
                yield task, moves[task.name]
            # A patrol is served just in time, and another robot would not know its past.
            elif not task.specification.endless and self._may_move(
                robot, task.name, work.given[task.name]
            ):
                yield task, moves[task.name]
                return

    def _may_move(self, robot: str, name: str, called: float) -> bool:
        holders = self._holders.setdefault((name, called), [])
        holders += [robot] if holders[-1:] != [robot] else []
        return len(holders) <= _MOST_MOVES

    def _shed(self, work: Workload, why: str) -> None:
        """An order to which there is no route must not make the robot's other tasks late."""
        names = tasks_in_the_way(self._traffic.vehicle(work.robot), self._news.now)
        for name in (each for each in names if each in work.given):
            task, called = work.ledger.tasks[name], work.given[name]
            if work.take_back(task, self._traffic):
                work.dropped.append((task, called, undecided(task, why)))
        self.offer_dropped(work)

    def _give_up_on(self, work: Workload, why: str, since: float) -> None:
        """Nobody should wait for a result that the robot may never give."""
        news, ledger, report = self._news, work.ledger, work.channel.report
        is_silent = work.channel.is_silent(news.now)
        if report is not None and report.is_paused and not is_silent:
            return
        for name in [each for each in work.work if each not in work.reported]:
            task, run = ledger.tasks[name], ledger.running.get(name)
            start = work.given.get(name, run.start if run else math.inf)
            # Of one that was learned from the robot, only the name is known.
            is_over = task.text and news.now > start + task.specification.span * work.team.dt
            if name in work.begun and (is_over or (is_silent and news.now - since > _MISSING)):
                work.reported.add(name)
                result = undecided(task, f"{work.stranded_words(task)}: {why}")
                news.tell_result(work.robot, result, min(start, news.now), None)
            elif is_over and not task.finish_late and work.take_back(task, self._traffic):
                cause = f"its deadline passed while robot {quoted(work.robot)} could not go on"
                result = undecided(task, f"{cause} ({why}), and no other could take it")
                news.tell_result(work.robot, result, start, news.now)
