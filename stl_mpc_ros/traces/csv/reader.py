"""Reads a run from a CSV file, as people, spreadsheets and ROS tools save it."""

from __future__ import annotations

import csv
import itertools
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stl_mpc_ros.arrays import Floats, Ints
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.limits import MAX_TRACE_BYTES
from stl_mpc_ros.mission.model import NO_MISSION, Mission
from stl_mpc_ros.mission.parsing.files import read_text
from stl_mpc_ros.traces.csv.cells import SILENT, SPREADSHEET_ERROR, Row, Table
from stl_mpc_ros.traces.csv.layout import Column, Layout, layout_of
from stl_mpc_ros.traces.csv.writer import BASE_HEADER, header_for
from stl_mpc_ros.traces.log import Log, SignalSamples, Track, stamps_or_arrivals
from stl_mpc_ros.world.frames import yaw_of

# Stamps since 1970 tell their unit by their size.
_STAMP_UNITS = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3))
_CHARACTERS_AT_ONCE = 1 << 18
_ROWS_AT_ONCE = 512
_FASTEST_TURN = 10.0  # rad/s


def read_csv(path: Path, mission: Mission = NO_MISSION) -> Log:
    """The mission says whether a yaw is needed, and which signals there are."""
    text = read_text(path, MAX_TRACE_BYTES, "the run as a CSV file or a bag")
    own_headers = BASE_HEADER, header_for(mission), header_for(mission, is_escaped=False)
    log = Log(simulated=next(lines_of(text)) in own_headers)
    try:
        layout = layout_of(lines_of(text), mission.uses_yaw, mission.columns)
        tables, signals = tables_of(text, layout, log.notes)
    except csv.Error as error:
        raise InputError(f"not CSV: {error}") from None
    del text  # to halve the peak memory
    fill_log(log, tables, signals, layout)
    return log


def fill_log(log: Log, tables: dict[str, Table], signals: Table | None, layout: Layout) -> None:
    for topic, table in tables.items():
        if table.first:
            lines = table.take("line")
            track = _track(table, table.first, len(lines))
            if not layout.exported:
                _check_order(track, lines)
            if "yaw" in table.columns and not (layout.exported or table.columns["yaw"].unit):
                _check_radians(track, lines)
            is_odometry = not topic or "forward" in table.columns or "odom" in topic
            (log.odometry if is_odometry else log.poses)[topic] = track
    if not log.odometry and not log.poses:
        raise InputError("there is no complete row of values under the header")
    if signals is not None:
        log.signals = _signal_samples(signals, layout)


def lines_of(text: str) -> Iterator[str]:
    first = 0
    while (last := text.find("\n", first + _CHARACTERS_AT_ONCE)) >= 0:
        yield from text[first:last].split("\n")
        first = last + 1
    yield from text[first:].split("\n")


def tables_of(text: str, layout: Layout, notes: list[str]) -> tuple[dict[str, Table], Table | None]:
    """One for each topic, and one for all the signals."""
    rows = _rows(text, layout, notes)
    tables = {topic: Table(columns, layout.delimiter) for topic, columns in layout.topics.items()}
    signals = None
    if layout.signals:
        columns = {str(at): Column(at) for at in layout.signals.values()}
        columns["t"] = next(iter(layout.topics.values()))["t"]
        names = {str(at): name for (name, _), at in layout.signals.items()}
        signals = Table(columns, layout.delimiter, names)
    while some := list(itertools.islice(rows, _ROWS_AT_ONCE)):
        for topic, table in tables.items():
            # PlotJuggler leaves a topic's cells empty in the rows of the others.
            x = table.columns["x"].index
            table.add([row for row in some if row[1][x].strip()] if topic else some)
        if signals is not None:
            signals.add(some)
    return tables, signals


def _signal_samples(table: Table, layout: Layout) -> dict[str, dict[str, SignalSamples]]:
    """A value is valid until the next row, however far apart the rows are."""
    times = _in_seconds(table.take("t"), table.columns["t"])
    valid_for = np.nan_to_num(np.diff(times, append=times[-1]))
    columns = {at: table.take(str(at)) for at in sorted(set(layout.signals.values()))}
    samples: dict[str, dict[str, SignalSamples]] = {}
    for (name, topic), at in layout.signals.items():
        given = (columns[at] != SILENT) & np.isfinite(times)
        if given.any():
            rows = slice(None) if given.all() else given  # a copy for each signal would be large
            samples.setdefault(name, {})[topic] = SignalSamples(
                times[rows], columns[at][rows], valid_for[rows]
            )
    return samples


