"""The public `simulate`: a closed-loop run that is judged, and can draw itself."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.activations import Events
from stl_mpc_ros.mission.assessment import Assessment, assess
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.team import member_views
from stl_mpc_ros.mission.team_starts import check_team_starts
from stl_mpc_ros.report.team.record import TeamRecord
from stl_mpc_ros.report.visits import arrivals
from stl_mpc_ros.report.waits import waits
from stl_mpc_ros.sim import closed_loop
from stl_mpc_ros.sim.script import SignalChanges
from stl_mpc_ros.sim.start import check_start
from stl_mpc_ros.sim.team.run import TeamRun, simulate_team
from stl_mpc_ros.sim.team.verdict import assess_team
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.traces.output import PICTURE_ENDINGS


@dataclass(frozen=True, eq=False)
class SimulatedRun:
    states: Floats = field(repr=False)  # (sample, [x, vx, y, vy])
    inputs: Floats = field(repr=False)  # (step, [ax, ay])
    verdict: Verdict
    robustness: float
    average_robustness: float
    given_up: dict[str, float]  # what ended unmet, and the time at which a plan first showed that
    _draw: Callable[[Path], None] = field(repr=False)
    separation: float = math.inf  # m; in a team, the least gap between two rims

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw it as `stl-mpc simulate --plot` does."""
        if Path(path).suffix.lower() not in PICTURE_ENDINGS:
            raise InputError(
                f"it must end in one of {', '.join(PICTURE_ENDINGS)}", source=str(path)
            )
        self._draw(Path(path))


def simulate(
    mission: Mission,
    events: Events | None = None,
    *,
    signals: SignalChanges = (),
    duration: float | None = None,
    snr_db: float = math.inf,
    noise: float = 0.0,
    seed: int = 0,
) -> SimulatedRun:
    """Run the controller on the double integrator from `robot.start`. By default, every event
    fires at 0. Each step displaces the position by `snr_db` of itself, and by `noise` metres.
    For a team, the states and inputs have the robot as their first axis."""
    if duration is not None and not 0 < duration < math.inf:
        raise InputError(f"a duration is a positive number of seconds, not {duration!r}")
    if not (snr_db >= 0 and 0 <= noise < math.inf):
        raise InputError(f"snr_db and noise cannot be below 0, and are {snr_db!r} and {noise!r}")
    if mission.is_team:
        check_team_starts(mission)
        together = simulate_team(
            mission, events, duration, signals, seed=seed, snr_db=snr_db, noise=noise
        )
        return _of_team(mission, events, together)
    check_start(mission)
    disturbance = closed_loop.position_noise(snr_db, seed, noise)
    run = closed_loop.simulate(mission, events, duration, disturbance, signals=signals)
    if run.is_interrupted:
        raise KeyboardInterrupt
    assessment = assess(mission, run.trace, run.activations)
    return SimulatedRun(
        run.trace.states,
        run.inputs,
        assessment.verdict,
        assessment.robustness,
        assessment.of_task().average_robustness,
        run.given_up(assessment),
        partial(_draw, mission, run.trace, run.inputs, assessment),
    )


def _of_team(team: Mission, events: Events | None, run: TeamRun) -> SimulatedRun:
    if run.is_interrupted:
        raise KeyboardInterrupt
    views = member_views(team)
    assessment = assess_team(team, views, run, events)
    return SimulatedRun(
        np.array([run.runs[name].trace.states for name in views]),
        np.array([run.runs[name].inputs for name in views]),
        assessment.verdict,
        assessment.robustness,
        assessment.pooled.of_task().average_robustness,
        {
            f"{name}: {label}": time
            for name, each in run.runs.items()
            for label, time in each.given_up(assessment.robots[name]).items()
        },
        partial(_draw_team, TeamRecord.of(team, views, run, assessment)),
        assessment.separation.distance,
    )


def _draw(
    mission: Mission, trace: Trace, inputs: Floats, assessment: Assessment, path: Path
) -> None:
    # Matplotlib takes a second to import.
    from stl_mpc_ros.report.pictures.figure import draw
    from stl_mpc_ros.report.pictures.plotted_run import PlottedRun

    visits, waited = arrivals(assessment, trace), waits(mission, assessment, trace)
    draw(path, PlottedRun(mission, trace, inputs, assessment, visits, waited))


def _draw_team(record: TeamRecord, path: Path) -> None:
    from stl_mpc_ros.report.pictures.team.page import draw_team

    draw_team(path, record)
