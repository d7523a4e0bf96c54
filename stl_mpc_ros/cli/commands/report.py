"""`stl-mpc report`."""

from __future__ import annotations

import argparse
import json
import os
from pathlib import Path

from stl_mpc_ros.cli.printing import show, tell
from stl_mpc_ros.errors import InputError, plain
from stl_mpc_ros.report.shift.figures import Shift
from stl_mpc_ros.report.shift.spreadsheet import write_orders
from stl_mpc_ros.report.shift.text import report_lines

_STILL_ENDINGS = (".png", ".svg", ".pdf")
_SQLITE_ENDINGS = ("", "-wal", "-shm", "-journal")  # of the files that make up one database


def run(arguments: argparse.Namespace) -> int:
    journal, out, plot = arguments.journal, arguments.out, arguments.plot
    outputs = [each for each in (out, plot) if each]
    _check_outputs(outputs, journal)
    if plot and plot.suffix.lower() not in _STILL_ENDINGS:
        cause = f"a report is one page, so end its name in one of {', '.join(_STILL_ENDINGS)}"
        raise InputError(cause, source=str(plot))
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


def _check_outputs(outputs: list[Path], journal: Path) -> None:
    taken = [os.path.realpath(journal) + each for each in _SQLITE_ENDINGS]
    for path in outputs:
        if os.path.realpath(path) in taken:
            cause = "this command already uses that file; choose another name"
            raise InputError(cause, source=str(path))
        if os.path.isdir(path) or not os.path.isdir(path.parent):
            cause = "cannot be written: give a file in a folder that exists"
            raise InputError(cause, source=str(path))
        taken.append(os.path.realpath(path))
