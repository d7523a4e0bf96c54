"""The monitor: verdicts and margins of a specification on a trace, however short."""

from __future__ import annotations

import enum
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.stl.condition import TOLERANCE, Condition
from stl_mpc_ros.stl.formula import Always, And, Eventually, Formula, Or, Region, Until
from stl_mpc_ros.stl.robustness import Evaluator, Memo, Semantics
from stl_mpc_ros.stl.sampling import (
    Obligation,
    Specification,
    check_order,
    continuous_part,
    sample,
    window,
)
from stl_mpc_ros.stl.trace import Trace

_Measure = Callable[[Condition, Floats], Floats]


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
    """How one obligation fared. Margins cover the samples at hand, and are NaN if none is."""

    obligation: Obligation
    verdict: Verdict
    robustness: float
    average_robustness: float
    deciding_time: float | None  # s from the start of the trace
    deciding_part: str  # the region or comparison that sets the margin then


@dataclass(frozen=True)
class Judgement:
    """The findings of obligations that hold together."""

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

    With minus infinity, what is true holds whatever follows. With plus infinity, what is false
    is lost whatever follows.
    """
    return _Signals(trace, Condition.truth).evaluator(count, unknown)


class _Signals:
    """One measure of each condition along a trace, taken once for all the evaluators."""

    def __init__(self, trace: Trace, measure: _Measure) -> None:
        def lowest(condition: Condition) -> Floats:
            dips = (measure(condition, piece.probes()) for _, piece in trace.pieces())
            return np.concatenate([each.min(axis=-1) for each in dips])

        self._samples = Memo(lambda condition: measure(condition, trace.states))
        self._arcs = None if trace.between is None else Memo(lowest)

    def evaluator(
        self, count: int, unknown: float, semantics: Semantics = Semantics.SPACE, arcs: bool = True
    ) -> Evaluator:
        def padded(signals: Memo, condition: Condition) -> Floats:
            values = signals[condition]
            signal = np.full(max(count, len(values)), unknown)
            signal[: len(values)] = np.where(np.isnan(values), unknown, values)
            return signal

        between = partial(padded, self._arcs) if arcs and self._arcs is not None else None
        return Evaluator(partial(padded, self._samples), semantics, between)


def _find(obligation: Obligation, whole: Trace, start: int) -> Finding:
    trace = whole.part(start, len(whole) if obligation.endless else obligation.steps + 1)
    truths, measured = _Signals(trace, Condition.truth), _Signals(trace, Condition.margin)
    formula = _bounded(obligation, len(trace), truths)
    count = int(formula.length) + 1

    def value(evaluator: Evaluator) -> float:
        return float(evaluator.over(formula, 0, 1)[0])

    verdict = Verdict.UNDECIDED
    if value(truths.evaluator(count, -math.inf)) >= 0:
        verdict = Verdict.SATISFIED
    elif value(truths.evaluator(count, math.inf)) < 0:
        verdict = Verdict.VIOLATED

    average = value(measured.evaluator(count, math.nan, Semantics.AVERAGE, arcs=False))
    # Missing samples take the side that leaves a decided verdict as it is.
    unknown = {Verdict.VIOLATED: math.inf, Verdict.SATISFIED: -math.inf}.get(verdict, math.nan)
    margins = measured.evaluator(count, unknown, arcs=False)
    if verdict is Verdict.VIOLATED and value(margins) >= 0:
        margins = measured.evaluator(count, unknown)
    robustness = value(margins)
    if not math.isfinite(robustness):
        return Finding(obligation, verdict, robustness, average, None, "")
    step, part = _decider(formula, 0, margins, trace)
    return Finding(obligation, verdict, robustness, average, (start + step) * trace.dt, part)


def _bounded(obligation: Obligation, samples: int, truths: _Signals) -> Formula:
    """An all-time G, cut to the instances that so many samples can speak of."""
    formula = obligation.formula
    if not (isinstance(formula, Always) and obligation.endless):
        return formula
    first, reach = int(formula.start), int(formula.body.length)
    last = max(first, samples - 1 - reach)
    hopes = truths.evaluator(last + 2 * reach + 1, math.inf).over(formula.body, last, reach + 1)
    return Always(formula.body, first, last + int(np.argmax(hopes < 0)))


def _decider(formula: Formula, step: int, margins: Evaluator, trace: Trace) -> tuple[float, str]:
    """Follow the minima and maxima down to the time and the atom that set the margin."""
    match formula:
        case And(parts) | Or(parts):
            values = [margins.over(part, step, 1)[0] for part in parts]
            pick = np.nanargmin if isinstance(formula, And) else np.nanargmax
            return _decider(parts[int(pick(values))], step, margins, trace)
        case Always(body):
            start, end = window(formula)
            return _weakest(body, step + start, step + end, margins, trace)
        case Eventually() | Until():
            values = margins.witnesses(formula, step, 1)[0]
            witness = step + int(formula.start) + _first_near(values, np.nanmax(values))
            goal = formula.operands[-1]
            if margins.over(goal, witness, 1)[0] > np.nanmax(values) + TOLERANCE:
                return _weakest(formula.operands[0], step, witness, margins, trace)
            return _decider(goal, witness, margins, trace)
    assert isinstance(formula, Condition)
    return step, _atom(formula.body, trace.states[step])


def _weakest(
    body: Formula, first: int, last: int, margins: Evaluator, trace: Trace
) -> tuple[float, str]:
    values = margins.over(body, first, last - first + 1)
    condition = continuous_part(body)
    if margins.arcs is not None and condition is not None:
        least, found = np.nanmin(values), None
        for begin, piece in trace.part(first, last - first + 1).pieces():
            probes = piece.probes()
            dips = condition.margin(probes)
            if (dips < least).any():
                step, probe = divmod(int(np.nanargmin(dips)), dips.shape[1])
                time = first + begin + step + (probe + 1) / piece.per_step
                least, found = dips[step, probe], (time, _atom(condition.body, probes[step, probe]))
        if found:
            return found
    return _decider(body, first + _first_near(values, np.nanmin(values)), margins, trace)


def _first_near(values: Floats, extreme: float | np.floating[Any]) -> int:
    """Rounding error must not move a deciding time along a plateau."""
    return int(np.argmax((values >= extreme - TOLERANCE) & (values <= extreme + TOLERANCE)))


def _atom(formula: Formula, state: Floats) -> str:
    if isinstance(formula, Region) or not formula.operands:
        return str(formula)
    pick = min if isinstance(formula, And) else max
    return _atom(pick(formula.operands, key=lambda p: float(Condition(p).margin(state))), state)


def _least(values: Iterable[float]) -> float:
    return min((value for value in values if not math.isnan(value)), default=math.nan)
