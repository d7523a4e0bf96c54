"""The one atom of a team's formula: how many of some robots meet a condition.

    a.dock              at least 1 of (a,) is in dock
    dock                at least 1 of all is in dock
    !dock               at most 0 of all
    count(lobby) <= 2   at most 2 of all

Sampling leaves each Condition of such a formula an and/or tree of Counts, with no negation over
them. It drops a Count that always holds. `joint_trace.py` measures them for the monitor.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from stl_mpc_ros.stl.formula import Formula, Predicate, Region

if TYPE_CHECKING:
    from stl_mpc_ros.stl.condition import Condition


@dataclass(frozen=True)
class Count(Region):
    """At least `bound` of `robots` meet `body`, or at most so many if it `is_limit`."""

    robots: tuple[str, ...]
    bound: int
    is_limit: bool
    body: Formula  # about one robot, as it is written
    opposite_name: str
    # For each robot, `body` and its negation. The two are apart so that each can be conservative,
    # and robots differ where a region goes by their outline.
    sides: tuple[tuple[Condition, Condition], ...] = field(compare=False, repr=False)

    @staticmethod
    def on_column(column: int) -> Predicate:
        return Predicate((*[0.0] * column, 1.0), 0.0)

    @property
    def column(self) -> int:
        """Of the joint trace."""
        assert isinstance(self.inside, Predicate)
        return len(self.inside.weights) - 1

    @property
    def region(self) -> str:
        """The name of `body` if that is one region, and else empty."""
        is_place = isinstance(self.body, Region) and not self.body.is_comparison
        return str(self.body) if is_place else ""

    @property
    def conditions(self) -> tuple[Condition, ...]:
        """For each robot, what helps it to hold: `body`, or for a limit its negation."""
        return tuple(each[self.is_limit] for each in self.sides)

    @property
    def needed(self) -> int:
        """How many robots must meet their `conditions`."""
        return len(self.robots) - self.bound if self.is_limit else self.bound

    @property
    def is_named(self) -> bool:
        """Whether it is written with a robot's name, as a.dock is."""
        return self.name.lstrip("!") == f"{self.robots[0]}.{self.body}"

    @property
    def is_comparison(self) -> bool:
        return self.name.startswith("count(")

    def opposite(self) -> Count:
        return replace(
            self,
            name=self.opposite_name,
            opposite_name=self.name,
            inside=self.outside,
            outside=self.inside,
            bound=self.bound + (1 if self.is_limit else -1),
            is_limit=not self.is_limit,
        )


def counts(formula: Formula) -> Iterator[Count]:
    """Those of a formula as it is written, or of a Condition's body."""
    if isinstance(formula, Count):
        yield formula
    for operand in formula.operands:
        yield from counts(operand)
