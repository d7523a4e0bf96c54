"""The monitor's verdict on a whole run of a mission: its tasks and its obstacles."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import POSITION, Floats, Ints
from stl_mpc_ros.mission.activations import Activation
from stl_mpc_ros.mission.close_steps import close_steps
from stl_mpc_ros.mission.lateness import lateness
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.path_gaps import gaps_along
from stl_mpc_ros.stl.condition import TOLERANCE
from stl_mpc_ros.stl.semantics.monitor import Judgement, Verdict, judge_by
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.world.obstacles import Obstacles


@dataclass(frozen=True, eq=False)
class Clearance:
    """The closest that the robot's rim came to an obstacle."""

    distance: float  # m; negative on contact
    time: float
    obstacle: str
    verdict: Verdict
    # The least gap from each sample to the next; infinite at the steps that were left out.
    by_step: Floats


class Contact(NamedTuple):
    """What the robot touched, and when it was deepest in it."""

    obstacle: str
    time: float


class PathPiece(NamedTuple):
    """Some whole steps of a path, in order."""

    times: Floats
    poses: Floats  # rows of x, y and, if the obstacles need it, the yaw
    starts: Ints  # the index of each step's first point
    steps: Ints  # each step's number in the trace


@dataclass(frozen=True)
class Assessment:
    runs: tuple[tuple[Activation, Judgement], ...]
    clearance: Clearance | None
    contacts: Mapping[str, Contact] = field(default_factory=dict)  # by task
    # Seconds late, for each violated run with `finish_late`; infinite if it never finished.
    lateness: Mapping[Activation, float] = field(default_factory=dict)

    def of_task(self, name: str | None = None) -> Judgement:
        """All the runs of one task, or of every task, together."""
        chosen = (judgement for run, judgement in self.runs if name in (None, run.task.name))
        return Judgement(tuple(finding for each in chosen for finding in each.findings))

    def doubting(self, is_spoilt: Callable[[Activation], object]) -> Assessment:
        """A run that a fault has spoilt is not satisfied, whatever its trace shows."""

        def doubted(judgement: Judgement) -> Judgement:
            return Judgement(
                tuple(
                    replace(each, verdict=Verdict.of_all([each.verdict, Verdict.UNDECIDED]))
                    for each in judgement.findings
                )
            )

        runs = tuple((run, doubted(each) if is_spoilt(run) else each) for run, each in self.runs)
        return replace(self, runs=runs)

    def clearance_of(self, name: str) -> float:
        """The least gap to an obstacle during the runs of one task."""
        if self.clearance is None:
            return math.inf
        gaps = self.clearance.by_step
        spans = (gaps[run.span] for run, _ in self.runs if run.task.name == name)
        return min(float(span.min(initial=math.inf)) for span in spans)

    def deepest_steps(self) -> dict[str, int]:
        """For each task during which the robot touched something, the step of the least gap."""
        if self.clearance is None or self.clearance.verdict is not Verdict.VIOLATED:
            return {}
        gaps = self.clearance.by_step
        steps: dict[str, int] = {}
        for run, _ in self.runs:
            if gaps[run.span].min(initial=math.inf) < -TOLERANCE:
                name = run.task.name
                step = run.start + int(gaps[run.span].argmin())
                steps[name] = min(steps.get(name, step), step, key=lambda each: gaps[each])
        return steps

    @property
    def verdict(self) -> Verdict:
        verdicts = [self.of_task().verdict if self.runs else Verdict.UNDECIDED]
        return Verdict.of_all(verdicts + ([self.clearance.verdict] if self.clearance else []))

    @property
    def robustness(self) -> float:
        """The tasks' robustness. Clearance counts only on contact, since it is not traded."""
        robustness = self.of_task().robustness
        if self.clearance is not None and self.clearance.verdict is Verdict.VIOLATED:
            return float(np.fmin(robustness, self.clearance.distance))
        return robustness


