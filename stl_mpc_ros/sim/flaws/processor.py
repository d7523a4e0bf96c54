"""A solver on a slower processor, whose replies take simulated time."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future

from stl_mpc_ros.robot.solver.requests import Load, Observe, Request, has_any
from stl_mpc_ros.robot.solver.service import Reply, Submit


class SlowProcessor:
    """It goes by this thread's processor time, so other work on the machine hardly counts. Still,
    no two runs are the same."""

    def __init__(self, submit: Submit, slowdown: float, now: float) -> None:
        """`submit` must answer at once."""
        self._submit, self._slowdown, self._now = submit, slowdown, now
        self._pending: deque[tuple[float, Reply, Future[Reply]]] = deque()

    def submit(self, batch: Sequence[Request]) -> Future[Reply]:
        if has_any(batch, Load) and not has_any(batch, Observe):
            return self._submit(batch)  # a real node has loaded its mission before the run begins
        began = time.thread_time()
        reply = self._submit(batch).result()
        seconds = (time.thread_time() - began) * self._slowdown
        reply.solve_seconds = min(reply.solve_seconds * self._slowdown, seconds)
        future: Future[Reply] = Future()
        self._pending.append((self._now + seconds, reply, future))
        return future

    def advance_to(self, now: float) -> None:
        self._now = now
        while self._pending and self._pending[0][0] <= now:
            _, reply, future = self._pending.popleft()
            future.set_result(reply)
