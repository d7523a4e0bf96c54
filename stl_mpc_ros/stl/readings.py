"""Atoms about the heading, the signals and the actions, which are not part of the planned state.

The monitor sees a widened state: x, vx, y, vy, then a row of readings, which holds the cosine and
the sine of the yaw, each signal, and each action's confirmations.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.stl.formula import (
    FALSE,
    TRUE,
    And,
    Constant,
    Formula,
    Or,
    Predicate,
    Region,
    all_of,
    any_of,
)

ORDER = 4  # the number of coordinates in the planned state
SIGNALS = slice(2, None)  # where the signals and the actions are in a row of readings
ANY_TICKET = 1.0  # a confirmation that does not say whose request it answers

_RELATIONS = {"<": -1.0, "<=": -1.0, ">": 1.0, ">=": 1.0}


def readings_row(yaw: float, signals: Iterable[float] = ()) -> Floats:
    return np.array([math.cos(yaw), math.sin(yaw), *signals], dtype=float)


def yaws_of(readings: Floats) -> Floats:
    return np.asarray(np.arctan2(readings[..., 1], readings[..., 0]))


@dataclass(frozen=True)
class Reading(Region):
    signal: str = ""  # empty for the heading

    def opposite(self) -> Region:
        name = f"!({self.name})" if self.name != self.signal else f"!{self.name}"
        return replace(self, name=name, inside=self.outside, outside=self.inside)

    @property
    def is_comparison(self) -> bool:
        return self.name != self.signal and not self.name.startswith("!")

    @classmethod
    def flag(cls, signal: str, index: int) -> Reading:
        """Its margin is 1 where the signal is true, and -1 where it is false."""
        holds = _on_signal(index, 2.0, -1.0, strict=False)
        return cls(signal, holds, holds.opposite(), signal)

    @classmethod
    def compared(cls, signal: str, index: int, relation: str, bound: float) -> Reading:
        sign = _RELATIONS[relation]
        holds = _on_signal(index, sign, -sign * bound, strict="=" not in relation)
        return cls(f"{signal} {relation} {bound:.12g}", holds, holds.opposite(), signal)


@dataclass(frozen=True)
class HeadedRegion(Region):
    """A region with a heading. Being inside requires the heading; being outside ignores it."""

    place: Region
    heading: float  # rad
    approach: float = 0.0  # m, as in a Dock

    @classmethod
    def of(
        cls, place: Region, heading: float, tolerance: float, approach: float = 0.0
    ) -> HeadedRegion:
        """The heading's margin is the sine of the angle to the nearer end of the tolerance."""
        low, high = heading - tolerance, heading + tolerance
        sides = [
            Predicate((*[0.0] * ORDER, -math.sin(low), math.cos(low)), 0.0),
            Predicate((*[0.0] * ORDER, math.sin(high), -math.cos(high)), 0.0),
        ]
        inner, outer = (all_of, any_of) if tolerance <= math.pi / 2 else (any_of, all_of)
        facing = Reading("the heading", inner(sides), outer(each.opposite() for each in sides))
        return cls(place.name, And((place, facing)), place.outside, place, heading, approach)

    def opposite(self) -> Region:
        return self.place.opposite()


@dataclass(frozen=True)
class Confirmation(Region):
    """An action's atom. Its column holds a task's ticket at the one sample at which that task's
    request is confirmed, so that no other task can count it."""

    duration: float  # s that it is expected to take
    load: float  # that it puts on board

    @classmethod
    def of(
        cls, action: str, index: int, ticket: float, duration: float, load: float
    ) -> Confirmation:
        bands = [
            [_on_signal(index, 2.0 * side, 1 - 2 * side * value, strict=False) for side in (1, -1)]
            for value in (ticket, ANY_TICKET)
        ]
        outside = all_of(any_of(each.opposite() for each in band) for band in bands)
        return cls(action, any_of(map(all_of, bands)), outside, duration, load)

    def opposite(self) -> Region:
        raise InputError(f"the action '{self.name}' cannot be negated, or stand before ->")


@dataclass(frozen=True)
class OutlineClear(Region):
    """That a robot which is not round is wholly outside a region. That depends on its yaw."""

    at_any_yaw: Formula  # enough for it, whatever the yaw
    at_best: Formula  # needed for it, whatever the yaw

    def __hash__(self) -> int:
        return hash(self.name)  # it has hundreds of half-planes


@dataclass(frozen=True)
class OutlineRegion(Region):
    outside: OutlineClear

    def opposite(self) -> Region:
        return self.outside


Atom = Reading | HeadedRegion | Confirmation | OutlineClear


def atoms(formula: Formula) -> Iterator[Atom]:
    """The signals, headed regions, outlines and actions in an and/or tree."""
    if isinstance(formula, Atom):
        yield formula
    for operand in formula.operands:
        yield from atoms(operand)


def given(formula: Formula, holds: Callable[[Reading], bool]) -> Formula:
    """An and/or tree with each signal replaced by the constant `holds`, and without headings and
    actions. The turning circle stands in for an outline."""
    if isinstance(formula, OutlineClear):
        return Region(formula.name, formula.at_any_yaw, formula.outside)
    if isinstance(formula, Confirmation):
        return TRUE
    if isinstance(formula, Reading):
        return Constant(holds(formula))
    if isinstance(formula, HeadedRegion):
        return formula.place
    if not isinstance(formula, (And, Or)):
        return formula
    join, neutral = (all_of, TRUE) if isinstance(formula, And) else (any_of, FALSE)
    parts = [part for each in formula.parts if (part := given(each, holds)) != neutral]
    return next((part for part in parts if isinstance(part, Constant)), join(parts))


def without_outlines(formula: Formula, at_best: bool = False) -> Formula:
    """An and/or tree in which each outline has the worst yaw, or else the best."""
    if isinstance(formula, OutlineClear):
        inside = formula.at_best if at_best else formula.at_any_yaw
        return TRUE if inside == TRUE else Region(formula.name, inside, formula.outside)
    if not isinstance(formula, (And, Or)):
        return formula
    parts = [without_outlines(each, at_best) for each in formula.parts]
    if isinstance(formula, Or):
        return TRUE if TRUE in parts else any_of(parts)
    return all_of(each for each in parts if each != TRUE)


def _on_signal(index: int, weight: float, offset: float, strict: bool) -> Predicate:
    return Predicate((*[0.0] * (ORDER + SIGNALS.start + index), weight), offset, strict)
