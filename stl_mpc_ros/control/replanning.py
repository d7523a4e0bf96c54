"""Finds the next branch for the closed loop, by the cheapest means that works."""

from __future__ import annotations

import enum
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.planning.candidate import Candidate
from stl_mpc_ros.planning.guide import Guide
from stl_mpc_ros.planning.problem import Problem
from stl_mpc_ros.planning.search import Effort, Search
from stl_mpc_ros.planning.survey import Survey
from stl_mpc_ros.stl.condition import Condition

_FIRST_SECONDS, _LATER_SECONDS = 10.0, 2.0
_REPAIR_TRIES = 6
_FIRST_EFFORT = Effort(patience=40, persistence=80, most=150)
_LATER_EFFORT = Effort(patience=4, persistence=30, most=40)
# A branch in use is kept down to this share of the bound, so that the robot does not dither.
_KEEP_TOLERANCE = 0.3
_EXTEND_TOLERANCE = 0.1
_HOPELESS_SHARE = 0.1  # of the wanted clearance: a goal missed by more is given up


class Cause(enum.IntEnum):
    """Why a new branch is needed; a greater one covers the lesser."""

    NONE = 0
    HORIZON = 1  # the LP has run out of fine steps, or of look-ahead
    DRIFT = 2  # the state, or a new map, may have spoilt the branch
    CHANGE = 3  # of tasks or limits


@dataclass(frozen=True, eq=False)
class Previous:
    """What is left of the last plan."""

    states: Floats
    corridors: Condition | None
    keep: int  # steps of it to stand by, when it is extended
    given_up: Collection[str]


def replan(
    pose: Callable[[Collection[str]], Problem],
    previous: Previous | None,
    cause: Cause,
    may_search: bool,
    seed: int,
) -> Candidate | None:
    """`pose` gives the problem with some obligations given up."""
    if previous is not None and cause < Cause.CHANGE:
        kept = _kept(Survey(pose(previous.given_up)), previous, cause, may_search, seed)
        if kept is not None:
            return kept
    effort, seconds = (
        (_FIRST_EFFORT, _FIRST_SECONDS)
        if cause is Cause.CHANGE
        else (_LATER_EFFORT, _LATER_SECONDS)
    )
    given_up: list[str] = []
    while True:
        search = Search(Survey(pose(given_up)), seed, seconds / (1 + len(given_up)) ** 2)
        if previous is not None and (given_up or len(previous.states) > search.problem.steps):
            search.consider(_guide(search, previous))
        best = search.best if search.at_bound else search.run(effort)
        best = best if _is_a_graze(search) else search.refine()
        loser = None if best is None else _loser(best, search.survey)
        if best is None or loser is None:
            return best
        given_up.append(loser)
        effort, previous = _LATER_EFFORT, Previous(best.guide.states, best.guide.corridors, 0, ())


def _kept(
    survey: Survey, previous: Previous, cause: Cause, may_search: bool, seed: int
) -> Candidate | None:
    """The old plan, extended or repaired; None if only a fresh search can help."""
    extends = survey.problem.steps >= len(previous.states)
    prefix = previous.states[: previous.keep + 1]
    tolerance = _EXTEND_TOLERANCE if extends else _KEEP_TOLERANCE
    search = Search(survey, seed, _LATER_SECONDS, prefix, tolerance)
    if extends:
        search.run(_LATER_EFFORT)
    else:
        search.consider(_guide(search, previous))
    if cause is Cause.DRIFT and may_search and not _is_a_graze(search):
        search.repair(_REPAIR_TRIES)
    best = search.best
    if best is not None and (best.meets_all or not may_search or _is_a_graze(search)):
        return best
    return None


def _guide(search: Search, previous: Previous) -> Guide:
    size = search.problem.steps + 1
    states = previous.states[np.minimum(np.arange(size), len(previous.states) - 1)]
    states[len(previous.states) :, 1::2] = 0.0
    corridors = previous.corridors
    if corridors is not None and (corridors.margin(states) >= -1e-6).all():
        return Guide(states, corridors)
    return search.guide_along(states)


def _is_a_graze(search: Search) -> bool:
    """All that fails is something held, and so soon that even braking would not save it."""
    if search.best is None:
        return False
    program, problem = search.best.program, search.problem
    failing = np.flatnonzero(search.best.trajectory.slack * ~program.encoding.given_up)
    terms = program.branch.terms
    if not len(failing) or failing.max() >= len(terms.slot) or terms.is_goal[failing].any():
        return False
    moving = np.count_nonzero(np.abs(problem.braking_states[:, 1::2]).max(axis=1) > 1e-9)
    stop = problem.braking_states[: moving + 2]
    held = [each.condition for each in search.survey.held if each.certain and each.earliest <= 1]
    margins = [problem.obstacles.clearance(stop[:, ::2]), *(each.margin(stop) for each in held)]
    return bool(terms.last[failing].max() <= 2 * moving + 3 and np.min(margins) < 0)


def _loser(candidate: Candidate, survey: Survey) -> str | None:
    """The obligation to give up, so that the others are met well instead of all being missed."""
    problem, terms = survey.problem, candidate.program.branch.terms
    slack = candidate.trajectory.slack[: len(terms.slot)]
    rivals = [
        i
        for i in np.unique(terms.requirement[terms.is_goal])
        if not problem.requirements[i].given_up
    ]
    misses = [
        (problem.requirements[i].rank, slack[terms.is_goal & (terms.requirement == i)].max(), i)
        for i in rivals
    ]
    misses = [miss for miss in misses if miss[1] > 0]
    if len(rivals) < 2 or not misses:
        return None
    _, worst, index = max(misses)
    if len(misses) == 1 and worst < _HOPELESS_SHARE * survey.wishes.clearance:
        return None
    return problem.requirements[int(index)].label
