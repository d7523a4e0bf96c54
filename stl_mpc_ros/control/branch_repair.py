"""Finds the next branch for tasks that fit in one horizon, by the cheapest means that works."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Floats
from stl_mpc_ros.control.settings import Settings
from stl_mpc_ros.mpc.branches.analysis import Analysis
from stl_mpc_ros.mpc.branches.candidate import Candidate
from stl_mpc_ros.mpc.branches.guide import Guide
from stl_mpc_ros.mpc.problem import Problem
from stl_mpc_ros.mpc.proofs.obstruction import obstruction
from stl_mpc_ros.mpc.search.branch_search import Search, SearchLimits
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.geometry import bounding_box


class ReplanReason(enum.IntEnum):
    """Why a new branch is needed; a greater one covers the lesser."""

    NONE = 0
    HORIZON = 1  # the LP has run out of fine steps, or of look-ahead
    DRIFT = 2  # the state, or a new map, may have made the branch a poor one
    CHANGE = 3  # of tasks or limits


@dataclass(frozen=True, eq=False)
class Previous:
    """What is left of the last plan."""

    states: Floats
    corridors: Condition | None


class Effort(NamedTuple):
    limits: SearchLimits
    seconds: float = math.inf
    may_search: bool = True  # if not, the last plan's branch is kept wherever it can be solved


class SearchBackoff:
    """Searches ever more seldom while they fail, rather than for the impossible at every step."""

    def __init__(self, max_pause: int) -> None:
        self._max_pause = max_pause
        self._next_step = self._pause = 0

    def allows(self, step: int) -> bool:
        return step >= self._next_step

    def allow(self) -> None:
        """After a change that may have opened a way."""
        self._next_step = 0

    def note(self, step: int, has_searched: bool, is_content: bool) -> None:
        if is_content:
            self._next_step = self._pause = 0
        elif has_searched:
            self._pause = min(2 * self._pause + 1, self._max_pause)
            self._next_step = step + self._pause


def replan(
    problem: Problem,
    previous: Previous | None,
    reason: ReplanReason,
    effort: Effort,
    seed: int,
    settings: Settings,
) -> Candidate | None:
    """None if a goal must be given up, which is for a schedule to decide."""
    analysis, may_search = Analysis(problem), effort.may_search
    has_goals = any(
        each.witnessed or bounding_box(each.condition) is not None for each in analysis.goals
    )
    if not has_goals and problem.ceiling > problem.settings.ample:
        # The margin of rules alone is unbounded, and the robot would drive off to raise it.
        problem = replace(problem, ceiling=problem.settings.ample)
        analysis = Analysis(problem)
    if previous is not None and problem.requirements and reason < ReplanReason.CHANGE:
        search = Search(analysis, seed, tolerance=settings.keep_tolerance)
        search.consider(_guide(search, previous))
        if reason is ReplanReason.DRIFT and may_search and not _is_unavoidable(search):
            search.repair(2 * problem.settings.tries)
        if search.best is not None and (
            search.best.meets_all or not may_search or _is_unavoidable(search)
        ):
            return search.best
    if _has_a_rule_to_break(analysis):
        return None
    search = Search(analysis, seed, effort.seconds)
    if previous is not None and problem.requirements and len(previous.states) > problem.steps:
        search.consider(_guide(search, previous))
    if not search.at_bound:
        search.run(
            SearchLimits(0, problem.settings.tries + 1)
        )  # enough to tell if a goal is in doubt
    if missed := _missed_goals(search):
        found = obstruction(analysis)
        if not missed.isdisjoint(found.cut_off | found.too_far):
            return None
    if not search.at_bound:
        search.run(effort.limits)
    if not _is_unavoidable(search):
        search.refine()
    return None if _missed_goals(search) else search.best


def _has_a_rule_to_break(analysis: Analysis) -> bool:
    """Whether a goal outranks a rule that leaves it no room. The LP would give it no margin."""
    requirements = analysis.problem.requirements
    lowest = max((requirements[each.requirement].rank for each in analysis.held), default=0)
    return any(
        analysis.limits[goal.requirement] <= 0 and requirements[goal.requirement].rank < lowest
        for goal in analysis.goals
        if goal.witnessed
    )


def _missed_goals(search: Search) -> set[int]:
    """The requirements of which the best plan misses a goal."""
    if search.best is None or search.best.meets_all:
        return set()
    terms = search.best.program.branch.terms
    slack = search.best.ranked.slack[: len(terms.slot)]
    # A place to be at a set time is a goal too, though it stands under a G.
    appointments = [
        goal.requirement
        for goal in search.analysis.goals
        if not goal.witnessed and goal.earliest > 1 and goal.condition.is_convex
    ]
    missed = (terms.is_goal | np.isin(terms.requirement, appointments)) & (slack > 0)
    return set(terms.requirement[missed].tolist())


def _guide(search: Search, previous: Previous) -> Guide:
    size = search.problem.steps + 1
    states = previous.states[np.minimum(np.arange(size), len(previous.states) - 1)]
    states[len(previous.states) :, VELOCITY] = 0.0
    corridors = previous.corridors
    if corridors is not None and (corridors.margin(states) >= -1e-6).all():
        return Guide(states, corridors)
    return search.guide_along(states)


def _is_unavoidable(search: Search) -> bool:
    """Whether only a rule fails, and so soon that even braking would not save it."""
    if search.best is None:
        return False
    program, problem = search.best.program, search.problem
    failing = np.flatnonzero(search.best.trajectory.slack)
    terms = program.branch.terms
    if not len(failing) or failing.max() >= len(terms.slot) or terms.is_goal[failing].any():
        return False
    moving = np.count_nonzero(np.abs(problem.braking_states[:, VELOCITY]).max(axis=1) > 1e-9)
    stop = problem.braking_states[: moving + 2]
    held = [each.condition for each in search.analysis.held if each.certain and each.earliest <= 1]
    gaps = problem.obstacles.clearance(stop[:, POSITION]) - problem.least_gap
    margins = [gaps, *(each.margin(stop) for each in held)]
    return bool(terms.last[failing].max() <= 2 * moving + 3 and np.min(margins) < 0)
