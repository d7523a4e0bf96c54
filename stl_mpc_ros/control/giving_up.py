"""Chooses the obligation to give up when not all can be met, and what to do about its goal."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.limits import MAX_HORIZON_STEPS
from stl_mpc_ros.lp.problem import Problem, Requirement
from stl_mpc_ros.lp.system import LinearSystem
from stl_mpc_ros.planning.candidate import Candidate
from stl_mpc_ros.planning.itinerary import Itineraries, Stop
from stl_mpc_ros.planning.proofs import obstruction
from stl_mpc_ros.planning.search import Search
from stl_mpc_ros.stl.condition import Condition

_HOPELESS_SHARE = 0.1  # of the wanted clearance: a goal missed by more is given up
_AMPLE_PACE = 1.6  # as a multiple of the least time


@dataclass(frozen=True)
class GivenUp:
    """Steps count from the start of the run."""

    task: str
    miss: float  # m
    delay: int | None  # steps by which its goal is put off; None if it is not approached at all
    due: int  # when it is lost
    expires: float  # when it is tried again

    def after(self, earlier: GivenUp | None, retry_at: int) -> GivenUp:
        """A goal that fails even when it is put off is not short of time. The robot may only be
        badly placed, so the goal is left for now, and tried again."""
        return self if earlier is None else replace(earlier, delay=None, expires=retry_at)


def plainly_lost(search: Search) -> dict[str, GivenUp]:
    """Those that no search could save: no path leads to their goals, or the path is too long."""
    if not (misses := _misses(search)):
        return {}
    found = obstruction(search.survey)
    if unreachable := [index for index in found.cut_off if index in misses]:
        return _given_up(search, unreachable, approach=False)
    return _given_up(search, [index for index in found.too_far if index in misses], approach=True)


def loser(search: Search) -> dict[str, GivenUp]:
    """The one to give up, so that the others are met well instead of all being missed."""
    misses, requirements = _misses(search), search.problem.requirements
    near_miss = _HOPELESS_SHARE * search.survey.wishes.clearance
    if not misses or (len(misses) == 1 and max(misses.values()) < near_miss):
        return {}
    index = max(misses, key=lambda index: (requirements[index].rank, misses[index]))
    return _given_up(search, [index], approach=True)


def until_visited(given_up: Mapping[str, GivenUp], plan: Candidate) -> dict[str, GivenUp]:
    """A goal that recurs has its own deadlines again as soon as the plan has been there."""
    problem, updated = plan.program.problem, dict(given_up)
    for witness in sorted(plan.program.branch.witnesses, key=lambda each: -each.step):
        requirement = problem.requirements[witness.requirement]
        if requirement.postponed and (each := given_up[requirement.label]).expires < math.inf:
            visited = problem.clock + witness.step + int(witness.goal.length)
            updated[requirement.label] = replace(
                each, expires=min(visited, each.due + (each.delay or 0))
            )
    return updated


def steps_to_review(given_up: Mapping[str, GivenUp], plan: Candidate, rest_by: float) -> float:
    """Until something that is given up is tried again or lost, or until a robot that is on its
    way to such a goal must begin to brake, so as to stand after `rest_by` steps."""
    problem = plan.program.problem
    postponed = [given_up[label] for label in problem.postponed]
    ends = [each.expires - problem.clock for each in given_up.values()]
    ends += [each.due - problem.clock for each in postponed if each.expires == math.inf]
    for step, state in enumerate(plan.trajectory.states if postponed else ()):
        if step + steps_to_rest(problem.system, state) >= rest_by:
            return min([step, *ends])
    return min(ends, default=math.inf)


def steps_to_rest(system: LinearSystem, state: Floats) -> float:
    """With two to spare."""
    return 2 + float(np.hypot(*state[1::2]) / (system.input_high.min() * system.dt))


def _misses(search: Search) -> dict[int, float]:
    """By how much the best plan misses each requirement's goals."""
    if search.best is None:
        return {}
    terms = search.best.program.branch.terms
    slack = search.best.ranked.slack[: len(terms.slot)]
    # A place to be at a set time is a goal too, though it stands under a G.
    appointments = [
        goal.requirement
        for goal in search.survey.goals
        if not goal.witnessed and goal.earliest > 1 and goal.condition.is_convex
    ]
    missed = (terms.is_goal | np.isin(terms.requirement, appointments)) & (slack > 0)
    return {
        int(index): float(slack[missed & (terms.requirement == index)].max())
        for index in np.unique(terms.requirement[missed])
    }


def _given_up(search: Search, indices: list[int], approach: bool) -> dict[str, GivenUp]:
    problem, misses, given_up = search.problem, _misses(search), {}
    for index in indices:
        each = problem.requirements[index]
        due, delay = _steps_left(problem, each), None
        if approach and not each.postponed:
            opens = max(int(each.times[0]) - problem.now, 0)
            delay = max(_ample_steps(search, index) - opens, 1)
            delay = delay if problem.steps + delay <= MAX_HORIZON_STEPS else None
        recurs = each.held and not isinstance(each.body, Condition)
        expires = (
            problem.clock + due + (delay or 0) if recurs or each.obligation.endless else math.inf
        )
        given_up[each.label] = GivenUp(
            each.task, misses[index], delay, problem.clock + due, expires
        )
    return given_up


def _steps_left(problem: Problem, requirement: Requirement) -> int:
    """Until its next deadline, or the end of its stay."""
    instance = requirement.times[-1 if isinstance(requirement.body, Condition) else 0]
    return int(instance + requirement.body.length) - problem.now


def _ample_steps(search: Search, index: int) -> int:
    """Enough to serve the other goals, come back, and go to this requirement's at ease."""
    assert search.best is not None
    terms = search.best.program.branch.terms
    others = int(terms.last[terms.is_goal & (terms.requirement != index)].max(initial=0))
    routes = Itineraries(search.survey, search.problem.history[-1:])
    places = {p.goal: at for at, p in enumerate(routes.places) if p.goal.requirement == index}
    seconds = routes.seconds(tuple(Stop(at, 1.0) for at in places.values()))
    return 2 * others + math.ceil(_AMPLE_PACE * seconds / search.problem.system.dt)
