"""Parses the cells of a CSV file into arrays, in batches of rows to save memory."""

from __future__ import annotations

import contextlib
import copy
import math
import re
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stl_mpc_ros.arrays import Floats, Ints
from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.limits import MAX_NUMBER
from stl_mpc_ros.traces.csv.layout import Column

_TIMES = ("t", "stamp", "nanosec")
_MISSING = ("", "nan", "na", "n/a", "null", "none")
SPREADSHEET_ERROR = re.compile(r"#(\w/\w|NV|[^\s#]+[!?]|##+)")  # #N/A and #REF!, in any language
# As people write them, and spreadsheets in several languages.
_TRUE = "true yes y on =true() wahr vrai verdadero verdadeiro vero waar sant prawda"
_FALSE = "false no n off =false() falsch faux falso onwaar falskt fa\u0142sz"
_FLAGS = dict.fromkeys(_TRUE.split(), 1.0) | dict.fromkeys(_FALSE.split(), 0.0)

SILENT = math.inf  # stands for a signal's empty cell, which brings no new value

Row = tuple[int, list[str]]  # its line and its cells


class Table:
    """One topic's columns, by quantity, and under "line" the line of each row."""

    def __init__(
        self, columns: dict[str, Column], delimiter: str, signals: Mapping[str, str] | None = None
    ) -> None:
        """`signals` gives the signal's name for each column that holds a signal."""
        self.columns, self._signals = columns, signals or {}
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
            if name in ("frame", "robot"):
                self._parts[name].append(np.array([cell.strip().lstrip("/") for cell in cells]))
            elif name not in self._errors:
                try:
                    read, label = _numbers, name
                    if name in self._signals:
                        read, label = _signal_values, self._signals[name]
                    self._parts[name].append(read(cells, label, lines, self._delimiter))
                except InputError as error:
                    self._errors[name] = error

    def column(self, name: str) -> NDArray[Any]:
        """A bad cell raises only here, if its column is used."""
        if name in self._errors:
            raise self._errors[name]
        if len(self._parts[name]) != 1:
            self._parts[name] = [np.concatenate(self._parts[name])]
        return self._parts[name][0]

    def take(self, name: str) -> NDArray[Any]:
        """Removes and returns a column."""
        column = self.column(name)
        del self._parts[name]
        return column

    def part(self, rows: Ints) -> Table:
        """Some of its rows, in that order."""
        part = copy.copy(self)
        good = self._parts.keys() - self._errors.keys()
        part._parts = {name: [self.column(name)[rows]] for name in good}
        if self.first is not None:
            part.first = int(part.column("line")[0]), self.first[1]
        return part


def _numbers(cells: list[str], name: str, lines: list[int], delimiter: str) -> Floats:
    with contextlib.suppress(ValueError):
        plain = np.fromiter(map(float, cells), float, len(cells))
        if not (np.abs(plain) > _largest(name)).any():
            return plain
    rows = zip(cells, lines, strict=True)
    return np.array([_number(cell, name, line, delimiter) for cell, line in rows])


def _signal_values(cells: list[str], name: str, lines: list[int], delimiter: str) -> Floats:
    firsts = dict(zip(reversed(cells), reversed(lines), strict=True))
    values = {c: _signal_value(c, name, firsts[c], delimiter) for c in dict.fromkeys(cells)}
    return np.array([values[cell] for cell in cells])


def _signal_value(cell: str, name: str, line: int, delimiter: str) -> float:
    text = cell.strip().lower()
    if not text or text in _FLAGS:
        return _FLAGS.get(text, SILENT)
    try:
        return _number(cell, "", line, delimiter)
    except InputError:
        cause = f"{quoted(cell)} in column {name} is not true, false or a plain number"
        if text.endswith("%"):
            cause += "; write it with no % sign, on the scale that the mission compares it on"
        raise InputError(cause, place=f"line {line}") from None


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
