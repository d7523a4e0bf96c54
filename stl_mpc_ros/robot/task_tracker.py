"""Tracks, from the controller's replies, which tasks are running and what they wait for."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from stl_mpc_ros.control.messages import Command, TaskResult
from stl_mpc_ros.diagnostics import Diagnostic
from stl_mpc_ros.robot.inputs.order_ids import refusals, result_for
from stl_mpc_ros.robot.inputs.order_queue import OrderQueue
from stl_mpc_ros.robot.solver.requests import Offer, Request
from stl_mpc_ros.robot.solver.service import Reply
from stl_mpc_ros.sensing.laser.perception import Perception
from stl_mpc_ros.stl.semantics.monitor import Verdict

_BLOCKED_PATIENCE = 20.0  # s of standing blocked, after which marks out of sight are cleared


class TaskTracker:
    def __init__(self) -> None:
        self.started_at: dict[str, float] = {}  # by the name of each running task
        self.fault = ""
        self._blocked: tuple[str, ...] = ()
        self._awaited: list[str] = []
        self._blocked_since = math.inf

    @property
    def waits(self) -> list[Diagnostic]:
        texts = [
            f"the way is blocked, so '{label}' waits, and is lost unless it clears"
            for label in self._blocked
        ]
        return list(map(Diagnostic, texts + self._awaited))

    def expect(self, names: Iterable[str], time: float) -> None:
        """These tasks start with this sample, even if the solver never answers for it."""
        self.started_at = dict.fromkeys(names, time) | self.started_at

    def update(self, command: Command, time: float) -> None:
        self.fault, self._blocked = command.fault, command.blocked
        self._awaited = command.signal_waits
        self.started_at = {task: self.started_at.get(task, time) for task in command.active}

    def forget_waits(self) -> None:
        self._blocked, self._awaited = (), []

    def forget_tasks(self) -> None:
        self.started_at, self.fault = {}, ""

    def complete_lost_reply(
        self, reply: Reply, unanswered: Sequence[Request], orders: OrderQueue, now: float
    ) -> None:
        """Add to the reply the refusals and results that a lost controller can no longer give."""
        offered = [task for each in unanswered if isinstance(each, Offer) for task in each.tasks]
        reply.admissions += refusals(offered, reply.error)
        undecided = offered + orders.held
        admitted = {name: task for name, task in orders.added.items() if task not in undecided}
        start_times = dict.fromkeys(admitted, now) | self.started_at
        for name, start in start_times.items():
            result = TaskResult(name, Verdict.UNDECIDED, math.nan, {}, 0, reason=reply.error)
            reply.results.append((result_for(admitted.get(name), result), now - start))

    def clear_marks_if_blocked(self, perception: Perception, is_standing: bool, now: float) -> None:
        """Marks that are out of sight may be stale. Without them the robot goes to look again."""
        is_held_up = bool(self._blocked) and is_standing
        self._blocked_since = min(self._blocked_since, now) if is_held_up else math.inf
        if now - self._blocked_since > _BLOCKED_PATIENCE:
            perception.forget_unseen_since(self._blocked_since)
            self._blocked_since = now
