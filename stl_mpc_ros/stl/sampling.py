"""From a formula in seconds to obligations in steps, in positive normal form.

A sampled formula has only And, Or, Always, Eventually and Until over Condition leaves, or is a
lone Constant. Its bounds are whole steps.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.limits import MAX_OPERATORS
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.counts import Count
from stl_mpc_ros.stl.formula import (
    FALSE,
    TRUE,
    Always,
    And,
    Constant,
    Eventually,
    Formula,
    Implies,
    InOrder,
    Not,
    Or,
    Predicate,
    Region,
    Until,
    all_of,
    any_of,
    dwell_of,
)

NO_DEADLINE = 10**9  # steps; stands for the end of a window that has no deadline


@dataclass(frozen=True, eq=False)
class Obligation:
    """One top-level conjunct of a task."""

    written: Formula  # in seconds, as the user wrote it
    formula: Formula  # sampled
    # For a task whose clock ran while it waited for its turn: the sampled formula as it was at the
    # call, and the steps since then.
    at_call: tuple[Formula, int] | None = None

    @property
    def text(self) -> str:
        return str(self.written)

    @property
    def endless(self) -> bool:
        return self.formula.length == math.inf

    @property
    def is_open(self) -> bool:
        """Whether it has a goal with no deadline."""
        return NO_DEADLINE <= self.formula.length < math.inf

    @property
    def span(self) -> float:
        """The most steps that its verdict can depend on."""
        return math.inf if self.endless or self.is_open else self.steps

    @cached_property
    def has_readings(self) -> bool:
        return any(each.atoms for each in conditions(self.formula))

    @cached_property
    def has_outline(self) -> bool:
        return any(each.has_outline for each in conditions(self.formula))

    @property
    def is_rule(self) -> bool:
        """Whether it is a G over a plain condition, with a window that starts at 0."""
        formula = self.formula
        return (
            isinstance(formula, Always)
            and not formula.start
            and isinstance(formula.body, Condition)
        )

    @cached_property
    def has_repeated_choice(self) -> bool:
        """Whether an or of temporal parts stands under a G, to be decided anew at each step."""
        return _has_repeated_choice(self.formula, is_repeated=False)

    @property
    def steps(self) -> int:
        """The steps needed to judge it: its first instance if it is endless, and the earliest
        completion if it is open."""
        if self.is_open:
            return _least_length(self.formula)
        if isinstance(self.formula, Always) and self.endless:
            return int(self.formula.start + self.formula.body.length)
        return int(self.formula.length)


@dataclass(frozen=True, eq=False)
class Specification:
    """A formula split into obligations, and sampled at one period."""

    obligations: tuple[Obligation, ...]
    warnings: tuple[str, ...] = ()
    least_steps: int = 0  # it lasts at least this long, even if its obligations are shorter

    @property
    def endless(self) -> bool:
        return any(obligation.endless for obligation in self.obligations)

    @property
    def is_open(self) -> bool:
        return any(obligation.is_open for obligation in self.obligations)

    @cached_property
    def has_outline(self) -> bool:
        return any(obligation.has_outline for obligation in self.obligations)

    @cached_property
    def counts(self) -> tuple[Count, ...]:
        """The atoms of a team's formula, each as it must hold."""
        leaves = (leaf for each in self.obligations for leaf in conditions(each.formula))
        return tuple(dict.fromkeys(atom for leaf in leaves for atom in leaf.counts))

    @property
    def span(self) -> float:
        return math.inf if self.endless or self.is_open else self.steps

    @property
    def steps(self) -> int:
        return max(self.least_steps, *(obligation.steps for obligation in self.obligations))

    @property
    def overhang(self) -> int:
        """How many steps past the horizon the last instances of its all-time Gs look. A plan must
        cover those steps too, or it could violate these instances."""
        bodies = (each.formula.operands[0] for each in self.obligations if each.endless)
        return max((int(body.length) for body in bodies), default=0)


