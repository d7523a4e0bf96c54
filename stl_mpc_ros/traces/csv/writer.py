"""Writes the CSV file of `--out`."""

from __future__ import annotations

import csv
import io
import itertools
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.mission.model import NO_MISSION, Mission
from stl_mpc_ros.stl.readings import SIGNALS, yaws_of
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.traces.csv.signal_columns import as_text
from stl_mpc_ros.traces.output import replacing

BASE_HEADER = "t,x,y,vx,vy,ax,ay"
_NUMBER = "%.15g"


def write_csv(path: Path, trace: Trace, inputs: Floats, mission: Mission = NO_MISSION) -> None:
    header = BASE_HEADER if trace.readings is None else header_for(mission)
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        np.savetxt(file, _table(trace, inputs, mission), _NUMBER, ",", header=header, comments="")


def write_team_csv(path: Path, team: Mission, runs: Mapping[str, tuple[Trace, Floats]]) -> None:
    """Each robot's trace and inputs. The rows are in order of time."""
    tables = []
    for trace, inputs in runs.values():
        if trace.readings is None:  # no yaw was kept, though that of another robot may have been
            first = team.first_readings(np.nan)
            trace = replace(trace, readings=np.tile(first, (len(trace), 1)))
        tables.append(_table(trace, inputs, team))
    numbers = ",".join([_NUMBER] * tables[0].shape[1])
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        print(team_header_for(team), file=file)
        for rows in zip(*tables, strict=True):
            for name, row in zip(runs, rows, strict=True):
                print(numbers % tuple(row), name, sep=",", file=file)


def _table(trace: Trace, inputs: Floats, mission: Mission) -> Floats:
    """A row's acceleration acts until the next row, so the last one's is zero."""
    times, inputs = np.arange(len(trace)) * trace.dt, np.r_[inputs, [[0.0, 0.0]]]
    table = np.column_stack([times, trace.states[:, [0, 2, 1, 3]], inputs]).round(12) + 0.0
    if (readings := trace.readings) is None:
        return table
    yaws = [yaws_of(readings).round(12) + 0.0] * mission.uses_yaw
    signals, tickets = np.split(readings[:, SIGNALS], [len(mission.signals)], axis=1)
    is_confirmed = tickets > 0
    changes = is_confirmed @ np.array([each.load for each in mission.actions.values()])
    loads = [changes.cumsum().round(9) + 0.0] * _has_load(mission)
    return np.column_stack([table, *yaws, signals, is_confirmed, *loads])


def team_header_for(team: Mission) -> str:
    return f"{header_for(team)},{_free_name('robot', team.column_names)}"


def header_for(mission: Mission, is_escaped: bool = True) -> str:
    """Earlier releases did not escape a signal's name."""
    signals = list(map(as_text, mission.column_names) if is_escaped else mission.column_names)
    if _has_load(mission):
        signals.append(_free_name("load", signals))
    names, line = [*BASE_HEADER.split(","), *["yaw"] * mission.uses_yaw], io.StringIO()
    csv.writer(line, lineterminator="").writerow([*names, *signals])
    return line.getvalue()


def _free_name(name: str, taken: Collection[str]) -> str:
    names = itertools.chain([name], (f"{name}_{at}" for at in itertools.count(1)))
    return next(each for each in names if each not in taken)


def _has_load(mission: Mission) -> bool:
    return any(each.load for each in mission.actions.values())
