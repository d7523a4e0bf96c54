"""What a team's formula comes down to: steps that robots reach, and rules that the traffic keeps.

Times are samples from the task's start.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.counts import Count, counts
from stl_mpc_ros.stl.formula import Always, And, Eventually, Formula, InOrder, Not, Or, Until
from stl_mpc_ros.stl.readings import given
from stl_mpc_ros.stl.sampling import NO_DEADLINE, conditions


class Role(NamedTuple):
    """What one robot is to do in a step. Any of the `robots` may take it."""

    robots: tuple[str, ...]
    formula: Formula  # of Counts, each of which that robot is to meet by itself

    @property
    def atoms(self) -> list[Count]:
        return [
            *counts(self.formula),
            *(e for each in conditions(self.formula) for e in each.counts),
        ]


class Rule(NamedTuple):
    """At most so many robots are in their zones at once."""

    outside: dict[str, Condition]  # by robot
    most: int
    text: str


@dataclass(frozen=True, eq=False)
class Step:
    """Its roles go to different robots.

    With a `condition`, each role is a place. Its robot stays there until the monitor has seen the
    condition hold for the `dwell`. With none, one robot does its role's whole formula by itself.
    """

    roles: tuple[Role, ...]
    condition: Condition | None = None
    opens: float = 0
    due: float = NO_DEADLINE
    dwell: float = 0
    after: Step | None = None
    rules: tuple[Rule, ...] = ()  # from when that one is reached, until this one is
    kept: tuple[Rule, ...] = ()  # likewise, but they must hold from the start, as the left of a U
    is_rule: bool = False  # its one role is a rule, which comes before the robot's goals
    recurs_until: float = 0  # before then, its window opens again once it is reached


class Way(NamedTuple):
    """One way to meet a formula. A step comes after the one that it follows."""

    steps: tuple[Step, ...] = ()
    rules: tuple[tuple[Rule, float, float], ...] = ()  # each with its first and last sample


def places_of(atom: Count) -> dict[str, Condition]:
    """By robot, where it helps the atom to hold, without regard to its heading."""
    places = {e: Condition(given(e.body, lambda _: True)) for e in dict.fromkeys(atom.conditions)}
    return {robot: places[each] for robot, each in zip(atom.robots, atom.conditions, strict=True)}


def own_text(formula: Formula, dt: float) -> str:
    """A sampled formula of Counts, as the one robot reads it that is to meet them all."""
    parts = [own_text(each, dt) for each in formula.operands]
    match formula:
        case Condition(body):
            return own_text(body, dt)
        case Count():
            return str(Not(formula.body) if formula.is_limit else formula.body)
        case And() | Or():
            return (" & " if isinstance(formula, And) else " | ").join(map(grouped, parts))
        case Always() | Eventually():
            sign = "G" if isinstance(formula, Always) else "F"
            return f"{sign}{window_text(formula.start, formula.end, dt)} {grouped(parts[0])}"
        case Until():
            window = window_text(formula.start, formula.end, dt)
            return f"{grouped(parts[0])} U{window} {grouped(parts[1])}"
        case InOrder(is_negated=is_negated):
            stops = ", ".join(f"!({each})" if is_negated else each for each in parts)
            return (
                f"{'!' * is_negated}sequence{window_text(formula.start, formula.end, dt)}({stops})"
            )
    return str(formula)


def window_text(start: float, end: float, dt: float) -> str:
    end = math.inf if end >= NO_DEADLINE / 2 else end
    return "" if (start, end) == (0, math.inf) else f"[{start * dt:.10g},{end * dt:.10g}]"


def grouped(text: str) -> str:
    return text if text.removeprefix("!").isidentifier() else f"({text})"