def sample(formula: Formula, dt: float) -> Specification:
    """Split a formula into obligations and put each on the grid of `dt` seconds."""
    sampler = _Sampler(dt)
    obligations = []
    for written in dict.fromkeys(formula.parts if isinstance(formula, And) else (formula,)):
        sampler.top = written
        sampled = sampler.convert(written, negated=False)
        if any(operand.length == math.inf for operand in sampled.operands):
            raise InputError(
                f"in '{written}', a G with no end stands inside another operator; "
                "give it an interval, such as G[0,60], or move it to the top of the formula"
            )
        obligations.append(Obligation(written, sampled))
    return Specification(tuple(obligations), tuple(dict.fromkeys(sampler.warnings)))


def needs_deadline(operator: str) -> InputError:
    return InputError(
        f"{operator} needs a deadline here: write {operator}[0,30] for 30 s. "
        "Only at the top of a task does it go without"
    )


def _has_repeated_choice(formula: Formula, is_repeated: bool) -> bool:
    temporal = [each for each in formula.operands if each.length]
    if is_repeated and isinstance(formula, Or) and len(temporal) > 1:
        return True
    is_repeated |= isinstance(formula, Always)
    return any(_has_repeated_choice(each, is_repeated) for each in temporal)


def _least_length(formula: Formula) -> int:
    own = 0.0
    if isinstance(formula, (Always, Eventually, Until, InOrder)):
        own = formula.end if formula.end < NO_DEADLINE else formula.start
    return int(own) + max(map(_least_length, formula.operands), default=0)


def conditions(formula: Formula) -> Iterator[Condition]:
    """The leaves of a sampled formula."""
    if isinstance(formula, Condition):
        yield formula
    for operand in formula.operands:
        yield from conditions(operand)


def goals_of(formula: Formula, is_goal: bool = False) -> Iterator[Condition]:
    """The leaves of a sampled formula that the robot must get to, and not just keep to."""
    if isinstance(formula, Condition) and is_goal:
        yield formula
    is_timed = isinstance(formula, Always) and formula.start > 0
    is_goal |= is_timed or isinstance(formula, (Eventually, Until, InOrder))
    for operand in formula.operands[1:] if isinstance(formula, Until) else formula.operands:
        yield from goals_of(operand, is_goal)


def check_order(specification: Specification, order: int) -> None:
    for obligation in specification.obligations:
        if any(each.weights.shape[1] != order for each in conditions(obligation.formula)):
            raise InputError(f"'{obligation.text}' is not over a state of {order} coordinates")


def window(formula: Always | Eventually | Until | InOrder, pinned: bool = False) -> tuple[int, int]:
    """A sampled operator's first and last step; if `pinned`, narrowed to its `@`."""
    if pinned and isinstance(formula, (Eventually, Until)) and formula.at is not None:
        return int(formula.at), int(formula.at)
    return int(formula.start), int(formula.end)


def clipped(formula: Formula, samples: int) -> Formula:
    """The formula with its windows cut to `samples` steps, which leaves its values unchanged.

    Every step past the samples is unknown, so one of them can stand for all.
    """
    if formula.length <= samples:
        return formula
    operands = [clipped(operand, samples) for operand in formula.operands]
    if isinstance(formula, InOrder):
        start = min(formula.start, samples)
        end = min(formula.end, samples + sum(formula.dwells[:-1]))
        return replace(formula, parts=tuple(operands), start=start, end=end)
    if not isinstance(formula, (Always, Eventually, Until)):
        return And(tuple(operands)) if isinstance(formula, And) else Or(tuple(operands))
    start, end = min(formula.start, samples), min(formula.end, samples)
    if isinstance(formula, Until):
        return Until(operands[0], operands[1], start, end)
    return type(formula)(operands[0], start, end)


