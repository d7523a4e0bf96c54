"""Finds the files of config/, wherever the package was installed."""

from __future__ import annotations

import os
from pathlib import Path


def config_file(name: str) -> Path | None:
    package = Path(__file__).resolve().parent
    installed = (parent / "share" / "stl_mpc_ros" for parent in package.parents)
    files = (root / "config" / name for root in (package.parent, *installed))
    return next(filter(os.path.isfile, files), None)
