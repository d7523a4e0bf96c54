"""Turns the cells of a CSV file into arrays, some rows at a time: as text they are far larger."""

from __future__ import annotations

import contextlib
import math
import re
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.limits import MAX_NUMBER
from stl_mpc_ros.traces.csv_layout import Column

_TIMES = ("t", "stamp", "nanosec")
_MISSING = ("", "nan", "na", "n/a", "null", "none")
SPREADSHEET_ERROR = re.compile(r"#(\w/\w|NV|[^\s#]+[!?]|##+)")  # #N/A and #REF!, in any language

Row = tuple[int, list[str]]  # its line and its cells


class Table:
    """One topic's columns, by quantity, and under "line" the line of each row."""

    def __init__(self, columns: dict[str, Column], delimiter: str) -> None:
        self.columns = columns
        self.first: Row | None = None
        self._delimiter = delimiter
        self._parts: dict[str, list[NDArray[Any]]] = {name: [] for name in ("line", *columns)}
        self._errors: dict[str, InputError] = {}

    def add(self, rows: list[Row]) -> None:
        if not rows:
            return
        self.first = self.first or rows[0]
        lines = [line for line, _ in rows]
        self._parts["line"].append(np.array(lines))
        for name, column in self.columns.items():
            cells = [row[column.index] for _, row in rows]
            if name == "frame":
                self._parts[name].append(np.array([cell.strip().lstrip("/") for cell in cells]))
            elif name not in self._errors:
                try:
                    self._parts[name].append(_numbers(cells, name, lines, self._delimiter))
                except InputError as error:
                    self._errors[name] = error

    def take(self, name: str) -> NDArray[Any]:
        """Hands a column over, once. A bad cell is a mistake only in a column that is taken."""
        if name in self._errors:
            raise self._errors[name]
        return np.concatenate(self._parts.pop(name))


def _numbers(cells: list[str], name: str, lines: list[int], delimiter: str) -> Floats:
    with contextlib.suppress(ValueError):
        plain = np.fromiter(map(float, cells), float, len(cells))
        if not (np.abs(plain) > _largest(name)).any():
            return plain
    rows = zip(cells, lines, strict=True)
    return np.array([_number(cell, name, line, delimiter) for cell, line in rows])


def _number(cell: str, name: str, line: int, delimiter: str) -> float:
    text = cell.strip().replace("\N{MINUS SIGN}", "-")
    if text.lower() in _MISSING or SPREADSHEET_ERROR.fullmatch(text):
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
    if abs(value) > _largest(name):
        raise InputError(f"{quoted(cell)} in column {name} is too large", place=f"line {line}")
    return value


def _largest(name: str) -> float:
    return 1e20 if name in _TIMES else MAX_NUMBER
