"""What is left of a task after a wait, or with no deadlines, and how late it was."""

from __future__ import annotations

import bisect
import functools
import math
from dataclasses import replace

from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import (
    FALSE,
    Always,
    And,
    Constant,
    Eventually,
    Formula,
    InOrder,
    Or,
    Until,
)
from stl_mpc_ros.stl.readings import given
from stl_mpc_ros.stl.sampling import NO_DEADLINE, Obligation, Specification, joined
from stl_mpc_ros.stl.semantics.monitor import Verdict, judge
from stl_mpc_ros.stl.trace import Trace
from stl_mpc_ros.world.geometry import bounding_box


@functools.lru_cache(maxsize=1024)
def without_deadline(obligation: Obligation) -> Obligation:
    """The obligation with no deadlines. It is the same object if no goal could be met later."""
    return _postponed(obligation, NO_DEADLINE)


@functools.lru_cache(maxsize=1024)
def without_end(rule: Obligation) -> Obligation:
    """A rule as an all-time G, since a task that runs late must still keep its rules."""
    return replace(rule, formula=Always(rule.formula.operands[0]))


@functools.lru_cache(maxsize=256)
def after_waiting(specification: Specification, steps: int) -> Specification:
    """What is left of a task whose clock has run for so many steps before it starts."""
    if steps <= 0:
        return specification
    left = (
        replace(each, formula=_sooner(each.formula, steps), at_call=(each.formula, steps))
        for each in specification.obligations
    )
    return replace(specification, obligations=tuple(left))


def lateness(specification: Specification, trace: Trace, start: int) -> float:
    """The fewest steps by which all deadlines would have had to be later for the goals to be
    met; infinite if they have not been."""

    def is_met(steps: int) -> bool:
        goals = (e for e in specification.obligations if without_deadline(e) is not e)
        later = Specification(tuple(_postponed(each, steps) for each in goals))
        return judge(later, trace, start).verdict is Verdict.SATISFIED

    waits = (each.at_call[1] for each in specification.obligations if each.at_call)
    most = len(trace) - start + max(waits, default=0)
    if is_met(0):
        return 0
    if not is_met(most):
        return math.inf
    return bisect.bisect(range(most), False, key=is_met)


def _postponed(obligation: Obligation, steps: int) -> Obligation:
    formula = obligation.formula
    if obligation.endless or obligation.is_open:
        return obligation
    if obligation.at_call is not None:
        whole, waited = Obligation(obligation.written, obligation.at_call[0]), obligation.at_call[1]
        if (postponed := _postponed(whole, steps)) is whole:
            return obligation
        return Obligation(obligation.written, _sooner(postponed.formula, waited))
    if isinstance(formula, Always) and formula.start and _is_a_place(formula.body):
        stay = Always(formula.body, 0, formula.end - formula.start)
        return replace(obligation, formula=Eventually(stay, formula.start, formula.start + steps))
    later = _extend_deadlines(formula, steps)
    return obligation if later == formula else replace(obligation, formula=later)


def _extend_deadlines(formula: Formula, steps: int) -> Formula:
    """Move each deadline `steps` later, except those inside a G."""
    match formula:
        case And(parts) | Or(parts):
            return replace(formula, parts=tuple(_extend_deadlines(part, steps) for part in parts))
        case Eventually(body):
            return Eventually(_extend_deadlines(body, steps), formula.start, formula.end + steps)
        case Until(left, right):
            return Until(left, _extend_deadlines(right, steps), formula.start, formula.end + steps)
        case InOrder(parts, is_negated=False):
            parts = tuple(_extend_deadlines(part, steps) for part in parts)
            return replace(formula, parts=parts, end=formula.end + steps)
    return formula


def _sooner(formula: Formula, steps: int) -> Formula:
    """With its outermost windows so many steps sooner. A goal's that has passed is false."""
    if isinstance(formula, (And, Or)):
        parts = [_sooner(part, steps) for part in formula.parts]
        return joined(parts, conjunctive=isinstance(formula, And))
    if not isinstance(formula, (Always, Eventually, Until, InOrder)):
        return formula
    start = max(formula.start - steps, min(formula.start, 1))
    end = formula.end if formula.end >= NO_DEADLINE else formula.end - steps
    if isinstance(formula, Always):
        is_missed = formula.start > 0 and formula.start < steps and _is_a_place(formula.body)
        return FALSE if is_missed else Always(formula.body, min(start, max(end, 0)), max(end, 0))
    if isinstance(formula, InOrder):
        is_over = sum(formula.dwells[:-1]) > end - start
        return Constant(formula.is_negated) if is_over else replace(formula, start=start, end=end)
    return FALSE if end < start else replace(formula, start=start, end=end, at=None)


def _is_a_place(formula: Formula) -> bool:
    if not isinstance(formula, Condition):
        return False
    place = given(formula.body, lambda _: True)
    return not isinstance(place, Constant) and bounding_box(Condition(place)) is not None
