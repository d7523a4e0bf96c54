"""Does slow work on another thread, so that the executor's is free to send commands."""

from __future__ import annotations

import queue
from collections import defaultdict
from collections.abc import Callable
from concurrent import futures
from typing import Any, TypeVar

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.task import Future

Result = TypeVar("Result")


class Background:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._threads = defaultdict[str, futures.Executor](lambda: futures.ThreadPoolExecutor(1))
        self._jobs: set[futures.Future[Any]] = set()  # until their results are delivered
        self._finished: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._guard = node.create_guard_condition(self._deliver, MutuallyExclusiveCallbackGroup())

    def start(
        self,
        work: Callable[[], Result],
        then: Callable[[futures.Future[Result]], Any],
        thread: str = "files",
    ) -> None:
        """Run `work` on the named thread, and then call `then` on the executor's thread.

        Callers start one piece of work at a time, so that no queue grows here.
        """

        def deliver() -> None:
            self._jobs.remove(job)
            then(job)

        def notify(_: object) -> None:
            self._finished.put(deliver)
            self._guard.trigger()

        job = self._threads[thread].submit(work)
        self._jobs.add(job)
        job.add_done_callback(notify)

    def submit(self, work: Callable[[], Result], thread: str) -> futures.Future[Result]:
        """For a caller that asks for the result itself."""
        return self._threads[thread].submit(work)

    def is_busy_after(self, seconds: float) -> bool:
        """Wait at most so long, and say whether any result is yet to be delivered."""
        if self._jobs:
            futures.wait(self._jobs, seconds, futures.FIRST_COMPLETED)
        return bool(self._jobs)

    async def finished(self, work: Callable[[], Result]) -> futures.Future[Result]:
        """Like `start`, for a callback that is a coroutine and can await the work."""
        signal = Future(executor=self._node.executor)
        self.start(work, signal.set_result)
        job: futures.Future[Result] = await signal
        return job

    def close(self) -> None:
        for thread in self._threads.values():
            thread.shutdown(cancel_futures=True)

    def _deliver(self) -> None:
        # Only what has finished by now, or a flood of quick work would keep the timers waiting.
        for _ in range(self._finished.qsize()):
            self._finished.get()()
