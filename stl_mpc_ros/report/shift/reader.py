"""Reads what a report needs from a journal, and checks it."""

from __future__ import annotations

import json
import sqlite3
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Floats, Ints
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.mission.journal.database import reading
from stl_mpc_ros.mission.journal.records import FLEET, Activity, Happening
from stl_mpc_ros.mission.times_of_day import local
from stl_mpc_ros.report.shift.fleet.logs import RobotLog, read_pages, robot_logs
from stl_mpc_ros.report.shift.steady_time import LONGEST_SILENCE, SteadySpan, Table, steadied
from stl_mpc_ros.world.occupancy import OccupancyMap

ACTIVITIES = tuple(each.value for each in Activity)

_LARGEST = 1e11  # of any number. As a time, a calendar can still show it
_EARLIEST = -1e9


class Moment(NamedTuple):
    clock: float  # s since 1970, as the robot's clock had it
    steady: float  # s since the first record, for durations


class Entry(NamedTuple):
    """An event of the journal."""

    at: Moment
    kind: Happening
    task: str
    order: str
    details: Mapping[str, Any]

    @property
    def robot(self) -> str:
        return self.text("robot")

    def text(self, key: str) -> str:
        return str(self.details.get(key) or "")

    def number(self, key: str) -> float | None:
        return _number(self.details.get(key))

    def moment(self, key: str) -> Moment | None:
        time = self.number(key)
        return None if time is None else Moment(time, self.at.steady + time - self.at.clock)


class Track(NamedTuple):
    """The columns of TrackRow. What is unknown is NaN."""

    steady: Floats
    seconds: Floats
    points: Floats
    activity: Ints  # in ACTIVITIES
    lost: Floats
    charge: Floats
    load: Floats


@dataclass
class Site:
    mission: str = ""
    timezone: str | None = None
    reserve: float | None = None
    regions: dict[str, Floats] = field(default_factory=dict)  # outlines
    map: OccupancyMap | None = None
    warnings: list[str] = field(default_factory=list)


class History(NamedTuple):
    entries: list[Entry]
    track: Track
    stretches: list[SteadySpan]
    site: Site
    is_pruned: bool
    tracked_from: float  # the steady time before which the track was pruned
    logs: dict[str, RobotLog] | None = None  # by robot, if the journal is a coordinator's

    @property
    def seconds(self) -> float:
        return self.stretches[-1].steady + self.stretches[-1].seconds if self.stretches else 0.0

    def moment_at(self, steady: float) -> Moment:
        span = [each for each in self.stretches if each.steady <= steady][-1]
        return Moment(span.clock + steady - span.steady, steady)


def read_history(path: Path) -> History:
    """Raises InputError. `reading` makes one of each ValueError below."""
    with reading(path) as database:
        query = "SELECT id, time, kind, task, order_id, details FROM events ORDER BY id"
        rows = database.execute(query).fetchall()
        events = [_event(*row) for row in rows]
        numbers, site = _track_numbers(database), _site(database)
        pages = read_pages(database) if _is_fleets(database) else None
    times = np.array([row[1] for row in rows], float)
    of_events = Table(times, np.zeros(len(times)), bool(rows) and rows[0][0] > 1)
    of_track = Table(numbers[:, 1], numbers[:, 2], bool(len(numbers) and numbers[0, 0] > 1))
    of_robots = of_track if pages is None else pages.table
    stretches = steadied(of_events, of_robots)
    moments = map(Moment, of_events.times, of_events.steady)
    entries = [Entry(at, *event) for at, event in zip(moments, events, strict=True)]
    seconds, x, y, activity, lost, charge, load = numbers[:, 2:].T
    lost = np.where((lost > 0) & (lost < LONGEST_SILENCE), lost, 0.0)
    steady = np.array(of_track.steady)
    track = Track(steady, seconds, np.c_[x, y], activity.astype(int), lost, charge, load)
    is_pruned = of_events.is_pruned or of_robots.is_pruned
    tracked_from = of_robots.steady[0] if of_robots.is_pruned else 0.0
    logs = None if pages is None else robot_logs(pages)
    return History(entries, track, stretches, site, is_pruned, tracked_from, logs)


def _is_fleets(database: sqlite3.Connection) -> bool:
    query = "SELECT 1 FROM state WHERE json LIKE ?"
    return database.execute(query, [f'{{"{FLEET}"%']).fetchone() is not None


def _number(value: object) -> float | None:
    if isinstance(value, (int, float)) and _EARLIEST < value < _LARGEST:
        return float(value)
    return None


def _event(
    number: int, time: object, kind: str, task: object, order: object, text: str
) -> tuple[Happening, str, str, dict[str, Any]]:
    try:
        if _number(time) is None:
            raise ValueError("its time is no date")
        if not isinstance(details := json.loads(text), dict):
            raise ValueError("its details are no JSON object")
        return Happening(kind), str(task or ""), str(order or ""), details
    except (ValueError, TypeError, RecursionError) as error:
        raise ValueError(f"event {number}: {error}") from None


def _track_numbers(database: sqlite3.Connection) -> Floats:
    """A row has the id, and then the fields of TrackRow."""
    codes = " ".join(f"WHEN '{name}' THEN {code}" for code, name in enumerate(ACTIVITIES))
    columns = [
        f"CASE WHEN {name} > {_EARLIEST} AND {name} < {_LARGEST} THEN {name} END"
        for name in ("id", "time", "seconds", "x", "y", "lost", "charge", "load")
    ]
    columns.insert(5, f"CASE activity {codes} END")
    rows = database.execute(f"SELECT {', '.join(columns)} FROM track ORDER BY id").fetchall()
    numbers = np.array(rows, float).reshape(-1, len(columns))
    for is_bad, cause in (
        (np.isnan(numbers[:, 1]), "its time is no date"),
        (np.isnan(numbers[:, 2]), "its length is no number"),
        (np.isnan(numbers[:, 5]), "its activity is unknown"),
    ):
        if is_bad.any():
            raise ValueError(f"track row {numbers[is_bad.argmax(), 0]:.0f}: {cause}")
    # A row during which the clock was set has no length that is known.
    numbers[(numbers[:, 2] < 0) | (numbers[:, 2] > LONGEST_SILENCE), 2] = 0.0
    return numbers


def _site(database: sqlite3.Connection) -> Site:
    if (row := database.execute("SELECT json, walls FROM site").fetchone()) is None:
        return Site()
    try:
        fields = json.loads(row[0])
        site = Site(str(fields["mission"]), fields["timezone"], _number(fields["reserve"]))
        for name, outline in fields["regions"].items():
            if len(corners := np.array(outline, float).reshape(-1, 2)):
                site.regions[name] = np.asarray_chkfinite(corners)
        if grid := fields["map"]:
            cells = np.unpackbits(np.frombuffer(zlib.decompress(row[1]), np.uint8))
            rows, columns = grid["shape"]
            blocked = cells[: rows * columns].reshape(rows, columns).astype(bool)
            x, y, yaw, resolution = np.asarray_chkfinite(
                [*grid["origin"], grid["resolution"]], float
            )
            site.map = OccupancyMap(blocked, resolution, (x, y, yaw))
    except (ValueError, TypeError, KeyError, AttributeError, zlib.error) as error:
        raise ValueError(f"the site: {error}") from None
    try:
        local(0, site.timezone)
    except (KeyError, ValueError, OSError):
        zone, site.timezone = quoted(str(site.timezone)), None
        site.warnings.append(f"the time zone {zone} is unknown here, so times are this machine's")
    return site
