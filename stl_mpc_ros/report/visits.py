"""When the robot got to each goal, read from a run by the monitor."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import Bools, Floats, Ints
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Always, And, Eventually, Formula, Or, Region, Until
from stl_mpc_ros.stl.monitor import outlook
from stl_mpc_ros.stl.sampling import Obligation, window
from stl_mpc_ros.stl.trace import Trace


@dataclass(frozen=True)
class Arrival:
    task: str
    goal: str
    time: float  # s; the first at which it counted


def arrivals(assessment: Assessment, trace: Trace) -> list[Arrival]:
    """In order of time. A goal that recurs has one for each time that the robot comes back."""
    found = {
        Arrival(run.task.name, goal, round((run.start + step) * trace.dt, 9))
        for run, _ in assessment.runs
        for obligation in run.task.specification.obligations
        for goal, step in _Reader(obligation, trace, run.start).arrivals()
    }
    return sorted(found, key=lambda each: (each.time, each.task, each.goal))


class _Reader:
    """Follows a formula down to its goals, taking the earliest witness of each F and U."""

    def __init__(self, obligation: Obligation, whole: Trace, start: int) -> None:
        count = len(whole) if obligation.endless else obligation.steps + 1
        self._trace, self._formula = whole.part(start, count), obligation.formula
        self._values = outlook(self._trace, len(self._trace) + obligation.steps + 1, -math.inf)

    def arrivals(self) -> Iterator[tuple[str, int]]:
        formula = self._formula
        if not isinstance(formula, Always):
            return self._within(formula, np.zeros(1, dtype=int), is_goal=False)
        last = int(min(formula.end, len(self._trace) - 1))
        steps = np.arange(int(formula.start), last + 1)
        # A place to be at a set time is a goal; what is held from the start is a rule.
        body = formula.body
        is_goal = formula.start > 0 and isinstance(body, Condition) and body.is_convex
        return self._within(body, steps, is_goal)

    def _holds(self, formula: Formula, count: int) -> Bools:
        return self._values.over(formula, 0, count) >= 0

    def _within(self, formula: Formula, steps: Ints, is_goal: bool) -> Iterator[tuple[str, int]]:
        if len(steps):
            steps = steps[self._holds(formula, int(steps[-1]) + 1)[steps]]
        if not len(steps):
            return
        match formula:
            case Condition() if is_goal:
                holds = self._holds(formula, int(steps[-1]) + 1)
                stays = np.cumsum(~holds)[steps]
                for step in steps[np.r_[True, np.diff(stays) > 0]].tolist():
                    if name := _place(formula.body, self._trace.states[step]):
                        yield name, step
            case And(parts):
                for part in parts:
                    yield from self._within(part, steps, is_goal)
            case Or(parts):
                for part in parts:
                    yield from self._within(part, steps, is_goal)
                    steps = steps[~self._holds(part, len(self._trace))[steps]]
            case Always(body):
                start, end = window(formula)
                spans = np.bincount(steps + start, minlength=int(steps[-1]) + end + 2)
                spans -= np.bincount(steps + end + 1, minlength=len(spans))
                yield from self._within(body, np.flatnonzero(spans.cumsum()), is_goal)
            case Eventually() | Until():
                start, end = window(formula)
                goal = formula.operands[-1]
                met = np.flatnonzero(self._holds(goal, int(steps[-1]) + end + 1))
                witnesses = np.unique(met[np.searchsorted(met, steps + start)])
                yield from self._within(goal, witnesses, is_goal=True)


def _place(formula: Formula, state: Floats) -> str:
    """The region that makes a goal hold, or else its text; nothing for being outside one."""
    if isinstance(formula, Region):
        return "" if formula.name.startswith("!") else formula.name
    if isinstance(formula, Or):
        return _place(max(formula.parts, key=lambda p: float(Condition(p).margin(state))), state)
    regions = [part for part in formula.operands if isinstance(part, (Region, Or))]
    if not regions:
        return str(formula)
    return " & ".join(filter(None, (_place(part, state) for part in regions)))
