"""What a command has found about a team, and how it is printed and written."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from stl_mpc_ros.cli.commands.simulate import run_lines
from stl_mpc_ros.cli.outcome import print_result, visit_fields
from stl_mpc_ros.cli.signal_options import hints_for
from stl_mpc_ros.control.team.duties import waiting_words
from stl_mpc_ros.errors import quoted
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.report.summary import arrivals_table
from stl_mpc_ros.report.team.fields import team_json
from stl_mpc_ros.report.team.record import TeamRecord
from stl_mpc_ros.report.team.text import by_robot, team_table, team_timing_lines
from stl_mpc_ros.sim.team.run import TeamRun
from stl_mpc_ros.traces.csv.writer import write_team_csv


@dataclass(eq=False)
class TeamOutcome:
    record: TeamRecord
    fields: dict[str, Any] = field(default_factory=dict)  # for JSON
    lines: list[str] = field(default_factory=list)  # for people
    is_interrupted: bool = False


def deliver_team(outcome: TeamOutcome, arguments: argparse.Namespace) -> int:
    """Write the files, print the result, and give the exit status."""
    record = outcome.record
    if arguments.out:
        runs = {name: (each.trace, each.inputs) for name, each in record.robots.items()}
        write_team_csv(arguments.out, record.team, runs)
    if arguments.plot:
        # Matplotlib takes a second to import.
        from stl_mpc_ros.report.pictures.team.page import draw_team

        draw_team(arguments.plot, record)
    arrivals = record.arrivals if record.is_simulated else []
    visits = {"visits": visit_fields(arrivals)} if record.is_simulated else {}
    status = print_result(
        arguments,
        record.assessment.verdict,
        lambda: team_json(record) | visits | outcome.fields,
        lambda: (team_table(record), arrivals_table(arrivals)),
        [*team_timing_lines(record), *outcome.lines],
    )
    if outcome.is_interrupted:
        raise KeyboardInterrupt
    return status


def signal_hints(record: TeamRecord) -> list[str]:
    robots = record.robots.values()
    hints = (hints_for(each.signal_waits, each.assessment, each.trace.dt) for each in robots)
    return list(dict.fromkeys(hint for each in hints for hint in each))


def refusal_lines(run: TeamRun, team: Mission) -> Iterator[str]:
    unassigned = {each.name for each in team.tasks if each.is_unassigned}
    for time, robot, answer in run.admissions:
        if not answer.accepted:
            whose = f"{robot}: " * (robot in run.runs and answer.task not in unassigned)
            yield f"{whose}at {time:g} s {quoted(answer.task)} was refused: {answer.reason}"


def team_run_lines(run: TeamRun, record: TeamRecord) -> Iterator[str]:
    """What the nodes would have reported, but for the waits, which have lines of their own."""
    waiting, lines = set(map(waiting_words, run.runs)), {}
    for name, own in run.runs.items():
        news = {text: time for text, time in own.diagnostics.items() if text not in waiting}
        given_up = own.given_up(record.robots[name].assessment)
        lines[name] = [*run_lines(replace(own, diagnostics=news), given_up)]
    yield from by_robot(lines)
    yield from (f"at {time:g} s {text}" for text, time in run.diagnostics.items())
