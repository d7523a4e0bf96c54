"""The monitor: verdicts and margins of a specification on a trace, however short."""

from __future__ import annotations

import enum
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.stl.clock import Clock
from stl_mpc_ros.stl.condition import TOLERANCE, Condition
from stl_mpc_ros.stl.formula import Always, And, Eventually, Formula, InOrder, Or, Region, Until
from stl_mpc_ros.stl.sampling import (
    Obligation,
    Specification,
    check_order,
    clipped,
    continuous_part,
    sample,
    window,
)
from stl_mpc_ros.stl.semantics.measures import Measures
from stl_mpc_ros.stl.semantics.robustness import Evaluator, Semantics
from stl_mpc_ros.stl.trace import Trace


class Verdict(str, enum.Enum):
    SATISFIED = "satisfied"
    VIOLATED = "violated"
    UNDECIDED = "undecided"

    @classmethod
    def of_all(cls, verdicts: Iterable[Verdict]) -> Verdict:
        found = set(verdicts)
        return next((v for v in (cls.VIOLATED, cls.UNDECIDED) if v in found), cls.SATISFIED)


@dataclass(frozen=True)
class Finding:
    """The result for one obligation. Margins cover the known samples, and are NaN with none."""

    obligation: Obligation
    verdict: Verdict
    robustness: float
    average_robustness: float
    deciding_time: float | None  # s from the start of the trace
    deciding_part: str  # the region or comparison that sets the margin then


@dataclass(frozen=True)
class Judgement:
    """The findings for a conjunction of obligations."""

    findings: tuple[Finding, ...]

    @property
    def verdict(self) -> Verdict:
        return Verdict.of_all(finding.verdict for finding in self.findings)

    @property
    def robustness(self) -> float:
        return _least(finding.robustness for finding in self.findings)

    @property
    def average_robustness(self) -> float:
        return _least(finding.average_robustness for finding in self.findings)


def judge(specification: Specification, trace: Trace, start: int = 0) -> Judgement:
    """Judge a specification whose clock starts at sample `start`.

    Margins are those of the samples, unless the path breaks an obligation between two of them.
    An all-time obligation is judged on the instances that the trace covers or already breaks.
    """
    return Judgement(tuple(_find(each, trace, start) for each in specification.obligations))


def judge_by(clock: Clock, specification: Specification, trace: Trace) -> Judgement:
    """Judge on a task's own clock, which skips its suspensions. Deciding times are real times."""
    if not clock.stops:
        return judge(specification, trace, clock.start)
    end = len(trace) - 1
    findings = []
    own = clock.view(trace, turns=specification.has_outline)[0]
    for each in judge(specification, own, clock.start).findings:
        time = each.deciding_time
        real = time and min(clock.real(round(time / trace.dt, 6)), end) * trace.dt
        findings.append(replace(each, deciding_time=real))
    return Judgement(tuple(findings))


def evaluate(formula: Formula, states: ArrayLike, dt: float) -> Judgement:
    """Judge a formula on states, as (sample, coordinate), taken every `dt` seconds."""
    samples = np.asarray(states, dtype=float)
    if samples.ndim != 2 or not len(samples) or not dt > 0:
        raise InputError("states must be a table with a row for each sample, and dt positive")
    specification = sample(formula, dt)
    check_order(specification, samples.shape[1])
    return judge(specification, Trace(dt, samples))


def outlook(trace: Trace, count: int, unknown: float) -> Evaluator:
    """Boolean values (true from zero up) over `count` samples, the missing ones set to `unknown`.

    With minus infinity, a true formula holds whatever follows. With plus infinity, a false one
    fails whatever follows.
    """
    return Measures(trace, 0, count).truths(unknown)


def measures_for(obligation: Obligation, trace: Trace, start: int) -> Measures:
    trace = trace.turning if obligation.has_outline else trace
    return Measures(trace.widened if obligation.has_readings else trace, start, obligation.span + 1)


def _find(obligation: Obligation, trace: Trace, start: int) -> Finding:
    measures = measures_for(obligation, trace, start)
    formula = _bounded(obligation, measures)

    def value(evaluator: Evaluator) -> float:
        return float(evaluator.over(formula, 0, 1)[0])

    # Missing samples get the worst value for the verdict, so that the margin's sign agrees with it.
    verdict, unknown = Verdict.UNDECIDED, math.nan
    if (sign := value(measures.signs())) > 0:
        verdict, unknown = Verdict.SATISFIED, -math.inf
    elif sign < 0:
        verdict, unknown = Verdict.VIOLATED, math.inf

    average = value(measures.margins(math.nan, Semantics.AVERAGE))
    margins = measures.margins(unknown)
    if verdict is Verdict.VIOLATED and value(margins) >= 0:
        margins = measures.margins(unknown, arcs=True)
    robustness = value(margins)
    if not math.isfinite(robustness):
        return Finding(obligation, verdict, robustness, average, None, "")
    step, part = _decider(formula, 0, margins, measures)
    return Finding(obligation, verdict, robustness, average, (start + step) * trace.dt, part)


