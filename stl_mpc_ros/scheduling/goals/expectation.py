"""What a condition asks of the robot's path, if each signal keeps its value."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.routing.rules import limits_speed
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import (
    FALSE,
    TRUE,
    Always,
    And,
    Eventually,
    Formula,
    InOrder,
    Or,
    Predicate,
    Until,
    all_of,
)
from stl_mpc_ros.stl.readings import (
    ORDER,
    Confirmation,
    HeadedRegion,
    Reading,
    given,
    without_outlines,
)
from stl_mpc_ros.stl.sampling import Obligation, conditions
from stl_mpc_ros.world.geometry import best_margin

_ANYWHERE = Predicate((0.0,) * ORDER, 1.0)

Truths = frozenset[Reading]  # the atoms about signals that hold


@dataclass(frozen=True, eq=False)
class Expected(Condition):
    """Stands in for conditions with signals, a yaw or actions, which the LP does not steer."""

    actual: tuple[Condition, ...] = ()
    unmet: tuple[str, ...] = ()  # the signals that would make it easier
    is_awaited: bool = False  # it holds nowhere until they change; its body is as it will be then
    is_gate: bool = False  # it bars a place until they change

    @functools.cached_property
    def headed(self) -> list[HeadedRegion]:
        return [a for each in self.actual for a in each.atoms if isinstance(a, HeadedRegion)]

    @functools.cached_property
    def action_stop(self) -> Condition | None:
        """The one of its actual conditions that has an action."""
        return next((each for each in self.actual if each.action is not None), None)

    @property
    def is_anywhere(self) -> bool:
        return self.body == _ANYWHERE

    def heading_at(self, point: Floats, depth: float = 0.0) -> float | None:
        """The heading of the region that the point is in, with a margin of at least `depth`."""
        inside = (e for e in self.headed if best_margin(_condition(e.place), point[None]) >= depth)
        return next((each.heading for each in inside), None)


def signal_atoms(formulas: Iterable[Formula]) -> list[Reading]:
    found = (atom for each in formulas for leaf in conditions(each) for atom in leaf.atoms)
    return list(dict.fromkeys(atom for atom in found if isinstance(atom, Reading)))


def truths_of(atoms: Sequence[Reading], readings: Floats) -> Truths:
    state = np.r_[np.zeros(ORDER), readings] if atoms else readings
    return frozenset(atom for atom in atoms if _condition(atom).truth(state) >= 0)


def expected(condition: Condition, truths: Truths) -> tuple[Condition, ...]:
    """The conditions on the path that stand in for it, the strictest first. There are none if the
    signals alone make it true."""
    if not condition.atoms:
        return (condition,)
    return _expected(condition, truths.intersection(condition.atoms))


def best_case(condition: Condition) -> Condition | None:
    """The condition with every signal and the yaw in its favour; None if it then holds anywhere."""
    if condition.has_outline:
        body = without_outlines(condition.body, at_best=True)
        return None if body == TRUE else best_case(_condition(body))
    kept = expected(condition, frozenset(signal_atoms([condition])))
    return kept[0] if kept else None


def at_any_yaw(condition: Condition) -> Condition:
    """With the turning circle for each outline, which is enough for it to hold."""
    return _condition(without_outlines(condition.body)) if condition.has_outline else condition


def best_case_obligation(obligation: Obligation) -> Obligation | None:
    """The obligation with every signal in its favour; None if a part then holds anywhere."""
    if any(best_case(each) is None for each in conditions(obligation.formula)):
        return None
    return replace(obligation, formula=_at_best(obligation.formula))


def _at_best(formula: Formula) -> Formula:
    match formula:
        case Condition():
            return formula if (best := best_case(formula)) is None else best
        case And() | Or() | InOrder():
            return replace(formula, parts=tuple(map(_at_best, formula.parts)))
        case Always() | Eventually():
            return replace(formula, body=_at_best(formula.body))
        case Until():
            return replace(formula, left=_at_best(formula.left), right=_at_best(formula.right))
    return formula


def together(parts: Sequence[Condition]) -> Condition:
    """The conjunction, which keeps what its parts know of signals and headings."""
    if len(parts) == 1:
        return parts[0]
    stand_ins = [each for each in parts if isinstance(each, Expected)]
    bodies = [each.body for each in parts if each.body != _ANYWHERE] or [_ANYWHERE]
    if not stand_ins:
        return Condition(all_of(bodies))
    return Expected(
        all_of(bodies),
        tuple(actual for each in stand_ins for actual in each.actual),
        tuple(name for each in stand_ins if each.is_awaited for name in each.unmet),
        any(each.is_awaited for each in stand_ins),
    )


def is_awaited(condition: Condition | None) -> bool:
    return isinstance(condition, Expected) and condition.is_awaited


def action_at(condition: Condition | None) -> Confirmation | None:
    stop = condition.action_stop if isinstance(condition, Expected) else None
    return None if stop is None else stop.action


def is_gate(condition: Condition) -> bool:
    return isinstance(condition, Expected) and condition.is_gate


# Cached so that a condition keeps its identity, which is the key to its routes and places.
@functools.lru_cache(maxsize=4096)
def _expected(condition: Condition, truths: Truths) -> tuple[Condition, ...]:
    now = given(condition.body, truths.__contains__)
    at_best = given(condition.body, lambda _: True)
    unmet = tuple(dict.fromkeys(a.signal for a in signal_atoms([condition]) if a not in truths))
    if now == TRUE:
        return ()
    if now == FALSE:
        body = _ANYWHERE if at_best == TRUE else at_best
        return (Expected(body, (condition,), unmet, is_awaited=True),)
    if now == at_best or limits_speed(_condition(now)):
        return (Expected(now, (condition,)),)
    gate = Expected(now, (condition,), unmet, is_gate=True)
    return (gate,) if at_best == TRUE else (gate, Expected(at_best, (condition,)))


_condition = functools.lru_cache(maxsize=1024)(Condition)
