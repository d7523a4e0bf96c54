"""`stl-mpc simulate`."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from tqdm import tqdm

from stl_mpc_ros.cli.base_options import driven_base, rehearsal
from stl_mpc_ros.cli.outcome import Outcome, too_narrow
from stl_mpc_ros.cli.printing import tell
from stl_mpc_ros.cli.signal_options import check_signals, signal_hints
from stl_mpc_ros.cli.world_options import chosen_sensors, chosen_world, laser_settings
from stl_mpc_ros.mission.assessment import Assessment, assess
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.report.lint.checks import warnings_before_a_run
from stl_mpc_ros.report.statistics import success_interval
from stl_mpc_ros.report.summary import WORST_FIRST
from stl_mpc_ros.sim.closed_loop import Run, position_noise, simulate
from stl_mpc_ros.sim.scene.contact import assess_in
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.sim.script import run_length
from stl_mpc_ros.sim.start import check_start
from stl_mpc_ros.stl.semantics.monitor import Verdict


def run(mission: Mission, arguments: argparse.Namespace) -> Outcome:
    check_start(mission)
    check_signals(mission, arguments)
    for warning in warnings_before_a_run(mission):
        tell(f"warning: {warning}")
    runs = arguments.runs
    steps = run_length(mission, arguments.event, arguments.duration, arguments.signal)
    # Such a run lasts until its tasks are done, so its length is not known beforehand.
    is_open = arguments.duration is None and not mission.is_foreseeable
    world = chosen_world(mission, arguments, math.inf if is_open else steps * mission.dt)
    worst: tuple[tuple[int, float], int, Run, Outcome] | None = None
    satisfied, seconds = 0, []
    pace = 0.1 if sys.stderr.isatty() else 5.0
    with tqdm(
        total=None if is_open else runs * steps,
        unit="step",
        delay=0 if runs > 1 else 2,
        mininterval=pace,
        leave=False,
    ) as bar:
        for seed in range(arguments.seed, arguments.seed + runs):
            if is_open and runs > 1:
                bar.set_description(f"run {seed - arguments.seed + 1} of {runs}", refresh=False)
            result = _one_run(mission, world, arguments, seed, bar.update)
            is_interrupted = result.is_interrupted
            if is_interrupted and worst is not None:
                runs = seed - arguments.seed  # a part of a run would spoil the count
                break
            assessment = _judged(mission, world, result)
            satisfied += assessment.verdict is Verdict.SATISFIED
            seconds += result.step_seconds
            rank = WORST_FIRST.index(assessment.verdict), assessment.robustness
            if worst is None or rank < worst[0]:
                worst = rank, seed, result, Outcome(result.trace, assessment, result.inputs)
            if is_interrupted:
                runs = 1
                break
    assert worst is not None
    _, seed, result, outcome = worst
    median, p99, longest = (np.percentile(seconds or [0.0], [50, 99, 100]) * 1e3).tolist()
    low, high = success_interval(satisfied, runs)
    given_up = result.given_up(outcome.assessment)
    outcome.fields = {
        "step_ms": {"median": median, "p99": p99, "max": longest},
        "runs": runs,
        "satisfied_runs": satisfied,
        "success_interval": [low, high],
        "seed": seed,
        "given_up": given_up,
        "diagnostics": result.diagnostics,
    }
    outcome.add_arrivals()
    outcome.world, outcome.seen = world, result.seen
    outcome.is_interrupted = is_interrupted
    if result.is_interrupted:
        outcome.lines.append(f"this is the run until {(len(result.trace) - 1) * mission.dt:g} s")
    outcome.lines += [f"task '{task}': {reason}" for task, reason in result.faults.items()]
    outcome.lines += signal_hints(mission, outcome)
    if given_up and not is_interrupted:
        base = rehearsal(arguments, seed) if world is None else driven_base(arguments, seed)
        outcome.lines += too_narrow(
            base.planned_as(mission) if base else mission, outcome.assessment
        )
    outcome.lines += [
        f"at {time:g} s {text}"
        for text, time in result.diagnostics.items()
        if not any(text.endswith(reason) for reason in result.faults.values())
    ]
    if result.reduced_share:
        outcome.lines.append(
            f"the safety filter reduced {result.reduced_share:.1%} of the commands"
        )
    outcome.lines += [
        f"at {time:g} s a blocked way held up '{label}', which ended unmet"
        if label in result.blocked
        else f"at {time:g} s the plan could not meet '{label}'"
        for label, time in given_up.items()
    ]
    outcome.lines.append(
        f"control step: median {median:.2f} ms, 99th percentile "
        f"{p99:.1f} ms, longest {longest:.0f} ms"
    )
    if runs > 1:
        outcome.lines.append(
            f"{satisfied} of {runs} runs satisfied: "
            f"{satisfied / runs:.1%} (95% confidence interval "
            f"{low:.1%} to {high:.1%}); shown is the worst, seed {seed}"
        )
    return outcome


def _judged(mission: Mission, world: World | None, result: Run) -> Assessment:
    if world is None:
        assessment = assess(mission, result.trace, result.activations)
    else:
        assessment = assess_in(world, mission, result.trace, result.activations, result.busy_steps)
    return assessment.doubting(lambda run: run.task.name in result.faults)


def _one_run(
    mission: Mission,
    world: World | None,
    arguments: argparse.Namespace,
    seed: int,
    on_step: Callable[[], object],
) -> Run:
    events, duration, signals = arguments.event, arguments.duration, arguments.signal
    if world is not None:
        sighted = replace(
            driven_base(arguments, seed),
            world=world,
            laser=laser_settings(arguments),
            sensors=chosen_sensors(arguments),
        )
        # As under launch, a laser that is silent from the start must not pass for none at all.
        has_laser = not sighted.sensors or any(each.is_laser for each in sighted.sensors)
        sighted = replace(sighted, scan=replace(sighted.scan, require_scan=has_laser))
        return sighted.run(mission, events, duration, on_step, signals)
    if (on_base := rehearsal(arguments, seed)) is not None:
        return on_base.run(mission, events, duration, on_step, signals)
    snr_db = math.inf if arguments.snr_db is None else arguments.snr_db
    noise = position_noise(snr_db, seed, arguments.noise or 0.0)
    return simulate(mission, events, duration, noise, on_step, signals, arguments.start_yaw)
