"""Runs the controller in a child process. A thread would not do: the search is Python, and
holds the interpreter's lock while commands are due."""

from __future__ import annotations

import contextlib
import logging
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from concurrent import futures
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection

from stl_mpc_ros.diagnostics import Diagnostic, Level
from stl_mpc_ros.processes import child_environment, end_with_parent
from stl_mpc_ros.robot.solver.requests import (
    Load,
    Observe,
    Offer,
    Request,
    SetMap,
    SetRobot,
    Trigger,
    has_any,
)
from stl_mpc_ros.robot.solver.service import Reply, Service

SOLVER_TIMEOUT = 45.0  # s; a first plan for a large mission can take 30
SHUT_DOWN = "the node was shut down while its solver did not answer"

_SLOW = 5.0  # s after which a missing reply is reported
_NEW_PROBLEM = Load, Trigger, Offer, SetMap, SetRobot


class Worker:
    def __init__(self, timeout: float = SOLVER_TIMEOUT) -> None:
        """A process that takes longer than `timeout` to answer is ended, and its reply is lost."""
        self._timeout = timeout
        self._thread = ThreadPoolExecutor(1)
        self._reply: Future[Reply] | None = None
        self._asked_at = 0.0
        self._is_routine = self._has_plan = self._is_closed = False
        self._start()

    @property
    def is_busy(self) -> bool:
        return self._reply is not None and not self._reply.done()

    def wait(self, seconds: float) -> None:
        """Until the reply has come, or at most so long."""
        futures.wait([self._reply] if self._reply else [], seconds)

    def diagnostics(self, now: float) -> list[Diagnostic]:
        """Report a slow solve. `now` is from time.monotonic."""
        if not self.is_busy or now - self._asked_at < _SLOW:
            return []
        end = f"it is replaced after solver_timeout ({self._timeout:g} s)"
        if self._is_routine:
            return [
                Diagnostic(f"the solver does not answer, so the robot waits; {end}", Level.ERROR)
            ]
        return [Diagnostic(f"the solver is still at work on a new plan; {end}")]

    def submit(self, batch: Sequence[Request]) -> Future[Reply]:
        if self._is_closed:
            return Service().submit([])
        # A routine step only repairs an existing plan, so it should be quick.
        self._is_routine = self._has_plan and not has_any(batch, *_NEW_PROBLEM)
        self._has_plan = self._is_routine or has_any(batch, Observe)
        self._asked_at, self._reply = time.monotonic(), self._thread.submit(self._exchange, batch)
        return self._reply

    def close(self) -> None:
        """A reply that is outstanding is lost, and later requests get an empty one."""
        self._is_closed = True
        self._process.kill()
        self._process.wait()
        self._thread.shutdown()
        self._connection.close()

    def _start(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            # In a session of its own, so that Ctrl-C reaches only the node, which must stop first.
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                start_new_session=True,
                env={**child_environment(), "OPENBLAS_NUM_THREADS": "1"},
            )
        self._connection = Connection(ours.detach())

    def _exchange(self, batch: Sequence[Request]) -> Reply:
        if isinstance(batch[0], Load) and self._process.poll() is not None and not self._is_closed:
            self._connection.close()
            self._start()
        # Killing it also ends a send that a stuck process does not read.
        watchdog, began = threading.Timer(self._timeout, self._process.kill), time.monotonic()
        watchdog.start()
        try:
            self._connection.send(batch)
            reply: Reply = self._connection.recv()
        except (EOFError, OSError):
            error = f"the solver's process ended with {self._process.wait()}"
            if self._is_closed:
                error = SHUT_DOWN
            elif time.monotonic() - began >= self._timeout:
                error = f"the solver hung for longer than solver_timeout ({self._timeout:g} s)"
            return Reply(error=error, lost=True)
        finally:
            watchdog.cancel()
        return reply


def _serve(connection: Connection) -> None:
    logging.disable()  # the node logs what the replies say
    service = Service()
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            connection.send(service.answer(connection.recv()))


if __name__ == "__main__":
    end_with_parent(signal.SIGKILL)  # a hung solve would not notice the closed connection
    _serve(Connection(int(sys.argv[1])))
