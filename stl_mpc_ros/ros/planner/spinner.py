"""Spins the planner's node at little cost.

rclpy builds a new wait set of all entities twice for each message, which costs more than the
callbacks do. So in real time, entities that seldom have work are mostly left out of it, and an
idle node lets messages queue up for a moment, and takes them in one go.
"""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.action import ActionServer
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import Executor, TimeoutException
from rclpy.node import Node

from stl_mpc_ros.ros.planner.background import Background
from stl_mpc_ros.ros.planner.pacer import TimerPacer
from stl_mpc_ros.ros.planner.runtime import Runtime

_GATE_PERIOD = 0.24  # s
_MOMENT = 0.002  # s for which an order that is being read is awaited at a time


class _Gate(ReentrantCallbackGroup):
    """The executor waits for its entities only while it is open."""

    is_open = True

    def can_execute(self, entity: Any) -> bool:
        return self.is_open

    def adopt(self, entity: Any) -> None:
        if entity.callback_group is not self:
            self.add_entity(entity)
            entity.callback_group = self


class Spinner:
    def __init__(
        self, node: Node, background: Background, runtime: Callable[[], Runtime | None]
    ) -> None:
        """The node's services so far only answer questions about it, and are among the gated."""
        self._node, self._background, self._runtime = node, background, runtime
        self._gate = _Gate()
        self._opened_at = self._woke_at = 0.0
        for service in node.services:
            is_urgent = service.srv_type is ChangeState  # a deactivation stops the robot
            if service.callback_group is node.default_callback_group and not is_urgent:
                self._gate.adopt(service)

    def spin_once(self, executor: Executor, timeout: float) -> None:
        runtime = self._runtime()
        if runtime is None or (pacer := runtime.real_time_pacer) is None:
            self._gate.is_open = True
            executor.spin_once(timeout)
        elif not (runtime.stack.is_busy or self._background.is_busy_after(0)):
            self._idle(executor, runtime, pacer)
        elif self._is_gate_due:
            self._run_ready(executor)
        else:
            self._gate.is_open = False
            executor.spin_once()  # a timeout would cost a new timer each time; ours end the wait

    @property
    def _is_gate_due(self) -> bool:
        return time.monotonic() - self._opened_at > _GATE_PERIOD

    def _idle(self, executor: Executor, runtime: Runtime, pacer: TimerPacer) -> None:
        """Sleep, take all that has come, and only then tick, so that no event misses that tick."""
        time.sleep(max(self._woke_at + runtime.idle_period - time.monotonic(), 0.0))
        self._woke_at = time.monotonic()
        pacer.restart_period()
        end = self._woke_at + runtime.idle_period / 2  # a flood must not put the tick off
        while self._run_ready(executor) or self._background.is_busy_after(_MOMENT):
            if time.monotonic() > end:
                break
        if self._runtime() is runtime:
            pacer.tick()

    def _run_ready(self, executor: Executor) -> bool:
        """Run what one wait set finds, and say if it found any. `spin_once` tells neither."""
        self._gate.is_open, has_run = self._is_gate_due, False
        if self._gate.is_open:
            self._opened_at = time.monotonic()
            for waitable in self._node.waitables:
                if not isinstance(waitable, ActionServer):  # the rest warn of a mismatched QoS
                    self._gate.adopt(waitable)
        with contextlib.suppress(TimeoutException):
            while True:
                handler, _, _ = executor.wait_for_ready_callbacks(timeout_sec=0)
                handler()
                has_run = True
                if (error := handler.exception()) is not None:
                    raise error
        return has_run
