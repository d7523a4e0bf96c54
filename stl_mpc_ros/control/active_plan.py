"""The plan in use: one branch, whose LP is solved again each period."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import POSITION, Floats
from stl_mpc_ros.control.branch_repair import Previous, ReplanReason
from stl_mpc_ros.control.messages import PlannedVisit, PlannedWitness
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.mpc.branches.analysis import guard_against
from stl_mpc_ros.mpc.branches.candidate import Candidate
from stl_mpc_ros.mpc.lp.branch import NO_REQUIREMENT, Witness
from stl_mpc_ros.mpc.problem import REST_RANK
from stl_mpc_ros.stl.sampling import in_seconds

KEEPING_CLEAR, ENDING_AT_REST = "keeping clear of obstacles", "ending at rest"

_NOTICEABLE = 1e-4  # m


class ActivePlan:
    def __init__(self, candidate: Candidate, renew_after: float, settings: Settings) -> None:
        """After `renew_after` steps the look-ahead has grown too short."""
        self._program, self._corridors = candidate.program, candidate.guide.corridors
        self._problem, self._renew_after = candidate.program.problem, renew_after
        self.trajectory = self._first = candidate.ranked
        self._settings = settings
        self._elapsed = self._solved_at = 0
        self._most_guard = self._program.objectives.guard + self._program.objectives.clearance
        self._last_steps: dict[str, int] = {}
        terms = self._program.branch.terms
        for index, each in enumerate(self._problem.requirements):
            last = int(terms.last[terms.requirement == index].max())
            self._last_steps[each.task] = max(last, self._last_steps.get(each.task, 0))

    @property
    def expected_state(self) -> Floats | None:
        """The state that the last solve foresaw for the next step."""
        return self.trajectory.states[1] if self._elapsed == self._solved_at else None

    @property
    def dsasr(self) -> float:
        return self.trajectory.objective if self._problem.requirements else math.nan

    def steps_left(self, task: str) -> int:
        return max(self._last_steps.get(task, 0) - self._elapsed, 0)

    def hold_ceiling(self) -> float:
        """Cap the objective at its present value, and return that. Once the settled terms have
        left it, the rest may be unbounded, and the robot would drive ever farther from a wall."""
        objectives = self._program.objectives
        ceiling = (
            self.trajectory.objective if self.trajectory.objective > 0 else objectives.goal_margin
        )
        self._program.revise(replace(objectives, ceiling=ceiling))
        return ceiling

    def advance(self, state: Floats) -> None:
        self._elapsed += 1
        if self._program.can_advance:
            self._program.advance(state)

    def solve(self, disturbance: float) -> ReplanReason:
        """Solve from the latest state, and say whether the branch must be replaced."""
        if self._program.elapsed < self._elapsed or self._elapsed >= self._renew_after:
            return ReplanReason.HORIZON
        guards = self._problem.clearance is None and self._program.objectives.clearance > 0
        if guards and not self._follow_guard(disturbance):
            return ReplanReason.DRIFT
        trajectory = self._program.solve()
        if trajectory is None:
            return ReplanReason.DRIFT
        self.trajectory, self._solved_at, first = trajectory, self._elapsed, self._first
        loosened = trajectory.worst_slack > self._settings.slack_growth * first.worst_slack + 1e-6
        degraded = (1 - self._settings.keep_tolerance) * first.objective > max(
            trajectory.objective, 0.0
        )
        is_worse = trajectory.missed or loosened or degraded
        return ReplanReason.DRIFT if is_worse else ReplanReason.NONE

    def remainder(self, state: Floats, map_changed: bool) -> Previous:
        states = self.trajectory.states
        states = np.r_[[state], states[min(self._elapsed - self._solved_at + 1, len(states) - 1) :]]
        return Previous(states, None if map_changed else self._corridors)

    def unmet(self) -> tuple[str, ...]:
        if not self.trajectory.worst_slack:
            return ()
        encoding, labels = self._program.encoding, []
        for entry in np.flatnonzero(self.trajectory.slack > _NOTICEABLE):
            index = encoding.slack_requirement[entry]
            if index != NO_REQUIREMENT:
                labels.append(self._problem.requirements[index].label)
            elif encoding.slack_rank[entry] == REST_RANK:
                labels.append(ENDING_AT_REST)
            elif self.trajectory.slack[entry] > self._problem.least_gap + self._problem.padding:
                labels.append(KEEPING_CLEAR)
        return tuple(dict.fromkeys(labels))

    def visits(self) -> tuple[PlannedVisit, ...]:
        """The next visit to each goal."""
        dt, visits = self._problem.system.dt, {}
        for witness, key in self._named_witnesses:
            if witness.step > self._elapsed and key not in visits:
                x, y = self.trajectory.states[witness.step - self._solved_at, POSITION].tolist()
                planned, due = ((step - self._elapsed) * dt for step in (witness.step, witness.due))
                visits[key] = PlannedVisit(*key, (x, y), planned, due)
        return tuple(visits.values())

    def witnesses(self, now: float) -> tuple[PlannedWitness, ...]:
        dt = self._problem.system.dt
        return tuple(
            PlannedWitness(*names, round(now + (witness.step - self._elapsed) * dt, 9))
            for witness, names in self._named_witnesses
            if witness.step > self._elapsed
        )

    @cached_property
    def _named_witnesses(self) -> list[tuple[Witness, tuple[str, str]]]:
        """In order, each with its task's name and its goal's text."""
        requirements, dt = self._problem.requirements, self._problem.system.dt
        return [
            (each, (requirements[each.requirement].task, str(in_seconds(each.goal, dt))))
            for each in sorted(self._program.branch.witnesses, key=lambda each: each.step)
        ]

    def _follow_guard(self, disturbance: float) -> bool:
        """False if a firm guard is now wanted and this program has none."""
        objectives = self._program.objectives
        guard = guard_against(self._problem.settings, disturbance, self._most_guard)
        if not guard or not objectives.firm_guard:
            return not guard
        if guard != objectives.guard:
            self._program.revise(replace(objectives, guard=guard))
        return True
