"""The monitor's verdict on a whole run of a mission: its tasks and its obstacles."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.errors import InputError, quoted, suggestion
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.mission.obstacles import Obstacles
from stl_mpc_ros.stl.condition import TOLERANCE
from stl_mpc_ros.stl.monitor import Judgement, Verdict, judge
from stl_mpc_ros.stl.trace import Trace

Events = Sequence[tuple[str, float]]  # each one's name, and its time in s


@dataclass(frozen=True)
class Activation:
    """One run of a task, from the sample at which its clock started."""

    task: Task
    start: int


@dataclass(frozen=True)
class Clearance:
    """The closest that the robot's rim came to an obstacle."""

    distance: float  # m; negative on contact
    time: float
    obstacle: str
    verdict: Verdict


@dataclass(frozen=True)
class Assessment:
    runs: tuple[tuple[Activation, Judgement], ...]
    clearance: Clearance | None

    def of_task(self, name: str | None = None) -> Judgement:
        """All the runs of one task, or of every task, together."""
        chosen = (judgement for run, judgement in self.runs if name in (None, run.task.name))
        return Judgement(tuple(finding for each in chosen for finding in each.findings))

    @property
    def verdict(self) -> Verdict:
        verdicts = [self.of_task().verdict if self.runs else Verdict.UNDECIDED]
        return Verdict.of_all(verdicts + ([self.clearance.verdict] if self.clearance else []))

    @property
    def robustness(self) -> float:
        """That of the tasks. Obstacles count only on contact, since they are not traded."""
        robustness = self.of_task().robustness
        if self.clearance is not None and self.clearance.verdict is Verdict.VIOLATED:
            return float(np.fmin(robustness, self.clearance.distance))
        return robustness


def assess(mission: Mission, trace: Trace, activations: Iterable[Activation]) -> Assessment:
    if not mission.between_samples:
        trace = Trace(trace.dt, trace.states)
    runs = tuple((each, judge(each.task.specification, trace, each.start)) for each in activations)
    return Assessment(runs, clearance(mission.obstacles, trace))


def clearance(obstacles: Obstacles, trace: Trace) -> Clearance | None:
    if not obstacles:
        return None
    path, per_step = trace.path()
    gaps = obstacles.gaps(path[:, ::2])
    table = np.array(list(gaps.values()))
    known = np.where(np.isnan(table), math.inf, table)
    obstacle, index = np.unravel_index(known.argmin(), known.shape)
    distance = float(known.min())
    verdict = Verdict.UNDECIDED if np.isnan(table).any() else Verdict.SATISFIED
    if distance < -TOLERANCE:
        verdict = Verdict.VIOLATED
    return Clearance(distance, int(index) * trace.dt / per_step, list(gaps)[obstacle], verdict)


def check_event(mission: Mission, name: str) -> None:
    if name not in mission.events:
        hint = suggestion(name, mission.events)
        if hint.startswith("did"):
            hint += f" (known: {', '.join(mission.events)})"
        raise InputError(f"unknown event {quoted(name)}; {hint}", source=mission.source)


def event_steps(mission: Mission, events: Events | None) -> list[tuple[int, str]]:
    """Events in order, each at the first sample not before it. By default all fire at 0."""
    if events is None:
        return [(0, name) for name in mission.events]
    for name, _ in events:
        check_event(mission, name)
    return sorted((math.ceil(seconds / mission.dt - 1e-6), name) for name, seconds in events)


def activations(
    mission: Mission, events: Events | None, trace: Trace | None = None
) -> list[Activation]:
    """The runs that events start. One is ignored while its task runs: until its length has
    passed, or until the trace, if there is one, has satisfied it."""
    runs = [Activation(task, 0) for task in mission.tasks if task.event is None]
    latest: dict[str, Activation] = {}
    for step, name in event_steps(mission, events):
        for task in mission.tasks:
            if task.event == name and not _is_running(latest.get(task.name), step, trace):
                latest[task.name] = Activation(task, step)
                runs.append(latest[task.name])
    return runs


def _is_running(run: Activation | None, step: int, trace: Trace | None) -> bool:
    if run is None:
        return False
    specification = run.task.specification
    if specification.endless or step == run.start:
        return True
    if step >= run.start + specification.steps:
        return False
    so_far = None if trace is None else judge(specification, trace.part(0, step + 1), run.start)
    return so_far is None or so_far.verdict is not Verdict.SATISFIED
