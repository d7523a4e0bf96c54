"""Solves a problem in one horizon: by search or exactly, or proves it impossible."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.limits import EXACT_SIZE
from stl_mpc_ros.mpc.branches.analysis import Analysis
from stl_mpc_ros.mpc.branches.candidate import Candidate
from stl_mpc_ros.mpc.branches.gaps import gaps_from_start
from stl_mpc_ros.mpc.lp.branch import NO_REQUIREMENT
from stl_mpc_ros.mpc.lp.program import Program
from stl_mpc_ros.mpc.lp.solvers import SolverStatus, solves_mixed_integer
from stl_mpc_ros.mpc.problem import MAX_FINE_STEPS, Problem
from stl_mpc_ros.mpc.proofs.causes import Cause
from stl_mpc_ros.mpc.proofs.obstruction import (
    IN_CONTACT,
    Obstruction,
    in_contact,
    obstruction,
    out_of_reach,
)
from stl_mpc_ros.mpc.search.branch_search import Search, SearchLimits
from stl_mpc_ros.mpc.search.exact import solve_exactly
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.formula import all_of, sequences
from stl_mpc_ros.stl.sampling import Obligation, unrolled_size
from stl_mpc_ros.world.obstacles import Obstacles

DEFAULT_TIME_LIMIT = 30.0  # s

_BEFORE_PROOF = SearchLimits(max_idle_unmet=10)  # after these, a proof is likelier than a plan
_AFTER_PROOF = SearchLimits(max_idle_unmet=30, max_programs=30)  # for the least violating plan


@dataclass(frozen=True, eq=False)
class Solved:
    """The best plan found, which is the least violating one if none meets everything."""

    states: Floats
    inputs: Floats
    optimal: bool = False  # proved
    impossible: str | None = None  # the proof that nothing meets everything, if there is one
    cause: Cause | None = None  # of a failure, where the mission's goals and floor show it


def solve(
    problem: Problem,
    exact: bool = False,
    seconds: float = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    find_cause: Callable[[set[Obligation]], Cause | None] = lambda _: None,
) -> Solved:
    """If the first tries fail and `find_cause` can say why, the search ends early."""
    if exact and not solves_mixed_integer():
        raise InputError("the exact mode needs highspy, or SciPy 1.9 or later")
    deadline = time.monotonic() + seconds
    analysis = Analysis(problem)
    proof, cause = None, None
    # Half the time is kept for the exact mode, in case the search finds nothing.
    search = Search(analysis, seed, seconds / 2)
    best = search.run(_BEFORE_PROOF)
    if not _meets_all(best):
        found = obstruction(analysis)
        proof = _first_proof(analysis, found)
        if proof is None or (found.cut_off and proof != IN_CONTACT):
            # A goal may be cut off only by the least gap, which is no proof.
            cause = find_cause(_missed(problem, best))
            if cause is not None:
                proof = cause.text if cause.is_proof else None
        if found.cut_off:
            # Drop the goals with no path to them, or the plan would press against their walls.
            kept = tuple(r for i, r in enumerate(problem.requirements) if i not in found.cut_off)
            left = max(deadline - time.monotonic(), 0.0)
            rest = solve(replace(problem, requirements=kept), False, left, seed)
            return replace(rest, optimal=False, impossible=proof, cause=cause)
        if proof is None and cause is None:
            search.run(SearchLimits())
            best = search.refine()
        else:
            best = search.run(_AFTER_PROOF)
    optimal = search.at_bound and analysis.best_possible <= analysis.bound + 1e-6
    if proof is None and (exact or (cause is None and not _meets_all(best))):
        best, optimal, proof = _exactly(problem, best, deadline)
    if best is None:
        raise InputError("no input keeps the system within its state bounds from this start")
    trajectory = best.trajectory
    if trajectory.worst_slack > 0:
        program = best.program
        evened = Program(program.problem, program.branch, program.objectives, even=True)
        trajectory = evened.solve() or trajectory
    return Solved(
        trajectory.states,
        trajectory.inputs,
        optimal,
        proof,
        cause,
    )


def proof_against(problem: Problem) -> str | None:
    """A proof that no plan meets the problem, if one can be had without solving it."""
    analysis = Analysis(problem)
    return _first_proof(analysis, obstruction(analysis))


def _first_proof(analysis: Analysis, found: Obstruction) -> str | None:
    proofs = (
        in_contact(analysis.problem),
        out_of_reach(analysis),
        *found.cut_off.values(),
        *found.too_far.values(),
    )
    return next(filter(None, proofs), None)


def _meets_all(candidate: Candidate | None) -> bool:
    return candidate is not None and candidate.meets_all


def _missed(problem: Problem, best: Candidate | None) -> set[Obligation]:
    """The obligations that the plan misses; all, if it fails otherwise, as at a wall."""
    if best is not None:
        loose = best.program.encoding.slack_requirement[best.trajectory.slack > 0]
        if NO_REQUIREMENT not in loose:
            return {problem.requirements[index].obligation for index in loose}
    return {each.obligation for each in problem.requirements}


def _exactly(
    problem: Problem, best: Candidate | None, deadline: float
) -> tuple[Candidate | None, bool, str | None]:
    """The better of `best` and the exact mode's plan, whether it is optimal, and any proof."""
    analysis = Analysis(replace(problem, finest=True))
    search = Search(analysis)
    size = sum(unrolled_size(each.body, len(each.times)) for each in problem.requirements)
    optimum, proof = None, None
    has_sequence = any(sequences(each.body) for each in problem.requirements)
    if size <= EXACT_SIZE and problem.steps <= MAX_FINE_STEPS and not has_sequence:
        # A map is no union of a few half-planes: the exact mode stays in the search's corridors.
        corridors = None if best is None else best.guide.corridors
        limits = [each for each in (problem.obstacles.keep_out, corridors) if each is not None]
        keep_out = Condition(all_of(each.body for each in limits)) if limits else None
        gaps = gaps_from_start(problem, limits) if limits else 0.0
        result = solve_exactly(analysis, keep_out, deadline - time.monotonic(), gaps)
        if result.status is SolverStatus.OPTIMAL and problem.obstacles.map is None:
            optimum = result.objective
        if result.states is not None:
            search.consider(replace(search.guide_along(result.states), corridors=corridors))
        if result.status is SolverStatus.INFEASIBLE and _stays_infeasible(problem, deadline):
            proof = "the exact mode proved that no plan meets all the obligations together"
    if search.best is not None and search.best.beats(best):
        best = search.best
    if optimum is None or best is None or not best.meets_all:
        return best, False, proof
    # The LP gives up robustness for a floor or a guard, which the exact mode knows nothing of.
    return (
        best,
        best.trajectory.objective >= optimum - problem.settings.tolerance * abs(optimum) - 1e-5,
        proof,
    )


def _stays_infeasible(problem: Problem, deadline: float) -> bool:
    """Whether it is infeasible even without the conservative parts of the encoding."""
    obstacles = problem.obstacles
    if not (
        problem.between_samples or obstacles or (problem.end_at_rest and problem.rest_is_caution)
    ):
        return True
    loose = [
        shape.loose_keep_out(obstacles.core.radius - problem.padding)
        for shape in obstacles.shapes.values()
    ]
    relaxed = replace(
        problem,
        between_samples=False,
        end_at_rest=problem.end_at_rest and not problem.rest_is_caution,
        obstacles=Obstacles({}, None, 0.0),
        ceiling=0.0,
    )
    keep_out = Condition(all_of(loose)) if loose else None
    seconds = max(0.0, deadline - time.monotonic())
    return solve_exactly(Analysis(relaxed), keep_out, seconds).status is SolverStatus.INFEASIBLE
