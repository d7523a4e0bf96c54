"""Opens a journal's file, and refuses one that it cannot use without changing it."""

from __future__ import annotations

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.parsing.files import binary_kind

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"STLJ", "big")
SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
-- One row. `told` is the id of the last event that is known to have been published.
CREATE TABLE state (id INTEGER PRIMARY KEY, json TEXT, checksum INTEGER, told INTEGER);
CREATE TABLE samples (step INTEGER PRIMARY KEY, json TEXT);
CREATE TABLE events (
    id INTEGER PRIMARY KEY, time REAL, kind TEXT, task TEXT, order_id TEXT, details TEXT
);
CREATE TABLE track (
    id INTEGER PRIMARY KEY, time REAL, seconds REAL, x REAL, y REAL, activity TEXT, lost REAL,
    charge REAL, load REAL
);
-- One row. `walls` has the map's blocked cells, row by row, as bits that zlib has compressed.
CREATE TABLE site (id INTEGER PRIMARY KEY, json TEXT, walls BLOB);
COMMIT;
"""
# A coordinator adds it. `spans` is JSON that zlib has compressed.
PAGES = """
CREATE TABLE IF NOT EXISTS pages (id INTEGER PRIMARY KEY, time REAL, seconds REAL, spans BLOB)
"""
_PATIENCE = 1.0  # s for another program to let go of the file
_UNTOUCHED = "it is left as it is"


@contextlib.contextmanager
def named_errors(path: Path) -> Iterator[None]:
    """Turns what SQLite, the system or a damaged record raises into an InputError."""
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        cause = f"the journal cannot be opened: {error.strerror or error}"
        raise InputError(cause, source=str(path)) from None
    except (sqlite3.Error, ValueError, TypeError, KeyError) as error:
        cause = f"the journal is damaged ({error}); {_UNTOUCHED}, so move it away to start anew"
        if "locked" in str(error):
            cause = f"the journal is locked by another program; {_UNTOUCHED}"
        elif any(word in str(error) for word in ("open", "readonly", "full", "I/O")):
            cause = f"the journal cannot be used: {error}"
        raise InputError(cause, source=str(path)) from None


@contextlib.contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """A checked connection that cannot write. A node may be writing meanwhile."""
    with named_errors(path):
        if not path.is_file():
            raise InputError("there is no such journal", source=str(path))
        uri = f"{path.absolute().as_uri()}?mode=ro"
        with contextlib.closing(sqlite3.connect(uri, uri=True, timeout=_PATIENCE)) as connection:
            connection.execute("BEGIN")  # so that all queries see one state
            _check(connection, path)
            yield connection


def is_blank(path: Path) -> bool:
    """Whether it holds nothing, as after a kill while it was being made."""
    if not path.stat().st_size:
        return True
    uri = f"{path.absolute().as_uri()}?mode=ro"
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect(uri, uri=True, timeout=0)) as connection,
    ):
        marks = ("application_id", "user_version", "schema_version")
        return not any(connection.execute(f"PRAGMA {each}").fetchone()[0] for each in marks)
    return False


def _check(connection: sqlite3.Connection, path: Path) -> None:
    try:
        application = connection.execute("PRAGMA application_id").fetchone()[0]
    except sqlite3.DatabaseError as error:
        if "not a database" not in str(error):
            raise
        with path.open("rb") as file:
            kind = binary_kind(file.read(4096))
        cause = f"this is {kind}" if kind else "this is no journal, or it is damaged"
        raise InputError(f"{cause}; {_UNTOUCHED}", source=str(path)) from None
    if application != APPLICATION_ID:
        raise InputError(f"this is no journal of stl_mpc; {_UNTOUCHED}", source=str(path))
    if (version := connection.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
        cause = f"the journal has format {version}, from a newer release, and this one reads"
        raise InputError(f"{cause} {FORMAT_VERSION}; {_UNTOUCHED}", source=str(path))
    if (found := connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
        raise ValueError(found.splitlines()[-1])
