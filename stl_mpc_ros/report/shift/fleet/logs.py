"""Reads the pages of a coordinator's journal, and gives each robot's spans as columns."""

from __future__ import annotations

import json
import sqlite3
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Bools, Floats, Ints
from stl_mpc_ros.mission.journal.records import (
    CONFIRMATION,
    OUT_OF_SERVICE,
    STARTING,
    TRAFFIC,
    Activity,
)
from stl_mpc_ros.report.shift.steady_time import LONGEST_SILENCE, Table

FLEET_ACTIVITIES = (
    *(each.value for each in Activity),
    TRAFFIC,
    CONFIRMATION,
    STARTING,
    OUT_OF_SERVICE,
)

_CODES = {name: code for code, name in enumerate(FLEET_ACTIVITIES)}
_LATEST, _FARTHEST = 1e11, 1e9  # s and m


class Pages(NamedTuple):
    table: Table
    spans: dict[str, Floats]  # by robot. A row has its page's index, and then the fields of Span
    notes: list[str]  # which those rows have by index


class RobotLog(NamedTuple):
    """The columns of Span. What is unknown is NaN."""

    steady: Floats  # at which each began
    seconds: Floats
    activity: Ints  # in FLEET_ACTIVITIES
    note: Ints  # in `notes`
    points: Floats
    metres: Floats
    charge: Floats
    notes: Sequence[str]

    def during(self, *activities: str) -> Bools:
        return np.isin(self.activity, [_CODES[each] for each in activities])

    def position_at(self, steady: float) -> tuple[float, float] | None:
        """At the end of the span that has this time."""
        at = int(np.searchsorted(self.steady + self.seconds, steady - 0.1))
        if at == len(self.steady) or not np.isfinite(self.points[at]).all():
            return None
        return float(self.points[at, 0]), float(self.points[at, 1])


def read_pages(database: sqlite3.Connection) -> Pages:
    """Raises ValueError. A journal of an earlier release has none."""
    has_pages = database.execute("SELECT 1 FROM sqlite_master WHERE name = 'pages'").fetchone()
    query = "SELECT id, time, seconds, spans FROM pages ORDER BY id"
    heads, notes = list[tuple[int, float, float]](), {"": 0}
    blocks, names = list[Floats](), dict[str, int]()
    for number, time, seconds, packed in database.execute(query) if has_pages else ():
        try:
            if not (abs(time) < _LATEST and 0 <= seconds < _LATEST):
                raise ValueError("its time is no date")
            blocks.append(_numbers(json.loads(zlib.decompress(packed)), len(heads), names, notes))
        except (ValueError, TypeError, KeyError, AttributeError, zlib.error) as error:
            raise ValueError(f"page {number}: {error}") from None
        heads.append((number, time, seconds if seconds < LONGEST_SILENCE else 0.0))
    rows = np.concatenate([np.zeros((0, 9)), *blocks])
    _, times, lengths = np.array(heads, float).reshape(-1, 3).T
    table = Table(times, lengths, bool(heads) and heads[0][0] > 1)
    return Pages(table, {n: rows[rows[:, 0] == at, 1:] for n, at in names.items()}, list(notes))


def _numbers(spans: Any, page: int, names: dict[str, int], notes: dict[str, int]) -> Floats:
    rows = [
        (robot, page, end, _CODES[activity], notes.setdefault(str(note), len(notes)), *rest)
        for name, own in spans.items()
        for robot in [names.setdefault(name, len(names))]
        for end, activity, note, *rest in own
    ]
    numbers = np.array(rows, float).reshape(len(rows), 9)
    if (np.abs(numbers) > _FARTHEST).any() or np.isnan(numbers[:, [2, 7]]).any():
        raise ValueError("one of its numbers makes no sense")
    return numbers


def robot_logs(pages: Pages) -> dict[str, RobotLog]:
    """Once the pages have their steady times."""
    begins, lengths, logs = np.array(pages.table.steady), np.array(pages.table.seconds), {}
    for name, rows in pages.spans.items():
        page, activity, note = rows[:, [0, 2, 3]].T.astype(int)
        ends = rows[:, 1].clip(0, lengths[page])
        starts = np.roll(ends, 1) * (np.diff(page, prepend=-1) == 0)
        times = begins[page] + starts, np.maximum(ends - starts, 0.0)
        points, metres, charge = rows[:, 4:6], rows[:, 6], rows[:, 7]
        logs[name] = RobotLog(*times, activity, note, points, metres, charge, pages.notes)
    return logs
