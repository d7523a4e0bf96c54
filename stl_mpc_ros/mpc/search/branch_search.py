"""The branch search: guides suggest branches, and each branch's LP says what it is worth.

Dual values tell what to try next. A branch that the robot's limits hold back is retimed. One that
the geometry holds back gets a detour around its bottleneck. Between those come new schedules and
random mutations.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import POSITION, Floats
from stl_mpc_ros.model.system import DoubleIntegrator
from stl_mpc_ros.mpc.branches.analysis import Analysis
from stl_mpc_ros.mpc.branches.candidate import Candidate
from stl_mpc_ros.mpc.branches.guide import Guide
from stl_mpc_ros.mpc.branches.selection import select_branch
from stl_mpc_ros.mpc.lp.branch import Branch
from stl_mpc_ros.mpc.lp.program import Program
from stl_mpc_ros.mpc.problem import MAX_FINE_STEPS, REST_RANK
from stl_mpc_ros.mpc.search import mutations
from stl_mpc_ros.mpc.search.schedule_sampler import ScheduleSampler
from stl_mpc_ros.scheduling.tours.stops import Stop
from stl_mpc_ros.world.corridors import corridors_along


class SearchLimits(NamedTuple):
    """When to stop, if the upper bound is not reached."""

    max_idle: int = 70  # guides in a row with no gain, once a plan meets everything
    max_idle_unmet: int = 200  # the same, while none does
    max_programs: float = math.inf  # LPs in all, of which a schedule counts as several


class Search:
    """Only the time budget makes a result depend on the machine.

    The search ends within the share `tolerance` of the upper bound.
    """

    def __init__(
        self,
        analysis: Analysis,
        seed: int = 0,
        seconds: float = math.inf,
        tolerance: float | None = None,
    ) -> None:
        self.analysis, self.problem, self._settings = (
            analysis,
            analysis.problem,
            analysis.problem.settings,
        )
        self._tolerance = self._settings.tolerance if tolerance is None else tolerance
        self.best: Candidate | None = None
        self._deadline = time.monotonic() + seconds
        self._random = np.random.default_rng(seed)
        self._incumbent: Candidate | None = None  # the latest that ties with the best
        self._seen: set[int] = set()
        self._idle = self._spent = 0.0
        self._planar = isinstance(self.problem.system, DoubleIntegrator)

    @property
    def at_bound(self) -> bool:
        if self.best is None or not self.best.meets_all:
            return False
        bound, trajectory = self.analysis.bound, self.best.trajectory
        # An average over many windows hardly shows one visit that is barely made.
        if trajectory.goal_shortfall > self._tolerance * self.analysis.objectives.goal_guard + 1e-5:
            return False
        return trajectory.objective >= bound - self._tolerance * abs(bound) - 1e-5

    def run(self, limits: SearchLimits) -> Candidate | None:
        """Search, or go on from where the last run stopped."""
        for _ in self._try_schedules() if self._planar else self._try_rollouts():
            met = self.best is not None and self.best.meets_all
            limit = limits.max_idle if met else limits.max_idle_unmet
            if self._is_over() or self._idle >= limit or self._spent >= limits.max_programs:
                break
        if self._planar and (self.best is None or any(self.best.costs[: REST_RANK + 1])):
            # Every schedule may lead through a wall. Braking does not, so it may overrun the time.
            guide = self.guide_along(self.problem.braking_states)
            stop = self._solved(select_branch(self.problem, guide), guide, (), math.inf)
            if stop is not None and stop.beats(self.best):
                self.best = stop
            if stop is not None and not self._is_over():
                self.consider(stop.guide, parent=stop)
        return self.best

    def repair(self, tries: int) -> None:
        """Mutate the best plan so far, until it is within the tolerance."""
        for _ in range(tries):
            if not self._is_over():
                self._mutate()

    def refine(self) -> Candidate | None:
        """If the best plan fails with inputs held over blocks, try it with one for every step."""
        best, problem = self.best, self.problem
        if best and not best.meets_all and problem.stride > 1 and problem.steps <= MAX_FINE_STEPS:
            fine = Search(
                Analysis(replace(problem, finest=True)), seconds=self._deadline - time.monotonic()
            )
            fine.best = best
            fine.consider(best.guide, best.stops)
            self.best = fine.best if fine.best.meets_all else best
        return self.best

    def guide_along(self, states: Floats, path: Floats | None = None) -> Guide:
        obstacles = self.problem.obstacles
        if obstacles.map is None:
            return Guide(states)
        path = states[:, POSITION] if path is None else path
        return Guide(states, corridors_along(path, obstacles))

    def consider(
        self, guide: Guide, stops: tuple[Stop, ...] = (), parent: Candidate | None = None
    ) -> None:
        """Solve the guide's branch, then the branch of that solution, while it gets better."""
        best, latest = self.best, None
        settled = self._planar and best is not None and best.meets_all and not best.is_short_of_time
        promising = parent is not None and parent.is_short_of_time
        self._idle += (
            self._settings.route_bound_tries if settled and not promising else 2 if settled else 1
        )
        for _ in range(self._settings.max_rounds):
            branch = select_branch(self.problem, guide)
            known = [parent] if parent else []
            if settled and best is not None:
                known.append(best)
            if branch.fingerprint in self._seen or any(c.is_as_good_as(branch) for c in known):
                break
            self._seen.add(branch.fingerprint)
            # The first LP may overrun the budget: there must be something to return.
            seconds = math.inf if self.best is None else self._deadline - time.monotonic()
            candidate = self._solved(branch, guide, stops, seconds)
            if candidate is None or not candidate.beats(latest):
                break
            latest = parent = candidate
            guide = candidate.guide
            if candidate.beats(self.best):
                self.best, self._idle = candidate, 0
            if self._is_over():
                break
        # A tie replaces the incumbent, so that mutations can cross a plateau.
        if latest is not None and not (self._incumbent and self._incumbent.beats(latest)):
            self._incumbent = latest

    @cached_property
    def _sampler(self) -> ScheduleSampler:
        return ScheduleSampler(self.analysis, self._random, self._deadline)

    def _is_over(self) -> bool:
        return self.at_bound or time.monotonic() >= self._deadline

    def _solved(
        self, branch: Branch, guide: Guide, stops: tuple[Stop, ...], seconds: float
    ) -> Candidate | None:
        program = Program(self.problem, branch, self.analysis.objectives)
        size = max(1.0, len(program.encoding.expires) / self._settings.typical_rows)
        self._idle, self._spent = self._idle + size - 1, self._spent + size
        trajectory = program.solve(ranked=False, seconds=seconds)
        if trajectory is None:
            return None
        return Candidate(program, trajectory, Guide(trajectory.states, guide.corridors), stops)

    def _mutate(self) -> None:
        if (parent := self._incumbent) is not None:
            guide = mutations.mutated(parent, self.analysis, self._random, self._planar)
            self.consider(guide, parent.stops, parent)

    def _try_mutations(self) -> Iterator[None]:
        for _ in range(self._settings.tries):
            self._mutate()
            yield

    def _try_schedules(self) -> Iterator[None]:
        """Try schedules and their mutations for ever, and yield after each."""
        while True:
            itinerary, stops = self._sampler.next(self.best, self._incumbent)
            self._spent += self._settings.tries  # it takes about as long as its mutations
            now, steps = self.problem.now, self.problem.steps
            states = itinerary.states(now, steps + 1)
            states[0] = self.problem.start
            self.consider(self.guide_along(states, itinerary.path(now, now + steps)), stops)
            yield
            yield from self._try_mutations()

    def _try_rollouts(self) -> Iterator[None]:
        """A general system has no geometry to go by: stay put, then try inputs at random."""
        system, start, steps = self.problem.system, self.problem.start, self.problem.steps
        guide = Guide(np.tile(start, (steps + 1, 1)))
        while True:
            self.consider(guide)
            yield
            yield from self._try_mutations()
            levels = self._random.uniform(
                system.input_low, system.input_high, (4, system.input_count)
            )
            guide = Guide(
                system.rollout(start, levels[np.sort(self._random.integers(4, size=steps))])
            )
