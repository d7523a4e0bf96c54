"""The same missions on cmd_vel and on cmd_accel, on a base with lag and a steady pull."""

import cmath
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.cases.drawn_missions import drawn_mission
from benchmarks.cases.trips import trip
from benchmarks.common import CONFIG, header, loaded, row, scaled
from benchmarks.contact.sighted import on_all_cores
from benchmarks.trust.watched import PERIOD, PROBES, Watched
from stl_mpc_ros.mission.activations import activations
from stl_mpc_ros.mission.assessment import assess
from stl_mpc_ros.stl.trace import Trace

MISSIONS, FIRST_SEED = 100, 200_000  # the code was developed on seeds below 10,000
GOALS = 4
MOST_LAG, MOST_PULL = 0.3, 0.3  # s, and the share of the limit
_AFTERMATH, _AT_REST = 60.0, 0.01  # s, m/s


@dataclass
class Outcome:
    is_met: bool
    gap: float
    drift: float  # m from where it stopped, a minute after the end


def drawn(seed, folder):
    """Every other one is a tour of a few goals with rules, and the rest are trips."""
    if seed % 2:
        return drawn_mission(seed, GOALS, folder).mission
    maps = (CONFIG / "maps" / "office.yaml",)
    while (journey := trip(seed // 2, folder, maps)).deadline not in ("tight", "easy"):
        seed += 2_000_000
    return journey.mission


def outcome(seed, command, pull_share=None):
    random = np.random.default_rng([seed, 1])
    with tempfile.TemporaryDirectory() as folder:
        mission = replace(loaded(drawn(seed, Path(folder))), frame="odom")
    lag, share, direction, yaw = random.uniform([0, 0, -4, -4], [MOST_LAG, MOST_PULL, 4, 4])
    pull = mission.robot.max_acceleration * (share if pull_share is None else pull_share)
    plant = {"drive": str(random.choice(["holonomic", "differential"])), "input": command}
    robot = Watched(mission, plant | {"lag": lag, "bias": cmath.rect(pull, direction)}, yaw)
    steps = max(map(mission.steps_of, mission.tasks))
    robot.run(steps * mission.dt + PERIOD)
    ended = len(robot.states)
    robot.stack.cancel()  # what lasts for all time
    robot.run(_AFTERMATH)
    states, per_step = robot.states, round(mission.dt / PERIOD) * PROBES
    between = states[: steps * per_step].reshape(steps, per_step, 4)[:, 1:]
    trace = Trace(mission.dt, states[: steps * per_step + 1 : per_step], between)
    stopped = ended + np.argmax(np.hypot(*states[ended:, 1::2].T) < _AT_REST)
    return Outcome(
        assess(mission, trace, activations(mission, None)).verdict == "satisfied",
        float(mission.obstacles.clearance(states[:, ::2]).min()),
        float(np.hypot(*(states[-1, ::2] - states[stopped, ::2]))),
    )


def main(options):
    seeds = range(FIRST_SEED, FIRST_SEED + scaled(MISSIONS, options))
    header("Command", "Met", "Of those met on cmd_vel", "Contacts", "Least gap", "Most drift")
    on_velocities = on_all_cores(outcome, [(seed, "cmd_vel") for seed in seeds])
    on_accelerations = on_all_cores(outcome, [(seed, "cmd_accel") for seed in seeds])
    for command, outcomes in (("cmd_vel", on_velocities), ("cmd_accel", on_accelerations)):
        shared = [a.is_met for a, v in zip(outcomes, on_velocities, strict=True) if v.is_met]
        row(
            command,
            f"{sum(each.is_met for each in outcomes)} of {len(outcomes)}",
            f"{sum(shared)} of {len(shared)}",
            sum(each.gap < 0 for each in outcomes),
            f"{min(each.gap for each in outcomes) * 100:.1f} cm",
            f"{max(each.drift for each in outcomes) * 100:.1f} cm",
        )
