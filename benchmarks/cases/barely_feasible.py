"""Random nested missions, for a robot so slow that they can only just be met."""

from benchmarks.cases.random_missions import random_mission
from benchmarks.common import loaded
from stl_mpc_ros import plan
from stl_mpc_ros.mission.assessment import assess
from stl_mpc_ros.sim.closed_loop import simulate

MARGIN = 0.05  # m with which one way must meet a mission, for the other to have to meet it
SEQUENCES = (
    "sequence[0,{0}](A, B | C, G[0,{1}] D)",
    "sequence[0,{0}](A, B) | (!C U[{1},{0}] D)",
    "sequence[0,{0}](G[0,{1}] A, B) & F[0,{0}] C",
)


def slowed(seed, share):
    """Every other mission prefers time, and every fifth has a sequence."""
    contents = random_mission(seed) | {"prefer": "time" if seed % 2 else "robustness"}
    if seed % 5 == 0:
        formula = SEQUENCES[seed // 5 % 3].format(24 * contents["dt"], 2 * contents["dt"])
        contents["tasks"] = {"main": {"formula": formula}}
    robot = contents["robot"]
    robot |= {key: round(share * robot[key], 3) for key in ("max_speed", "max_acceleration")}
    return contents


def planned(contents):
    return plan(loaded(contents), time_limit=10).robustness


def simulated(contents, step_shares=None):
    """`step_shares` gets the longest step's share of dt."""
    mission = loaded(contents)
    run = simulate(mission)
    if step_shares is not None and run.step_seconds:
        step_shares.append(max(run.step_seconds) / mission.dt)
    return assess(mission, run.trace, run.activations).robustness


def slowest_met(seed, margin_of, halvings=4):
    """The mission at the least share of the robot's limits at which it has the margin, or None."""
    low, high, found = 0.0, 1.6, None
    for _ in range(halvings):
        middle = (low + high) / 2
        if margin_of(contents := slowed(seed, middle)) >= MARGIN:
            high, found = middle, contents
        else:
            low = middle
    return found
