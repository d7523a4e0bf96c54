"""Reads the goals and rules out of the running tasks, given what has happened so far.

Doing all that an agenda lists satisfies the formulas. The converse does not hold: an `or` of two
temporal parts under a G, for one, gets the same choice at every step.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from stl_mpc_ros.scheduling.goals.constraints import (
    NOTHING,
    Constraints,
    Goal,
    Owner,
    PendingGoal,
    Rule,
)
from stl_mpc_ros.scheduling.goals.obligation_reader import ObligationReader, Spots
from stl_mpc_ros.scheduling.goals.past import Past
from stl_mpc_ros.stl.clock import Clock
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.sampling import Obligation, Specification, conditions
from stl_mpc_ros.stl.semantics.intervals import FOREVER


@dataclass(frozen=True)
class Assignment:
    """A task whose clock started at step `start`."""

    task: str
    specification: Specification
    start: int = 0
    priority: int = 0
    stops: tuple[tuple[int, float], ...] = ()  # the spans in which its clock was stopped
    promise: float = math.inf  # the step by which it was promised to finish
    is_foreseen: bool = False  # it is yet to be called, so the robot may not set off for it

    @property
    def clock(self) -> Clock:
        return Clock(self.start, self.stops)


@dataclass(frozen=True)
class Agenda:
    now: int
    constraints: Constraints
    owners: Mapping[Owner, int]  # each with the step at which its task started
    unvisited: frozenset[Goal]  # recurring goals that have had no visit yet
    lost: frozenset[Owner]  # obligations that are violated already
    promises: Mapping[str, float] = field(default_factory=dict)  # by task
    releases: Mapping[str, int] = field(default_factory=dict)  # the starts of foreseen tasks

    @functools.cached_property
    def goals(self) -> list[Goal]:
        """All goals, including those that only a visit or a trigger brings about."""
        return list(dict.fromkeys(each.goal for each in self._all_pending_goals))

    @property
    def _all_pending_goals(self) -> list[PendingGoal]:
        return [pending for each in self.all_constraints for pending in each.pending_goals]

    @functools.cached_property
    def all_constraints(self) -> list[Constraints]:
        """The agenda's own come first, then all that an option or a response may add."""
        found = [self.constraints]
        for constraints in found:  # the list grows meanwhile
            found += (
                option.then
                for pending in constraints.pending_goals
                for option in pending.goal.options
            )
            found += (response.reaction for response in constraints.responses)
        return found

    def asks_the_same_as(self, other: Agenda) -> bool:
        def outline(agenda: Agenda) -> list[object]:
            windows = ((e.goal.owner, e.first, e.last) for e in agenda._all_pending_goals)
            return [*windows, *(rule for each in agenda.all_constraints for rule in each.rules)]

        return outline(self) == outline(other)


class _ObligationRun(NamedTuple):
    task: str
    start: int
    priority: int
    obligation: Obligation


class AgendaBuilder:
    """A goal keeps its identity from one agenda to the next, so that a schedule can start from the
    one before."""

    def __init__(self, past: Past) -> None:
        self._past = past
        self.in_hand: Condition | None = None  # a stop to take as made, as its action is under way
        self._readers: dict[_ObligationRun, ObligationReader] = {}
        self._drafts: dict[tuple[str, Obligation], ObligationReader] = {}

    def draft(self, assignments: Sequence[Assignment], past: Past) -> Agenda:
        """An agenda for tasks that have yet to start. Their runs then reuse its goals, so two runs
        of one task must not overlap."""
        other = AgendaBuilder(past)
        other._drafts = self._drafts
        agenda = other.agenda(assignments, grazes=True)
        for run, reader in other._readers.items():
            self._drafts[run.task, run.obligation] = reader
        return agenda

    def keep_only(self, assignments: Sequence[Assignment]) -> None:
        """Forget all other runs."""
        runs = {(each.task, each.start) for each in assignments}
        self._readers = {
            run: reader for run, reader in self._readers.items() if (run.task, run.start) in runs
        }
        formulas = (e.formula for each in assignments for e in each.specification.obligations)
        self._past.keep_only({leaf for formula in formulas for leaf in conditions(formula)})

    def agenda(
        self, assignments: Sequence[Assignment], grazes: bool, up_to: float = FOREVER
    ) -> Agenda:
        """`grazes` is as in `Past.assured`, and applies to the tasks `up_to` that priority."""
        runs = [(a, each) for a in assignments for each in a.specification.obligations]
        spots = Spots([each.formula for _, each in runs])
        constraints = NOTHING
        owners, unvisited, lost = {}, set(), set()
        for assignment, obligation in runs:
            reader = self._reader(assignment, obligation, spots)
            past = self._past.assuming(self.in_hand).by(assignment.clock)
            start = past.moved(assignment.start)
            own = reader.open_constraints(past, start, grazes and assignment.priority <= up_to)
            if assignment.clock.is_stopped:
                own = _while_suspended(own, past.history.now)
            if own != NOTHING:
                owners[reader.owner] = start
            if reader.is_lost:
                lost.add(reader.owner)
            constraints = constraints.joined(own)
            opens = getattr(obligation.formula, "start", 0)
            unvisited |= {
                pending.goal for pending in own.pending_goals if pending.first <= start + opens
            }
        promises = {each.task: each.promise for each in assignments if each.promise < math.inf}
        now = self._past.history.now
        releases = {each.task: each.start for each in assignments if each.is_foreseen}
        return Agenda(
            now, constraints, owners, frozenset(unvisited), frozenset(lost), promises, releases
        )

    def _reader(
        self, assignment: Assignment, obligation: Obligation, spots: Spots
    ) -> ObligationReader:
        run = _ObligationRun(assignment.task, assignment.start, assignment.priority, obligation)
        if run not in self._readers:
            owner = Owner(assignment.task, obligation, assignment.priority)
            draft = self._drafts.get((assignment.task, obligation))
            if draft is not None and draft.owner.priority != owner.priority:
                draft = None
            self._readers[run] = ObligationReader(owner, spots, self._past, draft)
        return self._readers[run]


def _while_suspended(constraints: Constraints, now: int) -> Constraints:
    """A suspended task keeps only the rules that are in force, and with no end."""
    in_force = (rule for rule in constraints.rules if rule.first <= now + 1 and not rule.is_stay)
    return Constraints(
        tuple(Rule(each.condition, now, FOREVER // 2, each.owner) for each in in_force)
    )
