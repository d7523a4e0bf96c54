"""Holds parsed orders until the controller is free and the robot's state is known."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from stl_mpc_ros.control.messages import Admission
from stl_mpc_ros.control.order_ids import refusals
from stl_mpc_ros.limits import MAX_ADDED_TASKS
from stl_mpc_ros.mission.model import Task

CANCELLED = "it was cancelled before it was answered"
TOO_MANY = f"{MAX_ADDED_TASKS} orders wait for an answer already"

_ORDER_WAIT = 5.0  # s for which an order is held while the robot's state is unknown


class _Order(NamedTuple):
    tasks: Sequence[Task]
    received_at: float
    is_admitted: bool


class OrderQueue:
    def __init__(self) -> None:
        self._held: list[_Order] = []

    def __bool__(self) -> bool:
        return bool(self._held)

    @property
    def held(self) -> list[Task]:
        return [task for tasks, *_ in self._held for task in tasks]

    def put(self, tasks: Sequence[Task], now: float, is_admitted: bool = False) -> list[Admission]:
        """Queue an order. If the queue is full, return its refusals instead."""
        if len(self._held) >= MAX_ADDED_TASKS:
            return refusals(tasks, TOO_MANY)
        self._held.append(_Order(tasks, now, is_admitted))
        return []

    def take(self) -> tuple[Sequence[Task], float, bool]:
        """The oldest, with the time at which it came, and whether it is admitted already."""
        return self._held.pop(0)

    def withdraw(self, name: str | None, reason: str) -> list[Admission]:
        """Refuse the held orders that contain the named task, or all of them for None."""
        if name is None:
            return self._refuse(self._held, reason)
        gone = [order for order in self._held if any(task.name == name for task in order.tasks)]
        return self._refuse(gone, reason)

    def withdraw_overdue(self, now: float, reason: str) -> list[Admission]:
        overdue = (each for each in self._held if now - each.received_at > _ORDER_WAIT)
        return self._refuse([each for each in overdue if not each.is_admitted], reason)

    def _refuse(self, gone: list[_Order], reason: str) -> list[Admission]:
        self._held = [each for each in self._held if each not in gone]
        return refusals((task for each, *_ in gone for task in each), reason)
