"""The public `plan`, which plans ahead where it can and otherwise simulates the controller."""

from __future__ import annotations

import math
import time
from dataclasses import replace

from stl_mpc_ros.mission.activations import Events
from stl_mpc_ros.mission.assessment import assess
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mpc.search.solver import DEFAULT_TIME_LIMIT
from stl_mpc_ros.planning.mission_planner import plan_ahead
from stl_mpc_ros.planning.result import Plan
from stl_mpc_ros.sim.closed_loop import simulate
from stl_mpc_ros.sim.failure import cause_of
from stl_mpc_ros.sim.script import SignalChanges, signal_steps
from stl_mpc_ros.sim.team.preview import plan_team
from stl_mpc_ros.stl.semantics.monitor import Verdict

LEAST_SECONDS = 1.0  # the simulation gets this long even if the time limit is shorter


def plan(
    mission: Mission,
    events: Events | None = None,
    *,
    signals: SignalChanges = (),
    exact: bool = False,
    time_limit: float = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    enough: float = math.inf,
    yaw: float = 0.0,
) -> Plan:
    """Plan from `robot.start`, knowing the events beforehand; by default all fire at 0.

    The search stops once the robustness is `enough`. Where the tasks depend on how the run goes,
    the plan is the controller's run on an ideal robot, which learns of each event as it comes.
    A `yaw` other than 0 takes the place of `robot.start_yaw`. A team's plan is always such a run,
    and its states and inputs have the robot as their first axis.
    """
    signal_steps(mission, signals)  # raises on a bad name or value
    began = time.monotonic()
    if mission.is_team:
        if exact or yaw:
            mission.require_one_robot("`exact`" if exact else "`yaw`")
        return plan_team(
            mission, events, signals, seed, began + max(time_limit, LEAST_SECONDS)
        ).plan
    yaw = yaw or mission.robot.start_yaw
    if not mission.can_be_planned_ahead:
        return _simulated(
            mission, events, signals, yaw, seed, began + max(time_limit, LEAST_SECONDS)
        )
    if mission.needs_yaw:
        mission = replace(mission, robot=replace(mission.robot, start_yaw=yaw))
    ahead = plan_ahead(mission, events, exact, time_limit, seed, enough)
    is_explained = ahead.impossible or ahead.cause or ahead.is_cut_short
    has_time = time.monotonic() - began < time_limit / 3  # a run begins with a search as long
    if ahead.verdict is not Verdict.VIOLATED or is_explained or not has_time:
        return ahead
    # The controller decides anew at each step, and so may find what one plan did not.
    run = _simulated(mission, events, signals, yaw, seed, began + time_limit)
    is_met = run.verdict is Verdict.SATISFIED and not run.is_cut_short
    return replace(run if is_met else ahead, seconds=time.monotonic() - began)


def _simulated(
    mission: Mission,
    events: Events | None,
    signals: SignalChanges,
    yaw: float,
    seed: int,
    deadline: float,
) -> Plan:
    began = time.monotonic()
    run = simulate(mission, events, signals=signals, yaw=yaw, deadline=deadline, seed=seed)
    assessment = assess(mission, run.trace, run.activations)
    cause = None
    if assessment.verdict is Verdict.VIOLATED and not run.is_cut_short:
        cause = cause_of(mission, run.activations, assessment, deadline)
    return Plan(
        run.trace.states,
        run.inputs,
        assessment.verdict,
        assessment.robustness,
        assessment.of_task().average_robustness,
        False,
        cause.text if cause is not None and cause.is_proof else None,
        time.monotonic() - began,
        assessment,
        cause,
        is_cut_short=run.is_cut_short,
        readings=run.trace.readings,
    )
