"""Warnings about formulas that do not mean what they seem to."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.scheduling.goals.expectation import best_case
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import (
    Always,
    Eventually,
    Formula,
    Implies,
    InOrder,
    Or,
    Until,
)
from stl_mpc_ros.stl.sampling import Obligation, conditions
from stl_mpc_ros.world.geometry import deepest


def formula_warnings(mission: Mission) -> Iterator[str]:
    for task in mission.tasks:
        for obligation in task.specification.obligations:
            yield from (f"task '{task.name}': {each}" for each in _of_obligation(obligation))
    yield from arrows_for_then(mission)
    yield from _of_robustness(mission)


def arrows_for_then(mission: Mission) -> Iterator[str]:
    """`F a -> F b` reads like an order of visits, and is met by standing still."""
    for task in mission.tasks:
        for each in (obligation.written for obligation in task.specification.obligations):
            if isinstance(each, Implies) and isinstance(each.left, Eventually):
                ordered = replace(each.left, body=each.left.body & each.right)
                yield (
                    f"task '{task.name}': -> is not \"then\": '{each}' is met by never visiting "
                    f"'{each.left.body}'. For one after the other, write {ordered}, or a sequence"
                )


def subformulas(formula: Formula) -> Iterator[Formula]:
    yield formula
    for operand in formula.operands:
        yield from subformulas(operand)


def _is_timeless(formula: Formula) -> bool:
    return not any(
        isinstance(each, (Always, Eventually, Until, InOrder)) for each in subformulas(formula)
    )


def _of_obligation(obligation: Obligation) -> Iterator[str]:
    written = obligation.written
    if _is_timeless(written):
        yield f"'{written}' only speaks of time 0; put it under G or F, in brackets if it has parts"
    elif isinstance(written, Implies) and _is_timeless(written.left):
        yield f"'{written.left}' only speaks of time 0; for a standing rule write G ({written})"
    elif isinstance(written, Implies) and isinstance(written.left, Always):
        yield f"in '{written}', G covers only '{written.left.body}'; a rule needs G (... -> ...)"
    elif isinstance(written, Or):
        for part in filter(_is_timeless, written.parts):
            yield f"'{part}' only speaks of time 0; G and F cover what follows only up to a | or &"
    for each in subformulas(written):
        if isinstance(each, Eventually) and isinstance(each.body, Implies):
            yield f"'{each}' is met as soon as '{each.body.left}' is false; did you mean & for ->?"


def _of_robustness(mission: Mission) -> Iterator[str]:
    if mission.is_team:  # it prefers time
        return
    obligations = [each for task in mission.tasks for each in task.specification.obligations]
    found = (best_case(leaf) for each in obligations for leaf in conditions(each.formula))
    leaves = [leaf for leaf in found if leaf is not None]
    if (
        leaves
        and mission.is_foreseeable
        and not any(each.endless for each in obligations)
        and all(map(_is_open_ended, leaves))
    ):
        yield (
            "no region bounds the robustness, so the best plan runs as far as it can; "
            "give the goal as a region, or add a G that keeps the robot in one"
        )


def _is_open_ended(condition: Condition) -> bool:
    return deepest(condition, next(condition.gate.cells())).margin == math.inf
