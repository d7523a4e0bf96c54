"""A team's figures: those of its orders, and those of each robot."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from stl_mpc_ros.mission.journal.records import OUT_OF_SERVICE, STARTING, TRAFFIC, Happening
from stl_mpc_ros.report.shift.figures import Shift
from stl_mpc_ros.report.shift.fleet.causes import FLEET_CAUSES, explain_moves_and_waits
from stl_mpc_ros.report.shift.fleet.logs import FLEET_ACTIVITIES, RobotLog
from stl_mpc_ros.report.shift.fleet.orders import FleetOrderBook
from stl_mpc_ros.report.shift.orders import Order, Outcome
from stl_mpc_ros.report.shift.reader import Entry, Moment, Track
from stl_mpc_ros.report.shift.time_spent import DOWN, Tally, down_tally, region_near, spots
from stl_mpc_ros.report.summary import finite

GRACE = 1.0  # s past its promise by which an order has still kept it

_PARTICULARS = re.compile(r"'[^']*'|[^a-z']+")  # names, numbers and punctuation
_KIND = 6  # other words, which tell one kind of reason from another


class RobotFigures(NamedTuple):
    orders: int  # that it has ended
    on_time: int
    distance: float  # m
    seconds: dict[str, float]  # by activity
    least_charge: float | None
    waited_for: dict[str, float]  # s by robot, the longest first


class Breakdown(NamedTuple):
    robot: str
    at: Moment
    seconds: float
    is_over: bool
    reason: str
    position: tuple[float, float] | None


class StrandedLoad(NamedTuple):
    order: Order
    result: Entry
    position: tuple[float, float] | None


class FleetShift(Shift):
    causes = FLEET_CAUSES

    def _add_up(self) -> None:
        history, book = self.history, FleetOrderBook(self.history.entries)
        self.orders, self.breaches, self.logs = book.orders, book.breaches, history.logs or {}
        self.reboots = [each for each in history.entries if each.kind is Happening.RESTARTED]
        self.down = down_tally([each for each in self.reboots if not each.robot])
        self.spent_by = {name: _tallies(log) for name, log in self.logs.items()}
        explain_moves_and_waits(self.orders, self.spent_by, self.down, history.seconds)
        self.robots = self._robot_figures()
        self.seconds = {
            name: sum(each.seconds[name] for each in self.robots.values())
            for name in FLEET_ACTIVITIES
        } | {DOWN: self.down.total}
        self.lost = self.seconds[TRAFFIC] + self.seconds["held_up"]
        self.spots = spots(_waits(list(self.logs.values())), history.site)
        charges = (e.least_charge for e in self.robots.values() if e.least_charge is not None)
        self.least_charge, self.most_load = min(charges, default=None), None
        moves = ((order, move) for order in self.orders for move in order.moves)
        self.moves = sorted(moves, key=lambda each: each[1].at.steady)
        self.stranded = [
            StrandedLoad(order, entry, log and log.position_at(entry.at.steady))
            for order, entry in book.stranded
            for log in [self.logs.get(entry.robot)]
        ]
        breakdowns = (each for name in self.logs for each in self._breakdowns(name))
        self.breakdowns = sorted(breakdowns, key=lambda each: each.at.steady)

    @property
    def refusals(self) -> list[tuple[str, int]]:
        """The latest reason of each kind, and how many there were; the commonest first."""
        kinds = defaultdict(list)
        for each in self.orders:
            if each.outcome is Outcome.REFUSED:
                words = _PARTICULARS.sub(" ", each.own_reason).split()
                kinds[tuple(words[:_KIND])].append(each.own_reason)
        return sorted(((e[-1], len(e)) for e in kinds.values()), key=lambda each: -each[1])

    @property
    def overdue(self) -> int:
        """How many open orders are past their deadline. The share on time leaves them out."""
        deadlines = (each.deadline for each in self.orders if each.outcome is Outcome.OPEN)
        return sum(each.steady < self.history.seconds for each in deadlines if each)

    @property
    def late_by_cause(self) -> dict[str, int]:
        """How many orders were late, by the cause to which each lost most."""
        late = (each for each in self.orders if each.outcome is Outcome.LATE)
        return dict(Counter(next(iter(each.causes), "other") for each in late).most_common())

    @property
    def promises(self) -> dict[str, float] | None:
        """By how many seconds the orders that were carried out ended after their first promise."""
        done = (e for e in self.orders if e.outcome in (Outcome.ON_TIME, Outcome.LATE))
        slips = np.array([e.done.steady - e.promised.steady for e in done if e.done and e.promised])
        if not len(slips):
            return None
        median, high, worst = np.percentile(slips, [50, 95, 100]).round(3).tolist()
        kept = int((slips <= GRACE).sum())
        return {"made": len(slips), "kept": kept, "median": median, "p95": high, "worst": worst}

    def near(self, position: tuple[float, float] | None) -> str | None:
        return position and region_near(complex(*position), self.history.site)

    def order_fields(self, order: Order) -> dict[str, Any]:
        return super().order_fields(order) | {"robot": order.robot}

    def as_json(self) -> dict[str, Any]:
        fields = super().as_json()
        del fields["most_load"]
        fields["counts"]["accepted"] = len(self.orders) - self.counts[Outcome.REFUSED]
        fields["counts"]["overdue"] = self.overdue
        for breach, entry in zip(fields["breaches"], self.breaches, strict=True):
            breach["robot"] = entry.robot
        return fields | {
            "promises": self.promises,
            "refusals": [{"reason": reason, "count": count} for reason, count in self.refusals],
            "late_by_cause": self.late_by_cause,
            "robots": {name: each._asdict() for name, each in self.robots.items()},
            "moves": [
                {"task": order.task, "order": order.id, "time": move.at.clock}
                | {"from": move.source, "to": move.target, "reason": move.reason}
                for order, move in self.moves
            ],
            "stranded": [
                {"task": order.task, "order": order.id, "time": result.at.clock}
                | {"robot": result.robot, **self._place(position), "reason": result.text("reason")}
                | {"outcome": order.outcome.value}
                for order, result, position in self.stranded
            ],
            "breakdowns": [
                {"robot": each.robot, "time": each.at.clock, "seconds": round(each.seconds, 3)}
                | {"is_over": each.is_over, **self._place(each.position), "reason": each.reason}
                for each in self.breakdowns
            ],
            "restarted": [{"robot": each.robot, "time": each.at.clock} for each in self.reboots],
        }

    def _place(self, position: tuple[float, float] | None) -> dict[str, Any]:
        x, y = position or (None, None)
        return {"x": x, "y": y, "near": self.near(position)}

    def _robot_figures(self) -> dict[str, RobotFigures]:
        ended = Counter(each.robot for each in self.orders if each.done)
        on_time = Counter(each.robot for each in self.orders if each.outcome is Outcome.ON_TIME)
        figures = {}
        for name, log in self.logs.items():
            waits = np.bincount(log.note, log.seconds * log.during(TRAFFIC))
            longest = np.argsort(-waits)[: np.count_nonzero(waits)]
            figures[name] = RobotFigures(
                ended[name],
                on_time[name],
                round(float(log.metres.sum()), 2),
                {key: round(each.total, 3) for key, each in self.spent_by[name].items()},
                finite(float(np.fmin.reduce(log.charge, initial=np.nan))),
                {log.notes[each]: round(float(waits[each]), 3) for each in longest},
            )
        return figures

    def _breakdowns(self, robot: str) -> Iterator[Breakdown]:
        """Each time that it was out of service, also across a restart of the coordinator."""
        log = self.logs[robot]
        is_out = log.during(OUT_OF_SERVICE, STARTING)
        edges = np.flatnonzero(np.diff(is_out, prepend=False, append=False))
        for first, after in edges.reshape(-1, 2).tolist():
            if reasons := [log.notes[each] for each in log.note[first:after] if each]:
                begin, end = log.steady[first], (log.steady + log.seconds)[after - 1]
                at, is_over = self.history.moment_at(float(begin)), after < len(log.steady)
                position = log.position_at(log.steady[first] + log.seconds[first])
                yield Breakdown(robot, at, float(end - begin), is_over, reasons[0], position)


def _tallies(log: RobotLog) -> dict[str, Tally]:
    own = ((name, log.during(name)) for name in FLEET_ACTIVITIES)
    return {name: Tally(log.steady[at], log.seconds[at], log.seconds[at]) for name, at in own}


def _waits(logs: Sequence[RobotLog]) -> Track:
    """The spans of all robots in which they should have been driving."""
    columns = [np.c_[e.seconds, e.points][e.during(TRAFFIC, "held_up")] for e in logs]
    rows = np.concatenate([np.zeros((0, 3)), *columns])
    seconds, none = rows[:, 0], np.zeros(len(rows))
    return Track(none, seconds, rows[:, 1:], none.astype(int), seconds, none, none)
