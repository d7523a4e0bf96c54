"""`stl-mpc simulate`."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from stl_mpc_ros.cli.base_options import driven_base, rehearsal
from stl_mpc_ros.cli.outcome import Outcome, too_narrow
from stl_mpc_ros.cli.printing import tell
from stl_mpc_ros.cli.repeats import OnStep, Repeat, repeated
from stl_mpc_ros.cli.signal_options import check_signals, signal_hints
from stl_mpc_ros.cli.world_options import chosen_sensors, chosen_world, laser_settings
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.report.lint.checks import warnings_before_a_run
from stl_mpc_ros.sim.closed_loop import Run, position_noise, simulate
from stl_mpc_ros.sim.rehearsal import Rehearsal
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.sim.script import run_length
from stl_mpc_ros.sim.start import check_start
from stl_mpc_ros.sim.verdict import assess_run


def run(mission: Mission, arguments: argparse.Namespace) -> Outcome:
    check_start(mission)
    check_signals(mission, arguments)
    for warning in warnings_before_a_run(mission):
        tell(f"warning: {warning}")
    steps = run_length(mission, arguments.event, arguments.duration, arguments.signal)
    # Such a run lasts until its tasks are done, so its length is not known beforehand.
    is_open = arguments.duration is None and not mission.is_foreseeable
    world = chosen_world(mission, arguments, math.inf if is_open else steps * mission.dt)

    def trial(seed: int, on_step: OnStep) -> Repeat[tuple[Run, Assessment]]:
        result = _one_run(mission, world, arguments, seed, on_step)
        judged = assess_run(mission, result, world)
        seconds, is_interrupted = result.step_seconds, result.is_interrupted
        return Repeat((result, judged), judged.verdict, judged.robustness, seconds, is_interrupted)

    repeats = repeated(arguments, None if is_open else steps, trial)
    result, assessment = repeats.worst
    given_up = result.given_up(assessment)
    outcome = Outcome(result.trace, assessment, result.inputs, world=world, seen=result.seen)
    outcome.fields = repeats.fields | {"given_up": given_up, "diagnostics": result.diagnostics}
    outcome.add_arrivals()
    outcome.is_interrupted = repeats.is_interrupted
    if result.is_interrupted:
        outcome.lines.append(f"this is the run until {(len(result.trace) - 1) * mission.dt:g} s")
    hints = signal_hints(mission, outcome)
    if given_up and not repeats.is_interrupted:
        base = chosen_rehearsal(world, arguments, repeats.seed)
        hints += too_narrow(base.planned_as(mission) if base else mission, assessment)
    outcome.lines += [*run_lines(result, given_up, hints), *repeats.lines]
    return outcome


def run_lines(
    result: Run, given_up: Mapping[str, float], hints: Sequence[str] = ()
) -> Iterator[str]:
    """What the node would have reported."""
    yield from (f"task '{task}': {reason}" for task, reason in result.faults.items())
    yield from hints
    for text, time in result.diagnostics.items():
        if not any(text.endswith(reason) for reason in result.faults.values()):
            yield f"at {time:g} s {text}"
    if result.reduced_share:
        yield f"the safety filter reduced {result.reduced_share:.1%} of the commands"
    for label, time in given_up.items():
        if label in result.blocked:
            yield f"at {time:g} s a blocked way held up '{label}', which ended unmet"
        else:
            yield f"at {time:g} s the plan could not meet '{label}'"


def chosen_rehearsal(
    world: World | None, arguments: argparse.Namespace, seed: int
) -> Rehearsal | None:
    """None for the double integrator itself."""
    if world is None:
        return rehearsal(arguments, seed)
    sighted = replace(
        driven_base(arguments, seed),
        world=world,
        laser=laser_settings(arguments),
        sensors=chosen_sensors(arguments),
    )
    # As under launch, a laser that is silent from the start must not pass for none at all.
    has_laser = not sighted.sensors or any(each.is_laser for each in sighted.sensors)
    return replace(sighted, scan=replace(sighted.scan, require_scan=has_laser))


def _one_run(
    mission: Mission, world: World | None, arguments: argparse.Namespace, seed: int, on_step: OnStep
) -> Run:
    events, duration, signals = arguments.event, arguments.duration, arguments.signal
    if (on_base := chosen_rehearsal(world, arguments, seed)) is not None:
        return on_base.run(mission, events, duration, on_step, signals)
    snr_db = math.inf if arguments.snr_db is None else arguments.snr_db
    noise = position_noise(snr_db, seed, arguments.noise or 0.0)
    return simulate(mission, events, duration, noise, on_step, signals, arguments.start_yaw)
