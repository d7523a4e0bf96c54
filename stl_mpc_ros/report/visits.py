"""When the robot got to each goal, read from a run by the monitor."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import POSITION, Bools, Floats, Ints
from stl_mpc_ros.mission.activations import Activation
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.lateness import without_deadline
from stl_mpc_ros.stl.condition import Condition, place_name
from stl_mpc_ros.stl.formula import Always, And, Eventually, Formula, InOrder, Or, Until
from stl_mpc_ros.stl.sampling import Obligation, clipped, conditions, window
from stl_mpc_ros.stl.semantics.monitor import measures_for
from stl_mpc_ros.stl.trace import Trace

CLOCK_FROM = 600.0  # s; later times are easier to read as on a clock


class _Entry(NamedTuple):
    place: str
    step: int
    goal: Condition | None
    stop: int | None = None


@dataclass(frozen=True)
class Arrival:
    task: str
    goal: str
    time: float  # s; the first at which it counted
    stay: float = field(default=0.0, compare=False)  # s from then until it left
    stop: int | None = field(default=None, compare=False)  # its number in a sequence
    robot: str = ""  # in a team


def clock(seconds: float) -> str:
    """Such as "12.5 s" or "3:07:45"."""
    if seconds < CLOCK_FROM:
        return f"{seconds:g} s"
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def arrivals(assessment: Assessment, trace: Trace) -> list[Arrival]:
    """In order of time. A goal that recurs has one for each time that the robot comes back."""
    found: dict[tuple[float, str, int, str], Arrival] = {}
    for run, _ in assessment.runs:
        task = run.task.name
        for place, step, goal, stop in goals_reached(run, trace):
            stay = 0 if goal is None else steps_held(goal, trace.widened.states[step:])
            time = round(step * trace.dt, 9)
            found[time, task, stop or 0, place] = Arrival(task, place, time, stay * trace.dt, stop)
    stops = {each for each in found.values() if each.stop}
    return [each for _, each in sorted(found.items()) if each.stop or each not in stops]


def goals_reached(run: Activation, trace: Trace) -> Iterator[_Entry]:
    """Each with its step in the trace."""
    own = run.clock.view(trace)[0]
    for obligation in run.specification.obligations:
        obligation = without_deadline(obligation) if run.task.may_finish_late else obligation
        for entry in _Reader(obligation, own, run.start).arrivals():
            yield entry._replace(step=int(run.clock.real(run.start + entry.step)))


def steps_held(condition: Condition, states: Floats) -> int:
    """For how many more steps it holds. A long run is read only as far as is needed."""
    first = 1
    while first < len(states):
        end = 2 * first + 64
        if len(outside := np.flatnonzero(condition.truth(states[first:end]) < 0)):
            return first + int(outside[0]) - 1
        first = end
    return len(states) - 1


class _Reader:
    """Follows a formula down to its goals, taking the earliest witness of each F and U."""

    def __init__(self, obligation: Obligation, trace: Trace, start: int) -> None:
        self._measures = measures_for(obligation, trace, start)
        self._formula, self._signs = obligation.formula, self._measures.signs()

    def arrivals(self) -> Iterator[_Entry]:
        formula, samples = self._formula, self._measures.count
        if not isinstance(formula, Always):
            return self._within(clipped(formula, samples), np.zeros(1, dtype=int), is_goal=False)
        # A place to be at a set time is a goal; what is held from the start is a rule.
        body = formula.body
        is_place = isinstance(body, Condition) and (
            body.counts or (body.is_convex and body.weights[:, POSITION].any())
        )
        is_goal = bool(formula.start > 0 and is_place)
        if isinstance(body, Condition) and not is_goal:
            return iter(())
        steps = np.arange(int(formula.start), int(min(formula.end, samples - 1)) + 1)
        return self._within(clipped(body, samples), steps, is_goal)

    def _holds(self, formula: Formula, first: int, last: int) -> Bools:
        return self._signs.over(formula, first, last - first + 1) > 0

    def _stops(self, formula: InOrder, steps: Ints) -> Iterator[_Entry]:
        """The stops of a sequence that were reached, even if it was not finished."""
        (start, end), covered = window(formula), -1
        for step in steps.tolist():
            earliest = step + start
            if earliest <= covered:
                continue
            for index, part in enumerate(formula.parts):
                holds = self._holds(part, earliest, max(step + end, earliest))
                if earliest > step + end or not holds.any():
                    break
                earliest += int(holds.argmax())
                if not index:
                    covered = earliest - 1 + int(np.append(~holds[holds.argmax() :], True).argmax())
                entries = list(self._within(part, np.array([earliest]), is_goal=True))
                # A stop that names no place, such as one to leave, has its row too.
                for entry in entries or [_Entry(_text(part), earliest, None)]:
                    yield entry._replace(stop=index + 1)
                earliest += int(formula.dwells[index])

    def _within(self, formula: Formula, steps: Ints, is_goal: bool) -> Iterator[_Entry]:
        if isinstance(formula, InOrder):
            yield from () if formula.is_negated else self._stops(formula, steps)
            return
        if len(steps):
            steps = steps[self._signs.at(formula, steps) > 0]
        if not len(steps):
            return
        first, last = int(steps[0]), int(steps[-1])
        match formula:
            case Condition() if is_goal:
                holds = self._holds(formula, first, last)
                entries = first + np.flatnonzero(holds & ~np.r_[False, holds[:-1]])
                for step in np.unique(steps[np.searchsorted(steps, entries)]).tolist():
                    if name := place_name(formula.body, self._measures.state(step)):
                        yield _Entry(name, step, formula)
            case And(parts):
                for part in parts:
                    yield from self._within(part, steps, is_goal)
            case Or(parts):
                for part in parts:
                    yield from self._within(part, steps, is_goal)
                    steps = steps[~self._holds(part, first, last)[steps - first]]
            case Always(body):
                start, end = window(formula)
                spans = np.bincount(steps - first, minlength=last - first + end - start + 2)
                spans -= np.bincount(steps - first + end - start + 1)
                yield from self._within(
                    body, first + start + np.flatnonzero(spans.cumsum()), is_goal
                )
            case Eventually() | Until():
                start, end = window(formula)
                goal = formula.operands[-1]
                met = first + start + np.flatnonzero(self._holds(goal, first + start, last + end))
                # A witness is the earliest for the windows that have opened since the one before.
                opened = np.searchsorted(steps, met - start, side="right")
                yield from self._within(goal, met[np.diff(opened, prepend=0) > 0], is_goal=True)


def _text(stop: Formula) -> str:
    """A stop's conditions as text. Its time windows are left out, being in steps."""
    return ", ".join(dict.fromkeys(str(each.body) for each in conditions(stop)))
