"""Reads a journal back, and adds to it. One node at a time may have it."""

from __future__ import annotations

import fcntl
import json
import os
import sqlite3
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.limits import (
    FLEET_JOURNAL_EVENTS,
    FLEET_JOURNAL_PAGES,
    JOURNAL_EVENTS,
    JOURNAL_TRACK_ROWS,
)
from stl_mpc_ros.mission.journal.database import PAGES, SCHEMA, is_blank, named_errors, reading
from stl_mpc_ros.mission.journal.records import FLEET, Checkpoint, Event, Happening, Page, TrackRow
from stl_mpc_ros.mission.model import Mission


class Journal:
    """Its methods may be called from any thread, but one at a time."""

    def __init__(self, path: Path) -> None:
        """Makes the file if there is none. Raises InputError."""
        self.path = path
        self.found: Checkpoint | None = None  # what it held when it was opened
        self.untold: list[Event] = []  # and the answers and ends that may not have been published
        self._last_event = self._told = 0
        with named_errors(path):
            self._lock = os.open(path, os.O_RDWR | os.O_CREAT, 0o644)
            try:
                self._connection = self._open()
            except BaseException:
                os.close(self._lock)
                raise

    def check_owner(self, is_fleet: bool) -> None:
        """Closes it, and raises InputError, if the other kind of node has written it."""
        if self.found is not None and (FLEET in self.found.state) != is_fleet:
            self.close()
            owner = "a robot's" if is_fleet else "a fleet's"
            cause = f"this is {owner} journal; it is left as it is, so give this node its own file"
            raise InputError(cause, source=str(self.path))

    def write(
        self,
        checkpoint: Checkpoint,
        events: Sequence[Event],
        track: Sequence[TrackRow],
        site: Mission | None = None,
        is_vital: bool = False,
        pages: Sequence[Page] = (),
    ) -> None:
        """All of it or nothing. With events, or if it `is_vital`, it also outlasts a power cut once
        this returns. Raises sqlite3.Error."""
        database, text = self._connection, json.dumps(checkpoint.state)
        database.execute(f"PRAGMA synchronous = {'FULL' if events or is_vital else 'NORMAL'}")
        with database:
            state = text, zlib.crc32(text.encode()), self._told
            database.execute("REPLACE INTO state VALUES (1, ?, ?, ?)", state)
            kept = 2**62 if checkpoint.is_whole else checkpoint.state["first_step"]
            database.execute("DELETE FROM samples WHERE step < ?", [kept])
            samples = ((step, json.dumps(row)) for step, row in checkpoint.samples.items())
            database.executemany("REPLACE INTO samples VALUES (?, ?)", samples)
            database.executemany(
                "INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?)",
                (
                    (e.time, e.kind.value, e.task, e.order, json.dumps(e.details or {}))
                    for e in events
                ),
            )
            database.executemany(
                "INSERT INTO track VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)",
                ((*row[:4], row.activity.value, *row[5:]) for row in track),
            )
            limits = {"events": JOURNAL_EVENTS, "track": JOURNAL_TRACK_ROWS}
            if FLEET in checkpoint.state:
                limits = {"events": FLEET_JOURNAL_EVENTS}
            if pages:
                database.execute(PAGES)
                last = "id = (SELECT max(id) FROM pages) AND time = ?"
                database.execute(f"DELETE FROM pages WHERE {last}", [pages[0].time])
                database.executemany(
                    "INSERT INTO pages VALUES (NULL, ?, ?, ?)", map(_packed, pages)
                )
                limits["pages"] = FLEET_JOURNAL_PAGES // len(pages[-1].spans)
            for table, most in limits.items():
                oldest = f"(SELECT max(id) FROM {table}) - {most}"
                database.execute(f"DELETE FROM {table} WHERE id <= {oldest}")
            if site is not None:
                database.execute("REPLACE INTO site VALUES (1, ?, ?)", _site_row(site))
        self._last_event += len(events)

    def note_told(self) -> bool:
        """All events so far have been published. True if the next write has that to record."""
        is_news, self._told = self._told < self._last_event, self._last_event
        return is_news

    def close(self) -> None:
        self._connection.close()
        os.close(self._lock)

    def _open(self) -> sqlite3.Connection:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            cause = "the journal is locked by another node; give each node a file of its own"
            raise InputError(cause, source=str(self.path)) from None
        if not (is_new := is_blank(self.path)):
            with reading(self.path) as database:
                self._read(database)
        database = sqlite3.connect(self.path, timeout=1.0, check_same_thread=False)
        try:
            database.execute("PRAGMA journal_mode = WAL")  # so that a report can read meanwhile
            database.executescript(SCHEMA if is_new else "BEGIN IMMEDIATE; COMMIT;")
        except BaseException:
            database.close()
            raise
        return database

    def _read(self, database: sqlite3.Connection) -> None:
        if (row := database.execute("SELECT json, checksum, told FROM state").fetchone()) is None:
            return
        text, checksum, self._told = row
        if zlib.crc32(str(text).encode()) != checksum:
            raise ValueError("its state does not match its checksum")
        samples = database.execute("SELECT step, json FROM samples ORDER BY step")
        self.found = Checkpoint(json.loads(text), {step: json.loads(row) for step, row in samples})
        self._last_event = database.execute("SELECT max(id) FROM events").fetchone()[0] or 0
        query = "SELECT time, kind, task, order_id, details FROM events WHERE id > ?"
        self.untold = [
            Event(time, Happening(kind), task, order, json.loads(details))
            for time, kind, task, order, details in database.execute(query, [self._told])
            if kind in (Happening.ACCEPTED, Happening.ENDED)
        ]


def _packed(page: Page) -> tuple[float, float, bytes]:
    text = json.dumps(page.spans, separators=(",", ":"))
    return page.time, page.seconds, zlib.compress(text.encode())


def _site_row(mission: Mission) -> tuple[str, bytes | None]:
    """So that a report needs no file but the journal."""
    grid, battery = mission.map, mission.robot.battery
    site = {
        "mission": mission.source,
        "timezone": mission.timezone,
        "reserve": battery and battery.reserve,
        "regions": {name: each.outline.round(3).tolist() for name, each in mission.regions.items()},
        "map": grid
        and {"shape": grid.blocked.shape, "resolution": grid.resolution, "origin": grid.origin},
    }
    return json.dumps(site), None if grid is None else zlib.compress(
        np.packbits(grid.blocked).tobytes()
    )