def in_seconds(formula: Formula, dt: float) -> Formula:
    """A sampled formula with its bounds in seconds again, to be shown."""
    operands = tuple(in_seconds(each, dt) for each in formula.operands)
    if isinstance(formula, (And, Or)):
        return type(formula)(operands)
    if not isinstance(formula, (Always, Eventually, Until, InOrder)):
        return formula
    start, end = (round(each * dt, 9) for each in (formula.start, formula.end))
    if isinstance(formula, InOrder):
        return replace(formula, parts=operands, start=start, end=end)
    if isinstance(formula, Always):
        return Always(operands[0], start, end)
    at = None if formula.at is None else round(formula.at * dt, 9)
    if isinstance(formula, Until):
        return Until(operands[0], operands[1], start, end, at)
    return Eventually(operands[0], start, end, at)


def continuous_part(body: Formula) -> Condition | None:
    """The part of a G's body or a U's left side that must also hold between samples."""
    parts = body.parts if isinstance(body, And) else (body,)
    return next((part for part in parts if isinstance(part, Condition)), None)


def unrolled_size(formula: Formula, times: int = 1) -> int:
    """How many half-planes and choices a sampled formula has, when needed at `times` steps."""
    if isinstance(formula, Condition):
        return times * len(formula.offsets)
    width = 0
    if isinstance(formula, (Always, Eventually, Until, InOrder)):
        width = int(formula.end if isinstance(formula, Until) else formula.end - formula.start)
    return times * (width + 1) + sum(unrolled_size(o, times + width) for o in formula.operands)


def operator_count(formula: Formula) -> int:
    """The number of operators and leaves. The monitor stores a signal for each."""
    return 1 + sum(map(operator_count, formula.operands))


def negate(formula: Formula) -> Formula:
    """The negation of an and/or tree of predicates, itself such a tree."""
    if isinstance(formula, Predicate):
        return formula.opposite()
    parts = map(negate, formula.operands)
    return any_of(parts) if isinstance(formula, And) else all_of(parts)


