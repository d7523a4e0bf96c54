"""A branch: one child chosen at every or, which leaves a convex problem."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import Bools, Floats, Ints
from stl_mpc_ros.stl.formula import Formula

NO_REQUIREMENT = -1
OBJECTIVE_SLOT = 0


@dataclass(frozen=True, eq=False)
class Terms:
    """Each term is one condition at one step, along one arc, or over a run of either."""

    slot: Ints
    requirement: Ints  # index in the problem, or NO_REQUIREMENT
    rank: Ints
    first: Ints  # steps from now
    last: Ints
    is_goal: Bools  # it is under a witness; otherwise it is a condition that is held
    # The weight of its margin's reward: its share of a goal, or the held steps that it covers.
    share: Floats


@dataclass(frozen=True, eq=False)
class Literals:
    """`weights . point + offset >= the slot's value`. The point is the state at `step`, moved
    `lead` steps along its tangent."""

    slot: Ints
    weights: Floats
    offset: Floats
    step: Ints
    lead: Floats

    @cached_property
    def plane_keys(self) -> Floats:
        """A hash for each literal, equal for the same half-plane."""
        mix = np.sqrt(np.arange(self.weights.shape[1]) + np.pi)
        return np.asarray((self.weights * mix).sum(axis=1) + self.offset)

    @cached_property
    def points(self) -> Floats:
        """A hash for each literal, equal for the same step and lead."""
        return self.step + self.lead / 3

    @cached_property
    def keys(self) -> Floats:
        """A hash for each literal, equal for the same half-plane at the same point."""
        return self.plane_keys + self.points * np.e**9


@dataclass(frozen=True, eq=False)
class Links:
    """Row r says: slot `parent[r]` <= `constant[r]` + the sum of `weight` * slot `child`."""

    parent: Ints
    constant: Floats
    expires: Ints  # the step at which all that it depends on has happened
    row: Ints
    child: Ints
    weight: Floats


@dataclass(frozen=True)
class Witness:
    requirement: int
    goal: Formula
    step: int  # from now
    due: int


@dataclass(frozen=True, eq=False)
class Branch:
    """Values live in slots: one for each term, and one for each min or mean above them."""

    knots: Ints  # the steps at which the input may change
    slot_count: int
    terms: Terms
    literals: Literals
    links: Links
    witnesses: tuple[Witness, ...]

    @property
    def last_goal_step(self) -> int:
        return int(np.max(self.terms.last[self.terms.is_goal], initial=0))

    @property
    def fingerprint(self) -> int:
        return hash((self.literals.keys.tobytes(), self.links.child.tobytes()))
