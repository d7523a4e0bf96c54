"""Follows a team's orders, which may run on several robots at once, and move between them."""

from __future__ import annotations

from collections.abc import Sequence

from stl_mpc_ros.fleet.news import PART
from stl_mpc_ros.mission.journal.records import Happening
from stl_mpc_ros.mission.model import TEAM
from stl_mpc_ros.report.shift.orders import Move, Order, OrderBook, Outcome
from stl_mpc_ros.report.shift.reader import Entry
from stl_mpc_ros.stl.semantics.monitor import Verdict

_ROUNDING = 1e-3  # s


class FleetOrderBook(OrderBook):
    def __init__(self, entries: Sequence[Entry]) -> None:
        # Each order that was begun by a robot that could not go on, with the result that says so.
        self.stranded: list[tuple[Order, Entry]] = []
        self._handed_over: set[Order] = set()  # the calls by which a move reached its new robot
        about_tasks = (each for each in entries if each.kind is not Happening.RESTARTED)
        super().__init__([each for each in about_tasks if not each.order.startswith(PART)])
        self.orders = [each for each in self.orders if each not in self._handed_over]

    def _call(self, entry: Entry) -> None:
        waiting, running = self._waiting[entry.task], self._running[entry.task]
        called = entry.moment("called")
        for run in _own(running, entry):
            if called and run.started and called.clock <= run.started.clock + _ROUNDING:
                running.remove(run)  # its robot has restarted, and gets it again
                waiting.append(run)
                return
        held = [each for each in _own(waiting, entry, "") if each.asked is None]
        run = held[0] if held else self._queued(entry)
        run.asked, run.robot = called or entry.at, entry.robot

    def _accept(self, entry: Entry) -> None:
        waiting, running = self._waiting[entry.task], self._running[entry.task]
        unpromised = [e for e in _own(running + waiting, entry) if e.promised is None]
        run = unpromised[-1] if unpromised else self._queued(entry)
        if source := entry.text("moved_from"):
            if earlier := [e for e in running + waiting if (e.robot, e.id) == (source, run.id)]:
                self._take(run)
                self._handed_over.add(run)
                waiting.append(run := self._take(earlier[0]))
            run.robot = entry.robot
            run.moves.append(Move(entry.at, source, entry.robot, entry.text("reason")))
        elif entry.robot == TEAM and entry.moment("finish"):
            run.asked = run.asked or entry.at
        run.promised = run.promised or entry.moment("finish")

    def _refuse(self, entry: Entry) -> None:
        """One that has a promise stands: what is refused is another order with the same text."""
        due = [e for e in _own(self._waiting[entry.task], entry, "") if e.promised is None]
        run = self._take(due[-1]) if due else self._new(entry)
        run.asked, run.robot = run.asked or entry.at, entry.robot
        run.outcome, run.own_reason = Outcome.REFUSED, entry.text("reason")

    def _start(self, entry: Entry) -> None:
        waiting = _own(self._waiting[entry.task], entry)
        run = self._take(waiting[0]) if waiting else self._new(entry)
        if run.started is None:
            run.started, run.deadline = entry.at, entry.moment("deadline")
        run.is_endless = bool(entry.details.get("endless"))
        (self._endless.add if run.is_endless else self._endless.discard)(entry.task)
        self._running[entry.task].insert(0, run)

    def _withdraw(self, entry: Entry) -> None:
        for run in _own(self._waiting[entry.task], entry):
            self._take(run).outcome = Outcome.WITHDRAWN

    def _end(self, entry: Entry) -> None:
        is_open = entry.details.get("goes_on") and entry.text("verdict") == Verdict.UNDECIDED.value
        run = self._open_run(entry) if is_open and entry.robot != TEAM else None
        if run is not None and not run.is_endless:
            run.warning = run.own_reason = entry.text("reason")
            self.stranded.append((run, entry))
        else:
            super()._end(entry)

    def _ended_run(self, entry: Entry) -> Order:
        run = self._take(found) if (found := self._open_run(entry)) else self._new(entry)
        if entry.task not in self._endless:  # the coordinator does not see each start
            run.started = run.started or entry.moment("start_time")
        return run

    def _open_run(self, entry: Entry) -> Order | None:
        """The one that a result is about. That of an order between two robots names neither."""
        lists = self._running[entry.task], self._waiting[entry.task]
        first, second = lists if entry.moment("start_time") else lists[::-1]
        runs = _own(first + second, entry)
        if not (runs or entry.robot):
            runs = [each for each in first + second if each.id == entry.order]
        return runs[0] if runs else None

    def _queued(self, entry: Entry) -> Order:
        self._waiting[entry.task].append(run := self._new(entry))
        return run

    def _take(self, run: Order) -> Order:
        for runs in (self._waiting[run.task], self._running[run.task]):
            if run in runs:
                runs.remove(run)
        return run


def _own(runs: Sequence[Order], entry: Entry, *others: str) -> list[Order]:
    """Those with the entry's id, on its robot or on one of the `others`."""
    return [e for e in runs if e.id == entry.order and e.robot in (entry.robot, *others)]
