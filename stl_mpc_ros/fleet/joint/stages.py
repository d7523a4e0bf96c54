"""How far a run has got with each of its steps, and who has each role."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.fleet.joint.parts import Part
from stl_mpc_ros.fleet.joint.seats import Seat
from stl_mpc_ros.fleet.joint.steps import Role, Step, places_of
from stl_mpc_ros.fleet.traffic.vehicle import Backoff
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import all_of

_RETRY = 2.0, 16.0  # s between two tries to fill a role again; it doubles
# A dwell counts once the robots are this many metres inside, or get no deeper. So it is true of
# them even if their positions are a little off.
_DEEP, _SETTLED = 0.2, 0.005


@dataclass(eq=False)
class Post:
    """A role, and the robot that has it."""

    role: Role
    ranking: Sequence[str]
    robot: str = ""
    seat: Seat | None = None
    part: Part | None = None
    retry: Backoff = field(default_factory=lambda: Backoff(_RETRY))
    _places: dict[str, Condition] = field(default_factory=dict)  # a cache

    def place_for(self, robot: str) -> Condition:
        if robot not in self._places:
            own = (places_of(each)[robot].body for each in self.role.atoms)
            self._places[robot] = Condition(all_of(own))
        return self._places[robot]


@dataclass(eq=False)
class Stage:
    """A step of a run. Its times are samples from the start."""

    step: Step
    posts: list[Post]
    opens: float  # when its robots are to be there
    due: float
    finish: float | None = None  # as it is expected; infinite if that is not known
    held: int = 0  # samples for which its condition has held
    margin: float = -math.inf  # of that condition, at the latest of them
    is_reached: bool = False

    def note(self, sample: int, row: Floats) -> None:
        """Takes a row of the monitor's table."""
        step = self.step
        if step.condition is None:
            return
        margins = step.condition.truth(row)
        is_settled = self.held or margins[-1] >= _DEEP or margins[-1] < self.margin + _SETTLED
        is_open = sample >= (self.opens if step.recurs_until else step.opens)
        holds = is_open and is_settled and margins.min() >= 0
        self.held, self.margin = (self.held + 1) * bool(holds), margins[-1]
        if self.held > step.dwell:
            self.close(sample - step.dwell)

    def close(self, sample: float) -> None:
        """One that recurs opens again half a window later, so that its robots are free meanwhile
        and still have time in hand."""
        self.is_reached, self.held = sample >= self.step.recurs_until, 0
        if not self.is_reached:
            width = self.step.due - self.step.opens
            self.opens, self.due = sample + width // 2, sample + width
            for post in self.posts:
                post.part = None
