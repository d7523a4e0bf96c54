"""STL formulas as immutable trees, built with `&`, `|`, `~` and the temporal methods."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from stl_mpc_ros.errors import InputError

_SPEED_SIDES = 16


class Formula:
    """Base of every formula. `str(formula)` is in the syntax of mission files."""

    def __and__(self, other: Formula) -> Formula:
        return all_of([self, other])

    def __or__(self, other: Formula) -> Formula:
        return any_of([self, other])

    def __invert__(self) -> Formula:
        return Not(self)

    def __bool__(self) -> bool:
        raise TypeError(
            "a formula has no truth value: write & | ~ for and, or, not, "
            "and (0 <= x) & (x <= 2) for 0 <= x <= 2"
        )

    def implies(self, other: Formula) -> Formula:
        return Implies(self, other)

    def always(self, start: float = 0.0, end: float = math.inf) -> Formula:
        return Always(self, start, end)

    def eventually(
        self, start: float = 0.0, end: float = math.inf, at: float | None = None
    ) -> Formula:
        return Eventually(self, start, end, at)

    def until(self, goal: Formula, start: float, end: float, at: float | None = None) -> Formula:
        return Until(self, goal, start, end, at)

    @property
    def operands(self) -> tuple[Formula, ...]:
        return ()

    @cached_property
    def length(self) -> float:
        """How far ahead the formula looks: the paper's h."""
        own = self.end if isinstance(self, (Always, Eventually, Until, InOrder)) else 0
        return own + max((operand.length for operand in self.operands), default=0)


@dataclass(frozen=True)
class Constant(Formula):
    value: bool

    def __str__(self) -> str:
        return "true" if self.value else "false"


TRUE = Constant(True)
FALSE = Constant(False)


@dataclass(frozen=True)
class Predicate(Formula):
    """The half-plane `weights . state + offset >= 0`, or `> 0` if strict."""

    weights: tuple[float, ...]
    offset: float
    strict: bool = False
    names: tuple[str, ...] = field(default=("x", "vx", "y", "vy"), compare=False)

    def opposite(self) -> Predicate:
        weights = tuple(0.0 - weight for weight in self.weights)
        return Predicate(weights, 0.0 - self.offset, not self.strict, self.names)

    def __str__(self) -> str:
        sign = -1.0 if next((weight for weight in self.weights if weight), 1.0) < 0 else 1.0
        left = ""
        for index, weight in enumerate(self.weights):
            if weight:
                name = self.names[index] if len(self.names) == len(self.weights) else f"x{index}"
                left += (" + " if weight * sign > 0 else " - ") if left else ""
                left += name if abs(weight) == 1 else f"{abs(weight):.12g}*{name}"
        relation = (">" if sign > 0 else "<") + ("" if self.strict else "=")
        return f"{left or 0} {relation} {0.0 - sign * self.offset:.12g}"


@dataclass(frozen=True)
class Region(Formula):
    """A named place. `outside` is separate from `inside` so that both can be conservative: a circle
    has an inner polygon for one and an outer polygon for the other."""

    name: str
    inside: Formula
    outside: Formula

    def __str__(self) -> str:
        return self.name

    def opposite(self) -> Region:
        return Region(f"!{self.name}", self.outside, self.inside)

    @property
    def is_comparison(self) -> bool:
        """Whether its name is a comparison, which needs brackets after an operator."""
        return False


@dataclass(frozen=True)
class SpeedLimit(Region):
    """A disc of velocities. Its name is the comparison, such as `speed <= 0.3`."""

    @property
    def is_comparison(self) -> bool:
        return True

    @classmethod
    def of(cls, limit: float, strict: bool) -> SpeedLimit:
        angles = [side * math.tau / _SPEED_SIDES for side in range(_SPEED_SIDES)]
        normals = [(0.0, round(math.cos(a), 15), 0.0, round(math.sin(a), 15)) for a in angles]
        inradius = limit * math.cos(math.pi / _SPEED_SIDES)
        return cls(
            f"speed {'<' if strict else '<='} {limit:.12g}",
            all_of(Predicate(each, inradius, strict) for each in normals),
            any_of(Predicate(each, limit, strict).opposite() for each in normals),
        )


@dataclass(frozen=True)
class _Unary(Formula):
    body: Formula

    @property
    def operands(self) -> tuple[Formula, ...]:
        return (self.body,)


@dataclass(frozen=True)
class _Binary(Formula):
    left: Formula
    right: Formula

    @property
    def operands(self) -> tuple[Formula, ...]:
        return (self.left, self.right)


@dataclass(frozen=True)
class _Junction(Formula):
    parts: tuple[Formula, ...]

    @property
    def operands(self) -> tuple[Formula, ...]:
        return self.parts


@dataclass(frozen=True)
class Not(_Unary):
    def __str__(self) -> str:
        return f"!{_grouped(self.body)}"


