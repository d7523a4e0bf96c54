"""Finds the next branch for the closed loop, by the cheapest means that works."""

from __future__ import annotations

import enum
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.control.giving_up import GivenUp, loser, plainly_lost
from stl_mpc_ros.lp.problem import Problem
from stl_mpc_ros.planning.candidate import Candidate
from stl_mpc_ros.planning.guide import Guide
from stl_mpc_ros.planning.search import Effort, Search
from stl_mpc_ros.planning.survey import Survey
from stl_mpc_ros.stl.condition import Condition

_FIRST_SECONDS, _LATER_SECONDS = 10.0, 2.0
_REPAIR_TRIES = 6
_GLANCE = Effort(patience=0, persistence=4)
_FIRST_EFFORT = Effort(patience=40, persistence=80, most=150)
_LATER_EFFORT = Effort(patience=4, persistence=30, most=40)
# A branch in use is kept down to this share of the bound, so that the robot does not dither.
_KEEP_TOLERANCE = 0.3
_EXTEND_TOLERANCE = 0.1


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
    postponed: list[str]  # what it was still going to


def replan(
    pose: Callable[[Mapping[str, GivenUp]], Problem],
    previous: Previous | None,
    given_up: Mapping[str, GivenUp],
    cause: Cause,
    may_search: bool,
    retry_at: int,
    seed: int,
) -> tuple[Candidate | None, dict[str, GivenUp]]:
    """The plan, and all that it gives up. `pose` gives the problem with so much given up."""
    given_up = dict(given_up)
    problem = pose(given_up)
    if previous is not None and (
        previous.postponed != problem.postponed or not problem.requirements
    ):
        previous = None  # it leads where the robot has no more business
    if previous is not None and cause < Cause.CHANGE:
        kept = _kept(Survey(problem), previous, cause, may_search, seed)
        if kept is not None:
            return kept, given_up
    effort, seconds = (
        (_FIRST_EFFORT, _FIRST_SECONDS)
        if cause is Cause.CHANGE
        else (_LATER_EFFORT, _LATER_SECONDS)
    )
    for attempt in itertools.count(1):
        search = Search(Survey(problem), seed, seconds / attempt**2)
        if previous is not None and len(previous.states) > search.problem.steps:
            search.consider(_guide(search, previous))
        lost = {} if search.at_bound else _search(search, effort)
        if not lost:
            break
        given_up |= {
            label: each.after(given_up.get(label), retry_at) for label, each in lost.items()
        }
        # The plan that was short of time is no guide to one at an ordinary pace.
        problem, effort, previous = pose(given_up), _LATER_EFFORT, None
    return search.best, given_up


def _search(search: Search, effort: Effort) -> dict[str, GivenUp]:
    """Run it, and say what must be given up."""
    search.run(_GLANCE)
    if lost := plainly_lost(search):
        return lost
    if not search.at_bound:
        search.run(effort)
    if not _is_a_graze(search):
        search.refine()
    return loser(search)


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
    failing = np.flatnonzero(search.best.trajectory.slack)
    terms = program.branch.terms
    if not len(failing) or failing.max() >= len(terms.slot) or terms.is_goal[failing].any():
        return False
    moving = np.count_nonzero(np.abs(problem.braking_states[:, 1::2]).max(axis=1) > 1e-9)
    stop = problem.braking_states[: moving + 2]
    held = [each.condition for each in search.survey.held if each.certain and each.earliest <= 1]
    gaps = problem.obstacles.clearance(stop[:, ::2]) - problem.least_gap
    margins = [gaps, *(each.margin(stop) for each in held)]
    return bool(terms.last[failing].max() <= 2 * moving + 3 and np.min(margins) < 0)
