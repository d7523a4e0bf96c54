"""Accounts for the time in which no node ran. The clocks ran on, and the robot went unseen."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Floats
from stl_mpc_ros.control.task_run import TaskRun
from stl_mpc_ros.limits import MAX_DOWNTIME_STEPS, MAX_NUMBER
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.model.robot import RobotModel
from stl_mpc_ros.scheduling.goals.past import Past
from stl_mpc_ros.stl.readings import SIGNALS
from stl_mpc_ros.stl.sampling import conditions, goals_of


def bridge(
    mission: Mission, runs: Iterable[TaskRun], past: Past, seen: Floats, seconds: float
) -> None:
    """Fills the history up to the sample before `seen`, which comes so long after its last.

    A base stops when its commands do, so it most likely stood where it is now. Whatever could have
    failed within its reach is in doubt for that time. Contact is not: the node did not drive.
    """
    history, steps = past.history, math.ceil(seconds / mission.dt - 1e-3) - 1
    if steps <= 0:
        return
    last, cause = history.now, f"the robot went unseen for {seconds:.0f} s"
    centre, spread = _reach(history.since(last)[0], seen, seconds, mission.robot)
    standing = seen * [1, 0, 1, 0]
    history.extend(np.tile(standing, (min(steps, MAX_DOWNTIME_STEPS), 1)))
    unknown = [2.0] * SIGNALS.start + [MAX_NUMBER] * len(mission.signals)
    states, spreads = np.r_[centre, history.readings][None], np.r_[spread, unknown][None]
    for run in runs:
        run.seams.append(last)
        if steps > MAX_DOWNTIME_STEPS:
            run.doubts.doubt_all(cause)
        for formula in (each.formula for each in run.specification.obligations):
            goals = set(goals_of(formula))
            for condition in conditions(formula):
                if condition.action is None and condition.least_truth(states, spreads)[0] < 0:
                    run.doubts.add_span(condition, last + 1, history.now, cause)
                    if condition in goals:  # so that a dwell is begun again
                        past.unseen.setdefault(condition, []).append((last + 1, history.now))


def _reach(
    before: Floats, after: Floats, seconds: float, robot: RobotModel
) -> tuple[Floats, Floats]:
    """The centre and the half widths of a box round all states between the two."""
    speed = max(np.abs(before[VELOCITY]).max(), np.abs(after[VELOCITY]).max())
    top = min(speed + robot.max_acceleration * seconds / 2, max(robot.max_speed or math.inf, speed))
    centre, spread = np.zeros(4), np.full(4, top)
    centre[POSITION] = (before + after)[POSITION] / 2
    spread[POSITION] = np.maximum(top * seconds, np.abs(after - before)[POSITION]) / 2
    return centre, spread
