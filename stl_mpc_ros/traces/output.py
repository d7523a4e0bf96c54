"""Atomic writes: an old file is replaced only by a complete new one."""

from __future__ import annotations

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from stl_mpc_ros.errors import InputError

PICTURE_ENDINGS = (".png", ".svg", ".pdf", ".gif")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields the path to write to. It has the same ending as `path`."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{os.getpid()}.{target.name}")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device, which cannot be replaced
            yield path
            return
        yield temporary
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise InputError(
            f"cannot be written: {error.strerror or error}", source=str(path)
        ) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
