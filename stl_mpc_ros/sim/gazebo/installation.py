"""Finds a Python that has Gazebo's bindings. As a program, it prints that Python's path."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from stl_mpc_ros.errors import InputError

PREFIX_VARIABLE = "STL_MPC_GAZEBO"
NO_GAZEBO = (
    "Gazebo's Python bindings were not found; run scripts/gazebo in this package's source to "
    f"install them, or set {PREFIX_VARIABLE} to the folder of a conda environment that has them"
)
SERVER = Path(__file__).with_name("server.py")

_INSTALLED_BY_SCRIPT = Path(__file__).resolve().parents[3] / ".gazebo"
_OTHER_PYTHONS = (Path(sys.executable), Path("/usr/bin/python3"))
# A sourced ROS, or the ROS wheels, point these at libraries that do not fit another Gazebo.
_SEARCH_PATHS = ("PYTHONPATH", "PYTHONHOME", "LD_LIBRARY_PATH", "GZ_", "OGRE")
_PROBE_TIMEOUT = 30.0  # s


@dataclass(frozen=True)
class Installation:
    python: Path
    environment: Mapping[str, str]

    @property
    def has_gazebo(self) -> bool:
        try:
            probe = subprocess.run(
                [self.python, SERVER],
                env=self.environment,
                capture_output=True,
                timeout=_PROBE_TIMEOUT,
            )
        except (OSError, subprocess.TimeoutExpired):
            return False
        return probe.returncode == 0


def find_gazebo() -> Installation:
    """Raises InputError, which says how to get it."""
    if prefix := os.environ.get(PREFIX_VARIABLE):
        named = _in_prefix(Path(prefix).expanduser().absolute())
        if not named.has_gazebo:
            raise InputError(
                f"{prefix} has no bin/python3 with Gazebo's sim, transport and msgs modules; "
                "unset the variable, or run scripts/gazebo to install them there",
                source=PREFIX_VARIABLE,
            )
        return named
    candidates = [_in_prefix(_INSTALLED_BY_SCRIPT)]
    if active := os.environ.get("CONDA_PREFIX"):
        candidates.append(_in_prefix(Path(active)))
    candidates += [Installation(each, os.environ) for each in _OTHER_PYTHONS]
    for candidate in candidates:
        if candidate.has_gazebo:
            return candidate
    raise InputError(NO_GAZEBO)


def _in_prefix(prefix: Path) -> Installation:
    kept = {name: text for name, text in os.environ.items() if not name.startswith(_SEARCH_PATHS)}
    return Installation(prefix / "bin" / "python3", kept | {"PYTHONNOUSERSITE": "1"})


if __name__ == "__main__":
    try:
        print(find_gazebo().python)
    except InputError as error:
        sys.exit(f"error: {error}")
