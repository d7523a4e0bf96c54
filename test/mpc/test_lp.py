"""The paper's theorems, on the encoder."""

from dataclasses import replace

import numpy as np
import pytest
from support import along_x, needs_milp, random_formula

from stl_mpc_ros import InputError, LinearSystem, evaluate, parse, plan, plan_formula, variables
from stl_mpc_ros.model.system import DoubleIntegrator
from stl_mpc_ros.mpc.branches.analysis import Analysis
from stl_mpc_ros.mpc.branches.guide import Guide
from stl_mpc_ros.mpc.branches.selection import select_branch
from stl_mpc_ros.mpc.lp.encoding import Objectives
from stl_mpc_ros.mpc.lp.program import Program
from stl_mpc_ros.mpc.mission_problem import problem_from_start
from stl_mpc_ros.mpc.problem import Problem
from stl_mpc_ros.mpc.requirements import open_requirements
from stl_mpc_ros.mpc.search.branch_search import Search, SearchLimits
from stl_mpc_ros.scheduling.goals.agenda import Assignment
from stl_mpc_ros.stl.formula import Eventually, Predicate
from stl_mpc_ros.stl.sampling import sample
from stl_mpc_ros.stl.semantics.robustness import Evaluator, Semantics
from stl_mpc_ros.stl.trace import Trace

PAPERS_LP = Objectives(goal_reward=0, clearance_reward=0, effort_cost=0, settling_cost=0)
INTEGRATOR = LinearSystem([[1]], [[1]], input_bounds=(-1, 1))


def problem_of(formula, system, history, steps, start=0):
    assignment = Assignment("task", sample(formula, system.dt), start)
    history, requirements = open_requirements([assignment], Trace(system.dt, history), steps)
    return Problem(system, history, steps, requirements)


def random_system(random):
    a = np.eye(3) + random.normal(0, 0.15, (3, 3))
    return LinearSystem(a, random.normal(size=(3, 2)), ([-1, -0.5], [1, 2]), (-20, 20))


def pinned_formula(random, depth):
    """With no or, and every witness pinned, a formula has one branch."""
    if depth == 0:
        return Predicate(tuple(random.normal(size=3).tolist()), random.uniform(0, 3))
    left, right = (pinned_formula(random, depth - 1) for _ in range(2))
    start, at, end = sorted(random.integers(0, 4, 3).tolist())
    kinds = [
        left & right,
        left.always(start, end),
        left.eventually(start, end, at),
        left.until(right, start, end, at),
    ]
    return kinds[random.integers(4)]


def test_the_papers_matrix_e():
    """N = 4, h = 2 and k0 = 0, with the witnesses 0, 0, 2, 2 for k' = -1, 0, 1, 2."""
    z1, z2 = variables("z1", "z2")
    system = LinearSystem(np.eye(2), np.eye(2), (-9, 9))
    past = np.array([[1.0, -1], [1, -1], [1, 5]])
    problem = problem_of((z1 >= 0).until(z2 >= 0, 0, 2).always(), system, past, steps=4)
    branch = select_branch(problem, Guide(np.array([[1.0, 5], [1, 0], [1, 4], [1, 0], [1, 0]])))
    terms, links = branch.terms, branch.links

    # A column for each of z1(-1), z2(-1), z1(0), ..., z2(2). z2 is the goal of the until.
    column = dict(zip(terms.slot, 2 * (terms.last + 1) + terms.is_goal, strict=True))
    matrix = np.zeros((4, 8))
    for row, child, weight in zip(links.row, links.child, links.weight, strict=True):
        if child in column:
            matrix[row, column[child]] += weight
    assert (problem.requirements[0].times - problem.now).tolist() == [-1, 0, 1, 2]
    assert (2 * matrix).tolist() == [
        [0.5, 0, 0.5, 1, 0, 0, 0, 0],
        [0, 0, 1, 1, 0, 0, 0, 0],
        [0, 0, 0, 0, 0.5, 0, 0.5, 1],
        [0, 0, 0, 0, 0, 0, 1, 1],
    ]


def test_the_lps_objective_is_the_monitors_dsasr(solver):
    random, compared = np.random.default_rng(0), 0
    for _ in range(60):
        system, formula = random_system(random), Eventually(pinned_formula(random, 3), 1, 1)
        problem = problem_of(formula, system, np.zeros((1, 3)), steps=10)
        branch = select_branch(problem, Guide(np.zeros((11, 3))))
        literal, wished = (
            Program(problem, branch, each).solve()
            for each in (PAPERS_LP, Analysis(problem).objectives)
        )
        if literal.worst_slack == 0:
            compared += 1
            for each in (literal, wished):
                monitor = Evaluator(
                    lambda leaf, s=each.states: leaf.margin(s), Semantics.AVERAGE, pinned=True
                )
                assert monitor.over(problem.requirements[0].body, 0, 1)[0] == pytest.approx(
                    each.objective, abs=1e-5
                )
            assert wished.objective >= 0.99 * literal.objective - 1e-6
    assert compared > 30


