"""What a command has found, and how it is printed and written."""

from __future__ import annotations

import argparse
import json
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from stl_mpc_ros.arrays import VELOCITY, Floats
from stl_mpc_ros.cli.inputs import input_files
from stl_mpc_ros.cli.output_paths import check_writable
from stl_mpc_ros.cli.printing import show, tell
from stl_mpc_ros.errors import InputError, plain
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mpc.proofs.narrow_ways import narrow_ways
from stl_mpc_ros.report.summary import arrivals_table, as_json, as_table
from stl_mpc_ros.report.timing import add_timing, timing_lines, wait_fields
from stl_mpc_ros.report.visits import Arrival, arrivals
from stl_mpc_ros.report.waits import waits
from stl_mpc_ros.sim.scene.seen_log import SeenLog
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.traces.csv.writer import write_csv

_EXIT_CODES = {Verdict.SATISFIED: 0, Verdict.VIOLATED: 1, Verdict.UNDECIDED: 3}
_TIMES_BY_LABEL = ("given_up", "diagnostics")  # fields whose times are sums of many small steps


@dataclass(eq=False)
class Outcome:
    trace: Trace
    assessment: Assessment
    inputs: Floats | None = None  # if unknown, the changes of velocity stand in
    fields: dict[str, Any] = field(default_factory=dict)  # for JSON
    lines: list[str] = field(default_factory=list)  # for people
    is_interrupted: bool = False
    lists_arrivals: bool = False
    finish: Callable[[], None] | None = None  # adds advice, after the files are written
    world: World | None = None  # what was really there, if the robot had a laser
    seen: SeenLog | None = None

    @cached_property
    def arrivals(self) -> list[Arrival]:
        return arrivals(self.assessment, self.trace)

    def add_arrivals(self) -> None:
        self.fields["visits"] = visit_fields(self.arrivals)
        self.lists_arrivals = True


def visit_fields(arrivals: Sequence[Arrival]) -> list[dict[str, Any]]:
    return [
        {"task": each.task, "goal": each.goal, "time": each.time}
        | ({"stop": each.stop} if each.stop else {})
        | ({"robot": each.robot} if each.robot else {})
        for each in arrivals
    ]


def too_narrow(mission: Mission, assessment: Assessment) -> list[str]:
    """The passages that kept a run from its goals."""
    findings = assessment.of_task().findings
    unmet = (each.obligation for each in findings if each.verdict is not Verdict.SATISFIED)
    return list(narrow_ways(mission, unmet))


def check_outputs(arguments: argparse.Namespace, mission: Mission) -> None:
    """Checks the output paths before a long run, and refuses to overwrite an input."""
    journal = getattr(arguments, "journal", None)
    if journal is not None and os.path.lexists(journal):
        raise InputError("this run needs a new journal; choose another name", source=str(journal))
    if journal is not None and getattr(arguments, "runs", 1) > 1:
        raise InputError("a journal is of one run; leave out --runs")
    if outputs := list(filter(None, (arguments.out, arguments.plot, journal))):
        check_writable(outputs, input_files(arguments, mission))


def deliver(outcome: Outcome, mission: Mission, arguments: argparse.Namespace) -> int:
    """Write the files, print the result, and give the exit status."""
    trace, assessment, inputs = outcome.trace, outcome.assessment, outcome.inputs
    if inputs is None:
        inputs = np.diff(trace.states[:, VELOCITY], axis=0) / trace.dt
    waited = waits(mission, assessment, trace)
    if arguments.out:
        write_csv(arguments.out, trace, inputs, mission)
    if arguments.plot:
        # Matplotlib takes a second to import.
        from stl_mpc_ros.report.pictures.figure import draw
        from stl_mpc_ros.report.pictures.plotted_run import PlottedRun

        run = PlottedRun(mission, trace, inputs, assessment, outcome.arrivals, waited)
        draw(arguments.plot, replace(run, world=outcome.world, seen=outcome.seen))
    if outcome.finish is not None:
        outcome.finish()
    outcome.lines[:0] = timing_lines(mission, assessment, waited, (len(trace) - 1) * trace.dt)
    if not assessment.runs:
        outcome.lines.append("no task was started, so there is nothing to judge")

    def fields() -> dict[str, Any]:
        for name in outcome.fields.keys() & _TIMES_BY_LABEL:
            outcome.fields[name] = {key: round(at, 6) for key, at in outcome.fields[name].items()}
        summary = as_json(assessment)
        if mission.signals:
            summary["waits"] = wait_fields(waited)
        add_timing(summary["tasks"], assessment, trace.dt)
        return summary | outcome.fields

    def tables() -> tuple[str, list[str]]:
        listed = outcome.arrivals if outcome.lists_arrivals else []
        return as_table(assessment, trace.dt), arrivals_table(listed)

    status = print_result(arguments, assessment.verdict, fields, tables, outcome.lines)
    if outcome.is_interrupted:
        raise KeyboardInterrupt
    return status


def print_result(
    arguments: argparse.Namespace,
    verdict: Verdict,
    fields: Callable[[], dict[str, Any]],
    tables: Callable[[], tuple[str, list[str]]],
    lines: list[str],
) -> int:
    """Gives the exit status. The `tables` are the verdict's, and the lines of the arrivals'."""
    if arguments.json:
        show(json.dumps(fields(), allow_nan=False))
        for line in lines if verdict is not Verdict.SATISFIED else ():
            tell(line)
    else:
        table, arrival_lines = tables()
        show(table)
        if arrival_lines:
            show("", *map(plain, arrival_lines), "")
        for line in lines + [f"wrote {path}" for path in (arguments.out, arguments.plot) if path]:
            show(plain(line))
    return _EXIT_CODES[verdict]