class _Sampler:
    def __init__(self, dt: float) -> None:
        self.dt = dt
        self.warnings: list[str] = []
        self._operators = 0
        self.top: Formula | None = None  # the only operator that may go without a deadline

    def convert(self, formula: Formula, negated: bool) -> Formula:
        self._operators += 1  # a negated U repeats its operands, so growth can be exponential
        if self._operators > MAX_OPERATORS:
            raise InputError(f"the formula expands past the limit of {MAX_OPERATORS} operators")
        match formula:
            case Constant(value):
                return Constant(value != negated)
            case Count():
                return _counted(formula.opposite() if negated else formula)
            case Predicate():
                return Condition(formula.opposite() if negated else formula)
            case Region():
                return Condition(formula.opposite() if negated else formula)
            case Eventually(end=math.inf) | InOrder(end=math.inf) if formula is not self.top:
                raise needs_deadline("F" if isinstance(formula, Eventually) else "sequence")
            case Not(body):
                return self.convert(body, not negated)
            case Implies(left, right):
                return self.convert(Or((Not(left), right)), negated)
            case And(parts) | Or(parts):
                converted = [self.convert(part, negated) for part in parts]
                return joined(converted, conjunctive=isinstance(formula, And) != negated)
            case Always(body) | Eventually(body):
                if isinstance(formula, Always) != negated:
                    return _always(self.convert(body, negated), *self._rounded_outward(formula))
                return _until(TRUE, self.convert(body, negated), *self._rounded_inward(formula))
            case Until() if negated:
                return self._negated_until(formula)
            case Until(left, right):
                held, goal = self.convert(left, False), self.convert(right, False)
                return _until(held, goal, *self._rounded_inward(formula))
            case InOrder():
                return self._in_order(formula, negated)
        raise TypeError(f"not a formula: {formula!r}")

    def _in_order(self, formula: InOrder, negated: bool) -> Formula:
        start, end = (
            self._rounded_outward(formula) if negated else self._rounded_inward(formula)[:2]
        )
        parts = tuple(self.convert(part, negated) for part in formula.parts)
        if any(part.length == math.inf for part in parts):
            raise InputError(f"in '{formula}', a G has no end; give it one, such as G[0,10]")
        dwells = tuple(self._steps(dwell_of(part), up=not negated) for part in formula.parts)
        if Constant(not negated) in parts:
            raise InputError(f"in '{formula}', a stop always holds; leave it out")
        if sum(dwells[:-1]) > end - start or Constant(negated) in parts:
            return Constant(negated)
        return InOrder(parts, start, end, dwells, negated)

    def _negated_until(self, formula: Until) -> Formula:
        """U fails if it has no witness, or its left side fails before the window or a witness."""
        start, end = self._rounded_outward(formula)
        cases = [
            _always(self.convert(formula.right, True), start, end),
            _until(TRUE, self.convert(formula.left, True), 0, start),
        ]
        if end > start:
            breaks_next = _until(TRUE, self.convert(formula.left, True), 1, 1)
            breaks = _until(self.convert(formula.right, True), breaks_next, 0, end - start - 1)
            cases.append(_until(TRUE, breaks, start, start))
        return joined(cases, conjunctive=False)

    def _rounded_outward(
        self, formula: Always | Eventually | Until | InOrder
    ) -> tuple[float, float]:
        return self._steps(formula.start, up=False), self._steps(formula.end, up=True)

    def _rounded_inward(
        self, formula: Always | Eventually | Until | InOrder
    ) -> tuple[float, float, float | None]:
        if formula.end == math.inf and isinstance(formula, Always):
            raise InputError(f"the negation of '{formula}' has no deadline; give G an interval")
        start, end = self._steps(formula.start, up=True), self._steps(formula.end, up=False)
        end = start + NO_DEADLINE if end == math.inf else end
        if start > end:
            raise InputError(
                f"no sample falls in [{formula.start:g},{formula.end:g}] at dt {self.dt:g} s; "
                "widen the interval or lower dt"
            )
        if isinstance(formula, (Always, InOrder)) or formula.at is None:
            return start, end, None
        return start, end, max(start, self._steps(formula.at, up=False))

    def _steps(self, seconds: float, up: bool) -> float:
        if seconds == math.inf:
            return seconds
        exact = seconds / self.dt
        if exact == math.inf:
            raise InputError(f"{seconds:g} s is too long to count in steps of {self.dt:g} s")
        if math.isclose(exact, round(exact), rel_tol=1e-9, abs_tol=1e-9):
            return round(exact)
        steps = math.ceil(exact) if up else math.floor(exact)
        self.warnings.append(
            f"{seconds:g} s falls between samples (dt {self.dt:g} s); "
            f"{steps * self.dt:g} s is used, which is stricter"
        )
        return steps


def joined(parts: list[Formula], conjunctive: bool) -> Formula:
    """Flatten, fold constants, and gather the parts about one instant into one Condition."""
    join = all_of if conjunctive else any_of
    neutral, absorbing = (TRUE, FALSE) if conjunctive else (FALSE, TRUE)
    if absorbing in parts:
        return absorbing
    whole = join(part for part in parts if part != neutral)
    if not isinstance(whole, And if conjunctive else Or):
        return whole
    instant = [part.body for part in whole.operands if isinstance(part, Condition)]
    temporal = [part for part in whole.operands if not isinstance(part, Condition)]
    return join(([Condition(join(instant))] if instant else []) + temporal)


def _counted(atom: Count) -> Formula:
    if atom.needed > len(atom.robots):
        cause = "a count is never negative"
        if not atom.is_limit:
            size = len(atom.robots)
            cause = f"it counts only {size} robot{'s' * (size > 1)}"
        raise InputError(f"'{atom}' can never hold: {cause}")
    return Condition(atom) if atom.needed > 0 else TRUE


def _always(body: Formula, start: float, end: float) -> Formula:
    return body if isinstance(body, Constant) else Always(body, start, end)


def _until(
    left: Formula, right: Formula, start: float, end: float, at: float | None = None
) -> Formula:
    if FALSE in (left, right):
        return FALSE
    if right == TRUE:
        return _always(left, 0, start)
    if left == TRUE:
        return Eventually(right, start, end, at)
    return Until(left, right, start, end, at)
