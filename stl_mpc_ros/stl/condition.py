"""A formula about one instant, compiled to a matrix and an and/or tree over its rows."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import Bools, Floats
from stl_mpc_ros.stl.counts import Count, counts
from stl_mpc_ros.stl.formula import And, Formula, Or, Predicate, Region
from stl_mpc_ros.stl.readings import (
    Atom,
    Confirmation,
    HeadedRegion,
    OutlineClear,
    OutlineRegion,
    atoms,
)

# Rounding error must not decide a verdict: `>=` holds down to -TOLERANCE, `>` from +TOLERANCE.
TOLERANCE = 1e-9

_MAX_VALUES = 250_000  # half-plane values in one batch, to bound memory
_MANY_GATES = 16


@dataclass(frozen=True)
class Gate:
    """An and, or an or, over consecutive half-planes and further gates."""

    conjunctive: bool
    rows: slice
    gates: tuple[Gate, ...]

    def options(self, planes: Floats) -> Floats:
        """The value of each input, given each half-plane's value along the first axis."""
        own = planes[self.rows]
        if not self.gates:
            return own
        if (block := self._block) is not None:
            first, values = self.gates[0], planes[block]
            values = values.reshape(len(self.gates), len(planes[first.rows]), *planes.shape[1:])
            return np.concatenate([own, values.min(axis=1)])
        return np.concatenate([own, [gate.combine(planes) for gate in self.gates]])

    @cached_property
    def _block(self) -> slice | None:
        """The rows of its gates, if those are many ands of one size, which are quicker at once."""
        kinds = {(e.conjunctive, bool(e.gates), e.rows.stop - e.rows.start) for e in self.gates}
        if len(self.gates) < _MANY_GATES or len(kinds) > 1 or kinds.pop()[:2] != (True, False):
            return None
        return slice(self.gates[0].rows.start, self.gates[-1].rows.stop)

    def combine(self, planes: Floats) -> Floats:
        join = np.minimum if self.conjunctive else np.maximum
        combined: Floats = join.reduce(self.options(planes))
        return combined

    def choose(self, planes: Floats, needed: Bools, chosen: Bools) -> None:
        """Mark in `chosen` the half-planes that set the gate's value, at the `needed` points."""
        if self.conjunctive:
            chosen[self.rows] = needed
            for gate in self.gates:
                gate.choose(planes, needed, chosen)
            return
        options = self.options(planes)
        count = self.rows.stop - self.rows.start
        inputs = needed & (options.argmax(axis=0) == np.arange(len(options))[:, None])
        chosen[self.rows] = inputs[:count]
        for gate, picked in zip(self.gates, inputs[count:], strict=True):
            if picked.any():
                gate.choose(planes, picked, chosen)

    def cells(self) -> Iterator[tuple[int, ...]]:
        """The rows of each convex piece, lazily: there may be exponentially many."""
        own = tuple(range(self.rows.start, self.rows.stop))
        if not self.conjunctive:
            yield from ((row,) for row in own)
            yield from itertools.chain.from_iterable(gate.cells() for gate in self.gates)
        elif not self.gates:
            yield own
        else:
            others = Gate(True, self.rows, self.gates[1:])
            yield from (head + tail for head in self.gates[0].cells() for tail in others.cells())


