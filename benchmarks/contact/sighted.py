"""One trip to a goal with the node's real-time code, on a differential base with every flaw."""

import contextlib
import math
import multiprocessing
from dataclasses import replace
from typing import NamedTuple
from unittest import mock

import numpy as np

from benchmarks.common import loaded
from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.robot.evasion.evader import Evader
from stl_mpc_ros.robot.solver.requests import SetSighting
from stl_mpc_ros.robot.solver.service import Service
from stl_mpc_ros.sim.base import BaseSettings
from stl_mpc_ros.sim.flaws.sets import Flaws, drawn_flaws
from stl_mpc_ros.sim.rehearsal import Rehearsal
from stl_mpc_ros.sim.scene.seen_log import SeenLog

LAG = 0.1  # s
DT = 0.25  # s
GOAL_RADIUS = 0.4  # m
SLOWDOWN = 5.0  # of the solver's processor


class Trip(NamedTuple):
    times: np.ndarray  # every 50 ms, until its task has ended
    path: np.ndarray  # x + iy
    run: object


def flaws_with(laser, seed):
    """Drawn flaws, on a laser with this one's rate, beams, view and reach."""
    flaws = drawn_flaws(seed)
    driver, scale = flaws.laser.driver, laser.scan_range / flaws.laser.scan_range
    driver = replace(
        driver,
        range_max=driver.range_max and driver.range_max * scale,
        starts_ahead=driver.starts_ahead and laser.scan_angle == math.tau,
    )
    kept = ("scan_rate", "scan_beams", "scan_angle", "scan_range")
    laser = replace(flaws.laser, driver=driver, **{name: getattr(laser, name) for name in kept})
    return replace(flaws, laser=laser, lag=LAG)


def no_pictures():
    return mock.patch.object(SeenLog, "add", lambda *_: None)


def errand(robot, goal, deadline):
    """A mission with neither a map nor obstacles."""
    return loaded(
        {
            "version": 1,
            "dt": DT,
            "prefer": "time",
            "robot": robot,
            "regions": {"goal": {"center": [goal.real, goal.imag], "radius": GOAL_RADIUS}},
            "tasks": {"go": {"formula": f"F[0,{deadline}] goal"}},
        }
    )


def drive(
    robot,
    yaw,
    turn_rate,
    goal,
    deadline,
    world,
    laser,
    seed,
    is_planner_blind=False,
    is_ideal=False,
):
    """With no `world`, the robot is blind."""
    service = Service()

    def submit(batch):
        return service.submit(
            [e for e in batch if not (is_planner_blind and isinstance(e, SetSighting))]
        )

    plant = BaseSettings("differential", max_angular_speed=turn_rate, seed=seed)
    ideal = Rehearsal(plant, DriveSettings("differential", turn_rate), yaw, world)
    flawed = replace(ideal.with_flaws(flaws_with(laser, seed)), slowdown=SLOWDOWN)
    chosen = ideal.with_flaws(Flaws(laser, lag=LAG)) if is_ideal else flawed
    no_evasion = mock.patch.object(Evader, "command", lambda *_: None)
    with no_pictures(), no_evasion if is_planner_blind else contextlib.nullcontext():
        mission = errand(robot, goal, deadline)
        return trip_of(chosen.run(mission, submit=submit, is_over=lambda _, results: bool(results)))


def trip_of(run):
    trace = run.trace
    states = np.concatenate([trace.states[:-1, None], trace.between], axis=1)
    x, _, y, _ = np.r_[states.reshape(-1, 4), trace.states[-1:]].T
    return Trip(np.arange(len(x)) * trace.dt / states.shape[1], x + 1j * y, run)


def finely(trip):
    """Its times and positions every 10 ms."""
    times = np.arange(0, trip.times[-1], 0.01)
    return times, np.interp(times, trip.times, trip.path)


def arrival(trip, goal, within):
    inside = np.flatnonzero(np.abs(trip.path - goal) <= within)
    return trip.times[inside[0]] if len(inside) else math.inf


def on_all_cores(function, cases):
    with multiprocessing.get_context("fork").Pool() as pool:
        return pool.starmap(function, cases, chunksize=1)
