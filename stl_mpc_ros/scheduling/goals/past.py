"""What has happened so far, as the runs of steps in which each condition held."""

from __future__ import annotations

import copy
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from stl_mpc_ros.arrays import Bools, Floats
from stl_mpc_ros.scheduling.goals.expectation import best_case
from stl_mpc_ros.stl.clock import Clock
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Constant, Formula
from stl_mpc_ros.stl.history import History
from stl_mpc_ros.stl.readings import ORDER
from stl_mpc_ros.stl.semantics.intervals import FOREVER, Runs, difference, intersection, where_true
from stl_mpc_ros.stl.semantics.monitor import Verdict
from stl_mpc_ros.stl.trace import curved_trace
from stl_mpc_ros.world.geometry import bounding_box, pieces

_MAX_BACKLOG = 2000  # steps
_VISIT_DEPTH = 0.6  # of a goal's depth, or of 1 m; less is a graze, which noise could undo


@dataclass
class _Run:
    first: int
    last: int
    deep_from: int  # the step from which it is a real visit; FOREVER for a graze


@dataclass
class _Record:
    until: int
    runs: list[_Run] = field(default_factory=list)


class Past:
    def __init__(self, history: History) -> None:
        self.history = history
        self._records: dict[Condition, _Record] = {}
        self._clock = Clock(0)
        self._assumed: Condition | None = None
        self.unseen: dict[Condition, Runs] = {}  # steps whose samples are guesses that do not count

    def by(self, clock: Clock) -> Past:
        """The past as a task's clock sees it: the spans in which the clock stood are cut out, and
        what came before is shifted later, so that the present step stays the same."""
        if not clock.stops:
            return self
        view = copy.copy(self)
        view._clock = clock
        return view

    def assuming(self, condition: Condition | None) -> Past:
        """The past as it would be if the condition held now."""
        view = copy.copy(self)
        view._assumed = condition
        return view

    def as_sampled(self) -> Past:
        """With the guessed samples taken at their word, as the monitor takes them."""
        view = copy.copy(self)
        view.unseen = {}
        return view

    def moved(self, step: int) -> int:
        """Converts a real step to a step of this view."""
        now = self.history.now
        return self._clock.own(step) + now - self._clock.own(now)

    def keep_only(self, conditions: Collection[Condition]) -> None:
        for condition in self._records.keys() - conditions:
            del self._records[condition]
            self.unseen.pop(condition, None)

    def keep_up(self) -> None:
        """Reads the history in small portions, so that no one step has to read hours of it."""
        for condition, record in self._records.items():
            if record.until < self.history.now - _MAX_BACKLOG:
                self._runs(condition)

    def note_visit(self, condition: Condition, step: int) -> None:
        """A visit that was planned counts however shallow it was."""
        for run in self._runs(condition):
            if run.first <= step <= run.last:
                run.deep_from = min(run.deep_from, step)

    def count_all_visits(self, condition: Condition) -> None:
        """However shallow they were, since it is no longer known which were planned."""
        for run in self._runs(condition):
            run.deep_from = run.first

    def has_grazes(self) -> bool:
        runs = (run for record in self._records.values() for run in record.runs)
        return any(run.deep_from > run.first for run in runs)

    def assured(
        self,
        formula: Formula,
        grazes: bool = True,
        apart_from: Mapping[Condition, Runs] | None = None,
    ) -> Runs:
        """The steps at which a formula is true whatever follows. Without `grazes`, a visit counts
        only once the robot is well inside, so a goal that it brushed in passing is still open.

        `apart_from` has real steps at which a condition is not to be counted on.
        """
        return where_true(
            formula, lambda each: self._held(each, grazes, (apart_from or {}).get(each))
        )

    def possible(self, formula: Formula, grazes: bool = True) -> Runs:
        """The steps at which a formula may still turn out true."""

        def at_best(condition: Condition) -> Runs:
            runs = self._held(condition, grazes)
            now = self.history.now
            since = runs.pop()[0] if runs and runs[-1][1] == now else now + 1
            return [*runs, (since, FOREVER)]

        return where_true(formula, at_best)

    def verdict(self, formula: Formula, start: int) -> Verdict:
        """`start` is the real step at which the formula's clock started."""
        if isinstance(formula, Constant):
            return Verdict.SATISFIED if formula.value else Verdict.VIOLATED
        at = [(self.moved(start), self.moved(start))]
        if intersection(at, self.assured(formula)):
            return Verdict.SATISFIED
        return Verdict.UNDECIDED if intersection(at, self.possible(formula)) else Verdict.VIOLATED

    def undecided(self, formula: Formula, first: int, last: int, grazes: bool = True) -> Runs:
        possible = intersection([(first, last)], self.possible(formula))
        return difference(possible, self.assured(formula, grazes))

    def _held(self, condition: Condition, grazes: bool, apart_from: Runs | None = None) -> Runs:
        runs = ((r.first if grazes else r.deep_from, r.last) for r in self._runs(condition))
        held = [(first, last) for first, last in runs if first <= last]
        if condition is self._assumed:
            held.append((self.history.now,) * 2)
        for excluded in filter(None, (apart_from, self.unseen.get(condition))):
            held = difference(held, excluded)
        if not self._clock.stops:
            return held
        shift = self.history.now - self._clock.own(self.history.now)
        return [(first + shift, last + shift) for first, last in self._clock.runs(held)]

    def _runs(self, condition: Condition) -> list[_Run]:
        history = self.history
        record = self._records.setdefault(condition, _Record(-1))
        if record.until == history.now:
            return record.runs
        begin = max(record.until, history.first)
        known = record.runs
        states = history.since(begin)
        if condition.atoms:
            states = np.c_[states, history.readings_since(begin)]
        margins = condition.truth(states)
        holds = margins >= 0
        goes_on = holds[:-1] & holds[1:]
        if history.between_samples and goes_on.any():
            goes_on &= ~_dips(condition, states, margins, history.dt)
        firsts = np.flatnonzero(holds & np.append(True, ~goes_on)).tolist()
        lasts = np.flatnonzero(holds & np.append(~goes_on, True)).tolist()
        place = best_case(condition) if condition.atoms else condition
        depths = margins if place is None or place is condition else place.truth(states)
        for first, last in zip(firsts, lasts, strict=True):
            enough = _visit_depth(place) if condition.action is None else -np.inf
            deep = first + np.flatnonzero(depths[first : last + 1] >= enough)
            run = _Run(begin + first, begin + last, begin + int(deep.min(initial=FOREVER)))
            if known and known[-1].last == run.first:
                earlier = known.pop()
                run = _Run(earlier.first, run.last, min(earlier.deep_from, run.deep_from))
            known.append(run)
        record.until = history.now
        record.runs = [r for r in known if r.last >= history.first]
        return record.runs


def _visit_depth(condition: Condition | None) -> float:
    if condition is None or bounding_box(condition) is None:
        return 0.0
    return _VISIT_DEPTH * min([1.0, *(depth.margin for _, depth in pieces(condition))])


def _dips(condition: Condition, states: Floats, margins: Floats, dt: float) -> Bools:
    """For each step whose ends hold, whether the condition fails between them."""
    moves = np.abs(np.diff(states, axis=0)).max(axis=1) * (1 + dt)
    least = np.minimum(margins[:-1], margins[1:])
    slope = np.abs(condition.weights).sum(axis=1).max()
    steps = np.flatnonzero((least >= 0) & (least < slope * moves))
    dips = np.zeros(len(moves), dtype=bool)
    if len(steps):
        pairs = states[np.column_stack([steps, steps + 1]).ravel()]
        trace = curved_trace(dt, pairs[:, :ORDER], pairs[:, ORDER:] if condition.atoms else None)
        trace = trace.turning if condition.has_outline else trace
        probes = trace.widened.probes_in(2 * np.arange(len(steps)))
        dips[steps] = condition.truth(probes).min(axis=1) < 0
    return dips
