"""`stl-mpc simulate` for a team."""

from __future__ import annotations

import argparse
import math
from collections.abc import Mapping

from stl_mpc_ros.cli.commands.simulate import chosen_rehearsal
from stl_mpc_ros.cli.repeats import OnStep, Repeat, repeated
from stl_mpc_ros.cli.team.options import prepared, team_world
from stl_mpc_ros.cli.team.outcome import TeamOutcome, refusal_lines, signal_hints, team_run_lines
from stl_mpc_ros.limits import MAX_ROBOTS
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.team import member_views
from stl_mpc_ros.report.team.record import TeamRecord
from stl_mpc_ros.sim.script import run_length
from stl_mpc_ros.sim.team.mishaps import Mishaps
from stl_mpc_ros.sim.team.run import TeamRun, simulate_team
from stl_mpc_ros.sim.team.verdict import assess_team


def run(team: Mission, arguments: argparse.Namespace) -> TeamOutcome:
    team, options = prepared(team, arguments)
    for each in options.values():
        each.journal = None  # only the coordinator keeps one
    views = member_views(team)
    events, duration, signals = arguments.event, arguments.duration, arguments.signal
    steps = run_length(team, events, duration, signals)
    world = team_world(views, arguments, math.inf if duration is None else duration)

    def trial(seed: int, on_step: OnStep) -> Repeat[tuple[TeamRun, TeamRecord]]:
        bases = {
            name: base
            for own_seed, name in enumerate(views, seed * MAX_ROBOTS)
            if (base := chosen_rehearsal(world, options[name], own_seed)) is not None
        }
        snr_db = math.inf if arguments.snr_db is None else arguments.snr_db
        noise = arguments.noise or 0.0
        result = simulate_team(
            *(team, events, duration, signals, bases, on_step, seed, snr_db, noise),
            mishaps=Mishaps(journal=arguments.journal),
        )
        assessment = assess_team(team, views, result, events, world)
        return Repeat(
            (result, TeamRecord.of(team, views, result, assessment, world)),
            assessment.verdict,
            assessment.robustness,
            [seconds for each in result.runs.values() for seconds in each.step_seconds],
            result.is_interrupted,
        )

    repeats = repeated(arguments, None if duration is None else steps, trial)
    result, record = repeats.worst
    given_up = {name: e.given_up(record.robots[name].assessment) for name, e in result.runs.items()}
    diagnostics = _named({name: each.diagnostics for name, each in result.runs.items()})
    diagnostics |= {text: round(at, 6) for text, at in result.diagnostics.items()}
    fields = repeats.fields | {"given_up": _named(given_up), "diagnostics": diagnostics}
    lines = [f"this is the run until {record.end:g} s"] if result.is_interrupted else []
    lines += signal_hints(record)
    lines += refusal_lines(result, team)
    lines += team_run_lines(result, record)
    return TeamOutcome(record, fields, lines + repeats.lines, repeats.is_interrupted)


def _named(times: Mapping[str, Mapping[str, float]]) -> dict[str, float]:
    return {f"{name}: {text}": round(at, 6) for name, e in times.items() for text, at in e.items()}
