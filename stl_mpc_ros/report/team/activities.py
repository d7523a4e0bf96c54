"""What a robot of a team did at each step, read from its run."""

from __future__ import annotations

import enum
import math

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Bools, Ints, as_complex
from stl_mpc_ros.mission.activations import Activation, end_of
from stl_mpc_ros.report.team.record import RobotRecord
from stl_mpc_ros.stl.readings import SIGNALS
from stl_mpc_ros.stl.sampling import Obligation

_STANDING = 0.05  # m/s, and rad/s


class Doing(enum.IntEnum):
    IDLE = enum.auto()
    STANDING = enum.auto()  # with work left, for a window, a signal or a person
    DWELL = enum.auto()  # likewise, at a goal
    CHARGING = enum.auto()
    DRIVING = enum.auto()
    ACTION = enum.auto()
    WAITING = enum.auto()  # for another robot


def activities(robot: RobotRecord) -> Ints:
    """A Doing for each step from one sample to the next."""
    trace, dt = robot.trace, robot.trace.dt
    doing = np.where(_has_work(robot), Doing.STANDING, Doing.IDLE)
    for each in robot.arrivals:
        stay = doing[round(each.time / dt) : round((each.time + each.stay) / dt) + 1]
        stay[stay == Doing.STANDING] = Doing.DWELL
    doing[_is_charging(robot)] = Doing.CHARGING
    moves = np.abs(np.diff(as_complex(trace.states[:, POSITION])))
    sets_off = np.hypot(*trace.states[1:, VELOCITY].T) > _STANDING
    doing[sets_off | (np.fmax(moves, trace.turns) > _STANDING * dt)] = Doing.DRIVING
    if trace.readings is not None:
        confirmations = trace.readings[:, SIGNALS][:, len(robot.mission.signals) :]
        driven = np.r_[-1, np.flatnonzero(doing == Doing.DRIVING)]
        for step in np.flatnonzero((confirmations > 0).any(axis=1)):
            doing[driven[np.searchsorted(driven, step) - 1] + 1 : step] = Doing.ACTION
    for wait in robot.waits:
        doing[round(wait.start / dt) : round(wait.end / dt)] = Doing.WAITING
    return doing


def goals_of_run(run: Activation) -> list[Obligation]:
    return [each for each in run.specification.obligations if not each.is_rule]


def _is_charging(robot: RobotRecord) -> Bools:
    """If it stands."""
    mission, trace = robot.mission, robot.trace
    if (battery := mission.robot.battery) is None or trace.readings is None:
        return np.zeros(len(trace) - 1, dtype=bool)
    charge = trace.readings[:-1, SIGNALS][:, mission.signal_names.index(battery.signal)]
    gaps = [mission.regions[e].distance(trace.states[:-1, POSITION]) for e in battery.chargers]
    return np.asarray((np.min(gaps, axis=0) <= 0) & (charge < battery.full))


def _has_work(robot: RobotRecord) -> Bools:
    has_work = np.zeros(len(robot.trace) - 1, dtype=bool)
    for run, _ in (*robot.assessment.runs, *robot.joint_runs):
        if goals_of_run(run):
            end = end_of(run, robot.trace)
            has_work[run.start : None if end == math.inf else int(end)] = True
    return has_work
