"""`stl-mpc report`."""

from __future__ import annotations

import argparse
import json
import os
from pathlib import Path

from stl_mpc_ros.cli.output_paths import check_writable
from stl_mpc_ros.cli.printing import show, tell
from stl_mpc_ros.errors import plain
from stl_mpc_ros.report.shift.figures import Shift
from stl_mpc_ros.report.shift.fleet.figures import FleetShift
from stl_mpc_ros.report.shift.fleet.text import fleet_lines
from stl_mpc_ros.report.shift.opening import read_shift
from stl_mpc_ros.report.shift.spreadsheet import write_orders
from stl_mpc_ros.report.shift.text import report_lines

_SQLITE_ENDINGS = ("", "-wal", "-shm", "-journal")  # of the files that make up one database


def run(arguments: argparse.Namespace) -> int:
    journal, out, plot = arguments.journal, arguments.out, arguments.plot
    outputs = [each for each in (out, plot) if each]
    check_writable(outputs, [os.path.realpath(journal) + each for each in _SQLITE_ENDINGS])
    shift = read_shift(journal)
    for warning in shift.history.site.warnings:
        tell(f"warning: {journal}: {warning}")
    if out:
        write_orders(out, shift)
    if plot:
        _draw(plot, shift)
    if arguments.json:
        show(json.dumps(shift.as_json(), allow_nan=False))
    else:
        lines = fleet_lines(shift) if isinstance(shift, FleetShift) else report_lines(shift)
        show(*lines, *(plain(f"wrote {path}") for path in outputs))
    return 0


def _draw(path: Path, shift: Shift) -> None:
    # Matplotlib takes a second to import.
    from stl_mpc_ros.report.pictures.saving import save_page
    from stl_mpc_ros.report.shift.fleet.picture import fleet_page
    from stl_mpc_ros.report.shift.picture import shift_page

    save_page(
        path, lambda: fleet_page(shift) if isinstance(shift, FleetShift) else shift_page(shift)
    )