def _bounded(obligation: Obligation, measures: Measures) -> Formula:
    """The formula cut to the samples at hand, without the future instances of an all-time G."""
    formula, samples = obligation.formula, measures.count
    if not (isinstance(formula, Always) and obligation.endless):
        return clipped(formula, samples)
    body = clipped(formula.body, samples)
    first = min(int(formula.start), samples)
    last = max(first, samples - 1 - int(formula.body.length))
    if last < samples - 1:  # go on to the first incomplete instance that is already violated
        last += int(np.argmax(measures.signs().over(body, last, samples - last) < 0))
    return Always(body, first, last)


def _decider(
    formula: Formula, step: int, margins: Evaluator, measures: Measures
) -> tuple[float, str]:
    """Follow the minima and maxima down to the time and the atom that set the margin."""
    match formula:
        case And(parts) | Or(parts):
            values = [margins.over(part, step, 1)[0] for part in parts]
            pick = np.nanargmin if isinstance(formula, And) else np.nanargmax
            return _decider(parts[int(pick(values))], step, margins, measures)
        case Always(body):
            start, end = window(formula)
            return _weakest(body, step + start, step + end, margins, measures)
        case Eventually() | Until():
            witnesses = margins.witnesses(formula, step, 1)[0]
            best = np.fmax.reduce(witnesses)
            witness = step + int(formula.start) + _first_near(witnesses, best)
            goal = formula.operands[-1]
            if margins.over(goal, witness, 1)[0] > best + TOLERANCE:
                return _weakest(formula.operands[0], step, witness, margins, measures)
            return _decider(goal, witness, margins, measures)
        case InOrder():
            return _decider(*_weakest_stop(formula, step, margins), margins, measures)
    assert isinstance(formula, Condition)
    return step, _atom(formula.body, measures.state(step))


def _weakest_stop(formula: InOrder, step: int, margins: Evaluator) -> tuple[Formula, int]:
    """The part and step of least margin, among the earliest stops that attain the value."""
    start, end = window(formula)
    sign = -1 if formula.is_negated else 1
    best = sign * float(margins.over(formula, step, 1)[0]) - TOLERANCE
    earliest = step + start
    stops = []
    for part, dwell in zip(formula.parts, formula.dwells, strict=True):
        values = sign * margins.over(part, earliest, max(step + end - earliest, 0) + 1)
        at = int(np.argmax(~(values < best)))
        stops.append((float(np.nan_to_num(values[at], nan=math.inf)), earliest + at, part))
        earliest += at + int(dwell)
    _, at, part = min(stops, key=lambda each: each[0])
    return part, at


def _weakest(
    body: Formula, first: int, last: int, margins: Evaluator, measures: Measures
) -> tuple[float, str]:
    values = margins.over(body, first, last - first + 1)
    least = np.fmin.reduce(values)
    condition = continuous_part(body)
    found = None
    if margins.arcs is not None and condition is not None:
        for steps, probes in measures.moving_probes(first, last - first):
            dips = condition.margin(probes)
            if (dips < least).any():
                step, probe = divmod(int(np.nanargmin(dips)), dips.shape[1])
                time = int(steps[step]) + (probe + 1) / (dips.shape[1] + 1)
                least = dips[step, probe]
                found = time, _atom(condition.body, probes[step, probe])
    if condition is not None and (worst := measures.worst_suspended_state(condition, first, last)):
        step, state = worst
        if condition.margin(state) < least:
            found = step + 0.5, _atom(condition.body, state)
    return found or _decider(body, first + _first_near(values, least), margins, measures)


def _first_near(values: Floats, extreme: float | np.floating[Any]) -> int:
    """The first index near the extreme, so rounding cannot move a deciding time on a plateau."""
    return int(np.argmax((values >= extreme - TOLERANCE) & (values <= extreme + TOLERANCE)))


def _atom(formula: Formula, state: Floats) -> str:
    if isinstance(formula, Region) or not formula.operands:
        return str(formula)
    pick = min if isinstance(formula, And) else max
    return _atom(pick(formula.operands, key=lambda p: float(Condition(p).margin(state))), state)


def _least(values: Iterable[float]) -> float:
    return min((value for value in values if not math.isnan(value)), default=math.nan)
