"""`--signal`: checks the option, and suggests it where a run lacked a signal."""

from __future__ import annotations

import argparse

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.cli.outcome import Outcome
from stl_mpc_ros.cli.printing import tell
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.report.signals import threshold_of
from stl_mpc_ros.report.timing import unanswered_waits
from stl_mpc_ros.report.waits import ObservedWait, waits
from stl_mpc_ros.sim.script import SignalChanges, signal_steps
from stl_mpc_ros.stl.readings import SIGNALS, Reading


def check_signals(mission: Mission, arguments: argparse.Namespace) -> None:
    """Refuses an unknown signal before any work is done."""
    signal_steps(mission, arguments.signal)
    duration = getattr(arguments, "duration", None)
    for name, _, seconds in arguments.signal:
        if duration is not None and seconds > duration:
            tell(f"warning: '{name}' changes at {seconds:g} s, after the run's {duration:g} s")


def scripted_readings(mission: Mission, changes: SignalChanges, samples: int) -> Floats:
    """The signal columns of `--out`, for a mission whose tasks use none of its signals."""
    readings = np.tile(mission.first_readings(), (samples, 1))
    for step, name, value in signal_steps(mission, changes):
        readings[step:, SIGNALS.start + mission.signal_names.index(name)] = value
    return readings


def signal_hints(mission: Mission, outcome: Outcome) -> list[str]:
    """The option to try, for each signal that a task waited for and that never came."""
    waited = waits(mission, outcome.assessment, outcome.trace)
    return hints_for(waited, outcome.assessment, mission.dt)


def hints_for(waited: list[ObservedWait], assessment: Assessment, dt: float) -> list[str]:
    return [
        f"signals change here only as --signal says; try --signal "
        f"{each.awaited.signal}={_value_for(each.awaited)}@{each.begin:g}"
        for each in unanswered_waits(waited, assessment, dt)
    ]


def _value_for(atom: Reading) -> str:
    if threshold_of(atom) is not None:
        return "VALUE"
    return "false" if atom.name.startswith("!") else "true"
