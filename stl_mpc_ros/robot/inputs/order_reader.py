"""Parses orders one at a time on a background thread, so that commands are not delayed."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Collection
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from functools import partial

from stl_mpc_ros.control.messages import Admission
from stl_mpc_ros.control.order_ids import order_id, refusals
from stl_mpc_ros.errors import InputError, plain, quoted
from stl_mpc_ros.limits import MAX_ADDED_TASKS, MAX_YAML_BYTES
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.mission.parsing.orders import read_order, task_names
from stl_mpc_ros.robot.inputs.order_queue import CANCELLED, TOO_MANY
from stl_mpc_ros.robot.pilot import Pilot

_MAX_CANCEL_LEAD = (
    0.5  # s by which a cancel may come before its order, as they take different topics
)

ReadResult = tuple[Task, ...] | list[Admission]  # the tasks, or else their refusals
RunInBackground = Callable[[Callable[[], ReadResult], Callable[["Future[ReadResult]"], None]], None]


@dataclass
class _RawOrder:
    text: str
    order: str
    epoch: int  # the pilot's epoch when the order arrived
    cancelled: set[str] = field(default_factory=set)


class OrderReader:
    def __init__(
        self,
        pilot: Pilot,
        start: RunInBackground,
        offer: Callable[[tuple[Task, ...]], None],
        answer: Callable[[list[Admission]], None],
    ) -> None:
        """`start` runs work in the background, and then calls back on this thread. `offer` gets the
        parsed tasks, and `answer` gets the refusals of orders that go no further."""
        self._pilot, self._start, self._offer, self._answer = pilot, start, offer, answer
        self._unread: deque[_RawOrder] = deque()  # the first is being read
        self._early_cancels: deque[tuple[str, float]] = deque(maxlen=MAX_ADDED_TASKS)

    def take(self, text: str, now: float) -> None:
        """Queue an order's text. `now` is from time.monotonic."""
        raw = _RawOrder(text, order_id(text), self._pilot.epoch)
        if len(text) > MAX_YAML_BYTES:  # too large to queue, and quick to refuse
            self._forward(raw, _read(raw, self._pilot.mission, (), ()))
        elif len(self._unread) >= MAX_ADDED_TASKS:
            self._answer(_refused(raw, [], TOO_MANY))
        else:
            raw.cancelled = {
                name for name, at in self._early_cancels if now - at < _MAX_CANCEL_LEAD
            }
            self._unread.append(raw)
            if len(self._unread) == 1:
                self._read_next()

    def cancel(self, name: str, now: float) -> None:
        """Cancel a task. An unknown name raises InputError, but is remembered in case the cancel
        has overtaken its order."""
        try:
            self._pilot.cancel_task(name)
        except InputError:
            name = name[:MAX_YAML_BYTES]
            self._early_cancels.append((name, now))
            for raw in self._unread:
                if len(raw.cancelled) < 2 * MAX_ADDED_TASKS:
                    raw.cancelled.add(name)
            raise

    def close(self) -> None:
        unread, self._unread = self._unread, deque()
        for raw in unread:
            self._answer(_refused(raw, [], "the node was shut down"))

    def _read_next(self) -> None:
        # The added tasks are looked up only now, so that an order may refer to the one before.
        pilot = self._pilot
        self._start(
            partial(_read, self._unread[0], pilot.mission, pilot.added, list(pilot.ledger.ended)),
            self._deliver,
        )

    def _deliver(self, job: Future[ReadResult]) -> None:
        if self._unread:  # it is empty if the reader was closed meanwhile
            self._forward(self._unread[0], job.result())
            self._unread.popleft()
        if self._unread:
            self._read_next()

    def _forward(self, raw: _RawOrder, result: ReadResult) -> None:
        if isinstance(result, list):
            self._answer(result)
        elif names := raw.cancelled.intersection(task.name for task in result):
            for later in self._unread:
                later.cancelled -= names
            unused = [(name, at) for name, at in self._early_cancels if name not in names]
            self._early_cancels = deque(unused, MAX_ADDED_TASKS)
            self._answer(refusals(result, CANCELLED))
        elif raw.epoch != self._pilot.epoch:
            self._answer(refusals(result, CANCELLED))
        else:
            self._offer(result)


def _read(
    raw: _RawOrder, mission: Mission, added: Collection[Task], ended: Collection[str]
) -> ReadResult:
    try:
        try:
            tasks = read_order(raw.text, mission, added, ended)
        except InputError as error:
            return _refused(raw, task_names(raw.text), str(error), is_bad_input=True)
        return tuple(replace(task, order=raw.order) for task in tasks)
    except Exception as error:  # nothing that a sender writes may stop the node
        reason = f"it could not be read ({type(error).__name__}: {quoted(plain(str(error)))})"
        return _refused(raw, [], reason, is_bad_input=True)


def _refused(
    raw: _RawOrder, names: list[str], reason: str, is_bad_input: bool = False
) -> list[Admission]:
    return [
        Admission(name, False, reason=reason, order=raw.order, is_bad_input=is_bad_input)
        for name in names or [""]
    ]