@dataclass(frozen=True, eq=False)
class Condition(Formula):
    """The leaf of a sampled formula. `body` has only ands, ors, regions and predicates."""

    body: Formula

    def __str__(self) -> str:
        return f"({self.body})" if isinstance(self.body, (And, Or, Predicate)) else str(self.body)

    @cached_property
    def _compiled(self) -> tuple[Gate, list[Predicate]]:
        predicates: list[Predicate] = []
        return _gate(self.body, predicates), predicates

    @cached_property
    def atoms(self) -> tuple[Atom, ...]:
        """If it has any, it must be measured on widened states."""
        return tuple(atoms(self.body))

    @cached_property
    def counts(self) -> tuple[Count, ...]:
        """If it has any, it must be measured on a joint trace."""
        return tuple(counts(self.body))

    @cached_property
    def of_one_robot(self) -> tuple[Condition, ...]:
        """Itself, or what its Counts ask of single robots."""
        own = dict.fromkeys(each for atom in self.counts for each in atom.conditions)
        return tuple(own) or (self,)

    @cached_property
    def has_outline(self) -> bool:
        return any(isinstance(a, OutlineClear) for each in self.of_one_robot for a in each.atoms)

    @cached_property
    def action(self) -> Confirmation | None:
        return next((each for each in self.atoms if isinstance(each, Confirmation)), None)

    @property
    def gate(self) -> Gate:
        return self._compiled[0]

    @property
    def is_convex(self) -> bool:
        return self.gate.conjunctive and not self.gate.gates

    @cached_property
    def weights(self) -> Floats:
        rows = [predicate.weights for predicate in self._compiled[1]]
        width = max(map(len, rows))
        return np.array([row + (0.0,) * (width - len(row)) for row in rows], dtype=float)

    @cached_property
    def offsets(self) -> Floats:
        return np.array([predicate.offset for predicate in self._compiled[1]], dtype=float)

    @cached_property
    def strict(self) -> Bools:
        return np.array([predicate.strict for predicate in self._compiled[1]])

    @cached_property
    def _nudge(self) -> Floats:
        return np.where(self.strict, -TOLERANCE, TOLERANCE)

    def planes(self, states: Floats) -> Floats:
        """Every half-plane's value: (..., state) to (half-plane, ...)."""
        values = self.weights @ states.reshape(-1, states.shape[-1]).T[: self.weights.shape[1]]
        values += self.offsets[:, None]
        return values.reshape(len(self.offsets), *states.shape[:-1])

    def margin(self, states: Floats) -> Floats:
        return self._combined(self.planes, states)

    def truth(self, states: Floats) -> Floats:
        """The margin, nudged so that it is at least zero exactly where the condition holds."""
        return self._combined(lambda part: (self.planes(part).T + self._nudge).T, states)

    def least_truth(self, states: Floats, spreads: Floats) -> Floats:
        """A lower bound on `truth`, if a state's first coordinates may be off by its `spreads`."""
        width = min(self.weights.shape[1], spreads.shape[1])
        losses = np.abs(self.weights[:, :width]) @ spreads[:, :width].T
        return self.gate.combine(self.planes(states) + self._nudge[:, None] - losses)

    def _combined(self, planes: Callable[[Floats], Floats], states: Floats) -> Floats:
        if self.counts and (unknown := np.isnan(states)).any():
            # In a joint trace, each column is known or unknown by itself.
            values = planes(np.where(unknown, 0.0, states))
            is_unknown = self.planes(unknown.astype(float)) != 0
            return if_decided(lambda guess: self.gate.combine(np.where(is_unknown, guess, values)))
        size = max(1, _MAX_VALUES // len(self.offsets))
        if states.size <= size * states.shape[-1]:
            return self.gate.combine(planes(states))
        rows = states.reshape(-1, states.shape[-1])
        parts = [
            self.gate.combine(planes(rows[at : at + size])) for at in range(0, len(rows), size)
        ]
        return np.concatenate(parts).reshape(states.shape[:-1])


def if_decided(margins: Callable[[float], Floats]) -> Floats:
    """Given the margins for any value of what is unknown: the one nearest to zero, or NaN where
    its sign is open."""
    low, high = margins(-math.inf), margins(math.inf)
    return np.where(low >= -TOLERANCE, low, np.where(high < 0, high, np.nan))


def place_name(formula: Formula, state: Floats) -> str:
    """The region that makes a goal hold, or else its text; nothing for being outside one."""
    if isinstance(formula, Region):
        return "" if formula.name.startswith("!") else formula.name
    if isinstance(formula, Or):
        best = max(formula.parts, key=lambda part: float(Condition(part).margin(state)))
        return place_name(best, state)
    kinds = Region, HeadedRegion, OutlineRegion, Or
    regions = [part for part in formula.operands if type(part) in kinds]
    if not regions:
        return str(formula)
    return " & ".join(filter(None, (place_name(part, state) for part in regions)))


def _gate(formula: Formula, predicates: list[Predicate]) -> Gate:
    while isinstance(formula, Region):
        formula = formula.inside
    kind = Or if isinstance(formula, Or) else And
    inputs = list(_inputs(formula, kind))
    first = len(predicates)
    predicates.extend(part for part in inputs if isinstance(part, Predicate))
    rows = slice(first, len(predicates))
    gates = tuple(_gate(part, predicates) for part in inputs if not isinstance(part, Predicate))
    return Gate(kind is And, rows, gates)


def _inputs(formula: Formula, kind: type[Formula]) -> Iterator[Formula]:
    if isinstance(formula, Region):
        yield from _inputs(formula.inside, kind)
    elif isinstance(formula, kind):
        for part in formula.operands:
            yield from _inputs(part, kind)
    elif isinstance(formula, (And, Or, Predicate)):
        yield formula
    else:
        raise TypeError(f"{formula} is not in positive normal form")