@dataclass(frozen=True)
class And(_Junction):
    def __str__(self) -> str:
        return " & ".join(map(_joined, self.parts))


@dataclass(frozen=True)
class Or(_Junction):
    def __str__(self) -> str:
        return " | ".join(map(_joined, self.parts))


@dataclass(frozen=True)
class Implies(_Binary):
    def __str__(self) -> str:
        return f"{_joined(self.left)} -> {_joined(self.right)}"


@dataclass(frozen=True)
class Always(_Unary):
    """G[start,end], in seconds. With no end it is all-time."""

    start: float = 0.0
    end: float = math.inf

    def __post_init__(self) -> None:
        _check_window(self.start, self.end, None)

    def __str__(self) -> str:
        return f"G{_window(self.start, self.end, None)} {_grouped(self.body)}"


@dataclass(frozen=True)
class Eventually(_Unary):
    """F[start,end], in seconds. `at` pins the witness for the planner; verdicts ignore it.

    With no end it means "as soon as can be".
    """

    start: float
    end: float
    at: float | None = None

    def __post_init__(self) -> None:
        _check_window(self.start, self.end, self.at)

    def __str__(self) -> str:
        return f"F{_window(self.start, self.end, self.at)} {_grouped(self.body)}"


@dataclass(frozen=True)
class Until(_Binary):
    """`left` holds from now through a witness of `right` in [start,end], both included."""

    start: float
    end: float
    at: float | None = None

    def __post_init__(self) -> None:
        if self.end == math.inf:
            raise InputError("U needs a deadline: write U[0,30] for 30 s")
        _check_window(self.start, self.end, self.at)

    def __str__(self) -> str:
        window = _window(self.start, self.end, self.at)
        return f"{_grouped(self.left)} U{window} {_grouped(self.right)}"


@dataclass(frozen=True)
class InOrder(_Junction):
    """sequence[start,end](parts): the parts hold in this order at times within the window, each no
    earlier than the end of the previous one's dwell."""

    start: float
    end: float
    dwells: tuple[float, ...] = ()  # steps, for each part; set by sampling
    # Set by sampling, which negates the parts too. A negated sequence holds if, for every choice
    # of ordered times, one of its negated parts holds.
    is_negated: bool = False

    def __post_init__(self) -> None:
        _check_window(self.start, self.end, None)

    def __str__(self) -> str:
        return f"sequence{_window(self.start, self.end, None)}({', '.join(map(str, self.parts))})"


def dwell_of(formula: Formula) -> float:
    """For how long a formula keeps the robot in place, from the time at which it is evaluated."""
    if isinstance(formula, Always):
        return formula.end + dwell_of(formula.body)
    if isinstance(formula, Or):  # such as a signal or a time-out
        return min(map(dwell_of, formula.parts), default=0)
    return max(map(dwell_of, formula.parts), default=0) if isinstance(formula, And) else 0


def sequences(formula: Formula) -> list[InOrder]:
    own = [formula] if isinstance(formula, InOrder) else []
    return own + [each for operand in formula.operands for each in sequences(operand)]


def all_of(formulas: Iterable[Formula]) -> Formula:
    """A flat conjunction."""
    parts = _flattened(formulas, And)
    return And(parts) if len(parts) > 1 else next(iter(parts), TRUE)


def any_of(formulas: Iterable[Formula]) -> Formula:
    """A flat disjunction."""
    parts = _flattened(formulas, Or)
    return Or(parts) if len(parts) > 1 else next(iter(parts), FALSE)


def _flattened(formulas: Iterable[Formula], kind: type[Formula]) -> tuple[Formula, ...]:
    parts: list[Formula] = []
    for formula in formulas:
        if not isinstance(formula, Formula):
            raise TypeError(f"expected a formula, not {formula!r}")
        parts.extend(formula.operands if isinstance(formula, kind) else [formula])
    return tuple(parts)


def _check_window(start: float, end: float, at: float | None) -> None:
    window = _window(start, end, None)
    if not 0 <= start < math.inf or not end >= 0:
        raise InputError(f"the interval {window} must start at a finite time, and not be negative")
    if start > end:
        swapped = _window(end, start, None)
        raise InputError(f"the interval {window} ends before it starts; did you mean {swapped}?")
    if at is not None and not start <= at <= end:
        raise InputError(f"the witness @{at:g} lies outside {window}; pin a time within it")


def _window(start: float, end: float, at: float | None) -> str:
    if start == 0 and end == math.inf and at is None:
        return ""
    return f"[{start:.12g},{end:.12g}]" + ("" if at is None else f"@{at:.12g}")


def _joined(formula: Formula) -> str:
    return str(formula) if isinstance(formula, (Predicate, Region)) else _grouped(formula)


def _grouped(formula: Formula) -> str:
    is_infix = isinstance(formula, (And, Or, _Binary, Predicate))
    is_infix |= isinstance(formula, Region) and formula.is_comparison
    return f"({formula})" if is_infix else str(formula)
