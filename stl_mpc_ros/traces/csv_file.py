"""Traces as CSV: written one way, and read as people, spreadsheets and ROS tools save them."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.limits import MAX_NUMBER, MAX_TRACE_BYTES
from stl_mpc_ros.mission.files import read_text
from stl_mpc_ros.robot.frames import yaw_of
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.traces.csv_layout import Column, Layout, layout_of
from stl_mpc_ros.traces.log import Log, Track, timed
from stl_mpc_ros.traces.output import replacing

_OWN_HEADER = "t,x,y,vx,vy,ax,ay"
_TIMES = ("t", "stamp", "nanosec")
# Stamps since 1970 tell their unit by their size.
_STAMP_UNITS = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3))
_MISSING = ("", "nan", "na", "n/a", "null", "none")
_SPREADSHEET_ERROR = re.compile(r"#(\w/\w|NV|[^\s#]+[!?]|##+)")  # #N/A and #REF!, in any language

_Row = tuple[int, list[str]]  # its line and its cells


def write_csv(path: Path, trace: Trace, inputs: Floats) -> None:
    """A row's acceleration acts until the next row, so the last one's is zero."""
    times, inputs = np.arange(len(trace)) * trace.dt, np.r_[inputs, [[0.0, 0.0]]]
    table = np.column_stack([times, trace.states[:, [0, 2, 1, 3]], inputs]).round(12) + 0.0
    with replacing(path) as draft, draft.open("w") as file:
        np.savetxt(file, table, "%.15g", ",", header=_OWN_HEADER, comments="")


def read_csv(path: Path) -> Log:
    lines = read_text(path, MAX_TRACE_BYTES, "the run as a CSV file or a bag").split("\n")
    log = Log(simulated=lines[0] == _OWN_HEADER)
    try:
        layout = layout_of(lines)
        rows = list(_rows(lines, layout, log.notes))
    except csv.Error as error:
        raise InputError(f"not CSV: {error}") from None
    for topic, columns in layout.topics.items():
        own = rows
        if topic:  # PlotJuggler leaves a topic's cells empty in the rows of the others
            own = [row for row in rows if row[1][columns["x"].index].strip()]
        if own:
            track = _track(own, columns, layout.delimiter)
            if not layout.exported:
                _check_order(track, own)
            is_odometry = not topic or "forward" in columns or "odom" in topic
            (log.odometry if is_odometry else log.poses)[topic] = track
    if not log.odometry and not log.poses:
        raise InputError("there is no complete row of values under the header")
    return log


def _rows(lines: list[str], layout: Layout, notes: list[str]) -> Iterator[_Row]:
    needed = 1 + max(each.index for columns in layout.topics.values() for each in columns.values())
    reader = csv.reader(lines[layout.first :], delimiter=layout.delimiter, skipinitialspace=True)
    width = 0  # of the row before
    for cells in reader:
        line = layout.first + reader.line_num
        if not "".join(cells).strip() or _is_comment(cells, layout):
            continue
        if line == len(lines) and len(cells) < min(width, layout.width):
            notes.append(f"line {line} was cut short, and is left out")
        elif "".join(cells[layout.width :]).strip() or len(cells) < needed:
            cause = f"{len(cells)} values under {layout.width} headings"
            cause += "; decimal commas need ';' between values" * (len(cells) > layout.width)
            raise InputError(cause, place=f"line {line}")
        else:
            width = len(cells)
            yield line, cells[:needed]


def _is_comment(cells: list[str], layout: Layout) -> bool:
    first = cells[0].strip()
    if layout.echoed:
        return not first.isdigit()
    return first.startswith("#") and not (len(cells) > 1 and _SPREADSHEET_ERROR.fullmatch(first))


def _track(rows: list[_Row], columns: dict[str, Column], delimiter: str) -> Track:
    def values(name: str, otherwise: float = math.nan) -> Floats:
        if name not in columns:
            return np.full(len(rows), otherwise)
        index, unit = columns[name].index, columns[name].unit or 1.0
        read: Floats = np.array([_number(row[index], name, line, delimiter) for line, row in rows])
        if name in ("t", "stamp") and unit == 1.0:
            unit = next((unit for size, unit in _STAMP_UNITS if read[0] > size), 1.0)
        return read * unit

    received, stamps = values("t"), values("stamp") + values("nanosec", 0.0) * 1e-9
    if "t" not in columns:
        times = received = stamps
    elif "stamp" in columns and _are_whole(stamps, rows[0][1][columns["stamp"].index]):
        times = timed(stamps, received)
    else:
        times = received
    if math.isnan(times[0]):
        cause = "the first row has no time, and all others count from it"
        raise InputError(cause, place=f"line {rows[0][0]}")
    yaws, velocities = values("yaw"), values("vx") + 1j * values("vy")
    if {"qz", "qw"} <= columns.keys():
        yaws = np.array(list(map(yaw_of, *(values(f"q{axis}", 0.0).tolist() for axis in "xyzw"))))
    if "forward" in columns:  # a twist is in the body's frame
        velocities = (values("forward") + 1j * values("left", 0.0)) * np.exp(1j * yaws)
    frame = columns.get("frame")
    frames = [cells[frame.index].strip().lstrip("/") if frame else "" for _, cells in rows]
    positions = values("x") + 1j * values("y")
    return Track(times, received, positions, yaws, velocities, np.array(frames))


def _are_whole(stamps: Floats, first_cell: str) -> bool:
    """Not if an export left out their nanoseconds, or rounded them to such as 1.75e+09."""
    return bool((stamps % 1 > 0).any()) and "e+" not in first_cell.lower()


def _number(cell: str, name: str, line: int, delimiter: str) -> float:
    text = cell.strip().replace("\N{MINUS SIGN}", "-")
    if text.lower() in _MISSING or _SPREADSHEET_ERROR.fullmatch(text):
        return math.nan
    # Among commas, a quoted 1,234 may be a thousand or one.
    if not (delimiter == "," and re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text)):
        text = text.replace(",", ".")
    try:
        value = float(text)
    except ValueError:
        try:
            return datetime.fromisoformat(
                text.replace("Z", "+00:00") if name in _TIMES else ""
            ).timestamp()
        except (ValueError, OverflowError, OSError):
            cause = f"{quoted(cell)} in column {name} is not a plain number, such as 1234.5"
            raise InputError(cause, place=f"line {line}") from None
    if abs(value) > (1e20 if name in _TIMES else MAX_NUMBER):
        raise InputError(f"{quoted(cell)} in column {name} is too large", place=f"line {line}")
    return value


def _check_order(track: Track, rows: list[_Row]) -> None:
    """In a table that someone may have sorted or merged, rows out of order are a mistake."""
    known = np.flatnonzero(np.isfinite(track.times) & np.isfinite(track.positions))
    steps, moved = np.diff(track.times[known]), np.diff(track.positions[known]) != 0
    wrong = (steps < 0) | ((steps == 0) & moved)
    if wrong.any():
        cause = "time does not go forward here; sort the rows by t, one row for each time"
        raise InputError(cause, place=f"line {rows[known[1 + wrong.argmax()]][0]}")
