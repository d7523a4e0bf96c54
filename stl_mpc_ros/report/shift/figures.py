"""A shift's figures, for people and programs."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from stl_mpc_ros.mission.journal.records import Happening
from stl_mpc_ros.report.shift.causes import CAUSES, explain
from stl_mpc_ros.report.shift.orders import Order, OrderBook, Outcome
from stl_mpc_ros.report.shift.reader import History
from stl_mpc_ros.report.shift.time_spent import lost_seconds, spots, tallies
from stl_mpc_ros.report.summary import finite

TIMES = ("asked", "promised", "started", "deadline", "done")  # of an order


class Shift:
    causes = CAUSES

    def __init__(self, history: History) -> None:
        self.history, self.zone = history, history.site.timezone
        self._add_up()
        self.counts = Counter(each.outcome for each in self.orders)
        self.ended = sum(each.done is not None for each in self.orders)
        self.on_time = self.counts[Outcome.ON_TIME] / self.ended if self.ended else None
        self.restarts = sum(each.kind is Happening.RESTARTED for each in history.entries)
        self.clock_jumps = sum(each.follows_jump for each in history.stretches)

    def _add_up(self) -> None:
        """What a team works out in another way."""
        history, book = self.history, OrderBook(self.history.entries)
        self.orders, self.breaches = book.orders, book.breaches
        self.spent, self.spots = tallies(history), spots(history.track, history.site)
        explain(self.orders, history, self.spent)
        self.seconds = {name: each.total for name, each in self.spent.items()}
        span = np.array([history.tracked_from]), np.array([history.seconds])
        known = sum(float(each.between(*span)[0]) for each in self.spent.values())
        self.seconds["idle"] += max(history.seconds - history.tracked_from - known, 0.0)
        self.lost = float(lost_seconds(history.track).sum())
        self.least_charge = finite(float(np.fmin.reduce(history.track.charge, initial=np.nan)))
        self.most_load = finite(float(np.fmax.reduce(history.track.load, initial=np.nan)))

    @property
    def period(self) -> tuple[float, float] | None:
        """By the clock."""
        stretches = self.history.stretches
        if not stretches:
            return None
        return stretches[0].clock, stretches[-1].clock + stretches[-1].seconds

    def as_json(self) -> dict[str, Any]:
        begin, end = self.period or (None, None)
        counts = {each.value: self.counts[each] for each in Outcome}
        return {
            "from": begin,
            "until": end,
            "timezone": self.zone,
            "on_time": self.on_time,
            "counts": {"orders": len(self.orders), "ended": self.ended} | counts,
            "seconds": {name: round(each, 3) for name, each in self.seconds.items()},
            "lost": round(self.lost, 3),
            "lost_at": [
                {"x": round(x, 2), "y": round(y, 2), "seconds": round(seconds, 3), "near": near}
                for x, y, seconds, near in self.spots
            ],
            "least_charge": self.least_charge,
            "reserve": self.history.site.reserve,
            "most_load": self.most_load,
            "restarts": self.restarts,
            "clock_jumps": self.clock_jumps,
            "pruned": self.history.is_pruned,
            "breaches": [
                {"task": each.task, "time": each.at.clock}
                | {key: each.text(key) for key in ("verdict", "reason")}
                for each in self.breaches
            ],
            "orders": [self.order_fields(each) for each in self.orders],
        }

    def order_fields(self, order: Order) -> dict[str, Any]:
        moments = {name: getattr(order, name) for name in TIMES}
        took = (
            round(order.done.steady - order.asked.steady, 3) if order.done and order.asked else None
        )
        return {
            "task": order.task,
            "order": order.id,
            **{name: moment and moment.clock for name, moment in moments.items()},
            "outcome": order.outcome.value,
            "verdict": order.verdict,
            "took": took,
            "late": round(order.late, 3),
            "reason": order.reason,
            "causes": {name: round(seconds, 3) for name, seconds in order.causes.items()},
        }