def assess(mission: Mission, trace: Trace, activations: Iterable[Activation]) -> Assessment:
    judged = trace if mission.between_samples else replace(trace, between=None)
    runs = tuple((a, judge_by(a.clock, a.specification, judged)) for a in activations)
    late = {
        run: lateness(run.specification, run.clock.view(judged)[0], run.start) * trace.dt
        for run, judgement in runs
        if run.task.may_finish_late and judgement.verdict is Verdict.VIOLATED
    }
    obstacles = mission.obstacles
    contacts = {}
    assessment = Assessment(runs, clearance(obstacles, trace, [run.span for run, _ in runs]))
    for task, step in assessment.deepest_steps().items():
        # A step's gap reaches to the next sample.
        steps = np.arange(step, min(step + 2, len(trace)))
        gap = clearance_along(obstacles, _pieces(obstacles, trace, steps))
        contacts[task] = Contact(gap.obstacle, gap.time)
    return replace(assessment, contacts=contacts, lateness={r: s for r, s in late.items() if s})


def clearance(obstacles: Obstacles, trace: Trace, spans: Iterable[slice] = ()) -> Clearance | None:
    """The least gap along a trace. Only steps that may be the closest of the trace, or of one of
    the `spans`, are measured."""
    if not obstacles:
        return None
    steps = close_steps(obstacles, trace, spans)
    return clearance_along(obstacles, _pieces(obstacles, trace, steps))


def clearance_along(obstacles: Obstacles, pieces: Iterable[PathPiece]) -> Clearance:
    """The least gap along a path. A tie goes to the first obstacle, and then the earliest time."""
    shapes = obstacles.by_name
    verdict = Verdict.SATISFIED
    closest = []
    steps, in_steps, at_starts = [], [], []
    for piece, following in itertools.pairwise(itertools.chain(pieces, [None])):
        assert piece is not None
        poses = piece.poses
        if following is not None and following.steps[0] == piece.steps[-1] + 1:
            poses = np.r_[poses, following.poses[:1]]
        is_joined = np.ones(len(poses) - 1, dtype=bool)
        after_skipped_steps = piece.starts[1:][np.diff(piece.steps) > 1]
        is_joined[after_skipped_steps - 1] = False
        table = gaps_along(obstacles, poses, is_joined)[:, : len(piece.poses)]
        if np.isnan(table).any():
            verdict = Verdict.UNDECIDED
            table = np.where(np.isnan(table), math.inf, table)
        obstacle, index = np.unravel_index(table.argmin(), table.shape)
        closest.append((float(table[obstacle, index]), int(obstacle), float(piece.times[index])))
        least = table.min(axis=0)
        steps.append(piece.steps)
        in_steps.append(np.minimum.reduceat(least, piece.starts))
        at_starts.append(least[piece.starts])
    distance, nearest, time = min(closest)
    if distance < -TOLERANCE:
        verdict = Verdict.VIOLATED
    measured = np.concatenate(steps)
    by_step, at_start = np.full((2, measured[-1] + 1), math.inf)
    by_step[measured], at_start[measured] = np.concatenate(in_steps), np.concatenate(at_starts)
    by_step[:-1] = np.minimum(by_step[:-1], at_start[1:])
    return Clearance(distance, time, list(shapes)[nearest], verdict, by_step)


def _pieces(obstacles: Obstacles, trace: Trace, steps: Ints) -> Iterator[PathPiece]:
    for some in trace.batches(steps):
        path, per_step = trace.path(some)
        numbers = (some[:, None] * per_step + np.arange(per_step)).ravel()[: len(path)]
        starts = np.arange(0, len(path), per_step)
        poses = path[:, POSITION]
        if obstacles.needs_yaw:
            poses = np.column_stack([poses, trace.path_yaws(some)])
        yield PathPiece(numbers * trace.dt / per_step, poses, starts, some)
