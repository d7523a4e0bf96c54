"""What a formula asks of the robot, in the terms of a timetable.

Times are steps. They count from the moment at which the enclosing formula must hold, or on an
agenda from the start of the run.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from stl_mpc_ros.scheduling.goals.expectation import action_at
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.readings import Confirmation
from stl_mpc_ros.stl.sampling import NO_DEADLINE, Obligation
from stl_mpc_ros.stl.semantics.intervals import FOREVER


@dataclass(frozen=True, eq=False)
class Owner:
    """The obligation that a goal or a rule comes from."""

    task: str
    obligation: Obligation
    priority: int

    @cached_property
    def label(self) -> str:
        return f"{self.task}: {self.obligation.text}" if self.task else self.obligation.text


class Rule(NamedTuple):
    """A condition to keep from one step through another."""

    condition: Condition
    first: float
    last: float
    owner: Owner
    lifted_by: Goal | None = None  # the goal that ends it, as a key opens a door
    is_stay: bool = False  # the rest of a dwell: the robot stands still for it


class PendingGoal(NamedTuple):
    """A goal whose window counts from each step from `first` through `last`, so it may recur."""

    goal: Goal
    first: float
    last: float


class Response(NamedTuple):
    """`reaction` falls due at any step from `first` through `last` when `untriggered` fails."""

    untriggered: Condition
    first: float
    last: float
    owner: Owner
    reaction: Constraints


@dataclass(frozen=True)
class Constraints:
    """Rules, goals and responses that must all be met."""

    rules: tuple[Rule, ...] = ()
    pending_goals: tuple[PendingGoal, ...] = ()
    responses: tuple[Response, ...] = ()

    def joined(self, other: Constraints) -> Constraints:
        return Constraints(
            self.rules + other.rules,
            self.pending_goals + other.pending_goals,
            self.responses + other.responses,
        )

    def at(self, first: float, last: float) -> Constraints:
        """Shifts them to hold at each step from `first` through `last`. A sequence is taken on only
        for the first step, and a later agenda has it again for the steps that are then left."""
        rules = tuple(
            Rule(r.condition, r.first + first, r.last + last, r.owner, r.lifted_by, r.is_stay)
            for r in self.rules
        )
        pending_goals = tuple(
            PendingGoal(
                p.goal, p.first + first, p.last + (first if p.goal.is_in_sequence else last)
            )
            for p in self.pending_goals
        )
        responses = tuple(
            Response(r.untriggered, r.first + first, r.last + last, r.owner, r.reaction)
            for r in self.responses
        )
        return Constraints(rules, pending_goals, responses)


NOTHING = Constraints()


@dataclass(frozen=True, eq=False)
class Option:
    """One way to meet a goal: be where `condition` holds, from `lead` steps after the witness and
    for `dwell` more, and take on the constraints `then`. With no condition there are only those."""

    condition: Condition | None
    lead: int = 0
    dwell: int = 0
    then: Constraints = NOTHING

    @cached_property
    def action(self) -> Confirmation | None:
        return action_at(self.condition)


@dataclass(frozen=True, eq=False)
class Goal:
    """One of the options must be taken within the window from `start` through `end`."""

    owner: Owner
    start: int
    end: int
    options: tuple[Option, ...]
    text: str = field(default="", repr=False)
    is_key: bool = False  # a rule holds until it is met
    is_in_sequence: bool = False
    after: Goal | None = field(default=None, repr=False)  # the goal before it in its sequence

    @property
    def is_open(self) -> bool:
        """Whether it has no deadline, and so is met as early as possible."""
        return NO_DEADLINE <= self.end < FOREVER

    @cached_property
    def is_recovery(self) -> bool:
        """Whether it only takes the robot back to where a broken rule holds."""
        return self.end == FOREVER

    def recurs(self, first: float, last: float) -> bool:
        """Whether windows that count from these steps take more than one visit."""
        return last - first > self.end - self.start

    @cached_property
    def size(self) -> int:
        """The fewest goals that meeting it takes, itself included."""
        sizes = (
            sum(pending.goal.size for pending in each.then.pending_goals) for each in self.options
        )
        return 1 + min(sizes, default=0)
