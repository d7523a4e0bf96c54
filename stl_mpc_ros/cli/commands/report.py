"""`stl-mpc report`."""

from __future__ import annotations

import argparse
import json
import os

from stl_mpc_ros.cli.output_paths import check_writable
from stl_mpc_ros.cli.printing import show, tell
from stl_mpc_ros.errors import plain
from stl_mpc_ros.report.shift.figures import Shift
from stl_mpc_ros.report.shift.spreadsheet import write_orders
from stl_mpc_ros.report.shift.text import report_lines

_SQLITE_ENDINGS = ("", "-wal", "-shm", "-journal")  # of the files that make up one database


def run(arguments: argparse.Namespace) -> int:
    journal, out, plot = arguments.journal, arguments.out, arguments.plot
    outputs = [each for each in (out, plot) if each]
    check_writable(outputs, [os.path.realpath(journal) + each for each in _SQLITE_ENDINGS])
    shift = Shift(journal)
    for warning in shift.history.site.warnings:
        tell(f"warning: {journal}: {warning}")
    if out:
        write_orders(out, shift)
    if plot:
        # Matplotlib takes a second to import.
        from stl_mpc_ros.report.shift.picture import draw_shift

        draw_shift(plot, shift)
    if arguments.json:
        show(json.dumps(shift.as_json(), allow_nan=False))
    else:
        show(*report_lines(shift), *(plain(f"wrote {path}") for path in outputs))
    return 0