def _in_seconds(read: Floats, column: Column) -> Floats:
    unit = column.unit or 1.0
    if unit == 1.0:
        unit = next((unit for size, unit in _STAMP_UNITS if read[0] > size), 1.0)
    return read * unit


def _rows(text: str, layout: Layout, notes: list[str]) -> Iterator[Row]:
    needed = 1 + max(each.index for columns in layout.topics.values() for each in columns.values())
    lines, last = itertools.islice(lines_of(text), layout.first, None), text.count("\n") + 1
    reader = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True)
    kept = max([needed, *(1 + at for at in layout.signals.values())])
    width = 0  # of the row before
    for cells in reader:
        line = layout.first + reader.line_num
        if not "".join(cells).strip() or _is_comment(cells, layout):
            continue
        if line == last and len(cells) < min(width, layout.width):
            notes.append(f"line {line} was cut short, and is left out")
        elif "".join(cells[layout.width :]).strip() or len(cells) < needed:
            cause = f"{len(cells)} values under {layout.width} headings"
            cause += "; decimal commas need ';' between values" * (len(cells) > layout.width)
            raise InputError(cause, place=f"line {line}")
        else:
            width = len(cells)
            yield line, cells[:kept] + [""] * (kept - len(cells))


def _is_comment(cells: list[str], layout: Layout) -> bool:
    first = cells[0].strip()
    if layout.echoed:
        return not first.isdigit()
    return first.startswith("#") and not (len(cells) > 1 and SPREADSHEET_ERROR.fullmatch(first))


def _track(table: Table, first: Row, count: int) -> Track:
    columns, (first_line, first_cells) = table.columns, first

    def values(name: str, otherwise: float = math.nan) -> Floats:
        if name not in columns:
            return np.full(count, otherwise)
        read: Floats = table.take(name)
        if name in ("t", "stamp"):
            return _in_seconds(read, columns[name])
        return read * (columns[name].unit or 1.0)

    received, stamps = values("t"), values("stamp") + values("nanosec", 0.0) * 1e-9
    if "t" not in columns:
        times = received = stamps
    elif "stamp" in columns and _have_full_precision(stamps, first_cells[columns["stamp"].index]):
        times = stamps_or_arrivals(stamps, received)
    else:
        times = received
    if math.isnan(times[0]):
        cause = "the first row has no time, and all others count from it"
        raise InputError(cause, place=f"line {first_line}")
    yaws, velocities = values("yaw"), values("vx") + 1j * values("vy")
    if {"qz", "qw"} <= columns.keys():
        rotations = (map(float, values(f"q{axis}", 0.0)) for axis in "xyzw")
        yaws = np.fromiter(map(yaw_of, *rotations), float, count)
    if "forward" in columns:  # a twist is in the body's frame
        velocities = (values("forward") + 1j * values("left", 0.0)) * np.exp(1j * yaws)
    frames = table.take("frame") if "frame" in columns else np.full(count, "")
    positions = values("x") + 1j * values("y")
    return Track(times, received, positions, yaws, velocities, frames)


def _have_full_precision(stamps: Floats, first_cell: str) -> bool:
    """False if an export left out the nanoseconds, or rounded the stamps, as in 1.75e+09."""
    return bool((stamps % 1 > 0).any()) and "e+" not in first_cell.lower()


def _check_radians(track: Track, lines: Ints) -> None:
    """A yaw in radians gets beyond a full turn only by turning there."""
    known = np.flatnonzero(np.isfinite(track.times) & np.isfinite(track.yaws))
    yaws, most = track.yaws[known], np.minimum(_FASTEST_TURN * np.diff(track.times[known]), math.pi)
    is_beyond = abs(yaws) > math.tau + 0.01
    if is_beyond.any() and (is_beyond[0] or (abs(np.diff(yaws)) > most).any()):
        raise InputError(
            f"a yaw of {yaws[is_beyond.argmax()]:g} does not look like radians; "
            "head the column 'yaw (deg)' or 'yaw (rad)'",
            place=f"line {lines[known[is_beyond.argmax()]]}",
        )


def _check_order(track: Track, lines: Ints) -> None:
    """In a table that someone may have sorted or merged, rows out of order are a mistake."""
    known = np.flatnonzero(np.isfinite(track.times) & np.isfinite(track.positions))
    steps, moved = np.diff(track.times[known]), np.diff(track.positions[known]) != 0
    wrong = (steps < 0) | ((steps == 0) & moved)
    if wrong.any():
        cause = "time does not go forward here; sort the rows by t, one row for each time"
        raise InputError(cause, place=f"line {lines[known[1 + wrong.argmax()]]}")
