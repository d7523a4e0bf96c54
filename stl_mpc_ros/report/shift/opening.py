"""Gives a journal's figures, whether a robot or a coordinator has kept it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from stl_mpc_ros.report.shift.figures import Shift
from stl_mpc_ros.report.shift.fleet.figures import FleetShift
from stl_mpc_ros.report.shift.reader import read_history


def read_shift(journal: Path) -> Shift:
    """Raises InputError."""
    history = read_history(journal)
    return Shift(history) if history.logs is None else FleetShift(history)


def shift_figures(journal: Path | str) -> dict[str, Any]:
    """What `stl-mpc report --json` prints. Raises InputError."""
    return read_shift(Path(journal)).as_json()
