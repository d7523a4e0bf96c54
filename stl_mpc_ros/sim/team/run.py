"""The closed loop of a team: its coordinator, its robots, and the network between them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from stl_mpc_ros.control.messages import Admission, TaskResult
from stl_mpc_ros.mission.activations import Events
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.sim.closed_loop import Run
from stl_mpc_ros.sim.rehearsal import Rehearsal
from stl_mpc_ros.sim.script import SignalChanges


class Wait(NamedTuple):
    """A time in which a robot stood because of another."""

    start: float  # s
    end: float
    whom: str


@dataclass(frozen=True, eq=False)
class TeamRun:
    """Each answer and result comes as (time in s, robot, itself), as the coordinator gave it."""

    runs: Mapping[str, Run]  # by robot, all of one length; the tasks are those of its view
    waits: Mapping[str, Sequence[Wait]] = field(default_factory=dict)
    admissions: Sequence[tuple[float, str, Admission]] = ()
    results: Sequence[tuple[float, str, TaskResult]] = ()
    diagnostics: Mapping[str, float] = field(default_factory=dict)  # the coordinator's, when first
    answer_seconds: Sequence[float] = ()  # the coordinator's compute time for each answer
    is_interrupted: bool = False
    is_cut_short: bool = False  # the wall clock's deadline ended it


def simulate_team(
    team: Mission,
    events: Events | None = None,
    duration: float | None = None,
    signals: SignalChanges = (),
    rehearsals: Mapping[str, Rehearsal] | None = None,
    on_step: Callable[[], object] = lambda: None,
    seed: int = 0,
    snr_db: float = math.inf,
    noise: float = 0.0,
    orders: Sequence[tuple[float, str]] = (),
    deadline: float = math.inf,
) -> TeamRun:
    """A robot with no rehearsal is the double integrator itself, and its position has the noise
    of `position_noise`. Each order is a time and the text of a `task` message. If it is
    interrupted, or the wall clock reaches `deadline`, it returns the run so far."""
    raise NotImplementedError
