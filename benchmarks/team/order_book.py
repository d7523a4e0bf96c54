"""Gives each robot of a warehouse its next order as it finishes, and notes what became of each."""

import math
from dataclasses import dataclass

from benchmarks.cases.warehouse import Order, drawn_orders

SPARE = 5  # s beyond the earliest deadline, since the traffic changes until it is asked again
TRIES = 3
PAUSE, TIMEOUT = 2.0, 60.0  # s after an order that is given up, and without an answer


@dataclass
class Attempt:
    name: str
    robot: str
    number: int  # of the order, among the robot's
    order: Order
    sent: float
    tries: int = 1
    answer: object = None
    answered: float = math.inf
    result: object = None
    ended: float = math.inf

    @property
    def is_accepted(self):
        return self.answer is not None and self.answer.accepted

    @property
    def due(self):
        return self.answered + self.order.seconds


class OrderBook:
    def __init__(self, warehouse, team, seeds):
        """A robot gets the same orders from the same seed, whoever else is there."""
        self._orders = {
            name: enumerate(drawn_orders(warehouse, each.model, seeds[name]))
            for name, each in team.robots.items()
        }
        self.attempts, self._open = {}, {}
        self._free_at = dict.fromkeys(team.robots, PAUSE)

    def strike(self, robot):
        """It gets no more."""
        del self._orders[robot]

    def take(self, now, tick):
        """The texts of the orders to give after this tick of the coordinator."""
        new = []
        for _, answer in tick.admissions:
            attempt = self.attempts[answer.task]
            attempt.answer, attempt.answered = answer, now
            if not answer.accepted and answer.earliest_deadline and attempt.tries < TRIES:
                seconds = max(math.ceil(answer.earliest_deadline), attempt.order.seconds) + SPARE
                order = attempt.order._replace(seconds=seconds)
                new.append((attempt.robot, attempt.number, order, attempt.tries + 1))
            elif not answer.accepted:
                self._free_at[attempt.robot] = now + PAUSE
        for _, result, _ in tick.results:
            if (attempt := self.attempts.get(result.task)) is not None:
                attempt.result, attempt.ended, self._free_at[attempt.robot] = result, now, now
        for robot, orders in self._orders.items():
            last = self._open.get(robot)
            is_lost = last is not None and last.answer is None and now > last.sent + TIMEOUT
            if now >= self._free_at[robot] or is_lost:
                new.append((robot, *next(orders), 1))
        return [self._sent(now, *each) for each in new if each[0] in self._orders]

    def _sent(self, now, robot, number, order, tries):
        name = f"{robot}_{number}_{tries}"
        self.attempts[name] = self._open[robot] = Attempt(name, robot, number, order, now, tries)
        self._free_at[robot] = math.inf
        return order.text(name, robot)
