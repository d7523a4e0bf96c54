"""What every run that meets a mission must do. An agenda is sufficient for the mission, whereas
proofs need conditions that are necessary. Times are steps from the start."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from stl_mpc_ros.scheduling.goals.agenda import Assignment
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import Always, And, Eventually, Formula, InOrder, Until
from stl_mpc_ros.stl.sampling import Obligation, continuous_part, window


@dataclass(frozen=True, eq=False)
class NecessaryCondition:
    """The condition holds for `dwell` steps from some step in [opens, closes], and likewise in
    that window moved later by any number of steps up to `slide`."""

    task: str
    obligation: Obligation
    condition: Condition
    opens: int
    closes: int
    dwell: int = 0
    slide: int = 0
    guard: Condition | None = None  # a U's left side, which holds from the start to that step

    @property
    def label(self) -> str:
        return f"'{self.task}: {self.obligation.text}'"

    @property
    def last(self) -> int:
        return self.closes + self.slide + self.dwell

    @property
    def is_rule(self) -> bool:
        """Whether it holds from the start, and between samples if the mission says so."""
        return self.obligation.is_rule and not self.closes


def necessary_conditions(assignments: Sequence[Assignment], steps: int) -> list[NecessaryCondition]:
    """The conditions for a run of `steps` steps. An `or` of temporal parts gives none."""
    found: list[NecessaryCondition] = []
    for task in assignments:
        for obligation in task.specification.obligations:
            formula = obligation.formula
            if isinstance(formula, Always) and obligation.endless:
                last = steps - task.start - formula.body.length
                if last < formula.start:
                    continue
                formula = replace(formula, end=last)
            found += _within(
                formula, NecessaryCondition(task.task, obligation, _ANY, task.start, task.start)
            )
    return found


_ANY = Condition(And(()))


def _within(formula: Formula, when: NecessaryCondition) -> Iterator[NecessaryCondition]:
    match formula:
        case Condition():
            yield replace(when, condition=formula)
        case And(parts):
            for part in parts:
                yield from _within(part, when)
        case Always(body):
            start, end = window(formula)
            first = _later(when, start, start)
            # Where the G's own start is open, only its first instance has a known window.
            each = replace(first, slide=when.slide + (end - start) * (when.opens == when.closes))
            for part in body.parts if isinstance(body, And) else (body,):
                if isinstance(part, Condition):
                    yield replace(first, condition=part, dwell=end - start)
                else:
                    yield from _within(part, each)
        case Eventually(body):
            yield from _within(body, _later(when, *window(formula)))
        case Until(left, right):
            guard = None if when.closes else continuous_part(left)
            yield from _within(right, replace(_later(when, *window(formula)), guard=guard))
        case InOrder(parts, is_negated=False):
            start, end = window(formula)
            dwelling = int(sum(formula.dwells[:-1]))
            for part, before in zip(parts, accumulate(formula.dwells, initial=0), strict=False):
                opens = start + int(before)
                yield from _within(part, _later(when, opens, end - dwelling + int(before)))


def _later(when: NecessaryCondition, start: int, end: int) -> NecessaryCondition:
    guard = None if end else when.guard
    return replace(when, opens=when.opens + start, closes=when.closes + end, guard=guard)
