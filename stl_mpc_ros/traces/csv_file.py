"""Traces as CSV: written one way, and read as people and spreadsheets save them."""

from __future__ import annotations

import csv
import io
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
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.traces.output import replacing
from stl_mpc_ros.traces.recording import Recording

_COLUMNS = ("t", "x", "y", "vx", "vy")
_ALIASES = {"time": "t", "timestamp": "t", "stamp": "t"}
_UNITS = {
    "t": {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0},
    "x": {"m": 1.0, "cm": 1e-2, "mm": 1e-3},
    "vx": {"m/s": 1.0, "cm/s": 1e-2, "mm/s": 1e-3},
}
_UNITS |= {"y": _UNITS["x"], "vy": _UNITS["vx"]}
# Stamps since 1970 tell their unit by their size.
_STAMP_UNITS = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3))
_HEADING = re.compile(r"[#%\s]*([a-z_ ]+?)\s*(?:[(\[](.*)[)\]])?")
_MISSING = ("", "nan", "na", "n/a", "null", "none", "#n/a")
_MAX_TITLE_LINES = 50


def write_csv(path: Path, trace: Trace, inputs: Floats) -> None:
    """A row's acceleration acts until the next row, so the last one's is zero."""
    times, inputs = np.arange(len(trace)) * trace.dt, np.r_[inputs, [[0.0, 0.0]]]
    table = np.column_stack([times, trace.states[:, [0, 2, 1, 3]], inputs]).round(12) + 0.0
    with replacing(path) as draft, draft.open("w") as file:
        np.savetxt(file, table, "%.15g", ",", header="t,x,y,vx,vy,ax,ay", comments="")


def read_csv(path: Path) -> Recording:
    """Time counts from the first row. A row with a missing value is a gap."""
    try:
        table, lines, units = _table(read_text(path, MAX_TRACE_BYTES).split("\n"))
        return _recording(table, lines, units)
    except InputError as error:
        raise InputError(error.cause, source=str(path), place=error.place) from None
    except csv.Error as error:
        raise InputError(f"not CSV: {error}", source=str(path)) from None


def _table(lines: list[str]) -> tuple[Floats, list[int], list[float]]:
    """The values of t, x, y and perhaps vx, vy; each row's line; each column's unit."""
    at, delimiter, columns, width = _header(lines)
    reader = csv.reader(
        io.StringIO("\n".join(lines[at + 1 :])), delimiter=delimiter, skipinitialspace=True
    )
    rows, numbers = [], []
    for cells in reader:
        line = at + 1 + reader.line_num
        if not "".join(cells).strip() or cells[0].lstrip().startswith("#"):
            continue
        if "".join(cells[width:]).strip() or len(cells) <= max(
            index for index, _ in columns.values()
        ):
            cause = f"{len(cells)} values under {width} headings"
            cause += "; decimal commas need ';' between values" * (len(cells) > width)
            raise InputError(cause, place=f"line {line}")
        rows.append(
            [_number(cells[index], name, line, delimiter) for name, (index, _) in columns.items()]
        )
        numbers.append(line)
    return np.array(rows).reshape(-1, len(columns)), numbers, [unit for _, unit in columns.values()]


def _header(lines: list[str]) -> tuple[int, str, dict[str, tuple[int, float]], int]:
    """Its line, the delimiter, each known column's index and unit, and the number of columns."""
    for at, line in enumerate(lines[:_MAX_TITLE_LINES]):
        for delimiter in ",;\t| ":
            cells = next(
                csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True), []
            )
            headings = list(_headings(cells))
            names = [name for name, _, _ in headings]
            if not {"t", "x", "y"} <= set(names):
                continue
            columns = {}
            for name, index, unit in sorted(headings, key=lambda each: _COLUMNS.index(each[0])):
                if names.count(name) > 1:
                    raise InputError(
                        f"two columns are named {name}; remove one", place=f"line {at + 1}"
                    )
                if unit and unit not in _UNITS[name]:
                    cause = (
                        f"the unit {quoted(unit)} of {name} is not one of {', '.join(_UNITS[name])}"
                    )
                    raise InputError(cause, place=f"line {at + 1}")
                if name in "txy" or {"vx", "vy"} <= set(names):
                    columns[name] = index, _UNITS[name].get(unit, 1.0)
            return at, delimiter, columns, len(cells)
    raise InputError("no header with the columns t, x and y was found; start the file with t,x,y")


def _headings(cells: list[str]) -> Iterator[tuple[str, int, str]]:
    matches = [_HEADING.fullmatch(cell.strip().lower()) for cell in cells]
    named = [(re.sub("[_ ]", "", m[1]), index, m[2] or "") for index, m in enumerate(matches) if m]
    has_t = any(name == "t" for name, _, _ in named)
    for written, index, unit in named:
        name = written if has_t else _ALIASES.get(written, written)
        if name in _COLUMNS:
            yield name, index, unit.strip()


def _number(cell: str, name: str, line: int, delimiter: str) -> float:
    text = cell.strip().replace("\N{MINUS SIGN}", "-")
    if text.lower() in _MISSING:
        return math.nan
    # Among commas, a quoted 1,234 may be a thousand or one.
    if not (delimiter == "," and re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text)):
        text = text.replace(",", ".")
    try:
        value = float(text)
    except ValueError:
        try:
            return datetime.fromisoformat(
                text.replace("Z", "+00:00") if name == "t" else ""
            ).timestamp()
        except (ValueError, OverflowError, OSError):
            cause = f"{quoted(cell)} in column {name} is not a plain number, such as 1234.5"
            raise InputError(cause, place=f"line {line}") from None
    if abs(value) > (1e20 if name == "t" else MAX_NUMBER):
        raise InputError(f"{quoted(cell)} in column {name} is too large", place=f"line {line}")
    return value


def _recording(table: Floats, lines: list[int], units: list[float]) -> Recording:
    whole = ~np.isnan(table).any(axis=1)
    if not whole.any():
        raise InputError("there is no complete row of values under the header")
    first = table[0, 0]
    if math.isnan(first):
        raise InputError(
            "the first row has no time, and all others count from it", place=f"line {lines[0]}"
        )
    if units[0] == 1.0:
        units[0] = next((unit for size, unit in _STAMP_UNITS if first > size), 1.0)
    table[:, 0] -= first
    table, numbers = table[whole] * units, np.array(lines)[whole]
    changes = np.diff(table, axis=0)
    wrong = (changes[:, 0] < 0) | ((changes[:, 0] == 0) & changes.any(axis=1))
    if wrong.any():
        cause = "time does not go forward here; sort the rows by t, one row for each time"
        raise InputError(cause, place=f"line {numbers[1 + wrong.argmax()]}")
    table = table[np.r_[True, changes[:, 0] > 0]]
    notes = (
        ()
        if whole.all()
        else (f"{np.count_nonzero(~whole)} rows with a missing value are left out",)
    )
    return Recording(
        table[:, 0], table[:, 1:3], table[:, 3:] if table.shape[1] > 3 else None, notes=notes
    )
