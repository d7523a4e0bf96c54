"""The CSV file of `--out`, with a row for each order."""

from __future__ import annotations

import csv
import re
import unicodedata
from pathlib import Path

from stl_mpc_ros.errors import plain
from stl_mpc_ros.report.shift.figures import TIMES, Shift
from stl_mpc_ros.report.shift.wording import date_and_time
from stl_mpc_ros.traces.csv.signal_columns import as_text
from stl_mpc_ros.traces.output import replacing

_COLUMNS = ("task", "order", *TIMES, "outcome", "verdict", "took", "late", "reason")
_VALUE = re.compile(r"[.$(]?\d[\d\s.,:/%)e+-]*|true|false", re.IGNORECASE)  # such as 007 or 3-12


def write_orders(path: Path, shift: Shift) -> None:
    columns = *_COLUMNS, *shift.causes, *["robot"] * (shift.history.logs is not None)
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        for fields in map(shift.order_fields, shift.orders):
            row = {
                key: _cell(each) if isinstance(each, str) else each for key, each in fields.items()
            }
            times = (name for name in TIMES if row[name] is not None)
            row |= {name: date_and_time(fields[name], shift.zone) for name in times}
            del row["causes"]
            writer.writerow(row | fields["causes"])


def _cell(text: str) -> str:
    """With an apostrophe before what a spreadsheet would take for a formula, a number or a date."""
    text = plain(text)  # which leaves no tab or line break to hide a formula behind
    seen = unicodedata.normalize("NFKC", text).strip()
    return f"'{text}" if as_text(seen) != seen or _VALUE.fullmatch(seen) else text
