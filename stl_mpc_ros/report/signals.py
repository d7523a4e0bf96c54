"""How a mission uses its signals: as flags, or compared with thresholds."""

from __future__ import annotations

from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.scheduling.goals.expectation import signal_atoms
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.readings import Reading


def mission_atoms(mission: Mission) -> list[Reading]:
    """The atoms about signals, in every formula and every `when`."""
    formulas = [each.formula for task in mission.tasks for each in task.specification.obligations]
    return signal_atoms([*formulas, *(t.when for t in mission.tasks if t.when is not None)])


def threshold_of(atom: Reading) -> float | None:
    """The number that it compares its signal with; None for a signal that is true or false."""
    if atom.name.lstrip("!") == atom.signal:
        return None
    condition = Condition(atom)
    return float(-condition.offsets[0] / condition.weights[0, -1]) + 0.0


def numeric_signals(mission: Mission) -> dict[str, list[float]]:
    """The signals that are numbers and not flags, each with its thresholds."""
    found: dict[str, list[float]] = {
        each.name: [] for each in mission.signals if each.initial not in (0, 1)
    }
    for atom in mission_atoms(mission):
        if (threshold := threshold_of(atom)) is not None:
            found.setdefault(atom.signal, []).append(threshold)
    return found
