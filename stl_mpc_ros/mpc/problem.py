"""A planning problem: what must still hold, given what has happened."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats, Ints
from stl_mpc_ros.model.system import DoubleIntegrator, LinearSystem
from stl_mpc_ros.mpc.settings import MpcSettings
from stl_mpc_ros.stl.formula import Formula
from stl_mpc_ros.stl.sampling import Obligation, conditions
from stl_mpc_ros.stl.semantics.robustness import Evaluator, Memo, Semantics
from stl_mpc_ros.world.obstacles import Obstacles

# When not all can hold, a lower rank wins. A task takes two: what it holds, then its goals.
OBSTACLE_RANK = 0
REST_RANK = 1
FIRST_TASK_RANK = 2

_MAX_KNOTS = 100
# Among obstacles, a block of steps with one input must not span a whole bend.
_MAX_BLOCK_TRAVEL = 1.6  # m
_MAX_BLOCK_TRAVEL_ON_MAPS = 0.8  # m
_FINE_BLOCKS = 4
MAX_FINE_STEPS = 1500  # the longest horizon that is ever solved with no blocks


@dataclass(frozen=True, eq=False)
class Requirement:
    """The open part of an obligation: `body` must hold at each of `times`."""

    task: str
    obligation: Obligation
    body: Formula
    times: Ints
    rank: int
    held: bool = False  # the times are instances of a G
    first_instance: int = 0  # the step at which that G's window opens, even if it has passed
    settled_sum: float = 0.0  # over the G's decided instances, which still count in its average
    settled_count: int = 0

    @property
    def label(self) -> str:
        return f"{self.task}: {self.obligation.text}" if self.task else self.obligation.text

    @property
    def arc_times(self) -> Ints:
        """For a G, the steps along which it holds: each one that leads to an open instance."""
        return self.times[self.times > self.first_instance] - 1

    def value(self, evaluator: Evaluator) -> Floats:
        values = evaluator.at(self.body, self.times)
        if evaluator.semantics is Semantics.SPACE:
            return np.asarray(values.min(axis=-1))
        total: Floats = values.sum(axis=-1)
        return (total + self.settled_sum) / (len(self.times) + self.settled_count)


@dataclass(frozen=True, eq=False)
class Waypoints:
    """Soft targets for the position at given steps."""

    steps: Ints
    points: Floats
    tolerances: Floats  # m along each axis
    prices: Floats  # per m beyond that, as (target, axis)
    last_drive: int  # the last step at which the robot is meant to be moving
    axes: Complexes | None = None  # the first axis of each, where that is not x


@dataclass(frozen=True, eq=False)
class SpeedGap:
    """A soft constraint on the gap to obstacles, which grows with speed."""

    headings: Floats  # unit vectors by step; speed is the velocity's component along them
    free_speed: float  # m/s up to which the least gap is enough
    seconds: float  # m of gap for each m/s beyond that


@dataclass(frozen=True, eq=False)
class Problem:
    """Times are row numbers of `history`, and continue past its last row, which is now."""

    system: LinearSystem
    history: Floats
    steps: int
    requirements: tuple[Requirement, ...]
    worst_case: bool = False
    between_samples: bool = False
    end_at_rest: bool = False
    rest_is_caution: bool = False  # the mission does not ask to end at rest, so proofs ignore it
    obstacles: Obstacles = field(default_factory=lambda: Obstacles({}, None, 0.0))
    padding: float = 0.0  # m of the obstacles' radius that are not the robot's own
    least_gap: float = 0.0  # m beyond that radius, kept wherever a passage allows
    clearance: float | None = None  # m; asked for by the user, and kept at the cost of goal margin
    disturbance: float = 0.0  # measured m per step; sets the clearance if the user gave none
    assumed_depth: float = 0.0  # of a general system's goals; it sizes the floor and the guard
    ceiling: float = math.inf  # more robustness than this is of no use
    run_step: int = 0  # now, in steps since the run began; keeps coarse blocks in place
    finest: bool = False  # an input for every step, however long the horizon
    waypoints: Waypoints | None = None  # from the schedule, if this problem is one horizon of it
    speed_gap: SpeedGap | None = None  # for a real base
    speed_reserve: float | None = None  # the share of a rule's speed limit that is enough margin
    settings: MpcSettings = field(default_factory=MpcSettings)

    @property
    def now(self) -> int:
        return len(self.history) - 1

    @property
    def start(self) -> Floats:
        return np.asarray(self.history[-1])

    @property
    def semantics(self) -> Semantics:
        return Semantics.SPACE if self.worst_case else Semantics.AVERAGE

    @cached_property
    def past(self) -> Memo:
        """Each condition's margin through now: at least zero exactly where it held."""
        history = self.history
        return Memo(lambda condition: condition.truth(history))

    @cached_property
    def cramped_goals(self) -> list[tuple[Floats, float]]:
        """For each goal that leaves less than the least gap: its roomiest point, and the gap."""
        leaves = {c for each in self.requirements if self.obstacles for c in conditions(each.body)}
        return list(filter(None, (self.obstacles.roomiest(c, self.least_gap) for c in leaves)))

    @cached_property
    def stride(self) -> int:
        """For how many steps an input is held far ahead."""
        if self.finest or not isinstance(self.system, DoubleIntegrator):
            return 1
        stride = self.steps // _MAX_KNOTS + 1 if self.steps > 1.5 * _MAX_KNOTS else 1
        if self.obstacles:
            speed = min(self.system.max_speed, math.sqrt(self.system.max_acceleration))
            travel = _MAX_BLOCK_TRAVEL_ON_MAPS if self.obstacles.walls else _MAX_BLOCK_TRAVEL
            stride = min(stride, max(1, int(travel / (speed * self.system.dt))))
        return stride

    @cached_property
    def knots(self) -> Ints:
        """The steps from now at which the input may change: all at first, then each stride."""
        steps = np.arange(self.steps + 1)
        stride = self.stride
        if stride == 1:
            return steps
        fine = (steps <= _FINE_BLOCKS * stride) | (steps == self.steps)
        return np.flatnonzero(fine | ((steps + self.run_step) % stride == 0))

    @cached_property
    def braking_states(self) -> Floats:
        """The states of braking in a straight line, from now to the end of the horizon."""
        assert isinstance(self.system, DoubleIntegrator)
        inputs = np.r_[self.system.braking(self.start), np.zeros((self.steps, 2))]
        return self.system.rollout(self.start, inputs[: self.steps])
