"""Standard output for the result, and standard error for all else."""

from __future__ import annotations

import os
import sys

from stl_mpc_ros.errors import InputError, plain


def show(*lines: str) -> None:
    try:
        print(*lines, sep="\n", flush=True)
    except OSError as error:
        # Else Python would try the buffer again as it exits, and print a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            raise
        raise InputError(f"cannot be written: {error.strerror}", source="standard output") from None


def tell(text: str) -> None:
    print(plain(text), file=sys.stderr, flush=True)


def warn(text: str) -> None:
    tell(f"warning: {text}")
