"""Keeps a child process from outliving its parent, even one that is killed."""

from __future__ import annotations

import ctypes
import os
import signal
import sys
from collections.abc import Mapping

_PARENT = "STL_MPC_PARENT"
_PR_SET_PDEATHSIG = 1


def child_environment() -> Mapping[str, str]:
    """For a Python child that imports what this process does, and calls `end_with_parent`."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), _PARENT: str(os.getpid())}


def end_with_parent(number: signal.Signals) -> None:
    """Have Linux send this signal once the thread that started this process has ended.

    It does nothing unless the parent asked for it, by `child_environment`.
    """
    parent = os.environ.pop(_PARENT, None)
    if parent is None or sys.platform != "linux":
        return
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(number))
    if os.getppid() != int(parent):  # it ended while this process was starting
        signal.raise_signal(number)