def test_zero_slack_implies_satisfaction(solver):
    random, counts = np.random.default_rng(1), {True: 0, False: 0}
    for _ in range(150):
        system, formula = random_system(random), random_formula(random, 3, order=3).eventually(1, 1)
        problem = problem_of(formula, system, np.zeros((1, 3)), steps=13)
        guide = Guide(random.normal(size=(14, 3)))
        solved = Program(problem, select_branch(problem, guide), Objectives()).solve()
        counts[solved.worst_slack == 0] += 1
        if solved.worst_slack == 0:
            assert evaluate(formula, solved.states, 1).verdict == "satisfied"
    assert counts[True] > 60
    assert counts[False] > 0


@pytest.mark.parametrize("worst_case", [False, True])
def test_lesser_objectives_cost_under_one_percent(mission, worst_case):
    kind = "worst_case" if worst_case else "average"
    for formula in ("F[0,8] A & F[0,16] B & G[0,16] room", "G[0,9] (room & !B) & F[0,9] x >= 9"):
        problem = problem_from_start(mission(formula, robustness=kind))
        analysis = Analysis(problem)
        analysis.objectives = replace(analysis.objectives, floor=0.0)  # which outranks robustness
        best = Search(analysis).run(SearchLimits())
        literal = Program(problem, best.program.branch, PAPERS_LP).solve()
        assert best.trajectory.objective >= 0.99 * literal.objective > 0


def test_a_disjunction_takes_the_better_alternative(solver):
    result = plan_formula(parse("F[0,4] p >= 3 | G[3,4] p <= -1", names=["p"]), INTEGRATOR, [0])
    assert result.average_robustness == pytest.approx(2.5)


def test_the_least_violating_plan_shares_the_miss(solver):
    formula = parse("F[2,2] p >= 3 & F[4,4] p <= -3", names=["p"])
    result = plan_formula(formula, INTEGRATOR, [0])
    assert (result.verdict, result.robustness) == ("violated", pytest.approx(-2))
    assert "out of reach" in result.impossible


def test_state_and_input_bounds_hold():
    system = LinearSystem([[1, 1], [0, 1]], [[0.5], [1]], (-1, 0.5), ([-np.inf, -1], [np.inf, 1]))
    result = plan_formula(parse("F[0,6] p >= 0", names=["p", "v"]), system, [0, 0])
    assert result.states[-1] == pytest.approx([5, 1])
    assert result.inputs.max() == pytest.approx(0.5)


@needs_milp
def test_any_linear_system_comes_near_the_exact_optimum():
    random, close, total = np.random.default_rng(2), 0, 0
    for _ in range(15):
        system, formula = random_system(random), random_formula(random, 2, order=3).eventually(1, 3)
        exact, found = (
            plan_formula(formula, system, [0, 0, 0], worst_case=True, exact=e)
            for e in (True, False)
        )
        assert found.verdict == exact.verdict
        total += exact.optimal
        close += exact.optimal and found.robustness >= 0.98 * exact.robustness
    assert close >= 0.85 * total > 8


def test_a_pin_fixes_the_witness(mission):
    result = plan(mission("F[0,20]@17 A & F[0,20]@8 C"))
    assert result.states[[34, 16], ::2] == pytest.approx(np.array([[8, 1], [1, 8]]))


def test_blocks_far_ahead_hold_at_every_sample_and_between(mission):
    fine = mission(
        "F[0,12] B & G[0,12] room",
        dt=0.05,
        regions={"pond": {"center": [4.5, 4.5], "radius": 1.5}},
        obstacles=["pond"],
    )
    assert problem_from_start(fine).stride > 1
    result = plan(fine)
    assert result.verdict == "satisfied"
    assert result.assessment.clearance.distance > 0


def test_a_robot_that_starts_too_fast_gets_time_to_brake():
    system = DoubleIntegrator(1.0, 1.0, 1.0)
    problem = problem_of(parse("F[0,6] x <= 9"), system, along_x(10) + np.array([0, 3.5, 0, 0]), 6)
    solved = Program(problem, select_branch(problem, Guide(np.zeros((7, 4)))), Objectives()).solve()
    assert solved.states[:4, 1] == pytest.approx([3.5, 2.5, 1.5, 0.5], abs=0.51)


@pytest.mark.parametrize(
    "call",
    [
        lambda: LinearSystem([[1, 0]], [[1]], (-1, 1)),
        lambda: LinearSystem([[1]], [[1]], (1, -1)),
        lambda: plan_formula(parse("F[0,2] x >= 1"), INTEGRATOR, [0]),
        lambda: plan_formula(parse("G p >= 1", names=["p"]), INTEGRATOR, [0]),
        lambda: plan_formula(parse("p >= 1", names=["p"]), INTEGRATOR, [0, 0]),
    ],
)
def test_misuse_of_the_library_raises_our_error(call):
    with pytest.raises(InputError):
        call()
