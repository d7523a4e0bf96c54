"""The time of a control step: against a fresh linprog, and as the problem grows."""

import copy
import os
import time
from unittest import mock

import numpy as np
from scipy.optimize import linprog

from benchmarks.common import example, header, loaded, row
from stl_mpc_ros import Controller
from stl_mpc_ros.mission.assessment import assess
from stl_mpc_ros.mpc.lp.solvers import SOLVER_VARIABLE, linprog_arguments
from stl_mpc_ros.sim.closed_loop import position_noise, simulate

SNR_DB = 37
RUNS = 10


def against_linprog(runs):
    """After each run, linprog solves the LP of each of its steps."""
    mission, ours, fresh = loaded(example("case_study")), [], []
    for seed in range(runs):
        controller, noise, state = (
            Controller(mission),
            position_noise(SNR_DB, seed),
            mission.start_state(),
        )
        controller.trigger("start")
        programs = []
        for step in range(mission.steps_of(mission.tasks[0])):
            began = time.perf_counter()
            command = controller.step(state)
            ours.append(time.perf_counter() - began)
            programs.append(copy.deepcopy(controller._replanner._plan._program.solver.program))
            state = command.states[1].copy()
            state[::2] += noise(step, state[::2])
        for program in programs:
            arguments = linprog_arguments(program)[0]
            began = time.perf_counter()
            assert linprog(**arguments, method="highs").success
            fresh.append(time.perf_counter() - began)
    return np.median(ours), np.median(fresh)


def field(goals, obstacles):
    """Boxes on a grid, in a fixed random order, with time enough for 30 goals."""
    spots = np.random.default_rng(0).permutation(np.indices((8, 8)).reshape(2, -1).T) * 2.5 + 1.5
    boxes = [dict(zip("xy", np.array([s - 0.6, s + 0.6]).T.tolist(), strict=True)) for s in spots]
    regions = {f"goal{i}": boxes[1 + i] for i in range(goals)}
    regions |= {f"box{i}": boxes[31 + i] for i in range(obstacles)}
    return {
        "dt": 0.5,
        "robot": {
            "start": spots[0].tolist(),
            "max_acceleration": 1,
            "max_speed": 1.5,
            "radius": 0.2,
        },
        "regions": regions,
        "obstacles": [f"box{i}" for i in range(obstacles)],
        "tasks": {"tour": {"formula": " & ".join(f"F[0,200] goal{i}" for i in range(goals))}},
    }


def timed(contents, snr_db, runs):
    mission, seconds, satisfied = loaded(contents), [], 0
    for seed in range(runs):
        run = simulate(mission, disturbance=position_noise(snr_db, seed))
        seconds += run.step_seconds
        satisfied += assess(mission, run.trace, run.activations).verdict == "satisfied"
    return np.percentile(seconds, [50, 99, 100]) * 1e3, f"{satisfied} of {runs}"


def main(options):
    runs = max(1, round(RUNS * options.scale))
    step, fresh = against_linprog(runs)
    print(
        f"Median step {step * 1e3:.2f} ms, fresh linprog {fresh * 1e3:.1f} "
        f"ms: {fresh / step:.1f} times faster\n"
    )
    header(
        "Mission",
        "Median",
        "Growth",
        "99th percentile",
        "Longest",
        "Satisfied",
        "On SciPy: median",
        "Longest",
    )
    case_study = example("case_study")
    for group in (
        # Ten times the steps, each 10 dB quieter, is the same disturbance per second.
        [
            ("Case study", case_study, SNR_DB),
            ("at dt = 0.05 s", case_study | {"dt": 0.05}, SNR_DB + 10),
        ],
        [
            ("3 goals, 3 obstacles", field(3, 3), 55),
            ("30 goals", field(30, 3), 55),
            ("30 obstacles", field(3, 30), 55),
        ],
    ):
        base = None
        for name, contents, snr_db in group:
            (median, p99, longest), satisfied = timed(contents, snr_db, runs)
            with mock.patch.dict(os.environ, {SOLVER_VARIABLE: "scipy"}):
                (slow, _, slowest), _ = timed(contents, snr_db, max(1, runs // 5))
            base = base or median
            row(
                name,
                f"{median:.1f} ms",
                f"{median / base:.1f}",
                f"{p99:.0f} ms",
                f"{longest:.0f} ms",
                satisfied,
                f"{slow:.1f} ms, {slow / median:.0f} times",
                f"{slowest:.0f} ms",
            )
