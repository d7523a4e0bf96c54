"""Runs the controller in a child process. A thread would not do: the search is Python, and
holds the interpreter's lock while commands are due."""

from __future__ import annotations

import contextlib
import logging
import os
import socket
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection

from stl_mpc_ros.robot.service import Call, Reply, Service


class Worker:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._start()

    def submit(self, calls: Sequence[Call]) -> Future[Reply]:
        return self._thread.submit(self._exchange, calls)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._thread.shutdown(cancel_futures=True)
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
                env=os.environ
                | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            )
        self._connection = Connection(ours.detach())

    def _exchange(self, calls: Sequence[Call]) -> Reply:
        if calls[0][0] == "load" and self._process.poll() is not None:
            self._connection.close()
            self._start()
        try:
            self._connection.send(calls)
            reply: Reply = self._connection.recv()
        except (EOFError, OSError):
            return Reply(error=f"the solver's process ended with {self._process.wait()}", lost=True)
        return reply


def _serve(connection: Connection) -> None:
    logging.disable()  # the node logs what the replies say
    service = Service()
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            connection.send(service.answer(connection.recv()))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
