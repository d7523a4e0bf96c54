"""Reads a team's run from one CSV file, in which a column says whose each row is."""

from __future__ import annotations

import csv
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stl_mpc_ros.errors import InputError, quoted, suggestion
from stl_mpc_ros.limits import MAX_TRACE_BYTES
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.parsing.files import read_text
from stl_mpc_ros.traces.csv.cells import Table
from stl_mpc_ros.traces.csv.layout import Column, Layout, layout_of
from stl_mpc_ros.traces.csv.reader import fill_log, lines_of, tables_of
from stl_mpc_ros.traces.csv.signal_columns import normalised
from stl_mpc_ros.traces.csv.writer import team_header_for
from stl_mpc_ros.traces.log import Log

_HEADING = re.compile(r"robot(\d*|name|id)")


def read_team_csv(path: Path, team: Mission) -> dict[str, Log]:
    """By robot. The rows may be in any order."""
    text = read_text(path, MAX_TRACE_BYTES, "the run as a CSV file")
    is_simulated, notes = next(lines_of(text)) == team_header_for(team), list[str]()
    try:
        layout = _with_robot(layout_of(lines_of(text), team.uses_yaw, team.columns), team)
        tables, signals = tables_of(text, layout, notes)
    except csv.Error as error:
        raise InputError(f"not CSV: {error}") from None
    del text  # to halve the peak memory
    table = tables[""]
    if table.first is None:
        raise InputError("there is no complete row of values under the header")
    owners, times, logs = _owners(table, team), table.column("t"), {}
    for name in team.robots:
        if not len(rows := np.flatnonzero(owners == name)):
            raise InputError(
                f"there is no row for {quoted(name)}; each robot needs rows, even if it stood "
                "still, to tell whether the others kept clear of it"
            )
        rows = rows[np.argsort(times[rows], kind="stable")]
        logs[name] = Log(notes=list(notes), simulated=is_simulated)
        fill_log(logs[name], {"": table.part(rows)}, signals and signals.part(rows), layout)
    return logs


def _with_robot(layout: Layout, team: Mission) -> Layout:
    names = enumerate(map(normalised, layout.headings))
    found = [at for at, e in names if _HEADING.fullmatch(e) and at not in layout.signals.values()]
    if layout.exported or (not found and len(team.robots) > 1):
        raise InputError(
            "the mission is for a team, so the file needs the columns t, x, y and robot, "
            "with a row for each robot and time"
        )
    if len(found) > 1:
        raise InputError("two columns name the robot; remove one")
    robot = {"robot": Column(found[0])} if found else {}
    return replace(layout, topics={"": layout.topics[""] | robot})


def _owners(table: Table, team: Mission) -> NDArray[np.str_]:
    """The robot of each row. A spreadsheet may have changed the case of a name."""
    lines = table.column("line")
    if "robot" not in table.columns:
        return np.full(len(lines), next(iter(team.robots)))
    written, firsts, indices = np.unique(table.column("robot"), True, True)
    names = []
    for name, first in zip(written.tolist(), firsts, strict=True):
        alike = [each for each in team.robots if each.casefold() == name.casefold()]
        if name not in team.robots and len(alike) != 1:
            cause = f"unknown robot {quoted(name)}; {suggestion(name, team.robots)}"
            cause = cause if name else "this row names no robot"
            raise InputError(cause, place=f"line {lines[first]}")
        names.append(name if name in team.robots else alike[0])
    return np.array(names)[indices]
