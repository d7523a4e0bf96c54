"""Writes the CSV file of `--out`."""

from __future__ import annotations

import csv
import io
import itertools
from pathlib import Path

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.mission.model import NO_MISSION, Mission
from stl_mpc_ros.stl.readings import SIGNALS, yaws_of
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.traces.csv.signal_columns import as_text
from stl_mpc_ros.traces.output import replacing

BASE_HEADER = "t,x,y,vx,vy,ax,ay"


def write_csv(path: Path, trace: Trace, inputs: Floats, mission: Mission = NO_MISSION) -> None:
    """A row's acceleration acts until the next row, so the last one's is zero."""
    times, inputs = np.arange(len(trace)) * trace.dt, np.r_[inputs, [[0.0, 0.0]]]
    table = np.column_stack([times, trace.states[:, [0, 2, 1, 3]], inputs]).round(12) + 0.0
    header = BASE_HEADER
    if (readings := trace.readings) is not None:
        yaws = [yaws_of(readings).round(12) + 0.0] * mission.uses_yaw
        signals, tickets = np.split(readings[:, SIGNALS], [len(mission.signals)], axis=1)
        is_confirmed = tickets > 0
        changes = is_confirmed @ np.array([each.load for each in mission.actions.values()])
        loads = [changes.cumsum().round(9) + 0.0] * _has_load(mission)
        table = np.column_stack([table, *yaws, signals, is_confirmed, *loads])
        header = header_for(mission)
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        np.savetxt(file, table, "%.15g", ",", header=header, comments="")


def header_for(mission: Mission, is_escaped: bool = True) -> str:
    """Earlier releases did not escape a signal's name."""
    signals = list(map(as_text, mission.column_names) if is_escaped else mission.column_names)
    if _has_load(mission):
        free = (
            name
            for at in itertools.count()
            if (name := f"load_{at}" if at else "load") not in signals
        )
        signals.append(next(free))
    names, line = [*BASE_HEADER.split(","), *["yaw"] * mission.uses_yaw], io.StringIO()
    csv.writer(line, lineterminator="").writerow([*names, *signals])
    return line.getvalue()


def _has_load(mission: Mission) -> bool:
    return any(each.load for each in mission.actions.values())
