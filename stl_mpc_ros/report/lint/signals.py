"""Warnings about how signals are declared and compared."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.model import Mission, Signal
from stl_mpc_ros.mission.parsing.includes import merged
from stl_mpc_ros.mission.parsing.loader import fields_as_written
from stl_mpc_ros.report.lint.scales import misfit
from stl_mpc_ros.report.signals import mission_atoms, threshold_of
from stl_mpc_ros.stl.readings import Reading


def signal_warnings(mission: Mission) -> Iterator[str]:
    atoms, without_initial = mission_atoms(mission), _without_initial(mission)
    of_battery = [name for each in mission.batteries for name in (each.signal, each.charging)]
    for signal in mission.signals:
        own = [atom for atom in atoms if atom.signal == signal.name]
        if not own and mission.tasks and signal.name not in of_battery:
            silence = ", yet its silence stops the robot" * (signal.timeout < math.inf)
            yield f"signal '{signal.name}' is used by no task{silence}"
        warnings = _of_signal(signal, own, signal.name not in without_initial)
        yield from (f"signal '{signal.name}' {warning}" for warning in warnings)
        if signal.timeout < mission.dt:
            yield (
                f"signal '{signal.name}' has a timeout of {signal.timeout:g} s, less than one "
                "step, so one late message stops the robot; timeouts are in seconds"
            )
    sources: dict[tuple[str, str], str] = {}
    for signal in mission.signals:
        if (first := sources.setdefault((signal.topic, signal.field), signal.name)) != signal.name:
            yield f"signals '{first}' and '{signal.name}' read the same field of the same topic"


def _without_initial(mission: Mission) -> set[str]:
    """Reads the files again, since a loaded signal has 0 whether or not `initial` was given."""
    with contextlib.suppress(InputError, KeyError):
        if mission.signals and (files := fields_as_written(mission)):
            signals = merged(files).entries()["signals"].entries()
            return {name for name, each in signals.items() if "initial" not in each.entries()}
    return set()


def _of_signal(signal: Signal, atoms: list[Reading], is_given: bool) -> Iterator[str]:
    bounds = [bound for atom in atoms if (bound := threshold_of(atom)) is not None]
    if bounds and signal.initial == 0 and not is_given:
        yield "is compared with a number but has no 'initial', so it is 0 until its first message"
    if bounds and len(bounds) < len(atoms):
        yield "is compared with a number, and also stands alone, which means 'at least 0.5'"
    if (bound := misfit(signal, bounds, signal.initial)) is not None:
        yield (
            f"starts at {signal.initial:g} but is compared with {bound:g}; write both from 0 to 1, "
            "or both from 0 to 100 if the robot does, as a TurtleBot3's battery does"
        )
