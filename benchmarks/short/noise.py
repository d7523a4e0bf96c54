"""How often the case study is satisfied under the paper's noise."""

from dataclasses import replace

import numpy as np

from benchmarks.common import example, header, loaded, row
from stl_mpc_ros.mission.activations import activations
from stl_mpc_ros.mission.assessment import assess
from stl_mpc_ros.mpc.branches.analysis import Analysis
from stl_mpc_ros.mpc.lp.encoding import Objectives
from stl_mpc_ros.mpc.lp.program import Program
from stl_mpc_ros.mpc.mission_problem import problem_from_start
from stl_mpc_ros.mpc.search.branch_search import Search, SearchLimits
from stl_mpc_ros.report.statistics import success_interval
from stl_mpc_ros.sim.closed_loop import position_noise, simulate
from stl_mpc_ros.stl.trace import curved_trace

LEVELS = (37, 31, 16.23)
RUNS = 200
PUBLISHED_WITNESSES = "F[5,25]@12 A1 & F[5,25]@24.5 A2 & F[5,25]@19 A3 & G[0,25] workspace"


def ours(mission, noise):
    run = simulate(mission, disturbance=noise)
    return run.trace, run.inputs


def literal_lp(mission, noise):
    """The paper's LP: fixed witnesses, DSASR alone, and the past left in the objective."""
    contents = example("case_study") | {"between_samples": False, "end_at_rest": False}
    contents["tasks"]["tour"]["formula"] = PUBLISHED_WITNESSES
    problem = problem_from_start(loaded(contents))
    branch = Search(Analysis(problem)).run(SearchLimits()).program.branch
    never = np.full_like(branch.links.expires, problem.steps + 1)
    branch = replace(branch, links=replace(branch.links, expires=never))
    nothing = Objectives(goal_reward=0, clearance_reward=0, effort_cost=0, settling_cost=0)
    program, states, inputs = Program(problem, branch, nothing), [problem.start], []
    for step in range(problem.steps):
        trajectory = program.solve(ranked=False)
        state = trajectory.states[1].copy()
        state[::2] += noise(step, state[::2]) if noise else 0
        program.advance(state)
        states.append(state)
        inputs.append(trajectory.inputs[0])
    return curved_trace(mission.dt, np.array(states)), np.array(inputs)


def main(options):
    runs, contents = max(1, round(RUNS * options.scale)), example("case_study")
    header(
        "Controller",
        "Least depth, no noise",
        "Effort, no noise",
        *(f"{level} dB" for level in LEVELS),
    )
    for name, control, changes in (
        ("Default", ours, {}),
        ("`robustness: worst_case`", ours, {"robustness": "worst_case"}),
        ("The paper's literal LP", literal_lp, {"between_samples": False}),
    ):
        mission, cells = loaded(contents | changes), []
        tour = activations(mission, None)
        for level in LEVELS:
            traces = (control(mission, position_noise(level, seed))[0] for seed in range(runs))
            count = sum(assess(mission, trace, tour).verdict == "satisfied" for trace in traces)
            low, high = success_interval(count, runs)
            cells.append(f"{count / runs:.1%} ({low:.1%} to {high:.1%})")
        trace, inputs = control(mission, None)
        depth = min(each.robustness for each in assess(mission, trace, tour).of_task().findings[:3])
        row(name, f"{depth:.2f} m", f"{np.abs(inputs).sum() * mission.dt:.1f}", *cells)
