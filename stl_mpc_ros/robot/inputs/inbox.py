"""Holds events and orders until the robot's state is known, and then passes them on."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from stl_mpc_ros.control.messages import Admission
from stl_mpc_ros.errors import InputError, quoted, suggestion
from stl_mpc_ros.limits import MAX_QUEUED_STARTS
from stl_mpc_ros.mission.activations import check_event
from stl_mpc_ros.mission.ledger import TaskLedger
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.robot.inputs.order_queue import CANCELLED, OrderQueue
from stl_mpc_ros.robot.inputs.signals import Signals
from stl_mpc_ros.robot.solver.client import SolverClient
from stl_mpc_ros.robot.solver.requests import Load, Observe, Offer, Trigger


class Inbox:
    def __init__(
        self,
        mission: Mission,
        link: SolverClient,
        ledger: TaskLedger,
        refuse: Callable[[list[Admission]], None],
    ) -> None:
        """`refuse` gets the answers to the orders that never reach the controller."""
        self._mission, self._solver, self._refuse = mission, link, refuse
        self.orders, self.signals = OrderQueue(), Signals(mission)
        self.epoch = 0  # goes up whenever all tasks are ended
        self._ledger = ledger
        self._events: list[Trigger] = []
        self._has_automatic_start = False
        self._awaits_sample = False  # the controller needs a sample to answer the last order

    def __bool__(self) -> bool:
        return bool(self._events or self.orders) or self._has_automatic_start

    @property
    def has_starts(self) -> bool:
        """Whether a task may start with the next sample, which should be taken at once."""
        return bool(self._events) or self._has_automatic_start or self._awaits_sample

    @property
    def has_conditional_tasks(self) -> bool:
        """Whether a `when`, an `at`, a battery or a lane must be watched, even with no task."""
        has_duties = self._mission.robot.battery is not None or bool(self._mission.robot_name)
        return has_duties or any(task.when is not None or task.at for task in self._tasks)

    @property
    def events(self) -> list[str]:
        return list(dict.fromkeys(task.event for task in self._tasks if task.event))

    @property
    def coming_events(self) -> list[str]:
        """Those that the controller has yet to answer."""
        sent = (each for each in self._solver.unanswered if isinstance(each, Trigger))
        return [each.event for each in (*sent, *self._events)]

    @property
    def added(self) -> list[Task]:
        """The tasks of orders: those in the ledger, and those that are on their way to it."""
        ledger = self._ledger
        offers = (each for each in self._solver.unanswered if isinstance(each, Offer))
        coming = (*(task for each in offers for task in each.tasks), *self.orders.held)
        known = {name: task for name, task in ledger.tasks.items() if name in ledger.added}
        return list(({task.name: task for task in coming} | known).values())

    def load(self, mission: Mission, keeps_tasks: bool = False) -> None:
        self._mission, self.signals = mission, Signals(mission, self.signals)
        self._has_automatic_start = keeps_tasks or any(t.starts_at_once for t in mission.tasks)

    def put_event(self, event: str, now: float, is_overdue: bool = False) -> None:
        """Raises InputError for an unknown event."""
        check_event(self._mission, event, self.events)
        is_queued = any(task.queue and task.event == event for task in self._tasks)
        # Without a queue a repeat is still passed on once, so that it is logged as ignored.
        count = sum(each.event == event for each in self._events)
        if count < (MAX_QUEUED_STARTS if is_queued else 2):
            self._events.append(Trigger(event, now, is_overdue))

    def put_order(self, tasks: Sequence[Task], now: float, is_admitted: bool = False) -> None:
        self._refuse(self.orders.put(tasks, now, is_admitted))

    def withdraw(self, name: str) -> None:
        """Drop the orders and events that wait for a task. Raises InputError if it is unknown."""
        tasks = self._tasks
        if name not in (names := [task.name for task in tasks]):
            raise InputError(f"unknown task {quoted(name)}; {suggestion(name, names)}")
        self._refuse(self.orders.withdraw(name, CANCELLED))
        wanted = {task.event for task in tasks if task.name != name}
        self._events = [each for each in self._events if each.event in wanted]

    def clear(self, reason: str) -> None:
        self.refuse_orders(reason)
        self._events = []
        self._has_automatic_start = self._awaits_sample = False

    def refuse_orders(self, reason: str) -> None:
        """Those that are held, and those that are still being read."""
        self._refuse(self.orders.withdraw(None, reason))
        self.epoch += 1

    def send_next_order(self, now: float, fault: str, is_running: bool) -> None:
        """Send the controller one order at a time, and only between steps: driving comes first.

        While there is a `fault`, none is sent, and those that have waited too long are refused.
        """
        if not self.orders or self._solver.is_unanswered(Load, Offer, Observe):
            return
        if fault:
            self._refuse(self.orders.withdraw_overdue(now, fault))
        else:
            tasks, received_at, is_admitted = self.orders.take()
            offer = Offer(tasks, is_running, received_at, is_admitted)
            self._solver.send(*self.signals.take_changes(), offer)
            self._awaits_sample = not is_running

    def send_events(self) -> None:
        """Call it just before a sample is sent."""
        self._solver.send(*self._events)
        self._events, self._has_automatic_start, self._awaits_sample = [], False, False

    @property
    def _tasks(self) -> tuple[Task, ...]:
        return (*self._mission.tasks, *self.added)
