"""The child process in which Gazebo runs, and the pipe to it.

Gazebo's Python may differ from that of ROS, and their libraries clash in one process.
"""

from __future__ import annotations

import contextlib
import json
import os
import re
import select
import signal
import subprocess
import tempfile
import uuid
from pathlib import Path
from typing import Any

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.sim.gazebo.installation import SERVER, Installation

_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_QUOTED_LINES, _QUOTED_CHARACTERS = 3, 600  # of Gazebo's log


class GazeboError(InputError):
    """Gazebo has ended, or does not answer."""


class GazeboProcess:
    def __init__(self, installation: Installation, world_file: Path) -> None:
        environment = dict(installation.environment)
        # On loopback and in a partition of its own, it meets no other Gazebo.
        environment |= {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"stl_mpc_{uuid.uuid4().hex}"}
        environment.pop("DISPLAY", None)  # so the laser is rendered off screen on every machine
        if not os.access(environment.get("HOME", ""), os.W_OK):
            environment["HOME"] = str(world_file.parent)  # Gazebo insists on writing logs
        # Without it Mesa makes a folder in /tmp, and of two that do so at once, one crashes.
        environment.setdefault("XDG_RUNTIME_DIR", tempfile.gettempdir())
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._child = subprocess.Popen(
            [installation.python, SERVER, world_file],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=environment,
            start_new_session=True,  # Ctrl-C is for the parent, which then ends it
        )
        self.pid = self._child.pid

    def ask(self, request: dict[str, Any], timeout: float) -> list[dict[str, Any]]:
        """The answer of `Server.step`. Raises GazeboError, after `timeout` seconds at most."""
        requests, answers = self._child.stdin, self._child.stdout
        assert requests is not None and answers is not None
        with contextlib.suppress(BrokenPipeError):  # the missing answer reports it
            requests.write(json.dumps(request).encode() + b"\n")
            requests.flush()
        line = b""
        while not line.endswith(b"\n"):
            if not select.select([answers], [], [], timeout)[0]:
                raise self._failure(f"has not answered for {timeout:g} s")
            if not (part := os.read(answers.fileno(), 1 << 16)):
                raise self._failure("has ended")
            line += part
        answer: list[dict[str, Any]] = json.loads(line)
        return answer

    def check(self) -> None:
        """Raises GazeboError if it has ended."""
        if self._child.poll() is not None:
            raise self._failure("has ended")

    def close(self) -> None:
        self._child.kill()
        with contextlib.suppress(BrokenPipeError), self._child:  # it closes the pipes, and waits
            self._log.close()

    def _failure(self, what: str) -> GazeboError:
        with contextlib.suppress(subprocess.TimeoutExpired):
            if (status := self._child.wait(1.0)) < 0:
                what += f" ({signal.strsignal(-status)})"
        self._log.seek(0)
        lines = _COLOUR.sub("", self._log.read().decode(errors="replace")).splitlines()
        last = [each.strip() for each in lines if each.strip()][-_QUOTED_LINES:]
        said = " | ".join(last)[-_QUOTED_CHARACTERS:]
        self.close()
        return GazeboError(f"Gazebo {what}" + (f"; it last said: {said}" if said else ""))
