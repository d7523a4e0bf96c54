"""The branch search: guides suggest branches, and each branch's LP says what it is worth."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.planning.corridors import corridors_along
from stl_mpc_ros.planning.guide import Guide
from stl_mpc_ros.planning.itinerary import Itineraries, Itinerary
from stl_mpc_ros.planning.mutations import mutated
from stl_mpc_ros.planning.problem import FIRST_TASK_RANK
from stl_mpc_ros.planning.program import Program, Trajectory
from stl_mpc_ros.planning.selection import select_branch
from stl_mpc_ros.planning.survey import Survey
from stl_mpc_ros.planning.system import DoubleIntegrator
from stl_mpc_ros.planning.touring import Touring

_NEAR_BOUND = 0.005  # share of the bound
_LEAST_GAIN = 1e-3  # share of the value; less is no reason to change the branch
_ELITES = 3
_MUTATIONS_PER_TOUR = 3
_TYPICAL_SIZE = 600  # rows; larger programs use up patience faster


@dataclass(frozen=True)
class Effort:
    """When to stop, short of the bound."""

    patience: int = 60  # guides in a row with no gain, once all is met
    persistence: int = 150  # the same, while something is not


@dataclass(frozen=True, eq=False)
class Candidate:
    program: Program
    trajectory: Trajectory
    guide: Guide  # the trajectory, ready to suggest the next branch
    itinerary: Itinerary = ()

    @cached_property
    def costs(self) -> list[float]:
        """Slack by rank, then the negated objective: lower is better, the first that differs."""
        ranks = [each.rank for each in self.program.problem.requirements]
        size = max(ranks, default=FIRST_TASK_RANK) + 2
        slack = np.bincount(self.program.encoding.slack_rank, self.trajectory.slack, size)
        return [*slack.tolist(), self.trajectory.guard_shortfall / 2 - self.trajectory.objective]

    @cached_property
    def sensitivities(self) -> tuple[Floats, Floats]:
        return self.program.sensitivities()

    @property
    def meets_all(self) -> bool:
        """All but what has been given up."""
        return not self.trajectory.slack[~self.program.encoding.given_up].any()

    def beats(self, other: Candidate | None) -> bool:
        if other is None:
            return True
        for mine, theirs in zip(self.costs, other.costs, strict=True):
            if abs(mine - theirs) > _LEAST_GAIN * max(abs(mine), abs(theirs)) + 1e-7:
                return mine < theirs
        return False


class Search:
    """Only the time budget makes a result depend on the machine. Tours go on from the states
    `prefix`, where a plan is to be kept and extended. Within the share `tolerance` of the bound, it stops."""

    def __init__(
        self, survey: Survey, seed: int = 0, seconds: float = math.inf, prefix: Floats | None = None, tolerance: float = _NEAR_BOUND
    ) -> None:
        self._tolerance = tolerance
        self.survey, self.problem = survey, survey.problem
        self._proposals = self._guides(self.problem.history[-1:] if prefix is None else prefix)
        self.best: Candidate | None = None
        self._deadline = time.monotonic() + seconds
        self._random = np.random.default_rng(seed)
        self._elites: list[Candidate] = []
        self._seen: set[int] = set()
        self._idle = 0.0

    @property
    def at_bound(self) -> bool:
        if self.best is None or not self.best.meets_all:
            return False
        bound = self.survey.bound
        return self.best.trajectory.objective >= bound - self._tolerance * abs(bound) - 1e-5

    def run(self, effort: Effort) -> Candidate | None:
        """Search, or go on from where the last run stopped."""
        while True:
            self.consider(*next(self._proposals))
            met = self.best is not None and self.best.meets_all
            if self._idle >= (effort.patience if met else effort.persistence):
                return self.best
            if self.at_bound or time.monotonic() >= self._deadline:
                return self.best

    def repair(self, tries: int) -> None:
        """Try small changes to what has been considered, until one is good enough."""
        for _ in range(tries):
            if self.best is None or self.at_bound or time.monotonic() >= self._deadline:
                return
            self.consider(*self._mutation())

    def guide_along(self, states: Floats, path: Floats | None = None) -> Guide:
        obstacles = self.problem.obstacles
        if obstacles.map is None:
            return Guide(states)
        path = states[:, ::2] if path is None else path
        return Guide(states, corridors_along(path, obstacles.map, obstacles.radius))

    def consider(self, guide: Guide, itinerary: Itinerary = ()) -> None:
        """Solve the guide's branch, then the branch of that solution, while it gets better."""
        current: Candidate | None = None
        self._idle += 1
        while not self.at_bound:
            candidate = self._solved(guide, itinerary)
            if candidate is None or not candidate.beats(current):
                break
            current, guide = candidate, candidate.guide
            if candidate.beats(self.best):
                self.best, self._idle = candidate, 0
            if time.monotonic() >= self._deadline:
                break
        if current is not None:
            self._remember(current)

    def _solved(self, guide: Guide, itinerary: Itinerary) -> Candidate | None:
        branch = select_branch(self.problem, guide)
        if branch.fingerprint in self._seen:
            return None
        self._seen.add(branch.fingerprint)
        program = Program(self.problem, branch, self.survey.wishes)
        self._idle += max(0.0, len(program.encoding.expires) / _TYPICAL_SIZE - 1)
        # The first LP may overrun the budget: there must be something to return.
        seconds = math.inf if self.best is None else self._deadline - time.monotonic()
        trajectory = program.solve(ranked=False, seconds=seconds)
        if trajectory is None:
            return None
        return Candidate(program, trajectory, Guide(trajectory.states, guide.corridors), itinerary)

    def _remember(self, candidate: Candidate) -> None:
        """Keep the best of each of a few itineraries. A tie replaces, so plateaus are crossed."""
        places = [(stop.place, stop.style) for stop in candidate.itinerary]
        for index, elite in enumerate(self._elites):
            if [(stop.place, stop.style) for stop in elite.itinerary] == places:
                self._elites[index] = elite if elite.beats(candidate) else candidate
                break
        else:
            self._elites.append(candidate)
        self._elites = sorted(self._elites, key=lambda each: np.round(each.costs, 4).tolist())[:_ELITES]

    def _elite(self) -> Candidate:
        return self._elites[min(self._random.geometric(0.55), len(self._elites)) - 1]

    def _mutation(self) -> tuple[Guide, Itinerary]:
        parent = self._elite()
        return mutated(parent.guide, *parent.sensitivities, self.survey, self._random), parent.itinerary

    def _guides(self, prefix: Floats) -> Iterator[tuple[Guide, Itinerary]]:
        tours = self._tours(prefix)
        while True:
            yield next(tours)
            for _ in range(_MUTATIONS_PER_TOUR if self._elites else 0):
                yield self._mutation()

    def _tours(self, prefix: Floats) -> Iterator[tuple[Guide, Itinerary]]:
        if not isinstance(self.problem.system, DoubleIntegrator):
            yield from ((guide, ()) for guide in self._rollouts())
            return
        itineraries = Itineraries(self.survey, prefix)
        touring = Touring(itineraries, self._random, self._deadline)
        later = (touring.another(self._elite().itinerary if self._elites else ()) for _ in itertools.count())
        for itinerary in itertools.chain(touring.first_tours(), later):
            guide, path = itineraries.guide(itinerary)
            yield self.guide_along(guide.states, path), itinerary

    def _rollouts(self) -> Iterator[Guide]:
        """A general system has no geometry to go by: stay put, then try inputs at random."""
        system, steps = self.problem.system, self.problem.steps
        yield Guide(np.tile(self.problem.start, (steps + 1, 1)))
        while True:
            levels = self._random.uniform(system.input_low, system.input_high, (4, system.input_count))
            inputs = levels[np.sort(self._random.integers(4, size=steps))]
            yield Guide(system.rollout(self.problem.start, inputs))
