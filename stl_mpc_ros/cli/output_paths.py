"""Checks where a command is to write, before a long run."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from stl_mpc_ros.errors import InputError


def check_writable(outputs: Iterable[Path], inputs: Iterable[str | Path]) -> None:
    """Raises InputError for an output that has no folder, or would overwrite another file."""
    taken = set(map(os.path.realpath, inputs))
    for path in outputs:
        if os.path.realpath(path) in taken:
            cause = "this command already uses that file; choose another name"
            raise InputError(cause, source=str(path))
        if os.path.isdir(path) or not os.path.isdir(Path(path).parent):
            cause = "cannot be written: give a file in a folder that exists"
            raise InputError(cause, source=str(path))
        taken.add(os.path.realpath(path))
