"""Sends a stream of orders to a fleet, and judges them by the actions that were truly done."""

import math
from dataclasses import dataclass, field

import numpy as np

from benchmarks.cases.orders import Order
from benchmarks.long.orders import share

OPENS = 5.0  # s for the robots to join
PATIENCE = 300.0  # s after its deadline, from which an order with no word is lost
ON_THE_DOT = 10.0  # s after its `finish_in`


@dataclass
class Record:
    """What became of one order."""

    order: Order
    sent: float
    answer: object = None  # the first
    answered: float = math.inf
    robots: list = field(default_factory=list)  # that it was given to, in turn
    result: object = None
    ended: float = math.inf
    is_reported: bool = False  # as a load on a robot that has failed
    deeds: list = field(default_factory=list)

    @property
    def is_accepted(self):
        return self.answer is not None and self.answer.accepted

    @property
    def due(self):
        return self.answered + self.order.seconds

    @property
    def is_open(self):
        is_told = self.result is not None or self.is_reported
        return self.answer is None or (self.is_accepted and not is_told)

    def delivery(self, is_in_place):
        """The time of its drop. Infinite unless one robot picked and dropped it, in its places."""
        is_real = [each.action for each in self.deeds] == ["pick", "drop"]
        is_real = is_real and self.deeds[0].robot == self.deeds[1].robot
        is_real = is_real and all(is_in_place(self.order, each) for each in self.deeds)
        return self.deeds[1].time if is_real else math.inf


class OrderBook:
    def __init__(self, orders, seconds, choose=None):
        """It takes those of the first so many seconds. `choose` names an order's robot, or gives
        None to refuse it. Without that, the coordinator chooses."""
        self._orders, self._seconds, self._choose = orders, seconds, choose
        self._next, self._last_due = next(orders), 0.0
        self.records, self.open, self.answer_seconds = {}, {}, []

    def is_over(self, now):
        is_awaited = self.open and now < self._last_due + PATIENCE
        return now >= self._seconds and not is_awaited

    def due_orders(self, now):
        """Their texts."""
        texts = []
        while (order := self._next).time + OPENS <= min(now, self._seconds):
            name, self._next = f"o{len(self.records)}", next(self._orders)
            self.records[name] = record = Record(order, now)
            robot = self._choose and self._choose(order)
            if robot or not self._choose:
                record.robots += [robot] if robot else []
                self.open[name], self._last_due = record, max(self._last_due, now + order.seconds)
                texts.append(order.text(name, robot))
        return texts

    def note(self, now, tick):
        """What the coordinator has just said."""
        for (robot, answer), seconds in zip(tick.admissions, tick.answer_seconds, strict=True):
            if (record := self.records[answer.task]).answer is None:
                record.answer, record.answered, record.robots = answer, now, []
                self.answer_seconds.append(seconds)
            record.robots += [robot] if answer.accepted else []
        for (_, result, _), age in zip(tick.results, tick.end_ages, strict=True):
            if (record := self.records.get(result.task)) is not None and age is None:
                record.is_reported = True
            elif record is not None:
                record.result, record.ended = result, now
        if tick.admissions or tick.results:
            self.open = {name: each for name, each in self.open.items() if each.is_open}

    def note_deeds(self, deeds):
        for deed in deeds:
            self.records[deed.task].deeds.append(deed)

    def figures(self, now, broken=None, is_in_place=lambda *_: True):
        """An order that is under way and not yet due counts neither way."""
        records, is_over = list(self.records.values()), self.is_over(now)
        accepted = [each for each in records if each.is_accepted]
        settled = [each for each in accepted if not each.is_open or each.due < now]
        timed = [(each, each.delivery(is_in_place)) for each in settled]
        done = [(each, time) for each, time in timed if time < math.inf]
        lateness = [time - each.due for each, time in done if time > each.due]
        slips = [t - e.answered - e.answer.finish_in for e, t in done if e.answer.finish_in]
        waits = [each.answered - each.sent for each in records if each.answer is not None]
        awaited = [e for e in self.open.values() if is_over or now > e.sent + PATIENCE]
        stranded = [e for e in accepted if [d.robot for d in e.deeds] == [broken]]
        return {
            "Accepted": share(each.is_accepted for each in records),
            "Accepted orders on time": share(time <= each.due for each, time in timed),
            "Late: how many, median, worst": f"{len(lateness)}, {_spread(lateness, 50, 100)}",
            "Never delivered": len(timed) - len(done),
            "Lost": sum(e.is_accepted and (is_over or now > e.due + PATIENCE) for e in awaited),
            "Never answered": sum(each.answer is None for each in awaited),
            "Done twice": sum(len({d.action for d in e.deeds}) < len(e.deeds) for e in records),
            "Moved to another robot": sum(len(each.robots) > 1 for each in accepted),
            "Loads on the dead robot, reported": share(each.is_reported for each in stranded),
            f"At most {ON_THE_DOT:g} s after `finish_in`": share(e <= ON_THE_DOT for e in slips),
            "After `finish_in`: median, 90%, 99%": _spread(slips, 50, 90, 99),
            "From an order to its answer: median, worst": _spread(waits, 50, 100),
        }


def _spread(seconds, *percentiles):
    return ", ".join(f"{e:.1f} s" for e in np.percentile(seconds, percentiles)) if seconds else "-"
